"""Every benchmark, each in its own process. The exit status is 1 if any target is missed."""

import subprocess
import sys

failed = False
SECTIONS = """
simulation people validation assignment commands scaling layers study egress app traffic_control
optimisers ablations
"""
for name in SECTIONS.split():
    print(f"\n== {name}", flush=True)
    failed |= (
        subprocess.run([sys.executable, "-u", "-m", f"benchmarks.{name}"], check=False).returncode
        != 0
    )
sys.exit(failed)
