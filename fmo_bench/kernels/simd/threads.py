"""Setting the number of threads for a run."""

from collections.abc import Iterator
from contextlib import contextmanager

from threadpoolctl import threadpool_limits

from fmo_bench.kernels.simd.crew import crew


@contextmanager
def thread_counts(kernels: int, blas: int) -> Iterator[None]:
    with threadpool_limits(blas, user_api="blas"), crew(kernels):
        yield
