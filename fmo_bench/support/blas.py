"""The BLAS libraries of this process: their instructions and their threads."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import binding
from threadpoolctl import ThreadpoolController

_VARIABLE = "OPENBLAS_CORETYPE"
# From the fastest down: OpenBLAS's name for a set of kernels, and the instructions that they need.
_CORES = {
    "SkylakeX": ("avx512f", "avx512vl", "avx512dq", "avx512bw", "avx512cd"),
    "Haswell": ("avx2", "fma"),
}


def best_core(features: dict[str, bool]) -> str | None:
    return next((core for core, needs in _CORES.items() if all(map(features.get, needs))), None)


@contextmanager
def kernels_by_instruction_set() -> Iterator[None]:
    """Import a library that bundles OpenBLAS inside this. A user's own setting is left alone.

    Those in the cvxopt and SDPA wheels go by the processor's model number, and on one newer than
    themselves fall back to narrow kernels. NumPy's and SciPy's are recent, and are loaded first.
    """
    import scipy.linalg  # noqa: F401

    core = None if _VARIABLE in os.environ else best_core(dict(binding.get_host_cpu_features()))
    if core:
        os.environ[_VARIABLE] = core
    try:
        yield
    finally:
        if core:
            del os.environ[_VARIABLE]


_LOCK = threading.RLock()
_limits: dict[object, int] = {}  # of every block that is open, in any thread
_usual: dict[str, tuple[Any, int]] = {}  # by file: a library, and its threads before any limit


@contextmanager
def blas_threads(count: int) -> Iterator[None]:
    """Limit BLAS's threads. They belong to the whole process, so the least open limit holds."""
    token = object()
    try:
        with _LOCK:
            _limits[token] = count
            for library in ThreadpoolController().select(user_api="blas").lib_controllers:
                _usual.setdefault(library.filepath, (library, library.num_threads))
            _apply_limits()
        yield
    finally:
        with _LOCK:
            _limits.pop(token, None)
            _apply_limits()
            if not _limits:
                _usual.clear()


def _apply_limits() -> None:
    for library, usual in _usual.values():
        library.set_num_threads(min(_limits.values(), default=usual))
