"""Setting the number of threads for a run."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numba

from fmo_bench.kernels.simd.crew import crew
from fmo_bench.support.blas import blas_threads

_config: Any = numba.config


@contextmanager
def thread_counts(kernels: int, blas: int) -> Iterator[None]:
    with blas_threads(blas), crew(kernels):
        yield


@contextmanager
def numba_threads(count: int) -> Iterator[None]:
    """For the `prange` loops of a user's solver. Our kernels leave Numba's own pool unstarted."""
    previous = numba.get_num_threads()
    numba.set_num_threads(min(count, _config.NUMBA_NUM_THREADS))
    try:
        yield
    finally:
        numba.set_num_threads(previous)
