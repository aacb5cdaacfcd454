"""The project's Numba decorators. Their code is cached on disk, and cannot allocate."""

import hashlib
import logging
import os
import re
from collections.abc import Callable, Iterable
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from platformdirs import user_cache_path

from fmo_bench.kernels.simd.overrides import compiler_classes, kernel_cache_class

# Untyped, because Numba's annotations leave out its less common options.
_njit: Any = numba.njit
_config: Any = numba.config
_KernelCache: Any = kernel_cache_class()
_KernelCompiler, _InnerCompiler = compiler_classes()
_LOG = logging.getLogger("fmo_bench.compiling")

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(
    r"(?m)^\s*(?:from (fmo_bench[\w.]*) import (\([^)]*\)|.*)|import (fmo_bench[\w.]*))"
)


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
def part_range(count: int, part: int, parts: int) -> tuple[int, int]:
    """The start and stop of one of `parts` equal parts of `count` items."""
    return count * part // parts, count * (part + 1) // parts


# Rows between two threads' workspaces. Close ones would pull each other's cache lines away.
SPACING = 8


@inlined
def part_row(part: int) -> int:
    """The row that one thread has in an array from `Blocks.per_part`."""
    return SPACING * part


@cache
def source_digest(*modules: str) -> str:
    """A digest of these modules of ours and of all of ours that they import, however deep."""
    digest = hashlib.sha256()
    for path in sorted(_closure(modules)):
        digest.update(_source(path))
    return digest.hexdigest()[:16]


def _closure(modules: tuple[str, ...]) -> set[Path]:
    found: set[Path] = set()
    pending = _files(modules)
    while pending:
        if (path := pending.pop()) in found:
            continue
        found.add(path)
        pending += _imports(path)
    return found


@cache
def _source(path: Path) -> bytes:
    return path.read_bytes()


@cache
def _imports(path: Path) -> list[Path]:
    modules = []
    for parent, names, plain in _IMPORT.findall(_source(path).decode()):
        modules += [parent or plain, *(f"{parent}.{name}" for name in re.findall(r"\w+", names))]
    return _files(modules)


def _files(modules: Iterable[str]) -> list[Path]:
    paths = (_ROOT.parent / (module.replace(".", "/") + ".py") for module in modules)
    return [path for path in paths if path.is_file()]
