"""What each release offered and wrote still works. Never renew the files in `released`."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import yaml
from packaging.version import Version

import fmo_bench
from fmo_bench.benchmark.report.build import build_report
from fmo_bench.benchmark.tables import read_history, read_runs
from tests.helpers.paths import ROOT
from tests.helpers.running import finish, start
from tests.helpers.surface import surface

RELEASED, SECOND = (ROOT / "tests" / "released" / commit for commit in ("4925647", "3cc0e83"))
EVERY_RELEASE = pytest.mark.parametrize("release", [RELEASED, SECOND], ids=lambda path: path.name)
BOUNDS = 5.0074948, 5.0075299  # as that commit certified them


@pytest.mark.slow
def test_every_release_keeps_its_surface():
    now = surface()
    for release in (RELEASED, SECOND):
        pinned = set((release / "surface.txt").read_text(encoding="utf-8").splitlines())
        assert len(pinned) > 400 and sorted(pinned - now) == []
        # A function that a release had may gain no argument that must be given.
        functions = {line.split(" argument ")[0] for line in pinned if " argument " in line}
        assert not [n for n in now - pinned if n.split(" requires ")[0] in functions]


def test_the_version_has_risen_and_is_stated_alike(command):
    assert Version(fmo_bench.__version__) > Version("0.1.0")
    assert command("--version")[1].strip() == fmo_bench.__version__
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == fmo_bench.__version__


@pytest.mark.parametrize("case", ["case.npz", "beam.yaml"])
def test_the_second_releases_case_and_design(command, case):
    assert command("verify", SECOND / case, SECOND / "design.npz", "--rigorous")[0] == 0
    result = fmo_bench.solve(fmo_bench.load(SECOND / case), "interior", tol=1e-7)
    assert result.objective == pytest.approx(858.95419, rel=2e-7)


@pytest.mark.slow
def test_the_second_releases_suite_runs_again_in_its_old_folder(tmp_path):
    shutil.copytree(SECOND, tmp_path, dirs_exist_ok=True, ignore=lambda *_: ["results"])
    shutil.copytree(SECOND / "results", tmp_path / "results/suite")
    assert finish(start(tmp_path, "run", "--suite", "suite.yaml")).returncode == 0
    new, old = (
        pd.read_parquet(f / "runs.parquet")
        for f in (tmp_path / "results/suite", SECOND / "results")
    )
    pd.testing.assert_series_equal(new.dtypes[old.columns], old.dtypes)
    assert list(new["status"]) == list(old["status"]) and new["run"].equals(old["run"])
    np.testing.assert_allclose(new["objective"], old["objective"], rtol=1e-4)
    histories = (
        pd.read_parquet(f / "history.parquet")
        for f in (tmp_path / "results/suite", SECOND / "results")
    )
    assert set(next(histories).columns) >= set(next(histories).columns)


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
@EVERY_RELEASE
def test_the_tables_open_whole(name, read, release):
    path = release / "results" / f"{name}.parquet"
    stored, migrated = pd.read_parquet(path), read(path)
    pd.testing.assert_frame_equal(migrated[stored.columns], stored)
    if release == RELEASED:
        assert set(migrated["form"]) == {"cost"} and migrated["cost"].equals(stored["objective"])


@pytest.mark.slow
@EVERY_RELEASE
def test_the_stored_results_give_a_report_with_the_same_files(tmp_path, release):
    page = build_report(release / "results", tmp_path).read_text(encoding="utf-8")
    files = json.loads((release / "report.json").read_text())["files"]
    assert "da-simple" in page and "figures/design-beam.png" in files
    assert [name for name in files if not (tmp_path / name).exists()] == []


@pytest.mark.slow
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


@pytest.mark.slow
def test_the_plug_in_is_refused_a_problem_that_it_does_not_know(command):
    case, solver = ROOT / "cases/gallery/beam-sheet.yaml", RELEASED / "fully_stressed.py"
    status, _, message = command("solve", case, "--solver", solver)
    assert status == 2 and "does not support a budget or material.family: sheet" in message
