"""Spreading compiled work, which holds no lock, over the machine's cores."""

import functools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Job = TypeVar("Job")


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def _pool(_process: int) -> ThreadPoolExecutor:  # a forked child must not wait on its parent's
    return ThreadPoolExecutor(cores(), thread_name_prefix="evacsim")


def together(work: Callable[[Job], object], jobs: Sequence[Job]) -> None:
    """Do every job, the first in this thread and the others beside it."""
    others = [_pool(os.getpid()).submit(work, job) for job in jobs[1:]]
    for job in jobs[:1]:
        work(job)
    for other in others:
        other.result()
