"""The whole command `evacsim study` on Berkeley's five regions in six cases, on three seeds."""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.berkeley import write_study
from benchmarks.common import Targets, gigabytes


def command(*words: object) -> dict:
    line = [sys.executable, "-m", "evacsim", *map(str, words), "--json"]
    return json.loads(subprocess.run(line, capture_output=True, check=True).stdout)


def main() -> bool:
    """Print the figures and say whether a target was missed."""
    targets = Targets()
    with tempfile.TemporaryDirectory() as scratch:
        file = write_study(Path(scratch))
        command("run", file)  # so that nothing has to be compiled
        start = time.perf_counter()
        cells = command("study", file, "--out", Path(scratch, "out"))["cells"]
        targets.at_most("The study and its files, seconds", time.perf_counter() - start, 60)
        peak = gigabytes(resource.getrusage(resource.RUSAGE_CHILDREN))
        targets.at_most("Its memory, GB", peak, 1.5)
        differing = sum(
            command("run", file, "--region", cell["region"], "--case", cell["case"])["clearance_s"]
            != cell["clearance_s"]
            for cell in cells[::7]
        )
        targets.at_most("Cells, of one in each region, that differ from `run`", differing, 0)
    return targets.missed


if __name__ == "__main__":
    sys.exit(main())
