"""A design's displacements in plain SciPy, for the verifier. It uses none of the solvers' code."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.linalg import splu

MOST_STEPS = 500
# A mode that the factor misses shows only after the others are gone, so this many steps in a row
# must each add next to nothing.
QUIET_STEPS = 3


class Analysis(NamedTuple):
    """How a design responds to each load."""

    displacements: NDArray
    """(L, N)."""
    compliances: NDArray
    """(L,): infinite where no displacement was found that balances the load."""


def symmetric_factor(matrix: sp.sparray) -> Any:
    """SuperLU's factor without pivoting. Its usual mode takes many times as long on a mesh."""
    options = {"SymmetricMode": True}
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options)


def analyse(strain: sp.csr_array, design: NDArray, loads: NDArray, tolerance: float) -> Analysis:
    """Solve A(E) u = f in the arrays' own precision, until compliances gain less than `tolerance`.

    Rounding in a nearly singular A(E) spoils its factor, which therefore only preconditions
    conjugate gradients.
    """
    points = np.arange(strain.shape[0] // design.shape[1] + 1)
    law = sp.bsr_array((design.repeat(len(points[1:]) // len(design), axis=0), points[:-1], points))
    matrix = (strain.T @ law @ strain).astype(float)
    shift = 1e-14 * np.maximum(matrix.diagonal(), 1e-14 * matrix.diagonal().max() or 1.0)
    factor = symmetric_factor(matrix + sp.diags_array(shift))
    displacements, compliances = np.zeros_like(loads), np.full(len(loads), np.inf)
    for j, residual in enumerate(loads.copy()):
        total, direction, previous, quiet = 0.0, np.zeros_like(residual), np.inf, 0
        for _ in range(MOST_STEPS):
            solved = factor.solve(residual.astype(float))
            energy = residual @ solved
            direction, previous = solved + energy / previous * direction, energy
            forces = strain.T @ (law @ (strain @ direction))
            if not (curvature := direction @ forces) > 0:  # solved exactly, or singular
                quiet = QUIET_STEPS * (abs(energy) <= tolerance * total)
                break
            displacements[j] += energy / curvature * direction
            residual -= energy / curvature * forces
            total += (gain := energy**2 / curvature)
            quiet = quiet + 1 if max(gain, abs(energy)) <= tolerance * total else 0
            if quiet == QUIET_STEPS:
                break
        if quiet == QUIET_STEPS:
            compliances[j] = total
    return Analysis(displacements, compliances)
