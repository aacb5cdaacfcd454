"""The entry point of every job. The rules show its arguments.

Each stage imports what it needs when it is called, since a suite starts hundreds of jobs.
"""

import os
import sys
import threading
import time
import traceback
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from fmo_bench.benchmark.isolation.locks import machine_lock
from fmo_bench.benchmark.workflow.freshness import Identity, Manifests
from fmo_bench.benchmark.workflow.plan import DOWNLOADS, Plan
from fmo_bench.support.errors import InputError
from fmo_bench.support.files import atomic_path, refusal, write_text
from fmo_bench.support.process import seldom_collecting
from fmo_bench.support.resources import limit_memory

_STAGES = {
    "fetch": ("prepare", "fetch_case"),
    "convert": ("prepare", "convert_case"),
    "kernels": ("prepare", "compile_kernels"),
    "solve": ("measure", "measure_run"),
    "tables": ("collect", "collect"),
    "report": ("jobs", "report"),
}


def _arguments() -> Namespace:
    add = (parser := ArgumentParser()).add_argument
    add("stage", choices=_STAGES)
    add("key", nargs="?", default="", help="the case or the run")
    add("--plan", required=True)
    add("--log", required=True)
    add("--parent", type=int, required=True, help="the process with which the job ends")
    add("--cores", type=int, default=1)
    add("--memory-mb", type=int, help="the most that it may take; 0 for no limit")
    return parser.parse_args()


def main(job: Namespace) -> int:
    threading.Thread(target=_die_with, args=[job.parent], daemon=True).start()
    plan, stage, log = Plan.load(job.plan), job.stage, job.log
    exclusive = stage == "solve" and plan.runs[job.key].settings["exclusive"]
    if job.memory_mb:
        limit_memory(job.memory_mb * 2**20)
    try:
        with machine_lock(None if exclusive else job.cores), _logging_to(log):
            summary = _run(plan, stage, job.key)
    except Exception as error:
        if not (message := refusal(error, plan.results)):
            raise
        with suppress(OSError):  # an empty file needs no room, and says that there was none
            plan.refusal.touch()
            write_text(plan.refusal, message)
        return 2
    except KeyboardInterrupt:
        return 1
    # Nobody reads the logs of jobs that went well. A terminal has the progress bar instead.
    if stage == "convert":
        sys.stderr.write(Path(log).read_text(errors="replace"))
    elif summary and not sys.stderr.isatty():
        print(summary, file=sys.stderr)
    return 0


def _run(plan: Plan, stage: str, key: str) -> str | None:
    """The job's file appears last, once its manifest is written."""
    module, function = _STAGES[stage]
    manifests = Manifests(plan.manifests, plan.versions)
    own = [plan.results, plan.report, DOWNLOADS]
    with ExitStack() as finishing:
        arguments: list[Any] = [key] if key else []
        if stage in ("convert", "solve"):
            planned = plan.cases[key] if stage == "convert" else plan.runs[key]
            output = plan.problem_file(key) if stage == "convert" else plan.record_file(key)
            arguments.append(finishing.enter_context(atomic_path(output)))
            identity = Identity(planned.inputs, planned.digest)
            finishing.enter_context(manifests.recording(planned.id, identity, own))
        elif stage in plan.stages:
            finishing.enter_context(_stamping(plan, stage))
            if stage != "kernels":
                finishing.enter_context(manifests.recording(stage, plan.stages[stage], own))
        return getattr(import_module(f"fmo_bench.benchmark.workflow.{module}"), function)(
            plan, *arguments
        )


def report(plan: Plan) -> None:
    from fmo_bench.benchmark.report.build import build_report

    build_report(plan.results, plan.report)


def _die_with(parent: int) -> None:
    """A job of a killed workflow must not write beside the workflow that resumes it."""
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)


@contextmanager
def _stamping(plan: Plan, stage: str) -> Iterator[None]:
    for outdated in plan.work.glob(f"{stage}.*"):
        outdated.unlink()
    yield
    Path(plan.stamp(stage)).touch()


@contextmanager
def _logging_to(log: str) -> Iterator[None]:
    """Send all output, that of child processes too, to the log."""
    console = os.dup(2)
    with open(log, "wb") as stream:
        os.dup2(stream.fileno(), 1)
        os.dup2(stream.fileno(), 2)
    try:
        yield
    except Exception as error:
        with suppress(OSError):
            print(error if isinstance(error, InputError) else traceback.format_exc())
        raise
    finally:
        with suppress(OSError):
            sys.stdout.flush()
        os.dup2(console, 2)


if __name__ == "__main__":
    with seldom_collecting():
        sys.exit(main(_arguments()))
