"""What every solver must do, ours and the example of a user's alike."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

import fmo_bench
from fmo_bench import InputError, Iterate, Solver
from fmo_bench.solvers.registry import (
    BUILT_IN,
    find_solver,
    solver_label,
    solver_names,
)
from tests.helpers.paths import ROOT
from tests.helpers.problems import (
    OPTIMA,
    assert_brackets,
    assert_feasible,
    beam,
    if_installed,
    known,
)

EXAMPLE = str(ROOT / "docs" / "examples" / "fully_stressed.py")
INSTALLED = list(map(if_installed, BUILT_IN))
EVERY_SOLVER = pytest.mark.parametrize("solver", [*INSTALLED, pytest.param(EXAMPLE, id="example")])


@pytest.mark.slow
@EVERY_SOLVER
@pytest.mark.parametrize("case", OPTIMA)
def test_bounds_hold_and_the_design_is_feasible(solver, case):
    result = fmo_bench.solve(known(case), solver, max_iter=60, raw_history=True)
    assert result.status in ("optimal", "iteration_limit")
    assert (result.status == "optimal") == (result.gap <= 1e-3)
    assert result.row["iterations"] <= 60
    assert_brackets(result, OPTIMA[case])
    assert_feasible(result)
    json.dumps([result.row, result.history], allow_nan=False)
    for column, sign in (("iterations", 1), ("lower_bound", 1), ("objective", -1)):
        values = [sign * entry[column] for entry in result.history if entry[column] is not None]
        assert values == sorted(values)


@pytest.mark.slow
@pytest.mark.parametrize(
    "solver", [*sorted(BUILT_IN.keys() - {"sdpa", "clarabel"}), EXAMPLE], ids=solver_label
)
def test_steps_depend_on_neither_checkpoints_nor_threads(solver):
    kind = find_solver(solver)
    problem = beam([40, 26] if solver in BUILT_IN and not kind.runs_outside else [4, 3])
    whole, parted = (kind(problem, fmo_bench.Settings(threads=n, max_iter=99)) for n in (1, 2))
    parts = (3, 1, 4) if kind.checkpoint_spacing else (7, 1, 22)
    whole.advance(sum(parts))
    for steps in parts:
        parted.advance(steps)
        parted.iterate()
    assert np.allclose(whole.iterate().design, parted.iterate().design, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("solver", [s for s in BUILT_IN if "dense" in find_solver(s).algebras])
@pytest.mark.parametrize("cells", [[7, 3], [3, 2, 2]])
def test_dense_and_sparse_algebra_give_the_same_iterates(solver, cells):
    problem, iterates = beam(cells, loads=2), []
    for algebra in ("sparse", "dense"):
        method = find_solver(solver)(problem, fmo_bench.Settings(algebra=algebra))
        method.advance(25)
        iterates.append((method.iterate(), method.flops))
    (sparse, few), (dense, many) = iterates
    assert np.allclose(sparse.design, dense.design, rtol=1e-7, atol=1e-9)
    assert np.allclose(sparse.displacements, dense.displacements, rtol=1e-6, atol=1e-7)
    assert 0 < few < many


@pytest.mark.parametrize("solver", INSTALLED)
def test_infeasibility_is_proved(solver):
    result = fmo_bench.solve(beam([6, 3], loads=2, compliance={"factor": 0.02}), solver)
    assert (result.status, result.design) == ("infeasible", None)
    assert result.lower_bound > 3 * 18


@pytest.mark.slow
@pytest.mark.parametrize("solver", INSTALLED)
def test_no_material_bounds_are_needed(solver):
    problem = beam([6, 3], loads=2, material={}, compliance={"limit": 50})
    result = fmo_bench.solve(problem, solver, max_iter=200)
    assert_feasible(result)
    assert_brackets(result, fmo_bench.solve(problem, "sdp", tol=1e-6).objective)


def liar(design_scale, claim):
    class Liar(Solver):
        def advance(self, steps):
            self.finished = True

        def iterate(self):
            best = fmo_bench.solve(self.problem, tol=1e-5)
            return Iterate(design_scale * best.design, objective=claim * best.objective)

    return Liar


@pytest.mark.parametrize(("scale", "claim"), [(0.5, 0.5), (1, 0.9), (1, 1.5), (1, math.nan)])
def test_a_false_claim_is_refuted(scale, claim):
    result = fmo_bench.solve(known("cantilever"), liar(scale, claim), tol=1e-2)
    assert (result.status, result.row["claim_refuted"]) == ("inaccurate", True)
    assert result.row["raw_compliance_ratio"] == pytest.approx(1 / scale, rel=1e-3)
    assert_brackets(result, OPTIMA["cantilever"])


def test_a_true_claim_stands():
    result = fmo_bench.solve(known("cantilever"), liar(1, 1), tol=1e-2)
    assert (result.status, result.row["claim_refuted"]) == ("optimal", False)


@pytest.mark.parametrize("value", [0.0, -1.0, math.nan, math.inf, 1e200, 1e-200])
@pytest.mark.parametrize("complete", [False, True])
def test_rubbish_proves_nothing_false(value, complete):
    class Rubbish(Solver):
        def advance(self, steps):
            self.finished = True

        def iterate(self):
            problem = self.problem
            rest = (np.full(problem.loads.shape, value), np.full(problem.L, value)) * complete
            return Iterate(np.full((problem.m, 3, 3), value), *rest)

    result = fmo_bench.solve(known("bridge-tight"), Rubbish)
    assert result.status == "inaccurate"
    assert_brackets(result, OPTIMA["bridge-tight"])
    if result.design is not None:
        assert_feasible(result)


def test_a_solver_cannot_alter_its_problem():
    with pytest.raises(ValueError, match="read-only"):
        replace(known("cantilever")).loads[0] *= 0.5


def test_ctrl_c_keeps_the_best_design():
    def interrupt(result):
        if len(result.history) == 2:
            raise KeyboardInterrupt

    result = fmo_bench.solve(known("block"), tol=0, on_checkpoint=interrupt)
    assert result.status == "interrupted"
    assert_feasible(result)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"solver": "splitt"}, "Did you mean 'split'"),
        ({"solver": "missing.py"}, "no such file"),
        ({"solver": "sdp", "algebra": "dense"}, "Choose from: sparse"),
        ({"solver": "da-simple", "options": {"sigm": 1}}, "Did you mean 'sigma'"),
        ({"solver": "da-simple", "options": {"tau": "1"}}, "between 0 and 1"),
        ({"solver": "da-simple", "options": {"eta": "nan"}}, "above 0"),
        ({"tol": -1}, "tol"),
        ({"max_iter": 0}, "max_iter"),
    ],
)
def test_bad_settings_name_the_remedy(arguments, words):
    with pytest.raises(InputError, match=words):
        fmo_bench.solve(known("cantilever"), **arguments)


def test_an_entry_point_registers_a_solver(tmp_path, monkeypatch):
    module, record = tmp_path / "their_solver.py", tmp_path / "theirs-1.dist-info"
    module.write_text((ROOT / EXAMPLE).read_text())
    record.mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: theirs\nVersion: 1\n")
    (record / "entry_points.txt").write_text(
        "[fmo_bench.solvers]\ntheirs = their_solver:FullyStressed"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert "theirs" in solver_names()
    result = fmo_bench.solve(known("cantilever"), "theirs", tol=1e-2)
    assert (result.row["solver"], result.status) == ("theirs", "optimal")
