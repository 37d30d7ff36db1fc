"""Telling the time that work takes from the time that Numba takes to compile it."""

import contextlib
import functools
import math
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar

from numba.core import event


class _CompileWatch(event.Listener):  # type: ignore[misc]
    """Adds up the time that Numba spends compiling or loading from its cache."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._depth = 0
        self._since = 0.0

    def on_start(self, _: object) -> None:
        if self._depth == 0:
            self._since = time.perf_counter()
        self._depth += 1

    def on_end(self, _: object) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.seconds += time.perf_counter() - self._since


_WATCH = _CompileWatch()
event.register("numba:compiler_lock", _WATCH)


def stopwatch() -> Callable[[], float]:
    """Start timing. The function returned gives the wall seconds since, less any compiling."""
    start = _now()
    return lambda: _now() - start


def _now() -> float:
    return time.perf_counter() - _WATCH.seconds


_deadline: ContextVar[float] = ContextVar("deadline", default=math.inf)


@contextlib.contextmanager
def hurrying(seconds: float) -> Iterator[None]:
    """Have the equilibria that this thread solves in a block stop short after so many seconds."""
    token = _deadline.set(_now() + seconds)
    try:
        yield
    finally:
        _deadline.reset(token)


def is_overdue() -> bool:
    """Whether the time that `hurrying` gave is up."""
    return _now() >= _deadline.get()


class _FirstCompile(event.Listener):  # type: ignore[misc]
    def __init__(self, announce: Callable[[], None]) -> None:
        self._announce = functools.cache(announce)

    def on_start(self, _: object) -> None:
        self._announce()

    def on_end(self, _: object) -> None:
        pass


@contextlib.contextmanager
def announcing_compilation(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once if anything inside the block has to be compiled."""
    with event.install_listener("numba:compile", _FirstCompile(announce)):
        yield
