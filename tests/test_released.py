"""Files that commit 4925647 wrote, and its example plug-in, still work. Never renew them."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import yaml
from running import ROOT, finish, start

import fmo_bench
from fmo_bench.report.build import build_report
from fmo_bench.run.tables import read_history, read_runs

RELEASED = ROOT / "tests" / "released"
BOUNDS = 5.0074948, 5.0075299  # as that commit certified them
NAMES = """InputError Iterate Problem Result Settings Solver bounded_least_squares build load
    project_hermitian solve"""


def test_the_public_names():
    assert all(callable(getattr(fmo_bench, name)) for name in NAMES.split())


def test_the_converted_case_is_what_its_case_file_still_gives():
    stored, built = (fmo_bench.load(RELEASED / name) for name in ("case.npz", "beam.yaml"))
    for field in ("shapes", "dofs", "loads", "weights", "gamma", "min_trace", "max_trace"):
        np.testing.assert_allclose(getattr(built, field), getattr(stored, field), rtol=1e-12)
    result = fmo_bench.solve(stored, tol=1e-7)
    assert BOUNDS[0] <= result.lower_bound <= result.objective <= BOUNDS[1]


def test_the_design_is_checked_for_feasibility_alone(command):
    status, printed, _ = command("verify", RELEASED / "beam.yaml", RELEASED / "design.npz")
    assert status == 0 and "no proof" in printed and "5.00752" in printed
    with np.load(RELEASED / "design.npz") as stored:
        np.savez("lighter.npz", **{**stored, "E": 0.99 * stored["E"]})
    assert command("verify", RELEASED / "case.npz", "lighter.npz")[0] == 1


@pytest.mark.parametrize(("name", "read"), [("runs", read_runs), ("history", read_history)])
def test_the_tables_open_whole(name, read):
    path = RELEASED / "results" / f"{name}.parquet"
    stored, migrated = pd.read_parquet(path), read(path)
    pd.testing.assert_frame_equal(migrated[stored.columns], stored)
    assert set(migrated["form"]) == {"cost"} and migrated["cost"].equals(stored["objective"])


def test_the_stored_results_give_a_report(tmp_path):
    page = build_report(RELEASED / "results", tmp_path).read_text(encoding="utf-8")
    assert "fully_stressed" in page and (tmp_path / "figures" / "design-beam.png").exists()


def test_the_suite_and_its_plug_in_give_their_old_results(tmp_path, command):
    shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True, ignore=lambda *_: ["results"])
    suite = yaml.safe_load((tmp_path / "suite.yaml").read_text())
    case = yaml.safe_load((tmp_path / "beam.yaml").read_text())
    budgeted = {"name": "budget", "case": case | {"compliance": None, "budget": {"fraction": 0.2}}}
    ladder = {"name": "new", "ladder": True, "cases": [budgeted, "beam.yaml"]}
    suite["groups"].append(ladder | {"solvers": ["fully_stressed.py", "split"]})
    (tmp_path / "suite.yaml").write_text(json.dumps(suite))
    done = finish(start(tmp_path, "run", "--suite", "suite.yaml"))
    assert done.returncode == 0, done.stderr
    new, old = read_runs("results/suite/runs.parquet"), read_runs(RELEASED / "results/runs.parquet")
    assert list(new["status"]) == [
        *old["status"],
        "skipped",
        "iteration_limit",
        "optimal",
        "optimal",
    ]
    for column in ("objective", "lower_bound", "iterations"):
        np.testing.assert_allclose(new[column][1:3], old[column][1:], rtol=1e-3)
    # The path of `split` is free to improve, so only its bounds must agree.
    assert new["lower_bound"][0] <= old["objective"][0]
    assert old["lower_bound"][0] <= new["objective"][0]
    assert "does not support a budget" in new["message"][3]
    assert list(new["verified"]) == [True, True, True, None, True, True, True]
    assert list(new["format_version"]) == [1, 1, 1, 2, 1, 2, 1]
    status, _, message = command(
        "solve", "beam.yaml", "--solver", "fully_stressed.py", "--max-iter", 2
    )
    assert status == 0, message


def test_the_plug_in_is_refused_a_problem_that_it_does_not_know(command):
    case, solver = ROOT / "cases/gallery/beam-sheet.yaml", RELEASED / "fully_stressed.py"
    status, _, message = command("solve", case, "--solver", solver)
    assert status == 2 and "does not support a budget or material.family: sheet" in message
