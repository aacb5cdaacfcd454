"""`clarabel` and `sdpa`: each of their models gives the optimum, and a second attempt follows."""

import clarabel
import numpy as np
import pytest
import scipy.sparse as sp

import fmo_bench
from fmo_bench.model.standard_form import StandardForm
from fmo_bench.solvers.conic.clarabel import Clarabel
from tests.helpers.paths import ROOT
from tests.helpers.problems import if_installed, known

ELASTIC = {"young": 1.0, "poisson": 0.3}
MATERIALS = {
    "free": {"min_eigenvalue": 0.01, "max_trace": 2.5},
    "isotropic": {
        "family": "isotropic",
        "min_eigenvalue": 0.01,
        "min_trace": 0.1,
        "max_trace": 2.5,
    },
    "sheet": {"family": "sheet", "min_trace": 0.05, **ELASTIC},
}
GOALS = {
    "limit": (1, {"compliance": {"factor": 2}}),
    "budget": (1, {"budget": {"fraction": 0.3}}),
    "worst": (2, {"budget": {"fraction": 0.3}}),
    "weighted": (2, {"budget": {"fraction": 0.3, "weights": [1, 3]}}),
}


def plate(family, goal, simplices=False):
    loads, keys = GOALS[goal]
    forces = [[{"where": {"x": 3}, "force": force}] for force in ([0, -1], [4, 1])]
    return {
        "mesh": {"box": [3, 2], "cells": [4, 4], "simplices": simplices},
        "supports": [{"where": {"x": 0}, "fix": ["x", "y"]}],
        "loads": forces[:loads],
        "material": MATERIALS[family],
        "regions": [{"where": {"y": [1.5, 2]}, "fixed": ELASTIC}],
        **keys,
    }


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["clarabel", if_installed("sdpa")])
@pytest.mark.parametrize("simplices", [False, True])
@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize("family", MATERIALS)
def test_the_models_own_design_is_optimal(solver, family, goal, simplices):
    """Before any repair, so that the certificate cannot hide a wrong model."""
    problem = fmo_bench.build(plate(family, goal, simplices))
    result = fmo_bench.solve(problem, solver, tol=1e-6)
    reference = fmo_bench.solve(problem, "interior", tol=1e-7)
    assert result.status == "optimal"
    assert result.row["raw_objective"] == pytest.approx(reference.objective, rel=1e-4)
    assert result.row["raw_cost"] == pytest.approx(reference.row["cost"], rel=1e-4)


@pytest.mark.parametrize(
    ("family", "simplices", "lengths", "orders"),
    [("sheet", False, {7}, set()), ("free", True, {5}, set()), ("free", False, set(), {6, 3})],
)
def test_the_cones_are_as_small_as_the_strains_allow(family, simplices, lengths, orders):
    """A bilinear cell has five modes of strain, and three independent points."""
    problem = StandardForm(fmo_bench.build(plate(family, "limit", simplices))).problem
    program = Clarabel(problem, fmo_bench.Settings()).program
    assert (set(program.lengths), set(program.orders)) == (lengths, orders)


def test_an_attempt_that_falls_short_is_followed_by_a_tighter_one(monkeypatch):
    monkeypatch.setattr(Clarabel, "tolerance_shares", (1e4, 0.1))
    result = fmo_bench.solve(known("cantilever"), "clarabel", tol=1e-5)
    assert (result.status, result.row["restarts"]) == ("optimal", 1)
    assert np.diff([each["seconds_backend"] for each in result.history]) > 0
    once = fmo_bench.solve(known("cantilever"), "clarabel", tol=1e-5, options={"backend_tol": 0.1})
    assert (once.status, once.row["restarts"]) == ("inaccurate", 0)


def test_clarabel_eliminates_large_cones_before_the_displacements(monkeypatch):
    sizes, original = [], clarabel.DefaultSolver

    def with_and_without_zeros(quadratic, *rest):
        for each in (quadratic, sp.csc_matrix(quadratic.shape)):
            sizes.append(original(each, *rest).get_info().linsolver.nnzL)
        return original(quadratic, *rest)

    monkeypatch.setattr(clarabel, "DefaultSolver", with_and_without_zeros)
    result = fmo_bench.solve(ROOT / "cases/classic/plate-with-hole-small.yaml", "clarabel")
    assert result.status == "optimal"
    assert sizes[0] < sizes[1] / 3
