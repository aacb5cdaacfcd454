"""The project's Numba decorators: cached on disk, and unable to allocate."""

import logging
import os
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from platformdirs import user_cache_path

from fmo_bench.kernels.simd.caching import kernel_cache_class
from fmo_bench.kernels.simd.linking import compiler_classes
from fmo_bench.support.digests import source_digest

# Untyped, because Numba's annotations leave out its less common options.
_njit: Any = numba.njit
_config: Any = numba.config
_KernelCache: Any = kernel_cache_class()
_KernelCompiler, _InnerCompiler = compiler_classes()
_LOG = logging.getLogger("fmo_bench.compiling")


class _CompileListener(event.Listener):
    def __init__(self, callback: Callable[[], None]) -> None:
        self._callback: Callable[[], None] | None = callback

    def on_start(self, compiling: Any) -> None:
        if self._callback and compiling.data["dispatcher"].__module__.startswith("fmo_bench."):
            callback, self._callback = self._callback, None
            callback()

    def on_end(self, compiling: Any) -> None:
        pass


def on_compiling(callback: Callable[[], None]) -> None:
    """Call it once, when this process first compiles one of our kernels."""
    event.register("numba:compile", _CompileListener(callback))


on_compiling(
    lambda: _LOG.info("Compiling kernels for this machine. It is done once, and takes about 20 s.")
)


def _cache_root() -> Path:
    if "NUMBA_CACHE_DIR" in os.environ:
        return Path(os.environ["NUMBA_CACHE_DIR"])
    here = Path(__file__).parent
    return here / "__pycache__" if os.access(here, os.W_OK) else user_cache_path("fmo-bench")


class _LazyCache:
    """Most kernels are never called in a run, and opening a cache takes several system calls."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def __getattr__(self, name: str) -> Any:
        return getattr(self._opened, name)

    @cached_property
    def _opened(self) -> Any:
        # Numba's cache misses edits to a callee in another file, so each version of a module
        # and its imports gets a folder of its own.
        previous = _config.CACHE_DIR
        _config.CACHE_DIR = str(_cache_root() / source_digest(self._function.__module__))
        try:
            return _KernelCache(self._function)
        finally:
            _config.CACHE_DIR = previous


# Without Numba's runtime an allocation fails to compile, and threads share no reference counts.
_COMMON = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True, "nogil": True}
_INNER = {**_COMMON, "no_cpython_wrapper": True, "pipeline_class": _InnerCompiler}


def kernel(function: Callable[..., Any]) -> Any:
    """A compiled function that Python may call."""
    dispatcher = _njit(function, pipeline_class=_KernelCompiler, **_COMMON)
    if _KernelCache:
        dispatcher._cache = _LazyCache(function)
    return dispatcher


def inner(function: Callable[..., Any]) -> Any:
    """A function that only compiled code calls."""
    return _njit(function, **_INNER)


def inlined(function: Callable[..., Any]) -> Any:
    """An inner function merged into its callers, so that its tiles can stay in registers."""
    return _njit(function, forceinline=True, **_INNER)


def reducing(function: Callable[..., Any]) -> Any:
    """An inner function whose sums may be reordered, so that they vectorise."""
    return _njit(function, fastmath={"reassoc"}, **_INNER)


@inlined
def share(count: int, part: int, parts: int) -> tuple[int, int]:
    """Start and stop of one of `parts` equal shares of `count` items."""
    return count * part // parts, count * (part + 1) // parts


# Rows between two threads' workspaces. Close ones would pull each other's cache lines away.
SPACING = 8


@inlined
def own(part: int) -> int:
    """One thread's row of an array from `Blocks.per_part`."""
    return SPACING * part
