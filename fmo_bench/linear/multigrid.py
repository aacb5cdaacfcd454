"""A symmetric V-cycle with Galerkin coarse matrices and Chebyshev smoothing.

It applies M⁻¹ for some M ⪰ A, whatever the prolongations are. That is all the first-order
solvers need in order to converge.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp

from fmo_bench.kernels import row_panels, stencils
from fmo_bench.linear.direct import Elimination, factorised
from fmo_bench.linear.repeating import Repeating
from fmo_bench.linear.smoothing import LANCZOS_STEPS, largest_eigenvalue, smoothing_weights
from fmo_bench.model.arrays import Floats

ENTRIES_PER_THREAD = 100_000
# Of the smoother on the finest level, and on the others, where it costs less.
SMOOTHING_DEGREE, COARSE_DEGREE = 2, 3

Matrix: TypeAlias = sp.csr_array | Repeating


class Descent(NamedTuple):
    """The way from one level to the next coarser."""

    up: sp.csr_array
    coarse: sp.csr_array | None = None
    """upᵀ · A · up, if it is known already."""


Coarsening = Callable[[Matrix], Iterable[Descent]]
"""From a level's matrix to the levels below it, from fine to coarse."""


class _Level:
    def __init__(
        self,
        matrix: Matrix,
        up: sp.csr_array,
        down: sp.csr_array,
        parts: int,
        stripes: int,
        degree: int,
    ) -> None:
        self._sharing = max(1, min(parts, matrix.nnz // ENTRIES_PER_THREAD)), stripes
        self._kernels: Any
        self._stored: tuple
        if isinstance(matrix, Repeating):
            self._kernels, damping = stencils, matrix.damping
            self._stored = matrix.stencils, stencils.plain_rows(up), stencils.plain_rows(down)
        else:
            # The cycle waits for memory, and rounding only adds noise that it smooths away.
            self._kernels = row_panels
            self._stored = tuple(
                row_panels.as_panels(each, np.float32, self._sharing[0])
                for each in (matrix, up, down)
            )
            damping = self._stored[0].damping
        self.x, self._spare = np.empty((2, up.shape[0]))
        zero = np.zeros(len(damping))
        largest = largest_eigenvalue(lambda x: self.residual(x, zero), damping)
        self.weights = smoothing_weights(degree, largest)
        self.first_step = self.weights[0] * damping
        self._coarse_side = np.empty(up.shape[1])
        self.flops = 2 * degree * (2 * matrix.nnz + 3 * len(self.x)) + 4 * up.nnz

    def smooth(self, right_side: Floats, weights: list[float]) -> None:
        for weight in weights:
            self._kernels.relax(
                self._stored[0], self.x, right_side, weight, self._spare, self._sharing
            )
            self.x, self._spare = self._spare, self.x

    def residual(self, x: Floats, right_side: Floats) -> Floats:
        self._kernels.relax(self._stored[0], x, right_side, 0.0, self._spare, self._sharing)
        return self._spare

    def restricted(self, fine: Floats) -> Floats:
        self._kernels.transfer(self._stored[2], fine, False, self._coarse_side, self._sharing)
        return self._coarse_side

    def correct(self, coarse: Floats) -> None:
        self._kernels.transfer(self._stored[1], coarse, True, self.x, self._sharing)


class Multigrid:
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
            if isinstance(matrix, Repeating)
            else row_panels.as_panels(matrix, np.float64, self._parts)
        )
        for coarsen in coarsenings:
            for up, coarse in coarsen(matrix):
                down, degree = up.T.tocsr(), COARSE_DEGREE if self.levels else finest_degree
                self.levels.append(_Level(matrix, up, down, parts, stripes, degree))
                self.setup_flops += LANCZOS_STEPS * 2.0 * matrix.nnz
                matrix = self._galerkin(matrix, up, down, coarse)
        whole = matrix.tocsr()
        # Cut-off coarse functions can be dependent; a larger coarse matrix keeps M ⪰ A.
        self._coarsest = factorised(Elimination(whole + sp.diags_array(1e-14 * whole.diagonal())))
        self.setup_flops += self._coarsest.factor_flops
        self.solve_flops = sum(level.flops for level in self.levels) + self._coarsest.solve_flops

    def _galerkin(
        self, matrix: Matrix, up: sp.csr_array, down: sp.csr_array, known: sp.csr_array | None
    ) -> Matrix:
        if isinstance(matrix, Repeating):
            self.setup_flops += 4.0 * (matrix.nnz + 2 * up.nnz)  # the two probes are nearly all
            return matrix.coarsened(up, down)
        # Two products, each about as long as the first.
        self.setup_flops += 4.0 * (np.diff(matrix.indptr) @ np.diff(up.indptr).astype(float))
        return (down @ matrix @ up).sorted_indices() if known is None else known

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
            row_panels.relax(self._exact, x, self._zero, 0.0, negated, (self._parts, 1))
        return np.negative(negated, out=negated)
