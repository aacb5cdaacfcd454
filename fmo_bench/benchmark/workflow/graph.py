"""What the Snakefile needs to know of a plan: each job's inputs and resources."""

import math
import os
import shutil
from collections import defaultdict
from pathlib import Path
from typing import Any

from fmo_bench.benchmark.isolation.processes import acquire, import_path, module_command
from fmo_bench.benchmark.workflow.plan import Plan
from fmo_bench.benchmark.workflow.planning import plan_suite, suite_files
from fmo_bench.benchmark.workflow.suite import find_suite, read_suite
from fmo_bench.support.errors import InputError, suggestion
from fmo_bench.support.files import PARTIAL_PREFIX, refusal
from fmo_bench.support.resources import SHARE_OF_FREE_MEMORY

_CONFIG_KEYS = ("suite", "mirror")
# Beside its run, a job on a cluster holds two copies of Snakemake and the run's supervisor.
_DEFAULT_MEMORY_MB, _SUPERVISOR_MB = 4096, 768
_START_UP_MINUTES, _UNLIMITED_MINUTES = 10, 24 * 60


class JobGraph:
    """The inputs and the resources of each job of a plan."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.command = [*module_command("fmo_bench.benchmark.workflow.jobs"), str(plan.file)]
        os.environ.update(import_path())
        self.unfinished: dict[tuple[str, int], list[str]] = defaultdict(list)
        for key, run in plan.runs.items():
            if not plan.is_done(key):
                round_ = run.columns["group"], run.columns["repetition"]
                self.unfinished[round_].append(plan.record_file(key))

    def downloads(self, case: str) -> list[str]:
        public = self.plan.cases[case].public
        return [self.plan.fetch_stamp(public)] if public else []

    def needs(self, key: str) -> list[str]:
        """The files that a run reads."""
        run = self.plan.runs[key]
        earlier = [self.plan.record_file(run.smaller_case)] if run.smaller_case else []
        return [self.plan.problem_file(run.case), *earlier]

    def waits_for(self, key: str) -> list[str]:
        """The kernels, and the whole previous round, which interleaves the repetitions.

        A finished run waits for nothing, or remaking these would have Snakemake repeat it.
        """
        if self.plan.is_done(key):
            return []
        columns = self.plan.runs[key].columns
        previous_round = self.unfinished[columns["group"], columns["repetition"] - 1]
        return [self.plan.stamp("kernels"), *previous_round]

    def threads(self, key: str) -> int:
        return self.plan.runs[key].settings["threads"]

    def memory_mb(self, key: str) -> int:
        gibibytes = self.plan.runs[key].settings["memory_gib"]
        if not gibibytes:
            return _DEFAULT_MEMORY_MB
        return math.ceil(gibibytes * 1024 / SHARE_OF_FREE_MEMORY) + _SUPERVISOR_MB

    def minutes(self, key: str) -> int:
        """Twice the time limit, for the overrun and for measuring the raw output."""
        limit = self.plan.runs[key].settings["time_limit"]
        return math.ceil(2 * limit / 60) + _START_UP_MINUTES if limit else _UNLIMITED_MINUTES


def open_workflow(config: dict[str, Any], *, main: bool, dry: bool) -> JobGraph:
    """Plan the suite that `config` names. `main` is false in the Snakemake of one cluster job."""
    for key in config.keys() - _CONFIG_KEYS:
        raise InputError(f"--config: unknown key {key!r}. {suggestion(key, _CONFIG_KEYS)}")
    suite, mirror = str(config.get("suite") or "default"), config.get("mirror")
    files = suite_files(suite)
    if not main:
        return JobGraph(Plan.load(str(files.file)))
    if dry:
        return JobGraph(plan_suite(suite, mirror and str(mirror)))
    read_suite(find_suite(suite))  # before any folder is made for it
    try:
        files.work.mkdir(parents=True, exist_ok=True)
        # It is this suite's only workflow until the process ends, and plans once the last is done.
        acquire(files.work / "lock", exclusive=True, holder="another workflow of this suite")
        plan = plan_suite(suite, mirror and str(mirror))
        _prepare(plan)
    except OSError as error:
        raise InputError(refusal(error, files.results) or str(error)) from None
    return JobGraph(plan)


def _prepare(plan: Plan) -> None:
    """Clear up after the last workflow, and leave the plan for the jobs."""
    for folder in (plan.results, plan.report):
        for partial in list(folder.rglob(f"{PARTIAL_PREFIX}*")):
            _remove(partial)
    plan.refusal.unlink(missing_ok=True)
    plan.save()


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)
