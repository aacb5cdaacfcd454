"""What a user can do with a `Result`: print, analyse, draw, save, load and verify it."""

from dataclasses import replace

import matplotlib
import meshio
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.sparse.linalg import splu

import fmo_bench
from fmo_bench import InputError
from fmo_bench.linalg import analysis
from tests.helpers.mixed_cases import mixed_problem
from tests.helpers.problems import known, stiffness
from tests.helpers.running import CANTILEVER


@pytest.fixture(scope="module")
def result():
    return fmo_bench.solve(CANTILEVER)


def test_results_and_problems_print_a_few_lines(result):
    for shown in (result, result.problem, result.problem.mesh):
        assert len(repr(shown)) < 500 and repr(shown).count("\n") < 14
    assert "optimal" in repr(result) and "m = 96" in repr(result.problem)


@pytest.mark.slow
@pytest.mark.parametrize("iterated", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_the_analysis_is_scipys(monkeypatch, seed, iterated):
    if iterated:
        monkeypatch.setattr(analysis, "FACTORISED_UNKNOWNS", {2: 0, 3: 0})
    problem = mixed_problem(seed)
    result = fmo_bench.solve(problem, tol=1e-2)
    exact = splu(stiffness(problem, result.design)).solve(problem.loads.T).T
    assert result.displacements.shape == (problem.L, problem.N)
    assert result.stresses.shape == (problem.L, problem.m, problem.nig, problem.k)
    np.testing.assert_allclose(result.compliances, (exact * problem.loads).sum(axis=1), rtol=2e-3)
    forces = result.stresses.reshape(problem.L, -1) @ problem.strain_matrix()
    np.testing.assert_allclose(forces, problem.loads, atol=1e-6 * np.abs(problem.loads).max())


def test_the_stresses_of_a_bar_in_tension():
    case = {
        "mesh": {"box": [4, 2], "cells": [4, 2]},
        "supports": [{"where": {"x": 0}, "fix": ["x"]}, {"where": {"x": 0, "y": 0}, "fix": ["y"]}],
        "loads": [[{"where": {"x": 4}, "traction": [3, 0]}]],
        "material": {"min_eigenvalue": 0.01},
        "compliance": {"limit": 5},
    }
    stresses = fmo_bench.solve(fmo_bench.build(case)).stresses
    # Each of the four points of a unit cell has the weight 1/4, whose root scales its stress.
    np.testing.assert_allclose(stresses, np.tile([1.5, 0, 0], (1, 8, 4, 1)), atol=1e-3)


def test_a_saved_result_loads_and_verifies(tmp_path, result):
    result.save(tmp_path / "design.npz")
    loaded = fmo_bench.load_result(tmp_path / "design.npz", result.problem)
    assert np.array_equal(loaded.design, result.design) and loaded.status == "loaded"
    assert (loaded.objective, loaded.lower_bound) == (result.objective, result.lower_bound)
    for rigorous in (False, True):
        checked = fmo_bench.verify(result.problem, loaded, rigorous)
        assert checked.holds and checked.lower_bound <= 22.037035 <= checked.upper_bound
    assert not fmo_bench.verify(result.problem, replace(result, design=0.99 * result.design)).holds
    with pytest.raises(InputError, match="sizes are not those of block"):
        fmo_bench.load_result(tmp_path / "design.npz", known("block"))


@pytest.mark.slow
def test_export_writes_what_solve_writes(tmp_path, command):
    names = ["-o", "a.vtu", "-o", "a.inp", "-o", "a.png"]
    assert command("solve", CANTILEVER, "-o", "design.npz", *names)[0] == 0
    again = [name.replace("a.", "b.") for name in names]
    assert command("export", CANTILEVER, "design.npz", *again)[0] == 0
    for suffix in ("inp", "png"):
        assert (tmp_path / f"a.{suffix}").read_bytes() == (tmp_path / f"b.{suffix}").read_bytes()
    first, second = (meshio.read(f"{name}.vtu") for name in "ab")
    assert np.array_equal(first.cell_data["E"][0], second.cell_data["E"][0])
    status, _, message = command("export", CANTILEVER, "design.npz", "-o", "design.npz")
    assert status == 2 and "the design itself" in message


@pytest.mark.parametrize("name", ["cantilever", "block"])
def test_plot_draws_on_the_users_axes_and_leaves_their_style(name):
    style, axes = dict(matplotlib.rcParams), Figure().subplots()
    assert fmo_bench.solve(known(name)).plot(axes) is axes
    assert axes.collections and name in axes.get_title() and dict(matplotlib.rcParams) == style


def test_a_result_without_a_design_says_why(tmp_path):
    result = fmo_bench.solve(replace(known("cantilever"), gamma=1e-3))
    for use in (result.plot, lambda: result.stresses, lambda: result.save(tmp_path / "a.npz")):
        with pytest.raises(InputError, match="no design, since its status is infeasible"):
            use()
