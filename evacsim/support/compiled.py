"""The one place that knows how Numba compiles and caches.

Numba's own cache has two faults for a package like this. It misses an edit to a function that is
called from another file, so each module's cache folder is named after the text of all the compiled
code that it imports. It also raises when no folder is writable, so then nothing is cached.
"""

import contextlib
import functools
import hashlib
import os
import re
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils, event
from numba.extending import intrinsic

from evacsim.support.version import __version__

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent.parent
_COMPILES = re.compile(r"^from \S+compiled import .*(inline|kernel)|np\.dtype\(", re.MULTILINE)
_IMPORTS = re.compile(r"^from (evacsim\S+) import", re.MULTILINE)
# `_nrt=False` turns off reference counting, which otherwise costs more than the work itself when
# tuples of arrays pass between small functions. The price is that compiled code cannot allocate.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


@functools.cache
def _source(package: Path, module: str) -> str:
    path = package.joinpath(*module.split(".")[1:]).with_suffix(".py")
    return path.read_text(encoding="utf-8") if path.exists() else ""


def fingerprint(package: Path, module: str) -> str:
    """A short name that changes with a module, or with any compiled code that it may call."""
    waiting, sources = [module], {}
    while waiting:
        source = _source(package, name := waiting.pop())
        if name not in sources and _COMPILES.search(source):
            sources[name] = source
            waiting += _IMPORTS.findall(source)
    every = (__version__, Path(__file__).read_text(encoding="utf-8"), *sources.values())
    return hashlib.sha256("".join(every).encode()).hexdigest()[:16]


def _cache_roots() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    yield _PACKAGE / "__pycache__"
    # Never a shared temporary folder: Numba unpickles what it finds in its cache.
    with contextlib.suppress(RuntimeError):
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "evacsim"


@functools.cache
def _cache_folder(module: str) -> Path | None:
    name = f"{module}-{fingerprint(_PACKAGE, module)}"
    for root in _cache_roots():
        try:
            (root / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root / name).close()
        except OSError:
            continue
        if root.parent == _PACKAGE:
            for stale in set(root.glob(f"{module}-*")) - {root / name}:
                shutil.rmtree(stale, ignore_errors=True)
        return root / name
    return None


def kernel(function: Function) -> Function:
    """Compile and cache a function that Python calls. It fills arrays that the caller made."""
    folder = _cache_folder(function.__module__)
    usual = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or usual)
    try:
        return cast(Function, numba.njit(cache=folder is not None, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = usual


def inline(function: Function) -> Function:
    """Compile a small function into each kernel that calls it. Python must not call it."""
    options = {"forceinline": True, "no_cpython_wrapper": True, **_OPTIONS}
    return cast(Function, numba.njit(**options)(function))


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(_typing: Any, array: Any, position: Any) -> Any:
    """In compiled code: start to bring a row into the processor's cache. Any position is safe."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rows = context.make_array(array)(context, builder, arguments[0]).data
        row = builder.gep(rows, [context.cast(builder, arguments[1], position, numba.intp)])
        address, word = builder.bitcast(row, cgutils.voidptr_t), cgutils.int32_t
        kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(hint, [address, word(0), word(3), word(1)])  # to read, soon, as data
        return context.get_dummy_value()

    return numba.void(array, position), emit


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
    start = time.perf_counter() - _WATCH.seconds
    return lambda: time.perf_counter() - _WATCH.seconds - start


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
