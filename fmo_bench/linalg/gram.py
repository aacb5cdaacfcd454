"""Solvers for the Gram matrix BᵀB, and the choice among them.

A problem gets a Cholesky factor where that stays small, and else multigrid.
docs/theory/linear-algebra.md has the rules.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from functools import cache, partial

import numpy as np
import scipy.sparse as sp

from fmo_bench.kernels.blocks import Blocks
from fmo_bench.kernels.setup import shared
from fmo_bench.linalg.assembly import gram_flops, gram_matrix, stencil_gram
from fmo_bench.linalg.cholesky import SymbolicFactor, factorised
from fmo_bench.linalg.condensation import Condensed, SchurComplement, condense, condensing_flops
from fmo_bench.linalg.conjugate_gradients import ConjugateGradients, LinearMap
from fmo_bench.linalg.multigrid.coarsening import box_prolongations, linear_level
from fmo_bench.linalg.multigrid.cycle import (
    Coarsening,
    CycleOptions,
    Matrix,
    Multigrid,
    Transfer,
)
from fmo_bench.linalg.multigrid.stencils import StencilMatrix
from fmo_bench.linalg.ordering import dissection, first_cut, mesh_order
from fmo_bench.model.arrays import Floats, Indices
from fmo_bench.model.mesh import Mesh
from fmo_bench.model.problem import Problem
from fmo_bench.model.renumbering import element_centres
from fmo_bench.support.resources import require_memory

MAX_ITERATIONS = 300
# The steps on a box before its elements are scaled.
BOX_STEPS = 100.0


class Preconditioner(ABC):
    """A matrix M ⪰ BᵀB that is cheap to invert."""

    name: str
    setup_flops: float
    solve_flops: float
    """Of `precondition`, for one right side."""
    rescaling_steps: float
    """The solver's steps that repay setting it up anew for another scaling of the elements."""
    unscaled_steps = 0.0
    """The steps after which a first scaling repays a dearer solve."""
    takes_single = False
    """Whether `precondition` may be given single precision, and is then quicker."""
    together = 1
    """This many consecutive elements are best given one weight."""

    @abstractmethod
    def precondition(self, right_sides: Floats) -> Floats:
        """M⁻¹ of each row of an array (any, N)."""


class GramSolver(Preconditioner):
    """A preconditioner, and solves with BᵀB to any accuracy that are built on it."""

    quality: float
    """The least eigenvalue of M⁻¹BᵀB that its own solves have met. It proves nothing."""

    @abstractmethod
    def solve(self, right_sides: Floats, energy: Floats) -> tuple[Floats, float]:
        """Solve until each row's residual has rᵀM⁻¹r ≤ its `energy`; also returns the flops."""


class DirectSolver(GramSolver):
    """A Cholesky factor, so that M is BᵀB itself."""

    name = "CHOLMOD"
    quality, rescaling_steps = 1.0, 20.0

    def __init__(self, symbolic: SymbolicFactor) -> None:
        self._factor = factorised(symbolic)
        self.setup_flops = self._factor.factor_flops
        self.solve_flops = self._factor.solve_flops

    def precondition(self, right_sides: Floats) -> Floats:
        return self._factor.solve(right_sides)

    def solve(self, right_sides: Floats, energy: Floats) -> tuple[Floats, float]:
        return self._factor.solve(right_sides), len(right_sides) * self.solve_flops


class MultigridSolver(GramSolver):
    """One V-cycle as M⁻¹, and conjugate gradients for a solve."""

    def __init__(
        self, name: str, matrix: Matrix, coarsenings: list[Coarsening], options: CycleOptions
    ) -> None:
        self.name = name
        self.takes_single, self.rescaling_steps = options.on_box, 200.0
        # With weights no rows repeat, so the cycle on a box becomes slower.
        self.unscaled_steps = BOX_STEPS if isinstance(matrix, StencilMatrix) else 0.0
        self._grids = Multigrid(matrix, coarsenings, options)
        self.solve_flops = self._grids.solve_flops
        self._iteration_flops = self.solve_flops + 2.0 * matrix.nnz + 10 * matrix.shape[0]
        self.setup_flops = self._grids.setup_flops
        self.quality = 1.0

    def precondition(self, right_sides: Floats) -> Floats:
        solved = np.empty_like(right_sides)
        for side, solution in zip(_writable(right_sides), solved, strict=True):
            solution[:] = self._grids.cycle(side)
        return solved

    def solve(self, right_sides: Floats, energy: Floats) -> tuple[Floats, float]:
        solved, iterations = np.empty_like(right_sides), 0
        for j, side in enumerate(right_sides):
            iteration = ConjugateGradients(self._grids.product, self._grids.cycle, side)
            iteration.run(energy[j], MAX_ITERATIONS)
            solved[j], iterations = iteration.solution, iterations + iteration.steps + 1
            self.quality = min(self.quality, iteration.least_ritz_value())
        return solved, iterations * self._iteration_flops


class CondensedSolver(GramSolver):
    """Static condensation of each simplex's inner unknowns, with `outer` for the others."""

    def __init__(self, schur: SchurComplement, outer: GramSolver) -> None:
        self._schur, self._outer = schur, outer
        self.simplices, self.together = schur.simplices, schur.dimension + 1
        self.name = f"{outer.name}, condensed"
        self.setup_flops = outer.setup_flops
        self.solve_flops = schur.solve_flops + outer.solve_flops
        self.quality, self.rescaling_steps = outer.quality, 200.0

    def precondition(self, right_sides: Floats) -> Floats:
        solved = np.empty_like(right_sides)
        return self._completed(self._outer.precondition(self._reduced(right_sides, solved)), solved)

    def solve(self, right_sides: Floats, energy: Floats) -> tuple[Floats, float]:
        solved = np.empty_like(right_sides)
        reduced, flops = self._outer.solve(self._reduced(right_sides, solved), energy)
        self.quality = self._outer.quality
        return self._completed(reduced, solved), flops + len(solved) * self._schur.solve_flops

    def _reduced(self, right_sides: Floats, solved: Floats) -> Floats:
        pairs = zip(_writable(right_sides), solved, strict=True)
        return np.array([self._schur.reduce(side, solution) for side, solution in pairs])

    def _completed(self, reduced: Floats, solved: Floats) -> Floats:
        for outer, solution in zip(reduced, solved, strict=True):
            self._schur.complete(outer, solution)
        return solved


def _writable(array: Floats) -> Floats:
    """A copy if need be, since a kernel is compiled anew for each kind of array."""
    return np.require(array, requirements=["C", "W"])


def solve_relative(solver: GramSolver, right_sides: Floats, error: float) -> tuple[Floats, float]:
    """Solve to a relative `error` in the energy norm; also returns the flops."""
    energy = np.einsum("jn,jn->j", right_sides, solver.precondition(right_sides))
    solved, flops = solver.solve(right_sides, error**2 * energy)
    return solved, flops + len(right_sides) * solver.solve_flops


def one_by_one(solver: GramSolver) -> LinearMap:
    """The solver's preconditioner as a map of one vector, for conjugate gradients."""
    return lambda vector: solver.precondition(vector[None])[0]


# Where a factor stops being quicker than multigrid: the unknowns of a box, and the entries of
# the factor of any other mesh, in all or for each entry of the matrix.
DIRECT_BOX_UNKNOWNS = 2_500
DIRECT_ENTRIES, DIRECT_FILL = 2e6, 3.0
ALWAYS_DIRECT_UNKNOWNS = min(DIRECT_BOX_UNKNOWNS, math.sqrt(2 * DIRECT_ENTRIES) - 1)
# No larger factor is made for a coarse level, or in place of a cycle of less than this quality.
MOST_FACTOR_ENTRIES, POOR_QUALITY = 1.5e7, 0.03
# A factor has about this many times the square of the unknowns on the first cut, or more.
CUT_FILL = 5.0
# By dimension: of the smoother on the facets' unknowns, whose spectrum is wider than a nodal one.
CONDENSED_DEGREES = {2: 3, 3: 5}


def gram_solver(blocks: Blocks) -> GramSolver:
    """The solver for this problem's BᵀB, built once. Whoever asks first pays for it."""
    return shared(blocks.problem, "solver", partial(new_gram_solver, blocks.problem, blocks.parts))


def new_gram_solver(
    problem: Problem, parts: int, weights: Floats | None = None, last: Preconditioner | None = None
) -> GramSolver:
    """A solver for BᵀHB, where the diagonal H has one of `weights` (m,) for each element.

    With weights it only serves steps, and its `solve` may rest on a matrix in single precision.
    `last` is the solver for other weights, whose work is used again where it can be.
    """
    if isinstance(last, CondensedSolver):
        return _condensed_solver(problem, last.simplices, parts, weights)
    solver = _choose(problem, parts, weights)
    solver.setup_flops += gram_flops(problem)
    return solver


def _choose(problem: Problem, parts: int, weights: Floats | None) -> GramSolver:
    mesh = problem.mesh
    if mesh is None:  # without coordinates there are no rigid motions to coarsen
        return DirectSolver(SymbolicFactor(gram_matrix(problem, weights, parts)))
    equilibrium = problem.elements == "equilibrium"
    if equilibrium and mesh.links is None:
        condensed = _condensed_solver(problem, simplices := condense(problem), parts, weights)
        condensed.setup_flops += condensing_flops(simplices)
        return condensed
    large = problem.N > DIRECT_BOX_UNKNOWNS
    if mesh.grid and large and (solver := geometric_solver(problem, parts, weights)):
        return solver
    matrix = gram_matrix(problem, weights, parts)
    if mesh.grid or equilibrium:  # links break the layout that condensing relies on
        return DirectSolver(SymbolicFactor(matrix, mesh_order(problem)))
    options = CycleOptions(parts, exact=weights is None)
    multigrid = partial(algebraic_solver, problem, matrix, options)
    return _factor_or(multigrid, matrix, element_centres(problem), problem.dofs)


def _most_entries(matrix: sp.csr_array) -> float:
    return max(DIRECT_ENTRIES, DIRECT_FILL * matrix.nnz)


def _factor_or(
    multigrid: Callable[[], GramSolver], matrix: sp.csr_array, centres: Floats, dofs: Indices
) -> GramSolver:
    """A factor if it is as cheap as a cycle, or if it is affordable and the cycle proves poor."""
    most, size = _most_entries(matrix), matrix.shape[0]
    order = cache(partial(dissection, centres, dofs, size))
    # The first cut is found in a fraction of the time that the whole order takes.
    too_dense = (
        size > ALWAYS_DIRECT_UNKNOWNS and CUT_FILL * first_cut(centres, dofs, size) ** 2 > most
    )
    if not too_dense and (symbolic := SymbolicFactor(matrix, order(), most)).entries < math.inf:
        return DirectSolver(symbolic)
    solver = multigrid()
    if DIRECT_FILL * matrix.nnz > MOST_FACTOR_ENTRIES or not _is_poor(solver, size):
        return solver
    # Stretched cells defeat aggregation, and often the cuts by coordinates too.
    candidates = (SymbolicFactor(matrix, each, MOST_FACTOR_ENTRIES) for each in (order(), None))
    symbolic = min(candidates, key=lambda each: each.entries)
    return DirectSolver(symbolic) if symbolic.entries < math.inf else solver


def _is_poor(solver: GramSolver, size: int) -> bool:
    _, flops = solve_relative(solver, np.random.default_rng(0).standard_normal((1, size)), 1e-2)
    solver.setup_flops += flops
    return solver.quality < POOR_QUALITY


def _first_order(problem: Problem) -> tuple[list[Transfer], Mesh]:
    """The way to the problem's linear mesh, unless that is its own, and that mesh."""
    assert problem.mesh is not None
    if problem.elements == "linear":
        return [], problem.mesh
    prolongation, linear = linear_level(problem.mesh, problem.N)
    return [Transfer(prolongation)], linear


def geometric_solver(
    problem: Problem, parts: int, weights: Floats | None = None
) -> GramSolver | None:
    """Multigrid on a box that is halved again and again; None if it cannot be halved."""
    first, linear = _first_order(problem)
    if not (transfers := [*first, *map(Transfer, box_prolongations(linear))]):
        return None
    matrix = stencil_gram(problem) if weights is None else gram_matrix(problem, weights, parts)
    if weights is not None:  # the levels and the products between them take about as much again
        require_memory(12 * matrix.nnz, "the scaled multigrid", "use a coarser mesh")
    options = CycleOptions(parts, stripes=problem.dimension)
    return MultigridSolver("geometric multigrid", matrix, [lambda _: transfers], options)


def algebraic_solver(problem: Problem, matrix: sp.csr_array, options: CycleOptions) -> GramSolver:
    """Multigrid by smoothed aggregation, for any mesh."""
    return _aggregating_solver(matrix, *_first_order(problem), options)


def _aggregating_solver(
    matrix: sp.csr_array, first: list[Transfer], linear: Mesh, options: CycleOptions
) -> GramSolver:
    def aggregate(level: Matrix) -> Iterable[Transfer]:
        # Aggregation loses much of a cycle's accuracy, so a linear level is factorised if that
        # costs less than the smoothing above it.
        coarse, most = level.tocsr(), min(_most_entries(matrix), MOST_FACTOR_ENTRIES)
        if first and coarse.nnz <= most and SymbolicFactor(coarse, None, most).entries < math.inf:
            return []
        # Imported on use: pyamg is slow to load.
        from fmo_bench.linalg.multigrid.aggregation import aggregation_levels

        return aggregation_levels(coarse, linear, options.parts)

    return MultigridSolver("algebraic multigrid", matrix, [lambda _: first, aggregate], options)


def _condensed_solver(
    problem: Problem, simplices: Condensed, parts: int, weights: Floats | None
) -> GramSolver:
    if weights is not None:  # the greatest of a simplex's pieces, so that M ⪰ BᵀHB
        simplices = simplices._replace(weights=weights.reshape(-1, problem.dimension + 1).max(1))
    schur = SchurComplement(simplices, problem.dimension, parts)
    matrix, centres = schur.matrix, element_centres(problem)[:: problem.dimension + 1]

    def multigrid() -> GramSolver:
        assert problem.mesh is not None
        prolongation, linear = schur.linear_level(problem.mesh)
        degree = CONDENSED_DEGREES[problem.dimension]
        options = CycleOptions(parts, finest_degree=degree, exact=weights is None)
        return _aggregating_solver(matrix, [Transfer(prolongation)], linear, options)

    solver = _factor_or(multigrid, matrix, centres, simplices.outer_dofs)
    del schur.matrix  # the solver has its own copy
    return CondensedSolver(schur, solver)
