"""Budgets, limits for each load, families and regions, against independent answers."""

from dataclasses import replace

import numpy as np
import pytest

import fmo_bench
from fmo_bench.model.formulations import Budget
from tests.helpers.mixed_cases import FAMILIES, excess, mixed_case, mixed_problem
from tests.helpers.problems import (
    OPTIMA,
    assert_brackets,
    assert_verified,
    beam,
    compliances,
    if_installed,
    known,
    stiffness,
)

GENERAL = {"split": 1e-5, "cholesky": 1e-3, "sdp": 1e-5, "interior": 1e-7, "sdpa": 1e-5}
GENERAL |= {"clarabel": 1e-5, "pdhg": 1e-3}
EACH_SOLVER = pytest.mark.parametrize("solver", list(map(if_installed, GENERAL)))
STEEL = {"young": 2.0, "poisson": 0.25}


def certified(problem, solver="split", tol=None):
    result = fmo_bench.solve(problem, solver, tol=tol or GENERAL[solver], max_iter=20_000)
    assert result.status == "optimal", result.row["message"]
    assert_verified(result)
    return result


def bar(dimension, pulls=(4,), **keys):
    """Length 3, on rollers, with a section of 0.5."""
    axes = "xyz"[:dimension]
    loads = [[{"where": {"x": 3}, "traction": [2 * pull, 0, 0][:dimension]}] for pull in pulls]
    mesh = {"box": [3, 0.5, 1][:dimension], "cells": [6, 2, 2][:dimension]}
    supports = [{"where": {axis: 0}, "fix": [axis]} for axis in axes]
    return fmo_bench.build({"mesh": mesh, "supports": supports, "loads": loads, **keys})


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1000, 1060))
def test_the_mixed_family(seed):
    case = mixed_case(seed)
    problem = fmo_bench.build(case)
    results = [certified(problem, "split", 1e-4), certified(problem, "cholesky")]
    results.append(certified(problem, "interior"))
    if problem.m * problem.L * problem.k**2 < 1_500:  # benchmarks.mixed_convergence takes them all
        results.append(certified(problem, "sdp", 1e-4))
        assert excess(case, results[0]) < 1e-6
    assert max(each.lower_bound for each in results) <= min(each.objective for each in results)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1000, 1036, 2))
def test_a_smaller_family_does_no_better(seed):
    case = mixed_case(seed) | {"strain": "mandel"}
    bounds = {key: value for key, value in case["material"].items() if key not in STEEL}
    if "compliance" in case:  # loose enough for a sheet
        case["compliance"]["limit"] = (3 * np.array(case["compliance"]["limit"])).tolist()
    bounds["min_eigenvalue"] /= 10
    found = [
        certified(
            fmo_bench.build(case | {"material": bounds | {"family": family} | keys}), tol=1e-4
        )
        for family, keys in zip(FAMILIES, [{}, {}, STEEL], strict=True)
    ]
    assert found[0].lower_bound <= found[1].objective and found[1].lower_bound <= found[2].objective


@pytest.mark.slow
@EACH_SOLVER
@pytest.mark.parametrize("case", OPTIMA)
def test_the_budget_of_the_least_cost_gives_back_the_limit(case, solver):
    result = certified(replace(known(case), budget=Budget(OPTIMA[case])), solver)
    assert_brackets(result, known(case).gamma, 2e-6)
    assert result.row["compliance"] == result.objective
    assert result.row["cost"] == pytest.approx(OPTIMA[case], rel=1e-9)


@pytest.mark.slow
@EACH_SOLVER
@pytest.mark.parametrize("dimension", [2, 3])
def test_exact_bars(dimension, solver):
    def check(optimum, *pulls, tol=None, **keys):
        assert_brackets(
            certified(bar(dimension, pulls or (4,), **keys), solver, tol), optimum, 1e-9
        )

    check((4 * 3) ** 2 / 5, 4, 1, budget={"cost": 5})
    check((2 * 4**2 + 30) * 3**2 / 5, 4, 1, budget={"cost": 5, "weights": [2, 30]})
    check(3**2 / 5, 4, 1, tol=1e-3, budget={"cost": 5, "weights": [0, 1]})
    check((1 * 3) ** 2 / 0.1, 4, 1, compliance={"limit": [7, 0.1]})
    # A sheet of modulus t·Y has c = P²ℓ / (t Y A), and costs t · tr E₀ · A ℓ.
    trace = {2: 2 / (1 - 0.25**2) + 1 / 1.25, 3: 1 / 0.5 + 5 / 1.25}[dimension]
    sheet = {"family": "sheet", "max_trace": 1e3, **STEEL}
    check(trace * 12**2 / 7, material=sheet, compliance={"limit": 7})
    # Uniaxial stress is 1/d hydrostatic, and the rest is shared among k − 1 equal eigenvalues.
    roots = dimension**-0.5 + ((1 - 1 / dimension) * {2: 2, 3: 5}[dimension]) ** 0.5
    check(roots**2 * 12**2 / 7, material={"family": "isotropic"}, compliance={"limit": 7})
    # The fixed third takes P²·1 / (Y A) = 16 of the limit.
    third = [{"where": {"x": [1, 2]}, "fixed": {"young": 2, "poisson": 0}}]
    check((4 * 2) ** 2 / (20 - 16), regions=third, compliance={"limit": 20})
    check(16 + (4 * 2) ** 2 / 5, regions=third, budget={"cost": 5})
    # A capped third takes 16 / (0.5 · 4) = 8, and costs 2.
    capped = [{"where": {"x": [0, 1]}, "max_trace": 4}]
    check(2 + (4 * 2) ** 2 / (10 - 8), regions=capped, compliance={"limit": 10})


@pytest.mark.slow
@EACH_SOLVER
@pytest.mark.parametrize("budget", [{"fraction": 1}, {"cost": 1e6}, {"cost": 0.3 * 18}])
def test_budgets_at_and_beyond_the_ends_of_their_range(solver, budget):
    material = {"min_eigenvalue": 0.01, "min_trace": 0.3, "max_trace": 3}
    result = certified(
        beam([6, 3], loads=2, material=material, compliance=None, budget=budget), solver, 1e-3
    )
    assert result.row["cost"] <= budget.get("cost", 54) * (1 + 1e-12)


@EACH_SOLVER
def test_a_budget_below_the_least_cost_is_infeasible(solver):
    result = fmo_bench.solve(beam([6, 3], compliance=None, budget={"cost": 0.05}), solver)
    assert (result.status, result.design) == ("infeasible", None)
    assert "costs 0.054" in result.row["message"]


@EACH_SOLVER
def test_fixed_cells_that_alone_exceed_the_limit(solver):
    keys = {"regions": [{"where": {"x": [1, 2]}, "fixed": STEEL}], "compliance": {"limit": 10}}
    assert (
        fmo_bench.solve(bar(2, material={"max_trace": 100}, **keys), solver).status == "infeasible"
    )
    unbounded = fmo_bench.solve(bar(2, **keys), solver, max_iter=300)
    assert unbounded.design is None and unbounded.status != "optimal"


def test_fixed_cells_that_alone_meet_the_limit():
    deck = [{"where": {"y": [0, 1]}, "fixed": STEEL}]
    result = fmo_bench.solve(beam([6, 3], material={}, regions=deck, compliance={"limit": 1e4}))
    assert result.status == "inaccurate" and "next to no other material" in result.row["message"]
    assert_verified(result)


@pytest.mark.parametrize("seed", range(9))
def test_factor_refers_to_the_fullest_design_of_the_family(seed):
    case = mixed_case(seed) | {"compliance": {"factor": 2}}
    case["material"]["max_trace"] = max(
        1.0,
        1e2 * case["material"].get("young", 0),
        20 * case["material"]["min_trace"],
        1e3 * case["material"]["min_eigenvalue"],
    )
    problem = fmo_bench.build(case)
    even = problem.family.generators[0] if "sheet" in problem.features else np.eye(problem.k)
    design = np.multiply.outer(problem.max_trace, even / np.trace(even))
    if problem.fixed:
        design[problem.fixed.elements] = problem.fixed.tensors[problem.fixed.tensor_of]
    assert problem.gamma == pytest.approx(2 * compliances(problem, design).max(), rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("cells", [[64, 32], [16, 8, 8]])
def test_a_large_box_with_regions_keeps_its_multigrid_and_threads(cells):
    x, y = cells[:2]
    regions = [
        {"where": {"x": [x / 4, x / 2], "y": [y / 4, y * 3 / 4]}, "void": True},
        {"where": {"y": [y * 7 / 8, y]}, "void": True},
        {"where": {"x": [x - 1, x]}, "fixed": {"young": 300, "poisson": 0.3}},
    ]
    keys = {"material": {"family": "sheet", **STEEL}, "budget": {"fraction": 0.4}}
    problem = beam(cells, loads=2, regions=regions, compliance=None, **keys)
    result = fmo_bench.solve(problem, threads=2, max_iter=2000)
    assert (result.status, result.row["linear_solver"]) == ("optimal", "geometric multigrid")
    assert_verified(result)
    assert_brackets(certified(problem, "cholesky"), result.objective, 1e-3)


@pytest.mark.parametrize("solver", ["da-simple", "da-weighted", "da-penalty", "da-restart"])
@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"budget": {"cost": 9}, "compliance": None}, "a budget"),
        ({"compliance": {"limit": [50, 80]}}, "limit for each load"),
        ({"material": {"family": "isotropic", "max_trace": 3}}, "family: isotropic"),
        ({"material": {"family": "sheet", **STEEL}}, "family: sheet"),
        ({"regions": [{"where": {"x": [0, 1]}, "fixed": STEEL}]}, "fixed regions"),
    ],
)
def test_a_solver_refuses_what_it_does_not_declare(solver, keys, named):
    with pytest.raises(
        fmo_bench.InputError, match=f"{solver} does not support .*{named}.* Use split"
    ):
        fmo_bench.solve(beam([4, 2], loads=2, **keys), solver)


def test_voids_local_bounds_and_equal_limits_need_no_declaration():
    regions = [{"where": {"x": 2.5, "y": 1.5}, "void": True}, {"where": {"x": 4.5}, "max_trace": 1}]
    problem = beam([6, 3], loads=2, regions=regions, compliance={"limit": [150, 150]})
    assert_brackets(certified(problem, "da-restart", 1e-3), certified(problem).objective, 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [9, 16, 17, 25, 34])
@pytest.mark.parametrize("complete", [False, True])
def test_a_users_solver_answers_in_the_terms_of_its_problem(seed, complete):
    problem = mixed_problem(seed)
    best = certified(problem, tol=1e-7)

    class Replay(fmo_bench.Solver):
        problem_features = ("budget", "limits", "fixed", "isotropic", "sheet")

        def advance(self, steps):
            self.finished = True

        def iterate(self):
            strain = self.problem.strain_matrix()
            moved = np.linalg.solve(
                stiffness(self.problem, best.design).toarray(), self.problem.loads.T
            )
            strains = (strain @ moved).T.reshape(problem.L, problem.m, problem.nig, problem.k)
            if not complete:
                return fmo_bench.Iterate(best.design)
            return fmo_bench.Iterate(
                best.design, moved.T, np.ones(problem.L), strains @ best.design
            )

    result = fmo_bench.solve(problem, Replay, tol=1e-6)
    assert result.objective == pytest.approx(best.objective, rel=1e-5)
    assert result.row["raw_objective"] == pytest.approx(best.objective, rel=1e-5)
    assert_verified(result)


def test_a_design_outside_its_family_is_never_kept():
    free = fmo_bench.solve(beam([6, 3]), tol=1e-4).design

    class Cheat(fmo_bench.Solver):
        problem_features = ("isotropic",)

        def advance(self, steps):
            self.finished = True

        def iterate(self):
            return fmo_bench.Iterate(
                free + 1e-4 * np.eye(3) * (np.einsum("iaa->i", free) < 2)[:, None, None]
            )

    problem = beam([6, 3], material={"family": "isotropic", "min_eigenvalue": 1e-3, "max_trace": 3})
    result = fmo_bench.solve(problem, Cheat)
    assert result.row["raw_compliance_ratio"] < 1 and result.row["raw_cost"] < result.objective
    assert_verified(result)
