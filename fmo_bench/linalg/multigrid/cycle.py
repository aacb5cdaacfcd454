"""A symmetric V-cycle with Galerkin coarse matrices and Chebyshev smoothing of the fourth kind.

It applies M⁻¹ for some M ⪰ A, whatever the prolongations are. That is all the first-order
solvers need in order to converge.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp
from scipy.linalg import eigvalsh_tridiagonal

from fmo_bench.linalg.cholesky import SymbolicFactor, factorised
from fmo_bench.linalg.multigrid import panels, stencils
from fmo_bench.linalg.multigrid.stencils import StencilMatrix
from fmo_bench.model.arrays import Floats

ENTRIES_PER_THREAD = 100_000
# Of the smoother on the finest level, and on the others, where it costs less.
SMOOTHING_DEGREE, COARSE_DEGREE = 2, 3

Matrix: TypeAlias = sp.csr_array | StencilMatrix

# Lanczos' method takes this many steps, and the largest eigenvalue may be this much above its own.
LANCZOS_STEPS, ALLOWANCE = 12, 1.2


class Transfer(NamedTuple):
    """The prolongation P from a coarser level."""

    prolongation: sp.csr_array
    coarse: sp.csr_array | None = None
    """The coarse matrix PᵀAP, if it is known already."""


Coarsening = Callable[[Matrix], Iterable[Transfer]]
"""From a level's matrix to the levels below it, from fine to coarse."""


class _Level:
    """One level's matrix, smoother and transfers, in the layout that suits the matrix."""

    def __init__(
        self,
        matrix: Matrix,
        prolongation: sp.csr_array,
        restriction: sp.csr_array,
        parts: int,
        stripes: int,
        degree: int,
    ) -> None:
        self._sharing = max(1, min(parts, matrix.nnz // ENTRIES_PER_THREAD)), stripes
        self._kernels: Any
        self._stored: tuple
        if isinstance(matrix, StencilMatrix):
            self._kernels, damping = stencils, matrix.damping
            self._stored = (
                matrix.stencils,
                stencils.plain_rows(prolongation),
                stencils.plain_rows(restriction),
            )
        else:
            # The cycle waits for memory, and rounding only adds noise that it smooths away.
            self._kernels = panels
            self._stored = tuple(
                panels.as_panels(each, np.float32, self._sharing[0])
                for each in (matrix, prolongation, restriction)
            )
            damping = self._stored[0].damping
        self.x, self._spare = np.empty((2, prolongation.shape[0]))
        zero = np.zeros(len(damping))
        largest = largest_eigenvalue(lambda x: self.residual(x, zero), damping)
        self.weights = smoothing_weights(degree, largest)
        self.first_step = self.weights[0] * damping
        self._coarse_side = np.empty(prolongation.shape[1])
        self.flops = 2 * degree * (2 * matrix.nnz + 3 * len(self.x)) + 4 * prolongation.nnz

    def smooth(self, right_side: Floats, weights: list[float]) -> None:
        for weight in weights:
            self._kernels.relax(
                self._stored[0], self.x, right_side, weight, self._spare, *self._sharing
            )
            self.x, self._spare = self._spare, self.x

    def residual(self, x: Floats, right_side: Floats) -> Floats:
        self._kernels.relax(self._stored[0], x, right_side, 0.0, self._spare, *self._sharing)
        return self._spare

    def restricted(self, fine: Floats) -> Floats:
        self._kernels.transfer(self._stored[2], fine, False, self._coarse_side, *self._sharing)
        return self._coarse_side

    def correct(self, coarse: Floats) -> None:
        self._kernels.transfer(self._stored[1], coarse, True, self.x, *self._sharing)


class Multigrid:
    """A hierarchy of levels, with a Cholesky factor on the coarsest.

    Parameters
    ----------
    matrix : the finest level's
    coarsenings : applied in turn, each to the last level so far
    parts, stripes : how the threads share the rows; see `stencils`
    finest_degree : of the smoother on the finest level
    """

    def __init__(
        self,
        matrix: Matrix,
        coarsenings: list[Coarsening],
        parts: int,
        stripes: int,
        finest_degree: int,
    ) -> None:
        self.levels: list[_Level] = []
        self._zero = np.zeros(matrix.shape[0])
        self.setup_flops, self._parts = 0.0, max(1, min(parts, matrix.nnz // ENTRIES_PER_THREAD))
        self._exact = (
            None
            if isinstance(matrix, StencilMatrix)
            else panels.as_panels(matrix, np.float64, self._parts)
        )
        for coarsen in coarsenings:
            for prolongation, coarse in coarsen(matrix):
                restriction = prolongation.T.tocsr()
                degree = COARSE_DEGREE if self.levels else finest_degree
                self.levels.append(
                    _Level(matrix, prolongation, restriction, parts, stripes, degree)
                )
                self.setup_flops += LANCZOS_STEPS * 2.0 * matrix.nnz
                matrix = self._galerkin(matrix, prolongation, restriction, coarse)
        whole = matrix.tocsr()
        # Cut-off coarse functions can be dependent; a larger coarse matrix keeps M ⪰ A.
        self._coarsest = factorised(
            SymbolicFactor(whole + sp.diags_array(1e-14 * whole.diagonal()))
        )
        self.setup_flops += self._coarsest.factor_flops
        self.solve_flops = sum(level.flops for level in self.levels) + self._coarsest.solve_flops

    def _galerkin(
        self,
        matrix: Matrix,
        prolongation: sp.csr_array,
        restriction: sp.csr_array,
        known: sp.csr_array | None,
    ) -> Matrix:
        if isinstance(matrix, StencilMatrix):
            # The two probes are nearly all of the work.
            self.setup_flops += 4.0 * (matrix.nnz + 2 * prolongation.nnz)
            return matrix.coarsened(prolongation, restriction)
        # Two products, each about as long as the first.
        self.setup_flops += 4.0 * (
            np.diff(matrix.indptr) @ np.diff(prolongation.indptr).astype(float)
        )
        return (restriction @ matrix @ prolongation).sorted_indices() if known is None else known

    def cycle(self, right_side: Floats, depth: int = 0) -> Floats:
        """M⁻¹ right_side, in storage that the next cycle overwrites."""
        if depth == len(self.levels):
            return self._coarsest.solve(right_side[None])[0]
        level = self.levels[depth]
        np.multiply(level.first_step, right_side, out=level.x)
        level.smooth(right_side, level.weights[1:])
        level.correct(self.cycle(level.restricted(level.residual(level.x, right_side)), depth + 1))
        level.smooth(right_side, level.weights)
        return level.x

    def product(self, x: Floats) -> Floats:
        """A x in full precision, in storage that the next cycle may overwrite."""
        if self._exact is None:
            negated = self.levels[0].residual(x, self._zero)
        else:
            negated = np.empty_like(x)
            panels.relax(self._exact, x, self._zero, 0.0, negated, self._parts, 1)
        return np.negative(negated, out=negated)


def smoothing_weights(degree: int, largest: float) -> list[float]:
    """The step lengths of the smoother: the reciprocal roots of its Chebyshev polynomial.

    `largest` estimates the largest eigenvalue of the damped matrix, which is at most 1. The
    polynomial stays below 1 in size a little past its interval, which takes up part of the
    allowance.
    """
    order = 2 * degree + 1
    reach = np.cosh(np.arccosh(order) / order) ** 2  # up to here it is below 1 for certain
    end = min(1.0, ALLOWANCE * largest / reach)
    return [float(np.sin(np.pi * n / order) ** -2 / end) for n in range(degree, 0, -1)]


def largest_eigenvalue(negated: Callable[[Floats], Floats], damping: Floats) -> float:
    """That of diag(damping) · A, from below, by Lanczos' method. `negated` gives −A x."""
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
