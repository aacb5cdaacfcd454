"""The entry point of every job: `python -m fmo_bench.workflow.jobs PLAN PARENT LOG STAGE [KEY]`.

Each stage imports what it needs when it is called, since a suite starts hundreds of jobs.
"""

import os
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from importlib import import_module
from pathlib import Path

from fmo_bench.run.locks import machine_lock
from fmo_bench.support.collector import seldom_collecting
from fmo_bench.support.errors import InputError
from fmo_bench.support.files import write_text
from fmo_bench.workflow.plan import Plan

_STAGES = {
    "fetch": ("case_jobs", "fetch_case"),
    "convert": ("case_jobs", "convert_case"),
    "kernels": ("precompile", "compile_kernels"),
    "solve": ("timed", "measure_run"),
    "tables": ("collect", "collect"),
    "report": ("jobs", "report"),
}


def main(plan_file: str, parent: str, log: str, stage: str, *key: str) -> int:
    threading.Thread(target=_die_with, args=[int(parent)], daemon=True).start()
    plan = Plan.load(plan_file)
    module, function = _STAGES[stage]
    try:
        with machine_lock(timed=stage == "solve"), _logging_to(log):
            job = getattr(import_module(f"fmo_bench.workflow.{module}"), function)
            with nullcontext() if key else _stamping(plan, stage):
                summary = job(plan, *key)
    except InputError as error:
        write_text(plan.refusal, str(error))
        return 2
    except KeyboardInterrupt:
        return 1
    # Nobody reads the logs of jobs that went well. A terminal has the progress bar instead.
    if stage == "convert":
        sys.stderr.write(Path(log).read_text(errors="replace"))
    elif summary and not sys.stderr.isatty():
        print(summary, file=sys.stderr)
    return 0


def report(plan: Plan) -> None:
    from fmo_bench.report.build import build_report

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
        print(error if isinstance(error, InputError) else traceback.format_exc())
        raise
    finally:
        sys.stdout.flush()
        os.dup2(console, 2)


if __name__ == "__main__":
    with seldom_collecting():
        sys.exit(main(*sys.argv[1:]))
