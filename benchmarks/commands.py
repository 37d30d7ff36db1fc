"""What a user waits for: starting, compiling, recording, and a sweep on two workers."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable

import evacsim as ev
from benchmarks.common import Targets, data

ROUNDS = 5


def in_turns(*works: Callable[[], object], rounds: int = ROUNDS) -> list[float]:
    """Each one's median seconds, after a round that is not counted."""

    def timed(work: Callable[[], object]) -> float:
        start = time.perf_counter()
        work()
        return time.perf_counter() - start

    times = [[*map(timed, works)] for _ in range(rounds + 1)]
    return [statistics.median(each) for each in zip(*times[1:], strict=True)]


def command(*words: str, **environment: str) -> None:
    subprocess.run(
        [sys.executable, "-m", "evacsim", *words],
        check=True,
        capture_output=True,
        env=os.environ | environment,
    )


def first_run() -> None:
    with tempfile.TemporaryDirectory() as empty:
        command("run", "--out", empty, NUMBA_CACHE_DIR=empty)


def on_clusters(work_at: Callable[[str], Callable[[], object]]) -> list[float]:
    """The median seconds on a local cluster of one worker and on one of two, in turns.

    One cluster is up at a time, because an idle one takes processor time from the other.
    """
    from distributed import LocalCluster

    def timed(workers: int) -> float:
        with LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
        ) as cluster:
            return in_turns(work_at(cluster.scheduler_address), rounds=1)[0]

    times = [(timed(1), timed(2)) for _ in range(ROUNDS)]
    return [statistics.median(each) for each in zip(*times, strict=True)]


def main() -> bool:
    """Print the figures and say whether a target was missed."""
    targets = Targets()
    helping, running = in_turns(lambda: command("--help"), lambda: command("run", "--json"))
    targets.at_most("seconds for --help", helping, 0.5)
    targets.at_most("seconds for a warm run --json", running, 2)
    targets.at_most("seconds for a first run with its report", in_turns(first_run, rounds=1)[0], 30)

    lima = ev.load(data("cases/lima"))
    plain, recorded = in_turns(lambda: ev.simulate(lima), lambda: ev.simulate(lima, record=True))
    targets.at_most("Lima recorded over not", recorded / plain, 2)

    def sweep(**where: object) -> Callable[[], object]:
        return lambda: ev.sweep(lima, {"demand.scale": [0.8, 1, 1.2]}, replications=20, **where)

    one, two = in_turns(sweep(workers=1), sweep(workers=2))
    targets.at_least("a Lima sweep on two threads over one", one / two, 1.7)
    one, two = on_clusters(lambda address: sweep(scheduler=address))
    targets.at_least("a Lima sweep on two Dask workers over one", one / two, 1.7)
    return targets.missed


if __name__ == "__main__":
    sys.exit(main())
