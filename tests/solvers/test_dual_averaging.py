"""The paper's variants against the NumPy scheme, finite differences and the theorems."""

import numpy as np
import pytest

import fmo_bench
from fmo_bench.solvers.dual_averaging.parameters import SigmaDoubling
from fmo_bench.solvers.registry import find_solver
from tests.helpers.numpy_step import NumpyAverages
from tests.helpers.problems import OPTIMA, beam, compliances, known, random_design, stiffness

GIVEN = {"eta": 40.0, "tau": 0.3, "sigma": 5.0}
VARIANTS = {"da-simple": {}, "da-weighted": {"weighted": True}, "da-penalty": {"nu": 0.02}}


def start(problem, solver, **options):
    return find_solver(solver)(problem, fmo_bench.Settings(options=options))


@pytest.mark.slow
@pytest.mark.parametrize("solver", VARIANTS)
@pytest.mark.parametrize("case", OPTIMA)
def test_the_compiled_scheme_is_the_printed_one(case, solver):
    problem, extra = known(case), VARIANTS[solver]
    oracle = NumpyAverages(problem, **GIVEN, **extra)
    method = start(problem, solver, **GIVEN, **({"nu": extra["nu"]} if "nu" in extra else {}))
    design_terms = dual_terms = 0.0
    for _ in range(12):
        (g_design, g_x), design, x = oracle.gradients(), oracle.design, oracle.x
        alpha = oracle.step()
        design_terms += alpha * np.vdot(g_design, design)
        dual_terms += alpha * np.vdot(g_x, x)
    method.advance(12)
    assert np.allclose(method.iterate().design, oracle.design_sum / oracle.alphas, atol=1e-8)
    assert np.allclose(method.dual.x, oracle.x, atol=1e-7)
    values, r = np.linalg.eigvalsh(oracle.s_design), problem.min_eigenvalue
    free = np.where(values[:, 0] < 0, problem.max_trace, problem.min_trace) - problem.k * r
    least = r * values.sum() + free @ values[:, 0]
    reach = GIVEN["eta"] * np.linalg.norm(oracle.s_x, axis=1).sum()
    notes = method.notes(None)
    assert notes["kappa"] == pytest.approx((design_terms - least) / oracle.alphas, rel=1e-7)
    assert notes["upsilon"] == pytest.approx((reach - dual_terms) / oracle.alphas, rel=1e-7)


@pytest.mark.parametrize(("solver", "nu"), [("da-simple", 0.0), ("da-penalty", 0.7)])
@pytest.mark.parametrize("cells", [[3, 2], [2, 1, 1]])
def test_gradients_agree_with_finite_differences(cells, solver, nu):
    problem, rng = beam(cells, loads=2, compliance={"limit": 2}), np.random.default_rng(1)
    design, x = random_design(problem, rng), rng.standard_normal(problem.loads.shape)

    def lagrangian(design, x):
        energies = (x.T * (stiffness(problem, design) @ x.T)).sum(axis=0)
        excess = np.maximum(np.sqrt(compliances(problem, design)) - np.sqrt(problem.gamma), 0)
        work = np.vdot(problem.loads, x) - np.sqrt(problem.gamma * energies).sum()
        return problem.cost(design) + 2 * work + nu * excess @ excess

    method = start(problem, solver, **GIVEN, **({"nu": nu} if nu else {}))
    method.primal.design[:], method.dual.x[:] = method.blocks.pack_design(design), x
    method.advance(1)
    g_design = method.blocks.unpack_design(method.primal.gradient_sum)
    turn, push = 1e-6 * random_design(problem, rng), 1e-6 * rng.standard_normal(x.shape)
    along_design = lagrangian(design + turn, x) - lagrangian(design - turn, x)
    along_x = lagrangian(design, x + push) - lagrangian(design, x - push)
    assert 2 * np.vdot(g_design, turn) == pytest.approx(along_design, rel=1e-5)
    assert -2 * np.vdot(method.dual.gradient_sum, push) == pytest.approx(along_x, rel=1e-5)


def test_one_step_averages_the_starting_point_alone():
    row = fmo_bench.solve(known("cantilever"), "da-simple", max_iter=1, tol=0).row
    assert (row["raw_objective"], row["raw_compliance_ratio"]) == pytest.approx((288, 1 / 3))


@pytest.mark.parametrize("solver", VARIANTS)
@pytest.mark.parametrize("parameters", ["data", "theorem", "doubling"])
def test_the_observed_gap_obeys_the_theorems(solver, parameters):
    options = {"parameters": parameters}
    result = fmo_bench.solve(known("cantilever"), solver, max_iter=400, options=options)
    assert all(0 < step["saddle_gap"] <= step["saddle_gap_bound"] for step in result.history)
    assert result.row["violation_bound"] > 0


@pytest.mark.parametrize("solver", ["da-simple", "da-weighted"])
def test_the_theorems_parameters_give_the_printed_bound(solver):
    problem, options = known("cantilever"), {"parameters": "theorem", "eta": 50}
    row = fmo_bench.solve(problem, solver, max_iter=100, options=options).row
    singular = np.linalg.svd(problem.strain_matrix().toarray(), compute_uv=False)
    r, room, gamma = 0.001, 3 - 0.003, problem.gamma
    design_part = np.sqrt((96 * 3 + gamma / r * (singular[0] * 50) ** 2) * 96) * room
    dual_part = 2 * (np.linalg.norm(problem.loads) + np.sqrt(gamma * (room + r)) * singular[0]) * 50
    printed = (0.37 + np.sqrt(199)) / 100 * (design_part + dual_part)
    assert row["saddle_gap_bound"] == pytest.approx(printed, rel=1e-5)
    lemma = (row["objective"] - 96 * 0.003) / (2 * np.sqrt(r) * singular[-1] * 50)
    assert row["violation_bound"] == pytest.approx(lemma, rel=1e-5)


def test_the_theorems_refuse_a_problem_without_bounds():
    problem = beam([3, 2], material={}, compliance={"limit": 9})
    with pytest.raises(fmo_bench.InputError, match="parameters=data"):
        fmo_bench.solve(problem, "da-simple", options={"parameters": "theorem"})


def test_sigma_doubles_until_the_rate_falls_and_then_halves_once():
    tuner, sigmas = SigmaDoubling(1.0, 10), []
    for window, gap in enumerate([100, 90, 60, 59], 1):
        tuner.close_window(10 * window, gap)
        sigmas.append(tuner.sigma)
    assert (sigmas, tuner.settled) == ([2, 4, 8, 4], True)


def test_a_radius_that_is_too_small_is_reported():
    row = fmo_bench.solve(known("cantilever"), "da-simple", options={"eta": 1}).row
    assert row["eta_active"] and row["raw_compliance_ratio"] > 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("solver", "algebra", "power"),
    [("da-simple", "sparse", 1), ("da-simple", "dense", 2), ("da-penalty", "dense", 3)],
)
def test_counted_flops_grow_as_the_theory_says(solver, algebra, power):
    rows = [
        fmo_bench.solve(beam(cells), solver, max_iter=2, algebra=algebra).row
        for cells in ([30, 16], [42, 22])
    ]
    growth = np.log(rows[1]["flops"] / rows[0]["flops"]) / np.log(rows[1]["N"] / rows[0]["N"])
    assert growth == pytest.approx(power, abs=0.2)
    if algebra == "dense":  # the paper multiplies by B three times a step, the kernels twice
        assert 0.6 < rows[1]["flops"] / rows[1]["flops_paper"] < 1
