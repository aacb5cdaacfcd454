"""Runs side by side: locks on cores, shares of the memory, and Snakemake's own options."""

import json
import os
import subprocess
import sys
from types import SimpleNamespace

import pandas as pd
import pytest

from fmo_bench.benchmark.isolation.locks import acquire, machine_lock
from fmo_bench.benchmark.workflow import graph
from fmo_bench.benchmark.workflow.planning import plan_suite
from fmo_bench.support import resources
from fmo_bench.support.errors import InputError
from tests.helpers.case_files import saved
from tests.helpers.paths import ROOT
from tests.helpers.running import CANTILEVER, finish, start

CORES = len(resources.physical_cores())
TWO_CORES = pytest.mark.skipif(
    min(CORES, resources.available_cores()) < 2, reason="it needs two physical cores"
)
# It ends only once its twin is running too, and notes where it ran.
TWIN = """
import os, pathlib, time, numpy as np, fmo_bench
class Twin(fmo_bench.Solver):
    option_names = ("name", "other")
    def advance(self, steps):
        pathlib.Path(self.settings.options["name"]).touch()
        while not os.path.exists(self.settings.options["other"]): time.sleep(0.01)
        self.finished = True
    def iterate(self): return fmo_bench.Iterate(np.tile(np.eye(3), (self.problem.m, 1, 1)))
    def notes(self, objective):
        limit = int(os.environ["FMO_BENCH_MEMORY_BYTES"]) / 2**20
        return {"processors": str(sorted(os.sched_getaffinity(0))), "limit": limit}
"""


def suite(folder, *solvers):
    group = {"cases": [str(CANTILEVER)], "solvers": list(solvers)}
    content = {"settings": {"exclusive": False}, "groups": [group]}
    return str(saved(folder / "mine.yaml", json.dumps(content)))


def snakemake(folder, *options):
    given = "--snakefile", ROOT / "Snakefile", "--config", "suite=mine.yaml"
    return finish(start(folder, *options, *given, module="snakemake"))


@TWO_CORES
@pytest.mark.parametrize(
    ("held", "wanted", "waits"),
    [(None, None, True), (None, 1, True), (1, None, True), (1, 1, False), (1, CORES, True)],
)
def test_jobs_share_the_machine_only_on_cores_of_their_own(
    tmp_path, monkeypatch, held, wanted, waits
):
    monkeypatch.setenv("FMO_BENCH_LOCK", str(tmp_path / "lock"))
    everywhere = os.sched_getaffinity(0)
    script = (
        "import os, sys; from fmo_bench.benchmark.isolation.locks import machine_lock\n"
        f"os.sched_setaffinity(0, {everywhere})\n"
        f"with machine_lock({wanted}): print(*os.sched_getaffinity(0), file=sys.stderr)"
    )
    with machine_lock(held):
        other = subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE, text=True)
        first = other.stderr.readline()
        assert first.startswith("Waiting") == waits
        assert waits or not os.sched_getaffinity(0) & set(map(int, first.split()))
    other.communicate()
    assert other.returncode == 0 and os.sched_getaffinity(0) == everywhere


def test_two_processors_of_one_core_count_once(tmp_path, monkeypatch):
    for processor, siblings in enumerate(["0,2", "1,3", "0,2", "1,3"]):
        (folder := tmp_path / f"cpu{processor}/topology").mkdir(parents=True)
        saved(folder / "thread_siblings_list", siblings)
    monkeypatch.setattr(resources, "PROCESSORS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 2, 3})
    assert resources.physical_cores() == {0: {0, 2}, 1: {3}}


def workflow(main=True, cluster=False, **given):
    limits = {name: SimpleNamespace(value=value) for name, value in given.items()}
    return SimpleNamespace(global_resources=limits, is_main_process=main, non_local_exec=cluster)


def test_runs_ask_for_their_share_of_the_cores_and_the_memory_given(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(graph, "physical_cores", lambda: range(8))
    monkeypatch.setattr(graph, "available_cores", lambda: 16)
    entries = [{}, {"threads": 2}, {"memory_gib": 4}, {"exclusive": True}]
    solvers = [{"name": "split", "label": str(n), **each} for n, each in enumerate(entries)]
    plan = plan_suite(suite(tmp_path, *solvers))
    needs = graph.RunResources(plan, workflow(_cores=4, mem_mb=8000))
    asked = [(needs.held_cores(run), needs.memory_mb(run)) for run in plan.runs]
    assert asked == [(1, 2000), (2, 4000), (3, 6000), (4, 8000)]
    needs = graph.RunResources(plan, workflow(cluster=True, mem_mb=1000))
    assert [needs.memory_mb(run) for run in plan.runs] == [4096, 4096, 5320, 4096]


def test_a_cluster_job_is_told_its_memory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plan, granted = plan_suite(suite(tmp_path, "split")), SimpleNamespace(mem_mb=2048)
    job, local = (graph.RunResources(plan, workflow(main)) for main in (False, True))
    assert [job.memory_mb(run) for run in plan.runs] == [4096]
    assert job.cluster_limit_mb(None, granted) == job.run_limit_mb(None, granted) == 1536
    assert (local.cluster_limit_mb(None, granted), local.run_limit_mb(None, granted)) == (0, 2048)


@pytest.mark.parametrize(
    ("command", "status", "told"), [("sacct", 1, True), ("sacct", 0, False), ("squeue", 1, False)]
)
def test_missing_accounting_is_told(tmp_path, monkeypatch, command, status, told):
    saved(tmp_path / "sacct", f"#!/bin/sh\necho storage is disabled >&2; exit {status}").chmod(
        0o755
    )
    monkeypatch.setenv("PATH", str(tmp_path))
    running = SimpleNamespace(executor_settings=SimpleNamespace(status_command=command))
    assert ("slurm-status-command: squeue" in (graph.missing_accounting(running) or "")) == told


def test_exclusive_must_be_true_or_false(tmp_path):
    with pytest.raises(InputError, match=r"mine\.yaml.*exclusive"):
        plan_suite(suite(tmp_path, {"name": "split", "exclusive": "sometimes"}))
    with pytest.raises(InputError, match="Give true or false"):
        graph.open_workflow({"exclusive": "sometimes"}, workflow())


@TWO_CORES
@pytest.mark.slow
def test_shared_runs_go_side_by_side_until_all_are_made_exclusive(tmp_path):
    saved(tmp_path / "twin.py", TWIN)
    pairs = ("left", "right"), ("right", "left")
    twins = [{"file": "twin.py", "label": a, "options": {"name": a, "other": b}} for a, b in pairs]
    suite(tmp_path, *twins)
    assert snakemake(tmp_path, "--resources", "mem_mb=3000", "--cores", 2).returncode == 0
    runs = pd.read_parquet(tmp_path / "results/mine/runs.parquet")
    assert list(runs["status"]) == ["inaccurate"] * 2 and not runs["exclusive"].any()
    assert runs["limit"].between(1200, 1500).all()
    left, right = (set(json.loads(each)) for each in runs["processors"])
    assert not left & right and set(runs["cpu_count"]) == {resources.available_cores()}
    assert (tmp_path / "reports/mine/figures/solver-designs-cantilever.png").exists()
    assert snakemake(tmp_path, "--report", "report.html").returncode == 0
    assert "runs.parquet" in (tmp_path / "report.html").read_text()
    assert finish(start(tmp_path, "run", "--suite", "mine.yaml", "--exclusive")).returncode == 0
    assert pd.read_parquet(tmp_path / "results/mine/runs.parquet")["exclusive"].all()


@pytest.mark.slow
def test_looking_at_a_running_suite_does_not_wait_for_it(tmp_path):
    suite(tmp_path, "split")
    (work := tmp_path / "results/mine/work").mkdir(parents=True)
    running = acquire(work / "lock", exclusive=True, holder="")
    try:
        assert '"solve' in snakemake(tmp_path, "--dag").stdout
        assert snakemake(tmp_path, "--lint").returncode == 0
    finally:
        os.close(running)
    assert not (work / "plan.json").exists()
