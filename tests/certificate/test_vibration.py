"""Under a limit on the frequency, no answer gives a false bound, and no false file passes."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import scipy.linalg

import fmo_bench
from fmo_bench.linalg.pencil import Pencil
from tests.helpers.vibration_cases import swaying_beam, vibration_case


@cache
def solved():
    return fmo_bench.solve(fmo_bench.build(swaying_beam([8, 3], 0.006)), tol=1e-6)


def answering(iterate):
    class Answer(fmo_bench.Solver):
        problem_features = ("budget", "limits", "fixed", "isotropic", "sheet", "vibration")

        def advance(self, steps):
            self.finished = True

        def iterate(self):
            return iterate

    return Answer


def test_a_design_that_ignores_the_frequency_is_not_reported():
    problem = solved().problem
    static = fmo_bench.solve(replace(problem, vibration=None), tol=1e-5)
    result = fmo_bench.solve(problem, answering(fmo_bench.Iterate(static.design)))
    assert static.objective < 0.9 * solved().lower_bound
    assert result.design is None and "reaches the frequency" in result.row["message"]
    assert not fmo_bench.verify(problem, static).holds
    assert not fmo_bench.verify(problem, static, rigorous=True).holds


@pytest.mark.parametrize("seed", range(0, 36, 5))
def test_any_answer_gives_true_bounds(seed):
    case, model = vibration_case(seed)
    problem, rng = fmo_bench.build(case), np.random.default_rng(seed)
    best = fmo_bench.solve(problem, "interior", tol=1e-5)
    for noise in (0, 1e-6, 1e-3, 1.0, 1e200):
        design, displacements, multipliers, modes = (
            each * (1 + noise * rng.standard_normal(each.shape))
            for each in (best.design, *best.proof)
        )
        iterate = fmo_bench.Iterate(design, displacements, multipliers, modes=modes)
        result = fmo_bench.solve(problem, answering(iterate), tol=2e-5)
        assert result.lower_bound <= best.objective and (noise or result.status == "optimal")
        if result.design is not None:
            assert result.objective >= best.lower_bound and fmo_bench.verify(problem, result).holds
            assert model.analyse(list(result.design))[1] >= result.row["frequency"]


@pytest.mark.parametrize("rigorous", [False, True])
def test_verify_notices_a_limit_or_a_claim_that_is_slightly_too_high(rigorous):
    result = solved()
    problem, frequency = result.problem, result.row["frequency"]
    assert fmo_bench.verify(problem, result, rigorous).holds
    higher = replace(problem.vibration, min_frequency=frequency * (1 + 1e-6))
    assert (
        fmo_bench.verify(replace(problem, vibration=higher), result, rigorous).upper_bound is None
    )
    for name in ("frequency", "lower_bound"):
        boast = replace(result, row=result.row | {name: result.row[name] * (1 + 1e-5)})
        assert not fmo_bench.verify(problem, boast, rigorous).holds
    weaker = replace(result, proof=result.proof._replace(modes=0 * result.proof.modes))
    assert not fmo_bench.verify(problem, weaker, rigorous).holds


@pytest.mark.slow
@pytest.mark.parametrize("length", [30, 100, 250, 1000])
@pytest.mark.parametrize("steps", [12, 100])
def test_a_slender_beams_design_is_proved(length, steps):
    case = swaying_beam([60, 2], 0.1 / length**2)
    case["mesh"]["box"], end = [length, 1], {"x": length}
    case["loads"][0][0]["where"] = case["vibration"]["masses"][0]["where"] = end
    case["loads"][0][0]["force"] = [1, -0.01 / length]
    result = fmo_bench.solve(fmo_bench.build(case), max_iter=steps)
    assert result.status == "optimal" or steps < 100 or length > 250
    assert result.design is None or fmo_bench.verify(result.problem, result, length <= 250).holds


@pytest.mark.parametrize("seed", range(12))
def test_the_matrices_have_scikit_fems_frequencies(seed):
    case, model = vibration_case(seed)
    problem, rng = fmo_bench.build(case), np.random.default_rng(seed)
    roots = rng.standard_normal((problem.m, problem.k, 2 * problem.k))
    design = roots @ roots.mT * case["material"]["max_trace"] / 50
    if problem.fixed is not None:
        design[problem.fixed.elements] = problem.fixed.tensors[problem.fixed.tensor_of]
    pencil = Pencil(problem)
    expected = scipy.linalg.eigvalsh(*model.matrices(list(design)))[:4]
    found = pencil.lowest_modes(*pencil.analyse(design), 4).eigenvalues
    np.testing.assert_allclose(found, expected, rtol=1e-8)
