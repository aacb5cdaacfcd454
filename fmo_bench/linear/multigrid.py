"""A symmetric V-cycle with Galerkin coarse matrices and Chebyshev smoothing.

It applies M⁻¹ for some M ⪰ A, whatever the prolongations are. That is all the first-order
solvers need in order to converge.
"""

from collections.abc import Iterable

import numpy as np
import scipy.sparse as sp

from fmo_bench.kernels.stencils import compress, relax, transfer
from fmo_bench.linear.direct import Elimination, factorised
from fmo_bench.problem import Floats

SMOOTHING_DEGREE = 3
# The reciprocal roots of the Chebyshev polynomial of the fourth kind on [0, 1].
_WEIGHTS = [
    float(np.sin(np.pi * n / (2 * SMOOTHING_DEGREE + 1)) ** -2)
    for n in range(SMOOTHING_DEGREE, 0, -1)
]


def _arrays(matrix: sp.csr_array) -> tuple:
    return matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data


class _Level:
    def __init__(self, matrix: sp.csr_array, up: sp.csr_array, down: sp.csr_array) -> None:
        self.stencils = compress(matrix)
        self.damping = np.repeat(self.stencils.damping, np.diff(self.stencils.first_rows))
        self.up, self.down = _arrays(up), _arrays(down)
        self.x, self.spare = np.empty((2, up.shape[0]))
        self.coarse_side = np.empty(up.shape[1])
        self.flops = 2 * SMOOTHING_DEGREE * (2 * matrix.nnz + 3 * len(self.x)) + 4 * up.nnz

    def smooth(self, right_side: Floats, weights: list[float], parts: int) -> None:
        for weight in weights:
            relax(self.stencils, self.x, right_side, weight, self.spare, parts)
            self.x, self.spare = self.spare, self.x


class Multigrid:
    def __init__(
        self, matrix: sp.csr_array, prolongations: Iterable[sp.csr_array], parts: int
    ) -> None:
        self._parts = parts
        self.levels: list[_Level] = []
        self.setup_flops = 0.0
        for up in prolongations:
            up = sp.csr_array(_arrays(up)[::-1], shape=up.shape)
            down = up.T.tocsr()
            self.levels.append(_Level(matrix, up, down))
            restricted = down @ matrix
            widths = np.diff(up.indptr)
            self.setup_flops += 2.0 * (np.diff(matrix.indptr) @ widths.astype(float))
            self.setup_flops += 2.0 * widths[restricted.indices].sum(dtype=float)
            matrix = restricted @ up
        # Cut-off coarse functions can be dependent; a larger coarse matrix keeps M ⪰ A.
        self._coarsest = factorised(Elimination(matrix + sp.diags_array(1e-14 * matrix.diagonal())))
        self.setup_flops += self._coarsest.factor_flops
        self.solve_flops = sum(level.flops for level in self.levels) + self._coarsest.solve_flops

    def cycle(self, right_side: Floats, depth: int = 0) -> Floats:
        """M⁻¹ right_side, in storage that the next cycle overwrites."""
        if depth == len(self.levels):
            return self._coarsest.solve(right_side[None])[0]
        level = self.levels[depth]
        np.multiply(level.damping, right_side, out=level.x)
        level.x *= _WEIGHTS[0]
        level.smooth(right_side, _WEIGHTS[1:], self._parts)
        relax(level.stencils, level.x, right_side, 0.0, level.spare, self._parts)
        transfer(*level.down, level.spare, False, level.coarse_side)
        transfer(*level.up, self.cycle(level.coarse_side, depth + 1), True, level.x)
        level.smooth(right_side, _WEIGHTS, self._parts)
        return level.x

    def residual(self, x: Floats, right_side: Floats) -> Floats:
        out = np.empty_like(x)
        relax(self.levels[0].stencils, x, right_side, 0.0, out, self._parts)
        return out
