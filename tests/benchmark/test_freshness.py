"""A stored result is reused exactly as long as nothing that made it has changed."""

import json
import os
import re
import shutil
import subprocess
import sys

import pandas as pd
import pytest

from fmo_bench.benchmark.workflow.freshness import Manifests, installed_versions
from tests.helpers.case_files import CASE, saved
from tests.helpers.paths import ROOT
from tests.helpers.running import finish, start

EXAMPLE = (ROOT / "docs/examples/fully_stressed.py").read_text()
JOB = """
import sys; from pathlib import Path
from fmo_bench.benchmark.workflow.freshness import Manifests, installed_versions
manifests = Manifests(Path("manifests"), installed_versions())
own = [Path("own"), Path("manifests")]
with manifests.recording("job", manifests.identify("job", "inputs", str), own):
    exec(sys.argv[1])
"""
LATE = "import importlib; importlib.import_module('pack.deep.late')"
TRIED = "try: import {}\nexcept ImportError: pass"
CHILD = "import subprocess; subprocess.run([sys.executable, '-c', {!r}])"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "src"))
    monkeypatch.syspath_prepend(tmp_path / "src")
    for name in ("src/pack/deep", "src/pack-1.dist-info", "own"):
        (tmp_path / name).mkdir(parents=True)
    for name in ("__init__", "unused", "deep/__init__", "deep/late"):
        saved(tmp_path / f"src/pack/{name}.py", "")
    saved(tmp_path / "src/pack-1.dist-info/METADATA", "Name: pack\nVersion: 1\n")
    return tmp_path


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "file", "renews"),
    [
        (LATE, "src/pack/deep/late.py", True),
        (LATE, "src/pack/deep/__init__.py", True),
        (LATE, "src/pack/unused.py", False),
        (LATE, "src/pack-1.dist-info/METADATA", True),
        ("pass", "src/pack-1.dist-info/METADATA", False),
        (TRIED.format("pack.absent"), "src/pack/absent.py", True),
        (TRIED.format("absent"), "src/absent.py", True),
        ("import runpy; runpy.run_path('src/pack/unused.py')", "src/pack/unused.py", True),
        ("open('src/pack/unused.py').read()", "src/pack/unused.py", True),
        ("open('count', 'a').close(); open('count').read()", "count", False),
        ("import glob; [open(each) for each in glob.glob('own/*')]", "own/result", False),
        (CHILD.format(f"import fmo_bench, os; {LATE}; os.abort()"), "src/pack/deep/late.py", True),
    ],
)
def test_what_a_job_loads_decides(folder, code, file, renews):
    def identity():
        return Manifests(folder / "manifests", installed_versions()).identify("job", "inputs", str)

    saved(folder / "own/result", "")
    before = identity()
    subprocess.run([sys.executable, "-P", "-c", JOB, code], check=True, capture_output=True)
    assert identity() == before
    if (folder / file).exists():
        os.utime(folder / file, (1, 1))
        assert identity() == before
    saved(folder / file, "Name: pack\nVersion: 2\n" if file.endswith("METADATA") else "# edited\n")
    assert (identity() != before) == renews


def test_a_file_without_a_receipt_is_not_reused(folder):
    manifests = Manifests(folder / "manifests", {})
    saved(folder / (first := manifests.identify("job", "inputs", str).digest), "")
    assert manifests.identify("job", "inputs", str).digest != first


def run(folder, *arguments):
    done = finish(start(folder, *arguments))
    assert "Traceback" not in done.stderr, done.stderr
    return done


@pytest.mark.slow
def test_the_documented_gate_for_ones_own_solver(folder):
    page = (ROOT / "docs/guides/gate.md").read_text().split("## Gating your own solver")[1]
    saved(folder / "gate.yaml", re.search(r"```yaml\n(.*?)```", page, re.S)[1])
    first, later = re.findall(r"```sh\n(.*?)```", page, re.S)[:2]
    saved(folder / "beam.yaml", CASE)
    saved(folder / "src/pack/deep/late.py", "DIVISOR = 1\n")
    step = "        problem = self.problem\n"
    late = "        from pack.deep.late import DIVISOR\n        steps //= DIVISOR\n"
    saved(folder / "my_solver.py", EXAMPLE.replace(step, step + late))
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "FMO_BENCH_LOCK": str(folder / "lock")}

    def shell(script):
        return subprocess.run(
            ["sh", "-ec", script], env=environment, capture_output=True, text=True
        )

    assert shell(first).returncode == 0
    unchanged = shell(later)
    assert unchanged.returncode == 0 and "Nothing to be done" in unchanged.stderr
    saved(folder / "src/pack/deep/late.py", "DIVISOR = 0  # broken\n")
    broken = shell(later)
    assert broken.returncode == 1 and "ZeroDivisionError" in broken.stdout
    assert shell(first + later).returncode == 1  # even against a baseline of the same errors


@pytest.mark.slow
def test_an_edit_of_ours_renews_only_what_loaded_it(tmp_path, monkeypatch):
    copy = tmp_path / "clone"
    for name in ("fmo_bench", "rules", "profiles"):
        shutil.copytree(ROOT / name, copy / name, ignore=lambda *_: ["__pycache__"])
    shutil.copy(ROOT / "Snakefile", copy)
    monkeypatch.setenv("PYTHONPATH", str(copy))
    # The copy starts with no kernels, so this is also the test of a cold cache.
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    saved(tmp_path / "beam.yaml", CASE)
    group = {"cases": ["beam.yaml"], "solvers": ["split", {"name": "cholesky", "max_iter": 5}]}
    saved(tmp_path / "mine.yaml", json.dumps({"groups": [group]}))
    assert run(tmp_path, "run", "--suite", "mine.yaml").returncode == 0
    runs = pd.read_parquet(tmp_path / "results/mine/runs.parquet")
    assert (runs["peak_bytes"] - runs["floor_bytes"]).max() < 16 * 2**20
    script = (
        "from pathlib import Path; from fmo_bench.benchmark.workflow.planning import plan_suite\n"
        "plan = plan_suite('mine.yaml')\n"
        "jobs = {plan.record_file(key): run.columns['label'] for key, run in plan.runs.items()}\n"
        "jobs |= {plan.problem_file(key): 'case' for key in plan.cases}\n"
        "jobs |= {plan.stamp(name): name for name in ('tables', 'report')}\n"
        "print(*(name for file, name in jobs.items() if not Path(file).exists()))"
    )
    everything = "split cholesky tables report"
    for module, renewed in {
        "cases/starter.py": "",
        "benchmark/report/panels.py": "report",
        "benchmark/report/page/page.css": "report",
        "formats/designs/marks.py": "report",
        "certificate/verifier/checks.py": "tables report",
        "solvers/split/solver.py": "split tables report",
        "benchmark/isolation/calibration.py": everything,
        "support/blas.py": everything,
        "linalg/__init__.py": f"case {everything}",
        "fem/elements/matrices.py": f"case {everything}",
    }.items():
        original = (path := copy / "fmo_bench" / module).read_bytes()
        path.write_bytes(original + b"\n")
        found = subprocess.check_output(
            [sys.executable, "-P", "-c", script], cwd=tmp_path, text=True
        )
        path.write_bytes(original)
        assert set(found.split()) == set(renewed.split()), module


@pytest.mark.slow
@pytest.mark.parametrize("kibibytes", [0, 2, 40, 100])
def test_no_room_gives_one_message_and_loses_nothing(folder, kibibytes):
    """`ulimit -f` stands in for a full disk, and stops the command at various stages."""
    saved(folder / "beam.yaml", CASE)
    saved(folder / "mine.yaml", "groups: [{cases: [beam.yaml], solvers: [split]}]")
    script = f"ulimit -f {kibibytes}; exec {sys.executable} -B -m fmo_bench run --suite mine.yaml"
    environment = os.environ | {
        "FMO_BENCH_LOCK": str(folder / "lock"),
        "PYTHONDONTWRITEBYTECODE": "1",
    }
    done = subprocess.run(["bash", "-c", script], env=environment, capture_output=True, text=True)
    lines = [line for line in done.stderr.splitlines() if "(sparse)" not in line]
    assert done.returncode == 2 and len(lines) == 1 and "the disk is full" in lines[0], done.stderr
    if kibibytes == 100:
        assert "Runs: 1 optimal" in run(folder, "run", "--suite", "mine.yaml").stdout
