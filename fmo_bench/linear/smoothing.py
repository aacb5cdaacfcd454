"""The steps of multigrid's smoother: Jacobi's method with Chebyshev weights of the fourth kind."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from fmo_bench.model.arrays import Floats

# Lanczos' method takes this many steps, and the largest eigenvalue may be this much above its own.
LANCZOS_STEPS, ALLOWANCE = 12, 1.2


def smoothing_weights(degree: int, largest: float) -> list[float]:
    """The reciprocal roots of the polynomial for eigenvalues up to an estimated `largest`.

    The damping keeps every eigenvalue below 1. The polynomial stays below 1 in size a little past
    its interval, which takes up part of the allowance.
    """
    order = 2 * degree + 1
    reach = np.cosh(np.arccosh(order) / order) ** 2  # up to here it is below 1 for certain
    end = min(1.0, ALLOWANCE * largest / reach)
    return [float(np.sin(np.pi * n / order) ** -2 / end) for n in range(degree, 0, -1)]


def largest_eigenvalue(negated: Callable[[Floats], Floats], damping: Floats) -> float:
    """Of damping · A, from below. `negated` gives −A x."""
    roots, diagonal, beside = np.sqrt(damping), [], [0.0]
    vector, previous = np.random.default_rng(0).uniform(-1, 1, len(roots)), np.zeros(len(roots))
    vector /= np.linalg.norm(vector)
    for _ in range(LANCZOS_STEPS):
        following = -roots * negated(roots * vector) - beside[-1] * previous
        diagonal.append(vector @ following)
        following -= diagonal[-1] * vector
        beside.append(float(np.linalg.norm(following)))
        if beside[-1] < 1e-6:  # the space is exhausted
            break
        previous, vector = vector, following / beside[-1]
    return float(eigvalsh_tridiagonal(np.array(diagonal), np.array(beside[1:-1]))[-1])
