"""Steps in single precision, against the same steps in double."""

from dataclasses import replace

import numpy as np
import pytest

import fmo_bench
from fmo_bench.linalg.analysis import solving_form
from fmo_bench.solvers.base import Settings
from fmo_bench.solvers.split import step
from fmo_bench.solvers.split.pdhg import HybridGradients
from fmo_bench.solvers.split.solver import Splitting
from tests.helpers.problems import assert_verified, beam


def after(kind, problem, steps, tol=1e-3):
    solver = kind(solving_form(problem).problem, Settings(tol=tol))
    while solver.steps < steps:
        solver.advance(steps - solver.steps)
    return solver


@pytest.mark.parametrize("kind", [Splitting, HybridGradients])
@pytest.mark.parametrize("simplices", [False, True])
@pytest.mark.parametrize("cells", [[70, 20], [5, 3, 2]])
def test_both_precisions_take_the_same_steps(monkeypatch, kind, cells, simplices):
    problem = beam(cells, mesh={"box": cells, "cells": cells, "simplices": simplices})
    single = after(kind, problem, 8).iterate()
    monkeypatch.setattr(step, "SINGLE_RANGE", 1.0)
    double = after(kind, problem, 8).iterate()
    assert (single.stresses.dtype, double.stresses.dtype) == (np.float32, np.float64)
    for name in ("stresses", "displacements", "multipliers"):
        ours, wanted = getattr(single, name), getattr(double, name)
        assert np.abs(ours - wanted).max() < 2e-4 * np.abs(wanted).max(), name


def test_a_tight_gap_or_a_long_run_has_double_precision(monkeypatch):
    problem = beam([12, 6])
    assert after(Splitting, problem, 1, tol=1e-5)._state.current.dtype == np.float64
    monkeypatch.setattr(Splitting, "single_steps", 20)
    assert after(Splitting, problem, 19)._state.current.dtype == np.float32
    assert after(Splitting, problem, 45)._state.current.dtype == np.float64


@pytest.mark.parametrize("force", [1e-25, 1e-9, 1e9, 1e25])
@pytest.mark.parametrize("stiffness", [1e-25, 1e-9, 1e10, 1e25])
def test_no_choice_of_units_changes_the_answer(force, stiffness):
    problem = beam([6, 3, 2])
    usual = fmo_bench.solve(problem, tol=1e-4)
    bounds = ("min_eigenvalue", "min_trace", "max_trace")
    scaled = replace(
        problem,
        loads=force * problem.loads,
        gamma=problem.gamma * force**2 / stiffness,
        **{name: stiffness * getattr(problem, name) for name in bounds},
    )
    result = fmo_bench.solve(scaled, tol=1e-4, max_iter=2 * usual.row["iterations"])
    assert result.status == "optimal"
    assert result.objective == pytest.approx(stiffness * usual.objective, rel=1e-4)


@pytest.mark.parametrize("solver", ["split", "pdhg"])
def test_the_certificate_of_such_steps_is_verified(solver):
    result = fmo_bench.solve(beam([8, 3, 2], loads=2), solver)
    assert result.status == "optimal" and result.design.dtype == np.float64
    assert_verified(result)
