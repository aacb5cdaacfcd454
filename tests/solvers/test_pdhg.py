"""`pdhg` converges, and solves no linear system on the way."""

import numpy as np
import pytest

import fmo_bench
from fmo_bench.linalg import analysis, gram
from fmo_bench.linalg.assembly import gram_matrix
from fmo_bench.solvers.split.pdhg import Diagonal, HybridGradients, diagonal_bounds
from tests.helpers.mixed_cases import excess, mixed_case
from tests.helpers.paths import ROOT
from tests.helpers.problems import OPTIMA, assert_brackets, known

CLASSIC = ROOT / "cases" / "classic"


@pytest.mark.parametrize("case", ["cantilever", "block", "bracket"])
def test_its_diagonal_bounds_the_gram_matrix_closely(case):
    problem = known(case)
    scaling = np.random.default_rng(0).lognormal(size=problem.m)
    roots = Diagonal(problem, diagonal_bounds(problem), scaling).diagonal ** -0.5
    scaled = roots[:, None] * gram_matrix(problem, scaling).toarray() * roots
    assert 0.5 < np.linalg.eigvalsh(scaled)[-1] <= 1 + 1e-12


def test_neither_its_setup_nor_its_steps_make_a_linear_solver(monkeypatch):
    problem = fmo_bench.load(CLASSIC / "bridge-small.yaml")  # it has fixed cells
    monkeypatch.setattr(gram, "_choose", None)
    standard = analysis.solving_form(problem, solves=not HybridGradients.solve_free)
    solver = HybridGradients(standard.problem, fmo_bench.Settings())
    solver.advance(500)
    assert solver.scaled and np.isfinite(solver.iterate().design).all()


@pytest.mark.parametrize("case", OPTIMA)
def test_it_brackets_the_known_optimum(case):
    result = fmo_bench.solve(known(case), "pdhg", max_iter=20_000)
    assert result.status == "optimal" and result.row["linear_solves"] == 0
    assert_brackets(result, OPTIMA[case])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2000, 2008))
def test_a_separate_models_optimum_lies_within_its_bounds(seed):
    case = mixed_case(seed)
    result = fmo_bench.solve(fmo_bench.build(case), "pdhg", tol=1e-2, max_iter=50_000)
    assert result.status == "optimal" and excess(case, result) < 1e-6
