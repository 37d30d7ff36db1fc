"""Finding the data, measuring in a fresh process and reporting against targets."""

import multiprocessing
import os
import resource
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

Value = TypeVar("Value")


def data(relative: str) -> Path:
    """A path in the folder of public networks. Without that folder, the benchmark is skipped."""
    root = Path(os.environ.get("EVACSIM_DATA", Path(__file__).parents[2] / "shared"))
    if not (root / relative).exists():
        print(f"Skipped: {root / relative} is absent. Set EVACSIM_DATA to the data folder.")
        sys.exit(0)
    return root / relative


def alone(function: Callable[..., Value], *arguments: Any) -> tuple[Value, float]:
    """A function's value from a process of its own, and that process's peak memory in GB."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, *arguments).result()


def _with_peak(function: Callable[..., Value], *arguments: Any) -> tuple[Value, float]:
    value = function(*arguments)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return value, peak * (1 if sys.platform == "darwin" else 1024) / 1e9


class Targets:
    """Prints each figure beside its target, and remembers whether any was missed."""

    def __init__(self) -> None:
        self.missed = False

    def at_least(self, what: str, figure: float, target: float) -> None:
        self._report(what, figure, f"at least {target:g}", figure >= target)

    def at_most(self, what: str, figure: float, target: float) -> None:
        self._report(what, figure, f"at most {target:g}", figure <= target)

    def _report(self, what: str, figure: float, target: str, met: bool) -> None:
        print(f"{'met   ' if met else 'MISSED'} {what}: {figure:.3g} ({target})")
        self.missed |= not met
