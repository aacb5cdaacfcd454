"""Warm starts, a plug-in's notes, and arguments of the wrong type."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import fmo_bench
from fmo_bench import InputError
from tests.helpers.paths import ROOT
from tests.helpers.problems import assert_feasible, beam, known
from tests.helpers.running import CANTILEVER


@pytest.mark.slow
@pytest.mark.parametrize("factor", [0.99, 1.01])
@pytest.mark.parametrize("name", ["cantilever", "bridge-tight", "block"])
def test_a_warm_start_takes_half_the_steps_or_fewer(name, factor):
    problem = known(name)
    first, nearby = (
        fmo_bench.solve(problem, tol=1e-4),
        replace(problem, gamma=factor * problem.gamma),
    )
    warm, cold = (fmo_bench.solve(nearby, tol=1e-4, start=start) for start in (first, None))
    assert_feasible(warm)
    assert warm.status == "optimal" and 2 * warm.row["iterations"] <= cold.row["iterations"]
    assert warm.lower_bound <= cold.objective and cold.lower_bound <= warm.objective


@pytest.mark.parametrize("solver", ["split", "da-restart", "interior", "cholesky"])
def test_a_start_under_other_loads_is_only_a_guess(solver):
    start, problem = fmo_bench.solve(beam([8, 4])), beam([8, 4], loads=2)
    result, exact = (fmo_bench.solve(problem, solver, tol=1e-2, start=s) for s in (start, None))
    assert_feasible(result)
    assert result.status == "optimal" and result.lower_bound <= exact.objective


def test_a_start_from_another_mesh_is_refused():
    with pytest.raises(InputError, match=r"start: .* the same mesh"):
        fmo_bench.solve(beam([8, 4]), start=fmo_bench.solve(beam([4, 2])))


NOTING = """
import numpy as np
import fmo_bench

class Noting(fmo_bench.Solver):
    steps = 0

    def advance(self, steps):
        self.steps += steps

    def iterate(self):
        return fmo_bench.Iterate(np.tile(np.eye(3), (self.problem.m, 1, 1)))

    def notes(self, objective):
        return {"twice": np.int64(2 * self.steps), "phase": "late", "tau": 0.5, "gap": 0.0}
"""


def test_notes_reach_the_row_and_the_history_but_replace_nothing_of_ours(tmp_path, caplog):
    (tmp_path / "noting.py").write_text(NOTING)
    result = fmo_bench.solve(CANTILEVER, tmp_path / "noting.py", max_iter=4)
    assert [result.row[name] for name in ("twice", "phase", "tau")] == [8, "late", 0.5]
    assert [each["twice"] for each in result.history] == [
        2 * each["iterations"] for each in result.history
    ]
    assert result.gap > 0.1 and caplog.text.count("the note 'gap' is left out") == 1


@pytest.mark.slow
def test_a_suite_runs_and_is_gated_from_python(tmp_path, monkeypatch):
    monkeypatch.setenv("FMO_BENCH_LOCK", str(tmp_path / "lock"))
    (tmp_path / "noting.py").write_text(NOTING)
    (tmp_path / "own.yaml").write_text(
        f"settings: {{max_iter: 4}}\ngroups: [{{cases: ['{CANTILEVER}'], solvers: [noting.py]}}]"
    )
    runs = fmo_bench.run_suite(tmp_path / "own.yaml", cores=1, directory=tmp_path / "out")
    assert list(runs["twice"]) == [8] and (tmp_path / "out/reports/own/index.html").exists()
    assert fmo_bench.compare(runs, tmp_path / "out/results/own/runs.parquet").passed
    verdict = fmo_bench.compare(runs, runs.assign(status="error"))
    assert not verdict.passed and any("error" in each.text for each in verdict.findings)


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("problem", lambda: fmo_bench.solve({"mesh": {}})),
        ("solver", lambda: fmo_bench.solve(CANTILEVER, 3)),
        ("tol", lambda: fmo_bench.solve(CANTILEVER, tol="1e-3")),
        ("threads", lambda: fmo_bench.solve(CANTILEVER, threads=1.5)),
        ("options", lambda: fmo_bench.solve(CANTILEVER, options=["eta"])),
        ("start", lambda: fmo_bench.solve(CANTILEVER, start=np.eye(3))),
        ("path", lambda: fmo_bench.load(3)),
        ("mapping", lambda: fmo_bench.build("case.yaml")),
        ("problem", lambda: fmo_bench.verify("case.yaml", "design.npz")),
        ("problem", lambda: fmo_bench.load_result("design.npz", None)),
        ("cores", lambda: fmo_bench.run_suite("smoke", cores="8")),
        ("old", lambda: fmo_bench.compare([], [])),
    ],
)
def test_an_argument_of_the_wrong_type_is_named(name, call):
    with pytest.raises(InputError, match=f"^{name}: got .*; give ") as caught:
        call()
    assert isinstance(caught.value, TypeError)


@pytest.mark.slow
def test_a_users_type_checker_catches_a_misspelt_name(tmp_path):
    (tmp_path / "script.py").write_text(
        "import fmo_bench\ngap: str = fmo_bench.solve('a.yaml').gap\nfmo_bench.slove('a.yaml')\n"
    )
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", tmp_path / "script.py"]
    printed = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    assert 'no attribute "slove"' in printed and "Found 2 errors" in printed
