"""What the Snakefile needs to know of a plan: each job's inputs and resources."""

import math
import os
import shutil
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

from fmo_bench.benchmark.isolation.locks import acquire
from fmo_bench.benchmark.isolation.processes import import_path
from fmo_bench.benchmark.workflow.plan import Plan
from fmo_bench.benchmark.workflow.planning import plan_suite, suite_files
from fmo_bench.benchmark.workflow.suite import find_suite, read_suite
from fmo_bench.support.errors import InputError, suggestion
from fmo_bench.support.files import PARTIAL_PREFIX, refusal
from fmo_bench.support.resources import (
    SHARE_OF_FREE_MEMORY,
    available_cores,
    available_memory,
    physical_cores,
)

_CONFIG_KEYS = ("suite", "mirror", "exclusive")
# Snakemake's options that only look at the workflow. It tells a Snakefile of none of them.
_LOOKING = (
    *("--dag", "--d3dag", "--rulegraph", "--filegraph", "--lint", "--list", "--report"),
    *("--summary", "--detailed-summary", "--print-compilation"),
)
# Beside its run, a job on a cluster holds two copies of Snakemake and the run's supervisor.
_CLUSTER_MEMORY_MB, _SNAKEMAKE_MB, _SUPERVISOR_MB = 4096, 512, 256
_START_UP_MINUTES, _UNLIMITED_MINUTES = 10, 24 * 60


class JobGraph:
    """The inputs of each job of a plan."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        os.environ.update(import_path())
        self.unfinished: dict[tuple[str, int], list[str]] = defaultdict(list)
        for key, run in plan.runs.items():
            if not plan.is_done(key):
                round_ = run.columns["group"], run.columns["repetition"]
                self.unfinished[round_].append(plan.record_file(key))

    def downloads(self, case: str) -> list[str]:
        public = self.plan.cases[case].public
        return [self.plan.fetch_stamp(public)] if public else []

    def sources(self, case: str) -> list[str]:
        """The case's file, unless Snakemake would take a part of its name for a wildcard."""
        file = self.plan.cases[case].file
        return [file] if file and not {"{", "}"} & set(file) else []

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


class RunResources:
    """What each run asks for, out of the cores and the memory that Snakemake was given."""

    def __init__(self, plan: Plan, workflow: Any) -> None:
        self._runs, self._workflow = plan.runs, workflow
        cores, memory = (_given(workflow, name) for name in ("_cores", "mem_mb"))
        self.cores = min(len(physical_cores()), available_cores(), cores or sys.maxsize)
        """The physical cores that local jobs may use together."""
        self._memory_mb = memory or int(available_memory()) // 2**20

    def threads(self, key: str) -> int:
        return self._runs[key].settings["threads"]

    def is_exclusive(self, key: str) -> bool:
        return self._runs[key].settings["exclusive"]

    def held_cores(self, key: str) -> int:
        """Each core comes with an equal share of the memory, so a large run holds several."""
        if self.is_exclusive(key):
            return self.cores
        shares = math.ceil(self._asked_mb(key) * self.cores / self._memory_mb)
        return min(max(self.threads(key), shares), self.cores)

    def memory_mb(self, key: str) -> int:
        if self._workflow.non_local_exec or not self._workflow.is_main_process:
            asked = self._asked_mb(key)
            return asked + _SNAKEMAKE_MB if asked else _CLUSTER_MEMORY_MB
        return self._memory_mb * self.held_cores(key) // self.cores

    def cluster_limit_mb(self, wildcards: Any, resources: Any) -> int:
        """The memory that a cluster's job may take, or elsewhere 0 for no limit.

        Slurm's own variables do not reach the job.
        """
        if self._workflow.is_main_process:
            return 0
        return max(resources.mem_mb - _SNAKEMAKE_MB, resources.mem_mb // 2)

    def run_limit_mb(self, wildcards: Any, resources: Any) -> int:
        """The same for a run, which elsewhere keeps to its share."""
        return self.cluster_limit_mb(wildcards, resources) or resources.mem_mb

    def _asked_mb(self, key: str) -> int:
        gibibytes = self._runs[key].settings["memory_gib"]
        return (
            math.ceil(gibibytes * 1024 / SHARE_OF_FREE_MEMORY) + _SUPERVISOR_MB if gibibytes else 0
        )

    def minutes(self, key: str) -> int:
        """Twice the time limit, for the overrun and for measuring the raw output."""
        limit = self._runs[key].settings["time_limit"]
        return math.ceil(2 * limit / 60) + _START_UP_MINUTES if limit else _UNLIMITED_MINUTES


def _given(workflow: Any, resource: str) -> int | None:
    limits = workflow.global_resources
    return limits[resource].value if resource in list(limits.keys()) else None


def open_workflow(config: dict[str, Any], workflow: Any) -> JobGraph:
    """Plan the suite that `config` names, for the Snakemake `workflow` that reads the Snakefile."""
    for key in config.keys() - _CONFIG_KEYS:
        raise InputError(f"--config: unknown key {key!r}. {suggestion(key, _CONFIG_KEYS)}")
    suite, mirror = str(config.get("suite") or "default"), config.get("mirror")
    if (exclusive := str(config.get("exclusive", False)).lower()) not in ("true", "false"):
        raise InputError(f"--config: exclusive is {exclusive!r}. Give true or false.")
    asked, files = (suite, mirror and str(mirror), exclusive == "true"), suite_files(suite)
    if not workflow.is_main_process:  # that of one cluster job
        return JobGraph(Plan.load(str(files.file)))
    looking = any(word.startswith(_LOOKING) for word in sys.argv[1:])
    if workflow.output_settings.dryrun or (looking and "--report-after-run" not in sys.argv):
        return JobGraph(plan_suite(*asked))
    read_suite(find_suite(suite))  # before any folder is made for it
    try:
        files.work.mkdir(parents=True, exist_ok=True)
        # It is this suite's only workflow until the process ends, and plans once the last is done.
        acquire(files.work / "lock", exclusive=True, holder="another workflow of this suite")
        plan = plan_suite(*asked)
        _prepare(plan)
    except OSError as error:
        raise InputError(refusal(error, files.results) or str(error)) from None
    return JobGraph(plan)


def missing_accounting(workflow: Any) -> str | None:
    """A message if Snakemake would wait for ever for Slurm's accounting to tell of a job."""
    if getattr(workflow.executor_settings, "status_command", None) != "sacct":
        return None
    asked = subprocess.run(["sacct", "--noheader", "--jobs=1"], capture_output=True, text=True)
    if not asked.returncode:
        return None
    return (
        f"This Slurm has no accounting (sacct says: {asked.stderr.strip()}), so no job would be "
        "seen to end. Copy the profile, and set `slurm-status-command: squeue` and "
        "`slurm-no-account: true` in its config.yaml."
    )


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
