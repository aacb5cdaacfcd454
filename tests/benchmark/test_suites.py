import os
import re
import shutil

import pytest
import yaml

import fmo_bench
from fmo_bench.benchmark.workflow.graph import JobGraph
from fmo_bench.benchmark.workflow.planning import plan_suite
from fmo_bench.solvers.registry import BUILT_IN
from fmo_bench.support.errors import InputError
from tests.helpers.paths import ROOT
from tests.helpers.running import CANTILEVER

SUITE = """\
settings: {tol: 1e-4, max_iter: 7, repetitions: 2}
groups:
  - settings: {max_iter: 8}
    cases: [beam.yaml, bracket.yaml]
    solvers: [split, {name: da-simple, max_iter: 9}]
"""


@pytest.fixture
def suite(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", os.environ.copy())
    shutil.copy(CANTILEVER, "beam.yaml")
    for name in ("bracket.yaml", "bracket.msh"):
        shutil.copy(ROOT / "cases" / name, name)
    (tmp_path / "mine.yaml").write_text(SUITE)
    return tmp_path / "mine.yaml"


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    sorted(path.stem for path in ROOT.glob("cases/suites/*.yaml")),
)
def test_the_bundled_suites_are_valid_and_only_one_downloads(name):
    plan = plan_suite(name)
    assert any(case.public for case in plan.cases.values()) == (name == "public")
    if name in ("smoke", "default", "public"):
        assert {run.settings["solver"] for run in plan.runs.values()} == set(BUILT_IN)


def test_the_documented_suite_is_valid(suite):
    suite.write_text(
        re.search(r"```yaml\n(.*?)```", (ROOT / "docs/guides/suites.md").read_text(), re.S)[1]
    )
    assert len(plan_suite(str(suite)).runs) == 9


def test_a_ladder_follows_each_problem_by_itself():
    plan = plan_suite("classic")
    rungs = [(run, plan.runs[run.smaller_case]) for run in plan.runs.values() if run.smaller_case]
    assert len(rungs) > len(plan.runs) // 2
    assert all(run.columns["problem"] == below.columns["problem"] for run, below in rungs)


def test_a_case_file_can_be_changed(suite, tmp_path):
    (tmp_path / "suites").mkdir()
    changed = {"compliance": None, "budget": {"cost": 1e8}}
    entry = {"file": "../bracket.yaml", "name": "poor", "change": changed}
    path = tmp_path / "suites" / "changed.yaml"
    path.write_text(yaml.safe_dump({"groups": [{"cases": [entry], "solvers": ["split"]}]}))
    (case,) = plan_suite(str(path)).cases.values()
    problem, original = fmo_bench.build(case.inline), fmo_bench.load("bracket.yaml")
    assert problem.budget.cost == 1e8 and (problem.loads == original.loads).all()


def test_the_nearest_setting_wins(suite):
    runs = plan_suite(str(suite)).runs.values()
    found = {(run.columns["label"], run.settings["max_iter"], run.settings["tol"]) for run in runs}
    assert found == {("split", 8, 1e-4), ("da-simple", 9, 1e-4)}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_suite_saved_on_windows_gives_the_same_plan(suite, encoding):
    expected = plan_suite(str(suite))
    suite.write_bytes(("# größe\n" + SUITE).replace("\n", "\r\n").encode(encoding))
    assert plan_suite(str(suite)) == expected


def test_a_round_of_repetitions_waits_for_the_round_before(suite):
    plan = plan_suite(str(suite))
    first = {plan.record_file(k) for k, run in plan.runs.items() if run.columns["repetition"] == 1}
    for key, run in plan.runs.items():
        expected = first if run.columns["repetition"] == 2 else set()
        assert set(JobGraph(plan).waits_for(key)) == {plan.stamp("kernels"), *expected}


@pytest.mark.parametrize(
    ("file", "old", "new", "column", "changed"),
    [
        ("beam.yaml", "factor: 3", "factor: 4", "case", {"beam"}),
        ("bracket.msh", "$EndElements", "$EndElements\n", "case", {"bracket"}),
        ("mine.yaml", "max_iter: 9", "max_iter: 10", "label", {"da-simple"}),
        ("mine.yaml", "repetitions: 2", "repetitions: 3", "repetition", {3}),
        ("mine.yaml", "beam.yaml", "{file: beam.yaml, reference: {optimum: 22}}", "case", set()),
    ],
)
def test_an_edit_of_the_input_renews_only_its_runs(suite, file, old, new, column, changed):
    before = plan_suite(str(suite))
    edit(suite.with_name(file), old, new)
    after = plan_suite(str(suite))
    assert {run.columns[column] for k, run in after.runs.items() if k not in before.runs} == changed
    assert after.stamp("tables") != before.stamp("tables")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("repetitions", "repetition", "Did you mean 'repetitions'"),
        ("tol: 1e-4", "tol: .nan", "settings.tol"),
        ("max_iter: 8", "max_iter: true", "should be a number, but is true"),
        ("[split,", "[splt,", r"solvers\[0\].*split"),
        ("[split,", "[split, split,", "own `label`"),
        ("[split,", "[absent.py,", "absent.py"),
        ("[split,", "[{name: a, file: a.py},", "either `name` or `file`"),
        ("beam.yaml", "absent.yaml", r"cases\[0\].*absent.yaml"),
        ("beam.yaml", "{public: mater1}", "mater-1"),
        ("beam.yaml", "{case: {}}", "Add `name`"),
        ("beam.yaml", "{name: a, case: {mesch: 1}}", "Did you mean 'mesh'"),
        ("beam.yaml", "{file: beam.yaml, name: bracket}", "own `name`"),
        ("beam.yaml", "beam.yaml, beam.yaml", "twice"),
        ("groups:", "format_version: 2\ngroups:", "Upgrade"),
    ],
)
def test_a_mistake_names_the_file_and_the_cause(suite, old, new, message):
    edit(suite, old, new)
    with pytest.raises(InputError, match=f"mine.yaml.*{message}"):
        plan_suite(str(suite))
