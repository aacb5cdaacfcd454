"""Limits on the lowest frequency: solved, certified, and held against a separate model."""

import logging
from dataclasses import replace

import numpy as np
import pytest

import fmo_bench
from fmo_bench.solvers.registry import BUILT_IN
from tests.helpers.problems import if_installed
from tests.helpers.vibration_cases import swaying_beam, vibration_case

QUICK_SEEDS = (0, 4, 7, 11, 19, 30)


@pytest.mark.parametrize(
    "seed",
    [
        each if each in QUICK_SEEDS else pytest.param(each, marks=pytest.mark.slow)
        for each in range(36)
    ],
)
def test_the_separate_models_optimum_lies_within_the_bounds(seed):
    case, model = vibration_case(seed)
    result = fmo_bench.solve(fmo_bench.build(case), "interior", tol=1e-5)
    assert result.status == "optimal"
    optimum = model.optimum(case, case["vibration"]["min_frequency"])
    assert result.lower_bound * (1 - 2e-7) <= optimum <= result.objective * (1 + 2e-7)
    compliances, frequency = model.analyse(list(result.design))
    assert case["vibration"]["min_frequency"] <= result.row["frequency"] <= frequency
    assert result.row["frequency"] == pytest.approx(frequency, rel=1e-6)
    np.testing.assert_allclose(result.compliances, compliances, rtol=1e-7)
    assert fmo_bench.verify(result.problem, result, rigorous=True).holds


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["sdp", if_installed("sdpa")])
@pytest.mark.parametrize("seed", [0, 4, 7, 10, 23, 27])
def test_the_references_agree(solver, seed):
    problem = fmo_bench.build(vibration_case(seed)[0])
    ours, theirs = (fmo_bench.solve(problem, name, tol=1e-4) for name in ("interior", solver))
    assert theirs.status == "optimal" and fmo_bench.verify(problem, theirs).holds
    assert theirs.lower_bound <= ours.objective and ours.lower_bound <= theirs.objective


def test_a_double_lowest_frequency():
    """A square bar with a mass on its axis sways alike in y and in z."""
    case = swaying_beam([6, 2, 2], 0.008)
    case["loads"] = [[{"where": {"x": 6}, "force": [1, 0, 0]}]]
    result = fmo_bench.solve(fmo_bench.build(case), tol=1e-6)
    prices = np.linalg.svd(result.proof.modes, compute_uv=False) ** 2
    assert result.status == "optimal" and prices[1] == pytest.approx(prices[0], rel=1e-3)
    assert result.row["frequency"] == pytest.approx(0.008, rel=1e-6)


def test_one_bar_with_a_mass_has_its_exact_optimum():
    """A thickness t carries a mass μ and a third of its own: t = ω² (μ + t/3)."""
    case = {
        "mesh": {"box": [1, 0.1], "cells": [1, 1]},
        "supports": [{"where": {"x": 0}, "fix": "x"}, {"where": {"x": [0, 1]}, "fix": "y"}],
        "loads": [[{"where": {"x": 1}, "force": [0.001, 0]}]],
        "material": {"family": "sheet", "young": 1, "poisson": 0, "density": 1},
        "compliance": {"limit": 1},
        "vibration": {"min_frequency": 0.1, "masses": [{"where": {"x": 1}, "mass": 0.05}]},
    }
    squared = (2 * np.pi * 0.1) ** 2
    thickness = squared * 0.5 / (1 - squared / 3)
    result = fmo_bench.solve(fmo_bench.build(case), tol=1e-6)
    assert result.lower_bound <= 0.3 * thickness <= result.objective
    assert result.row["mass"] == pytest.approx(0.1 * thickness, rel=1e-6)


def test_a_limit_that_does_not_bind_changes_nothing():
    case = swaying_beam([12, 4], 1e-4)
    limited = fmo_bench.solve(fmo_bench.build(case), tol=1e-6)
    del case["vibration"]
    free = fmo_bench.solve(fmo_bench.build(case), "interior", tol=1e-6)
    assert limited.objective == pytest.approx(free.objective, rel=1e-6)
    assert limited.row["frequency"] > 2e-4 and free.row["frequency"] is None


@pytest.mark.parametrize("solver", ["interior", "sdp", if_installed("sdpa")])
@pytest.mark.parametrize("goal", [{}, {"compliance": None, "budget": {"fraction": 0.3}}])
@pytest.mark.parametrize("frequency", [0.03, 30.0])
def test_a_frequency_out_of_reach_ends_soon_and_says_so(solver, goal, frequency):
    result = fmo_bench.solve(fmo_bench.build(swaying_beam([8, 3], frequency) | goal), solver)
    assert result.design is None and "vibration.min_frequency" in result.row["message"]
    assert solver != "interior" or (result.status == "infeasible" and result.row["iterations"] < 60)


@pytest.mark.parametrize("solver", sorted(BUILT_IN.keys() - {"interior", "sdp", "sdpa"}))
def test_the_other_solvers_refuse_it(solver):
    with pytest.raises(fmo_bench.InputError, match=r"does not support vibration\. Use interior"):
        fmo_bench.solve(fmo_bench.build(swaying_beam([4, 2], 0.01)), solver)


def test_with_no_solver_named_interior_runs_and_says_so(caplog):
    with caplog.at_level(logging.WARNING, "fmo_bench"):
        result = fmo_bench.solve(fmo_bench.build(swaying_beam([8, 3], 0.006)))
    assert result.row["solver"] == "interior" and "so interior runs" in caplog.text
    assert "frequency    at least 0.006" in repr(result)


def test_a_variant_starts_from_an_earlier_result():
    problem = fmo_bench.build(swaying_beam([8, 3], 0.006))
    first = fmo_bench.solve(problem)
    variant = replace(problem, vibration=replace(problem.vibration, min_frequency=0.0065))
    second = fmo_bench.solve(variant, start=first)
    assert second.status == "optimal" and second.lower_bound > first.objective
    assert second.row["frequency"] >= 0.0065


def test_a_mode_in_nearly_empty_cells_is_lifted_too():
    """Their stiffness and mass vanish together, so emptying them never raises its frequency."""
    case, model = vibration_case(60)
    case["vibration"]["min_frequency"] *= np.random.default_rng(60).uniform(1.2, 3)
    result = fmo_bench.solve(fmo_bench.build(case), tol=1e-6)
    assert result.status == "optimal"
    assert model.analyse(list(result.design))[1] >= case["vibration"]["min_frequency"]
