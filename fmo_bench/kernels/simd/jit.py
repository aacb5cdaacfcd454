"""The project's Numba decorators: cached on disk, and unable to allocate."""

import os
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import numba
from platformdirs import user_cache_path

from fmo_bench.kernels.simd.caching import KernelCache
from fmo_bench.kernels.simd.linking import InnerCompiler, KernelCompiler
from fmo_bench.support.digests import source_digest

# Untyped, because Numba's annotations leave out its less common options.
_njit: Any = numba.njit
_config: Any = numba.config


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
    def _opened(self) -> KernelCache:
        # Numba's cache misses edits to a callee in another file, so each version of a module
        # and its imports gets a folder of its own.
        previous = _config.CACHE_DIR
        _config.CACHE_DIR = str(_cache_root() / source_digest(self._function.__module__))
        try:
            return KernelCache(self._function)
        finally:
            _config.CACHE_DIR = previous


# Without Numba's runtime an allocation fails to compile, and threads share no reference counts.
_COMMON = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True, "nogil": True}
_INNER = {**_COMMON, "no_cpython_wrapper": True, "pipeline_class": InnerCompiler}


def kernel(function: Callable[..., Any]) -> Any:
    """A compiled function that Python may call."""
    dispatcher = _njit(function, pipeline_class=KernelCompiler, **_COMMON)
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
