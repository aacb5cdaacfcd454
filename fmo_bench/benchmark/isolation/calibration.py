"""A fixed workload whose time tells how fast the machine is."""

from statistics import median
from time import perf_counter

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

_ROUNDS = 5
_GRID = 32


def calibrate() -> float:
    """The seconds that a fixed workload takes, so that timings compare across machines.

    It uses none of the solvers' code, or a slowdown there would cancel itself. A lasting load on
    the machine counts, and a single stall does not. Renew stored baselines after any change to it.
    """
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(_GRID, _GRID))
    laplacian = sp.csc_array(sp.kronsum(line, line))
    tensors = np.random.default_rng(0).normal(size=(512, 3, 3))
    seconds = []
    for _ in range(_ROUNDS):
        start = perf_counter()
        _work(laplacian, tensors)
        seconds.append(perf_counter() - start)
    return _ROUNDS * median(seconds)


def _work(laplacian: sp.csc_array, tensors: np.ndarray) -> None:
    """The solvers' mix of work, too small for BLAS to thread or to raise the run's peak memory."""
    factors = splu(laplacian)
    vector = np.ones(laplacian.shape[0])
    for _ in range(100):
        vector = factors.solve(vector) + laplacian @ vector
        vector /= np.abs(vector).max()
    for _ in range(8):
        np.linalg.eigh(tensors)
    total = 0
    for number in range(80_000):
        total += number % 7
