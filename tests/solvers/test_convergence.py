"""The converging solvers against published, exact and conic optima."""

from dataclasses import replace

import numpy as np
import pytest

import fmo_bench
from fmo_bench.kernels.blocks import useful_threads
from tests.helpers.case_files import cantilever, grid, write_mesh
from tests.helpers.mater_files import as_bytes, mater_lines
from tests.helpers.problems import OPTIMA, assert_brackets, assert_feasible, beam, known
from tests.helpers.random_cases import random_problem

TARGETS = {"split": (1e-4, 20_000), "da-restart": (1e-2, 50_000), "cholesky": (1e-3, 5_000)}
MATER = {"mater-1": 143.4654, "mater-2": 141.5919, "mater-3": 133.9163}


def certified(problem, solver, tol=None):
    usual, steps = TARGETS.get(solver, (1e-6, None))
    result = fmo_bench.solve(problem, solver, tol=tol or usual, max_iter=steps)
    assert result.status == "optimal", result.row["message"]
    assert_feasible(result)
    return result


@pytest.mark.slow
@pytest.mark.parametrize("solver", [*TARGETS, "sdp"])
@pytest.mark.parametrize("case", OPTIMA)
def test_known_optima(case, solver):
    assert_brackets(certified(known(case), solver), OPTIMA[case])


@pytest.mark.slow
def test_scs_agrees_with_clarabel():
    result = fmo_bench.solve(known("cantilever"), "sdp", options={"backend": "SCS"})
    assert (result.status, result.row["linear_solver"]) == ("optimal", "scs")
    assert_brackets(result, OPTIMA["cantilever"])


@pytest.mark.slow
@pytest.mark.parametrize("solver", [*TARGETS, "sdp"])
@pytest.mark.parametrize("cells", [[5, 3], [4, 2, 2]])
def test_the_exact_bar(cells, solver):
    box, axes = [3.0, 0.5, 2.0][: len(cells)], "xyz"[: len(cells)]
    case = {
        "mesh": {"box": box, "cells": cells},
        "supports": [{"where": {axis: 0}, "fix": [axis]} for axis in axes],
        "loads": [[{"where": {"x": 3}, "traction": [4, 0, 0][: len(cells)]}]],
        "compliance": {"limit": 7},
    }
    total = 4 * np.prod(box[1:])
    assert_brackets(certified(fmo_bench.build(case), solver), (total * 3) ** 2 / 7, 1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(("solver", "tol"), [("split", 1e-5), ("cholesky", 1e-3), ("sdp", 1e-4)])
@pytest.mark.parametrize("name", MATER)
def test_published_optima(shared_data, name, solver, tol):
    problem = fmo_bench.load(shared_data / "kocvara" / f"{name}.dat-s.gz")
    assert_brackets(certified(problem, solver, tol), MATER[name])


@pytest.mark.parametrize(("solver", "tol"), [("split", 1e-5), ("cholesky", 1e-3), ("sdp", 1e-4)])
def test_an_sdpa_file_of_a_bar_has_the_exact_optimum(tmp_path, solver, tol):
    rollers = [{"where": {axis: 0}, "fix": [axis]} for axis in "xy"]
    bar = fmo_bench.build(cantilever({"box": [4, 2], "cells": [4, 2]}, supports=rollers, length=4))
    end = bar.mesh.node_dofs[bar.mesh.points[:, 0] == 4, 0]
    loads = np.zeros((2, bar.N))
    loads[:, end] = np.outer([3, 1], [0.25, 0.5, 0.25])
    strain = bar.strain_matrix().toarray().reshape(bar.m, bar.nig, bar.k, -1)
    (tmp_path / "bar.dat-s").write_bytes(as_bytes(mater_lines(strain, loads)))
    result = certified(fmo_bench.load(tmp_path / "bar.dat-s"), solver, tol)
    assert_brackets(result, (3 * 4) ** 2, 1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["split", "cholesky", "da-restart"])
@pytest.mark.parametrize("kind", ["box", "triangle", "tetra"])
def test_several_threads_give_the_result_of_one(tmp_path, solver, kind):
    case = cantilever({"box": [2, 1], "cells": [96, 48]})
    if kind != "box":
        points, cells = grid(kind, (40, 20) if kind == "triangle" else (10, 6, 5), jitter=0.01)
        case = cantilever(write_mesh(tmp_path / "m.msh", points, **{kind: cells}), points.shape[1])
    problem = fmo_bench.build(case)
    assert useful_threads(problem, 3) == 3
    alone, shared = (
        fmo_bench.solve(problem, solver, tol=0, max_iter=40, threads=n) for n in (1, 3)
    )
    assert_feasible(shared)
    assert shared.objective == pytest.approx(alone.objective, rel=1e-6)
    assert shared.lower_bound == pytest.approx(alone.lower_bound, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1000, 1050))
def test_the_random_family(seed):
    problem = random_problem(seed)
    results = [certified(problem, solver) for solver in ("split", "da-restart")]
    if problem.m * problem.L * problem.k**2 < 3_000:  # benchmarks/convergence.py solves them all
        results.append(certified(problem, "sdp", 1e-4))
    assert max(each.lower_bound for each in results) <= min(each.objective for each in results)


@pytest.mark.slow
@pytest.mark.parametrize("solver", [*TARGETS, "sdp"])
@pytest.mark.parametrize(("metre", "pascal", "newton"), [(0.01, 2e11, 1e5), (1e4, 1e-9, 1e-7)])
def test_units_change_nothing(solver, metre, pascal, newton):
    unit = known("block")
    scaled = replace(
        unit,
        shapes=unit.shapes * metre**0.5,
        weights=unit.weights * metre**3,
        loads=unit.loads * newton,
        gamma=unit.gamma * newton**2 / (pascal * metre),
        min_eigenvalue=unit.min_eigenvalue * pascal,
        min_trace=unit.min_trace * pascal,
        max_trace=unit.max_trace * pascal,
    )
    plain, steel = (fmo_bench.solve(each, solver, tol=1e-2) for each in (unit, scaled))
    assert steel.row["iterations"] == plain.row["iterations"]
    assert steel.objective / (pascal * metre**3) == pytest.approx(plain.objective, rel=1e-6)


@pytest.mark.parametrize("solver", [*TARGETS, "sdp"])
def test_bounds_that_differ_per_element(solver):
    problem, rng = beam([8, 4], loads=2), np.random.default_rng(0)
    max_trace = np.where(rng.random(32) < 0.3, np.inf, rng.uniform(0.5, 2, 32))
    problem = replace(problem, min_trace=rng.uniform(0, 0.4, 32), max_trace=max_trace)
    assert_brackets(certified(problem, solver), certified(problem, "split", 1e-7).objective)


def test_split_copes_with_a_barely_feasible_limit():
    problem = beam([12, 8], compliance={"factor": 1})
    low, high = 0.0, problem.gamma
    for _ in range(9):
        middle = (low + high) / 2
        status = fmo_bench.solve(replace(problem, gamma=middle), max_iter=20_000).status
        assert status in ("optimal", "infeasible")
        low, high = (low, middle) if status == "optimal" else (middle, high)
    assert fmo_bench.solve(replace(problem, gamma=high), "sdp").status == "optimal"


@pytest.mark.slow
def test_the_reference_copes_with_stretched_cells():
    certified(beam([10, 20], [10, 1], loads=2), "sdp", 1e-4)


@pytest.mark.slow
def test_the_large_cantilever():
    result = certified(known("cantilever-large"), "split", 1e-3)
    assert result.row["linear_solver"] == "geometric multigrid"
    assert_brackets(result, 2367.767)
