"""Factorisations and multigrid against SciPy, and the certificate under inexact solves."""

import numpy as np
import pytest

import fmo_bench
from fmo_bench.certificate import upper_bound
from fmo_bench.kernels.blocks import Blocks
from fmo_bench.kernels.operators import strain_operator
from fmo_bench.linalg import gram
from fmo_bench.linalg.analysis import unit_compliances
from fmo_bench.linalg.assembly import gram_matrix
from fmo_bench.linalg.multigrid.cycle import CycleOptions, largest_eigenvalue, smoothing_weights
from fmo_bench.linalg.stiffness import analyse, stiffness_for
from tests.helpers.problems import (
    assert_brackets,
    assert_feasible,
    beam,
    compliances,
    known,
    random_design,
    stiffness,
)

POINT_SUPPORTS = [
    {"where": {"x": 1, "y": 1}, "fix": ["x", "y"]},
    {"where": {"x": [20, 22]}, "fix": ["y"]},
]
BOXES = {
    "odd": lambda: beam([37, 19]),
    "stretched": lambda: beam([20, 30], [200, 30]),
    "supports off the coarse grids": lambda: beam([41, 17], supports=POINT_SUPPORTS),
    "solid": lambda: beam([17, 5, 4]),
}


def multigrid(problem, kind):
    if kind == "geometric":
        return gram.geometric_solver(problem, 2)
    return gram.algebraic_solver(problem, gram_matrix(problem), CycleOptions(2))


@pytest.mark.slow
@pytest.mark.parametrize("algebra", ["sparse", "dense"])
@pytest.mark.parametrize("name", ["bridge-tight", "block", "bracket"])
def test_displacements_solve_the_stiffness_equations(name, algebra):
    problem, rng = known(name), np.random.default_rng(0)
    blocks = Blocks(problem)
    solver = stiffness_for(strain_operator(blocks, algebra))
    for _ in range(2):
        design = random_design(problem, rng)
        forces = stiffness(problem, design) @ solver.displacements(blocks.pack_design(design)).T
        assert np.abs(forces.T - problem.loads).max() < 1e-9 * np.abs(problem.loads).max()


@pytest.mark.parametrize("name", ["block", "bracket"])
def test_the_factor_is_counted_exactly(name):
    problem = known(name)
    elimination = analyse(problem)
    pattern = elimination.lower.copy()
    pattern.data[:] = -1.0  # an M-matrix, so no entry of the factor cancels
    factor = np.linalg.cholesky(pattern.toarray() + 100 * np.eye(problem.N))
    assert elimination.entries == np.count_nonzero(factor)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["geometric", "algebraic"])
@pytest.mark.parametrize("box", BOXES)
def test_a_cycle_is_symmetric_and_never_overshoots(box, kind):
    problem = BOXES[box]()
    inverse = multigrid(problem, kind).precondition(np.eye(problem.N))
    root = np.linalg.cholesky(gram_matrix(problem).toarray())
    assert np.abs(inverse - inverse.T).max() < 1e-6 * np.abs(inverse).max()
    values = np.linalg.eigvalsh(root.T @ inverse @ root)
    assert (0.3 if kind == "geometric" else 0.005) < values[0] < values[-1] < 1 + 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("box", BOXES)
def test_nor_does_that_of_a_box_with_weights(box, dtype):
    problem = BOXES[box]()
    weights = 10 ** np.random.default_rng(0).uniform(-1, 1, problem.m)
    solver = gram.geometric_solver(problem, 2, weights)
    inverse = solver.precondition(np.eye(problem.N, dtype=dtype))
    root = np.linalg.cholesky(gram_matrix(problem, weights).toarray())
    values = np.linalg.eigvals(root.T @ inverse @ root)
    # Rounding in single precision may overshoot a little; over-relaxed steps allow 2 / 1.85.
    assert 0.05 < values.real.min() < np.abs(values).max() < 1.03


@pytest.mark.slow
@pytest.mark.parametrize("degree", [2, 3, 5])
@pytest.mark.parametrize("seed", range(4))
def test_the_smoother_damps_one_eigenvalue_that_stands_above_a_crowd(seed, degree):
    rng = np.random.default_rng(seed)
    values = np.append(rng.uniform(0.01, 0.5, 200_000), rng.uniform(0.55, 0.8))
    damping = rng.uniform(0.1, 10, len(values))
    largest = largest_eigenvalue(lambda x: -values / damping * x, damping)
    assert 0.49 < largest < values.max() + 1e-12
    factors = np.prod(1 - np.outer(smoothing_weights(degree, largest), values), axis=0)
    assert np.abs(factors).max() < 1


def test_the_largest_eigenvalue_of_a_tiny_matrix_is_exact():
    values = np.array([0.2, 0.7, 0.7])
    assert largest_eigenvalue(lambda x: -values * x, np.ones(3)) == pytest.approx(0.7)


def test_unit_compliances_by_multigrid_match_a_factorisation():
    problem = beam([70, 31], loads=2)
    identity = np.tile(np.eye(3), (problem.m, 1, 1))
    assert unit_compliances(problem) == pytest.approx(compliances(problem, identity), rel=1e-9)


def test_a_mesh_with_a_large_factor_gets_algebraic_multigrid(monkeypatch):
    optimum = fmo_bench.solve(known("bracket"), tol=1e-5).objective
    monkeypatch.setattr(gram, "_most_entries", lambda matrix: 1000)
    result = fmo_bench.solve(known("bracket"))
    assert (result.status, result.row["linear_solver"]) == ("optimal", "algebraic multigrid")
    assert_brackets(result, optimum, 1e-5)
    assert_feasible(result)


def test_a_design_is_found_where_the_check_rounds_above_the_search(monkeypatch):
    exact = upper_bound.stress_compliances
    monkeypatch.setattr(
        upper_bound, "stress_compliances", lambda *given: exact(*given) * (1 + 2e-8)
    )
    result = fmo_bench.solve(beam([8, 4], loads=2), max_iter=500)
    assert result.status == "optimal"
    assert_feasible(result)


@pytest.mark.parametrize("iterations", [1, 2])
def test_a_crippled_solve_never_yields_an_infeasible_design(monkeypatch, iterations):
    problem = beam([70, 31], loads=2)
    monkeypatch.setattr(gram, "MAX_ITERATIONS", iterations)
    assert_feasible(fmo_bench.solve(problem, max_iter=80))


def test_dense_work_that_cannot_fit_is_refused(monkeypatch):
    monkeypatch.setenv("FMO_BENCH_MEMORY_BYTES", str(8 * 2**30))
    with pytest.raises(fmo_bench.InputError, match="sparse algebra"):
        fmo_bench.solve(known("cantilever-large"), "da-simple", algebra="dense")
