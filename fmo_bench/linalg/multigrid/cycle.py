"""A symmetric V-cycle with Galerkin coarse matrices and Chebyshev smoothing of the fourth kind.

It applies M⁻¹ for some M ⪰ A, whatever the prolongations are. That is all the first-order
solvers need in order to converge.
"""

from collections.abc import Callable, Iterable
from copy import copy
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp
from scipy.linalg import eigvalsh_tridiagonal
from scipy.linalg.blas import daxpy

from fmo_bench.kernels.simd.lanes import WIDTH
from fmo_bench.linalg.cholesky import SymbolicFactor, factorised
from fmo_bench.linalg.multigrid import diagonals, panels, stencils
from fmo_bench.linalg.multigrid.stencils import StencilMatrix, TransferMatrix
from fmo_bench.linalg.multigrid.transfers import BoxTransfer, box_product, plain_rows, row_product
from fmo_bench.model.arrays import Floats

ENTRIES_PER_THREAD = 100_000
# Of the smoother on the finest level, and on the others, where it costs less.
SMOOTHING_DEGREE, COARSE_DEGREE = 2, 3

Matrix: TypeAlias = sp.csr_array | StencilMatrix

# Lanczos' method takes this many steps, and the largest eigenvalue may be this much above its own.
LANCZOS_STEPS, ALLOWANCE = 12, 1.2


class Transfer(NamedTuple):
    """The prolongation P from a coarser level."""

    prolongation: TransferMatrix
    coarse: sp.csr_array | None = None
    """The coarse matrix PᵀAP, if it is known already."""


Coarsening = Callable[[Matrix], Iterable[Transfer]]
"""From a level's matrix to the levels below it, from fine to coarse."""


class CycleOptions(NamedTuple):
    """How a hierarchy is laid out and smoothed."""

    parts: int
    stripes: int = 1
    """With `parts`, how the threads share the rows; see `stencils`. A box has one for each axis."""
    finest_degree: int = SMOOTHING_DEGREE
    exact: bool = True
    """Whether `product` needs double precision, which takes a second copy of a mesh's matrix."""

    @property
    def on_box(self) -> bool:
        return self.stripes > 1

    def parts_for(self, matrix: Matrix) -> int:
        return max(1, min(self.parts, matrix.nnz // ENTRIES_PER_THREAD))


class _Product(NamedTuple):
    """A matrix in the layout of a kernel."""

    kernel: Any
    stored: Any


def _as_product(matrix: TransferMatrix, on_box: bool, parts: int) -> _Product:
    if isinstance(matrix, BoxTransfer):
        return _Product(box_product, matrix.factors(parts))
    if on_box:
        return _Product(row_product, plain_rows(matrix))
    return _Product(panels.transfer, panels.as_panels(matrix, np.float32, parts))


class _Level:
    """One level's matrix, smoother and transfers, in the layout that suits the matrix."""

    def __init__(
        self,
        matrix: Matrix,
        prolongation: TransferMatrix,
        restriction: TransferMatrix,
        options: CycleOptions,
        degree: int,
    ) -> None:
        parts = options.parts_for(matrix)
        self._sharing = parts, options.stripes
        if isinstance(matrix, StencilMatrix):
            self._matrix, damping = _Product(stencils.relax, matrix.stencils), matrix.damping
        elif options.on_box:
            self._matrix = _Product(diagonals.relax, diagonals.as_diagonals(matrix))
            damping = self._matrix.stored.damping
        else:
            # The cycle waits for memory, and rounding only adds noise that it smooths away.
            self._matrix = _Product(panels.relax, panels.as_panels(matrix, np.float32, parts))
            damping = self._matrix.stored.damping
        self._up, self._down = (
            _as_product(each, options.on_box, parts) for each in (prolongation, restriction)
        )
        self._make_room(len(damping), restriction.shape[0], np.float64)
        zero = np.zeros(len(damping))
        largest = largest_eigenvalue(lambda x: self.residual_of(x, zero), damping)
        self.weights = smoothing_weights(degree, largest)
        self.first_step = self.weights[0] * damping
        transfers = 2 * (prolongation.nnz + restriction.nnz)
        self.flops = 2 * degree * (2 * matrix.nnz + 3 * len(self.x)) + transfers

    def _make_room(self, size: int, coarse_size: int, dtype: Any) -> None:
        padded = np.zeros((2, size + 2 * WIDTH), dtype)  # as `diagonals.relax` needs it
        self.x, self._spare = padded[:, WIDTH:-WIDTH]
        self._coarse_side = np.empty(coarse_size, dtype)

    def in_single_precision(self) -> "_Level":
        """The same level of a box, for vectors in single precision."""
        level, stored = copy(self), self._matrix.stored
        stored = stored._replace(values=stored.values.astype(np.float32, copy=False))
        level._matrix = self._matrix._replace(stored=stored)
        level.first_step = self.first_step.astype(np.float32)
        level._make_room(len(self.x), len(self._coarse_side), np.float32)
        return level

    def smooth(self, right_side: Floats, weights: list[float]) -> None:
        for weight in weights:
            self._apply(self._matrix, self.x, right_side, weight, self._spare)
            self.x, self._spare = self._spare, self.x

    def residual(self, right_side: Floats) -> Floats:
        self._apply(self._matrix, self.x, right_side, 0.0, self._spare)
        return self._spare

    def residual_of(self, x: Floats, right_side: Floats) -> Floats:
        self.x[:] = x
        return self.residual(right_side)

    def restricted(self, fine: Floats) -> Floats:
        self._apply(self._down, fine, False, self._coarse_side)
        return self._coarse_side

    def correct(self, coarse: Floats) -> None:
        self._apply(self._up, coarse, True, self.x)

    def _apply(self, product: _Product, *arguments: Any) -> None:
        product.kernel(product.stored, *arguments, *self._sharing)


class Multigrid:
    """A hierarchy of levels, with a Cholesky factor on the coarsest.

    Parameters
    ----------
    matrix : the finest level's
    coarsenings : applied in turn, each to the last level so far
    options : CycleOptions
    """

    def __init__(
        self, matrix: Matrix, coarsenings: list[Coarsening], options: CycleOptions
    ) -> None:
        self.levels: list[_Level] = []
        self._zero = np.zeros(matrix.shape[0])
        self.setup_flops, self._parts = 0.0, options.parts_for(matrix)
        copied = options.exact and not options.on_box
        self._exact = panels.as_panels(matrix, np.float64, self._parts) if copied else None
        for coarsen in coarsenings:
            for prolongation, coarse in coarsen(matrix):
                restriction = prolongation.T
                if not isinstance(restriction, BoxTransfer):
                    restriction = restriction.tocsr()
                degree = COARSE_DEGREE if self.levels else options.finest_degree
                self.levels.append(_Level(matrix, prolongation, restriction, options, degree))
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
        prolongation: TransferMatrix,
        restriction: TransferMatrix,
        known: sp.csr_array | None,
    ) -> Matrix:
        if isinstance(matrix, StencilMatrix):
            # The two probes are nearly all of the work.
            self.setup_flops += 4.0 * (matrix.nnz + 2 * prolongation.nnz)
            return matrix.coarsened(prolongation, restriction)
        prolongation, restriction = prolongation.tocsr(), restriction.tocsr()
        # Two products, each about as long as the first.
        self.setup_flops += 4.0 * (
            np.diff(matrix.indptr) @ np.diff(prolongation.indptr).astype(float)
        )
        return (restriction @ matrix @ prolongation).sorted_indices() if known is None else known

    @cached_property
    def _single_levels(self) -> list[_Level]:
        return [level.in_single_precision() for level in self.levels]

    def cycle(self, right_side: Floats, depth: int = 0) -> Floats:
        """M⁻¹ right_side, in storage that the next cycle overwrites.

        On a box the right side may be in single precision, and the cycle then is too.
        """
        if depth == len(self.levels):
            solved = self._coarsest.solve(right_side.astype(float, copy=False)[None])[0]
            return solved.astype(right_side.dtype, copy=False)
        level = (self.levels if right_side.dtype == float else self._single_levels)[depth]
        np.multiply(level.first_step, right_side, out=level.x)
        level.smooth(right_side, level.weights[1:])
        level.correct(self.cycle(level.restricted(level.residual(right_side)), depth + 1))
        level.smooth(right_side, level.weights)
        return level.x

    def product(self, x: Floats) -> Floats:
        """A x, in storage that the next cycle may overwrite."""
        if self._exact is None:
            negated = self.levels[0].residual_of(x, self._zero)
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
    scaled = np.empty_like(vector)
    for _ in range(LANCZOS_STEPS):
        force = negated(np.multiply(roots, vector, out=scaled))
        previous *= -beside[-1]
        following = daxpy(np.multiply(roots, force, out=scaled), previous, a=-1.0)
        diagonal.append(vector @ following)
        following = daxpy(vector, following, a=-diagonal[-1])
        beside.append(float(np.linalg.norm(following)))
        if beside[-1] < 1e-6:  # the space is exhausted
            break
        following *= 1 / beside[-1]
        previous, vector = vector, following
    return float(eigvalsh_tridiagonal(np.array(diagonal), np.array(beside[1:-1]))[-1])
