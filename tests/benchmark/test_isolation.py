import subprocess
import sys

import numpy as np
import pytest

from fmo_bench.benchmark.isolation.supervisor import run_isolated
from fmo_bench.benchmark.isolation.task import Task
from fmo_bench.cases.sources import load
from fmo_bench.formats.converted.case import save_problem
from tests.helpers.case_files import box_cantilever
from tests.helpers.paths import ROOT
from tests.helpers.running import CANTILEVER, UNIFORM_COST, UNRULY, all_ended, wait_until


@pytest.fixture
def run(tmp_path):
    save_problem(load(CANTILEVER), tmp_path / "case.npz")

    def run(solver, **settings):
        case, folder = str(tmp_path / "case.npz"), str(tmp_path)
        return run_isolated(Task(case, f"{UNRULY}:{solver}", design_folder=folder, **settings))

    return run


def assert_keeps_checkpoint(outcome):
    assert outcome.row["lower_bound"] <= 22.037035 <= outcome.row["objective"] <= UNIFORM_COST
    assert outcome.history[-1]["objective"] == outcome.row["objective"]
    assert np.einsum("iaa->", np.load(outcome.design)["E"]) == pytest.approx(
        outcome.row["objective"]
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("solver", "cause"),
    [("Crashes", "signal 6"), ("Exits", "status 0"), ("Raises", "RuntimeError: no more steps")],
)
def test_a_failure_leaves_a_row_with_its_cause(run, solver, cause):
    outcome = run(solver)
    assert outcome.row["status"] == "error"
    assert cause in outcome.row["message"]
    assert not outcome.refused
    assert_keeps_checkpoint(outcome)


@pytest.mark.slow
def test_a_hang_is_killed_with_its_children(run, tmp_path):
    witness = tmp_path / "pids"
    outcome = run("Hangs", time_limit=2, options={"witness": str(witness)})
    assert outcome.row["status"] == "time_limit"
    assert_keeps_checkpoint(outcome)
    wait_until(lambda: all_ended(witness), patience=30)


@pytest.mark.slow
def test_a_memory_hog_is_stopped(run):
    outcome = run("Hogs", memory_gib=0.6)
    assert outcome.row["status"] == "memory_limit"
    assert outcome.row["peak_bytes"] > 0.59 * 2**30
    assert_keeps_checkpoint(outcome)


@pytest.mark.slow
def test_the_peak_is_not_inherited_from_the_parent(run):
    ballast = np.ones(2**27)
    row = run("Uniform", in_suite=True).row
    assert 2**24 < row["floor_bytes"] <= row["peak_bytes"] < ballast.nbytes * 0.7
    assert row["calibration_seconds"] > 0
    assert np.__version__ in row["packages"]


@pytest.mark.slow
def test_the_observer_sees_steps_before_the_first_certificate(tmp_path):
    save_problem(box_cantilever([64, 32]), tmp_path / "case.npz")
    seen = []

    def observe(row):
        seen.append((row.get("iterations"), row.get("gap")))
        return True

    outcome = run_isolated(Task(str(tmp_path / "case.npz"), "split"), observe)
    assert any(steps and gap is None for steps, gap in seen)
    assert outcome.row["iterations"] == outcome.history[-1]["iterations"]


@pytest.mark.slow
@pytest.mark.parametrize(("tol", "cells"), [(1e-3, [8, 4]), (1e-6, [4, 2, 2])])
def test_the_step_that_is_compiled_ahead_is_the_one_that_a_run_needs(tol, cells):
    script = f"""
import fmo_bench
from fmo_bench.benchmark.isolation import warm_up
from tests.helpers.case_files import box_cantilever
warm_up.warm_up = lambda *_, **__: None
problem = box_cantilever({cells})
warm_up.compile_step_first(problem.k, {tol})
assert len(warm_up.step_stresses.signatures) == 1
fmo_bench.solve(problem, tol={tol}, max_iter=5)
assert len(warm_up.step_stresses.signatures) == 1
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=False).returncode == 0
