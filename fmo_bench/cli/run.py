"""`fmo-bench run`: Snakemake on the bundled Snakefile, under the current folder."""

import io
import json
import logging
import os
import signal
import sys
from argparse import Namespace
from collections import Counter
from contextlib import redirect_stderr
from pathlib import Path

import snakemake.cli
from snakemake.logging import DefaultFormatter, logger

from fmo_bench.cli.progress import State, progress
from fmo_bench.cli.status import FAILED, RESULT
from fmo_bench.support.cores import available_cores
from fmo_bench.support.errors import InputError
from fmo_bench.support.files import NO_ROOM, disk_full, lack_of_room, refusal, write_text
from fmo_bench.workflow.expansion import plan_suite
from fmo_bench.workflow.plan import Plan
from fmo_bench.workflow.suite import bundled_folder
from fmo_bench.workflow.timed import read_record


def main(arguments: Namespace) -> int:
    plan = plan_suite(arguments.suite, arguments.mirror)
    options = _snakemake_arguments(arguments, _write_config(arguments, plan))
    plan.refusal.unlink(missing_ok=True)
    if Path(plan.stamp("report")).exists() and all(map(plan.is_done, plan.runs)):
        print("Nothing to be done: every run is up to date.", file=sys.stderr)
    errors = _quieten_snakemake()
    with progress(lambda: _state(plan)):
        succeeded = _run_snakemake(options, plan)
    if succeeded:
        plan = Plan.load(str(plan.file))  # it may have waited for another workflow
        statuses = Counter(read_record(plan, key)["row"]["status"] for key in plan.runs)
        print("Runs:", ", ".join(f"{count} {status}" for status, count in statuses.most_common()))
        print("Report:", plan.report / "index.html")
        return RESULT
    if message := plan.read_refusal():
        raise InputError(message)
    _require_room(plan, errors)
    for line in errors:
        print(line, file=sys.stderr)
    print("fmo-bench: the suite is unfinished. The same command resumes it.", file=sys.stderr)
    return FAILED


def _write_config(arguments: Namespace, plan: Plan) -> Path:
    """In a file, since Snakemake would read a name given to --config as YAML."""
    path = plan.work / "config.json"
    _write(plan, path, json.dumps({"suite": arguments.suite, "mirror": arguments.mirror}))
    return path


def _write(plan: Plan, path: Path, text: str) -> None:
    try:
        write_text(path, text)
    except OSError as error:
        unwritable = f"{plan.results}: {error.strerror}. Run in a folder that you can write to."
        raise InputError(refusal(error, plan.results) or unwritable) from None


def _require_room(plan: Plan, errors: list[str]) -> None:
    """A full disk may have stopped Snakemake itself, or kept a job from saying so."""
    for code in NO_ROOM:
        if any(os.strerror(code) in line for line in errors):
            raise InputError(disk_full(plan.results, code))
    trial = plan.work / "trial"
    _write(plan, trial, " " * 2**16)
    trial.unlink()


def _snakemake_arguments(arguments: Namespace, config: Path) -> list[str]:
    ours = bundled_folder()
    options = [
        f"--snakefile={ours / 'Snakefile'}",
        f"--workflow-profile={ours / 'profiles' / 'default'}",
        f"--configfile={config}",
    ]
    if arguments.profile:
        options.append(f"--profile={_profile(arguments.profile)}")
    if arguments.cores or not arguments.profile:
        options.append(f"--cores={arguments.cores or available_cores()}")
    return options


def _profile(name_or_folder: str) -> Path:
    for folder in (Path(name_or_folder), bundled_folder() / "profiles" / name_or_folder):
        if folder.is_dir():
            return folder.absolute()
    raise InputError(f"{name_or_folder}: no such profile. Give `slurm` or a profile's folder.")


def _quieten_snakemake() -> list[str]:
    """Silence it. Its errors go to the list, since they could bury a job's plain message."""
    errors = []

    def interrupt(*_: object) -> None:
        logger.disabled = True
        raise KeyboardInterrupt

    def withhold(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            errors.append(DefaultFormatter(quiet=set()).format(record))
        return False

    signal.signal(signal.SIGINT, interrupt)
    logger.addFilter(withhold)
    return errors


def _run_snakemake(options: list[str], plan: Plan) -> bool:
    """In this process, so that killing the command kills the workflow."""
    banner = io.StringIO()
    try:
        with redirect_stderr(banner):
            parser, parsed = snakemake.cli.parse_args(options)
        return snakemake.cli.args_to_api(parsed, parser)
    except (SystemExit, Exception) as error:  # only options can fail here; jobs return False
        if lack_of_room(error):
            raise InputError(refusal(error, plan.results)) from None
        complaint = banner.getvalue().strip().rpartition("\n")[2]
        raise InputError(
            f"--profile: {complaint if isinstance(error, SystemExit) else error}"
        ) from None


def _state(plan: Plan) -> State:
    done = sum(map(plan.is_done, plan.runs))
    if done == len(plan.runs):
        return "Writing the tables and the report", None
    if not Path(plan.stamp("kernels")).exists():
        return "Converting cases and compiling kernels", None
    return f"{done} of {len(plan.runs)} runs", done / len(plan.runs)
