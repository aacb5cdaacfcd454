"""Which solver a problem's BᵀB gets: a factorisation where that stays small, else multigrid."""

import math
from collections.abc import Callable, Iterable
from functools import cache, partial
from weakref import WeakKeyDictionary

import numpy as np
import scipy.sparse as sp

from fmo_bench.kernels.blocks import Blocks
from fmo_bench.linear.coarsening import box_prolongations, linear_level
from fmo_bench.linear.direct import Elimination
from fmo_bench.linear.gram import gram_flops, gram_matrix, repeating_gram
from fmo_bench.linear.gram_solvers import (
    CondensedSolver,
    DirectSolver,
    GramSolver,
    MultigridSolver,
    solve_relative,
)
from fmo_bench.linear.multigrid import SMOOTHING_DEGREE, Descent, Matrix
from fmo_bench.linear.ordering import dissection, first_cut, mesh_order
from fmo_bench.linear.schur import SchurComplement
from fmo_bench.model.arrays import Floats, Indices
from fmo_bench.model.locality import element_centres
from fmo_bench.model.mesh import Mesh
from fmo_bench.model.problem import Problem

# Where a factor stops being quicker than multigrid: the unknowns of a box, and the entries of
# the factor of any other mesh, in all or for each entry of the matrix.
DIRECT_BOX_UNKNOWNS = 2_500
DIRECT_ENTRIES, DIRECT_FILL = 2e6, 3.0
ALWAYS_DIRECT_UNKNOWNS = min(DIRECT_BOX_UNKNOWNS, math.sqrt(2 * DIRECT_ENTRIES) - 1)
# No larger factor is made for a coarse level, or in place of a cycle of less than this quality.
AFFORDABLE_ENTRIES, POOR_QUALITY = 1.5e7, 0.03
# A factor has about this many times the square of the unknowns on the first cut, or more.
CUT_FILL = 5.0
# By dimension: of the smoother on the facets' unknowns, whose spectrum is wider than a nodal one.
CONDENSED_DEGREES = {2: 3, 3: 5}

_BUILT: WeakKeyDictionary[Problem, GramSolver] = WeakKeyDictionary()


def gram_solver(blocks: Blocks) -> GramSolver:
    """The solver of this problem object; whoever asks first, method or certificate, pays for it."""
    problem = blocks.problem
    if problem not in _BUILT:
        _BUILT[problem] = new_gram_solver(problem, blocks.parts)
    return _BUILT[problem]


def new_gram_solver(problem: Problem, parts: int, weights: Floats | None = None) -> GramSolver:
    """For BᵀB with each element's term multiplied by its weight."""
    solver = _choose(problem, parts, weights)
    solver.setup_flops += gram_flops(problem)
    return solver


def _choose(problem: Problem, parts: int, weights: Floats | None) -> GramSolver:
    mesh = problem.mesh
    if mesh is None:  # without coordinates there are no rigid motions to coarsen
        return DirectSolver(Elimination(gram_matrix(problem, weights, parts)))
    hybrid = problem.elements == "equilibrium"
    if hybrid and mesh.links is None:
        return _condensed_solver(problem, parts, weights)
    large = problem.N > DIRECT_BOX_UNKNOWNS
    if mesh.grid and large and weights is None and (solver := geometric_solver(problem, parts)):
        return solver
    matrix = gram_matrix(problem, weights, parts)
    if mesh.grid or hybrid:  # links break the layout that condensing relies on
        return DirectSolver(Elimination(matrix, mesh_order(problem)))
    multigrid = partial(algebraic_solver, problem, matrix, parts)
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
    hopeless = (
        size > ALWAYS_DIRECT_UNKNOWNS and CUT_FILL * first_cut(centres, dofs, size) ** 2 > most
    )
    if not hopeless and (elimination := Elimination(matrix, order(), most)).entries < math.inf:
        return DirectSolver(elimination)
    solver = multigrid()
    if DIRECT_FILL * matrix.nnz > AFFORDABLE_ENTRIES or not _is_poor(solver, size):
        return solver
    # Stretched cells defeat aggregation, and often the cuts by coordinates too.
    eliminations = (Elimination(matrix, each, AFFORDABLE_ENTRIES) for each in (order(), None))
    elimination = min(eliminations, key=lambda each: each.entries)
    return DirectSolver(elimination) if elimination.entries < math.inf else solver


def _is_poor(solver: GramSolver, size: int) -> bool:
    _, flops = solve_relative(solver, np.random.default_rng(0).standard_normal((1, size)), 1e-2)
    solver.setup_flops += flops
    return solver.quality < POOR_QUALITY


def _first_order(problem: Problem) -> tuple[list[Descent], Mesh]:
    """The way to the problem's linear mesh, unless that is its own, and that mesh."""
    assert problem.mesh is not None
    if problem.elements == "linear":
        return [], problem.mesh
    prolongation, linear = linear_level(problem.mesh, problem.N)
    return [Descent(prolongation)], linear


def geometric_solver(problem: Problem, parts: int) -> GramSolver | None:
    """None for a box that cannot be coarsened."""
    first, linear = _first_order(problem)
    if not (descents := [*first, *map(Descent, box_prolongations(linear))]):
        return None
    matrix = repeating_gram(problem)
    return MultigridSolver(
        "geometric multigrid", matrix, [lambda _: descents], parts, problem.dimension
    )


def algebraic_solver(problem: Problem, matrix: sp.csr_array, parts: int) -> GramSolver:
    return _aggregating_solver(matrix, *_first_order(problem), parts, SMOOTHING_DEGREE)


def _aggregating_solver(
    matrix: sp.csr_array, first: list[Descent], linear: Mesh, parts: int, degree: int
) -> GramSolver:
    def aggregate(level: Matrix) -> Iterable[Descent]:
        # Aggregation loses much of a cycle's accuracy, so a linear level is factorised if that
        # costs less than the smoothing above it.
        coarse, most = level.tocsr(), min(_most_entries(matrix), AFFORDABLE_ENTRIES)
        if first and coarse.nnz <= most and Elimination(coarse, None, most).entries < math.inf:
            return []
        from fmo_bench.linear.aggregation import aggregation_levels  # pyamg is slow to load

        return aggregation_levels(coarse, linear, parts)

    return MultigridSolver(
        "algebraic multigrid", matrix, [lambda _: first, aggregate], parts, 1, degree
    )


def _condensed_solver(problem: Problem, parts: int, weights: Floats | None) -> GramSolver:
    schur = SchurComplement(problem, parts, weights)
    matrix, centres = schur.matrix, element_centres(problem)[:: problem.dimension + 1]

    def multigrid() -> GramSolver:
        prolongation, linear = schur.linear_level()
        degree = CONDENSED_DEGREES[problem.dimension]
        return _aggregating_solver(matrix, [Descent(prolongation)], linear, parts, degree)

    solver = _factor_or(multigrid, matrix, centres, schur.dofs)
    del schur.matrix  # the solver has its own copy
    return CondensedSolver(schur, solver)
