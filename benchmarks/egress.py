"""The time that `evacsim egress` takes, from its start until its files are written."""

import resource
import subprocess
import sys
import tempfile
import time

from benchmarks.common import Targets, data


def seconds(*words: object) -> tuple[float, float]:
    """On the clock, and of the processor."""
    before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "evacsim", "egress", *map(str, words), "--out", folder]
        subprocess.run(command, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    used = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return time.perf_counter() - start, used


def main() -> bool:
    """Print the figures and say whether a target was missed."""
    targets = Targets()
    seconds("--roads", 1)  # so that nothing is left to compile
    for what, words, most in (
        ("Berkeley", [data("cases/berkeley")], 60),
        ("Chicago's neighbourhoods alone", [data("cases/chicago"), "--roads", 0], 30),
    ):
        elapsed, used = seconds(*words)
        targets.at_most(f"{what}, seconds ({used:.0f} of the processor)", elapsed, most)
    return targets.missed


if __name__ == "__main__":
    sys.exit(main())
