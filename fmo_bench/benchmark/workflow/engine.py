"""Running a suite: Snakemake on the bundled Snakefile."""

import io
import json
import logging
import os
import signal
import subprocess
import sys
from contextlib import redirect_stderr
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING

from fmo_bench.benchmark.isolation.processes import guarded, import_path, module_command
from fmo_bench.benchmark.workflow.plan import Plan
from fmo_bench.benchmark.workflow.planning import plan_suite, suite_files
from fmo_bench.benchmark.workflow.suite import bundled_folder, find_suite, read_suite
from fmo_bench.support.errors import InputError, as_path, require_type
from fmo_bench.support.files import NO_ROOM, disk_full, lack_of_room, refusal, write_text
from fmo_bench.support.progress import State, progress
from fmo_bench.support.resources import available_cores

if TYPE_CHECKING:
    import pandas as pd

UNFINISHED = "the suite is unfinished. The same command resumes it."


def run_suite(
    suite: str | os.PathLike[str], cores: int | None = None, directory: str | os.PathLike[str] = "."
) -> "pd.DataFrame":
    """Run a suite as `fmo-bench run` does, and return its runs.

    Runs that are up to date are kept, so a second call only reads the table.

    Parameters
    ----------
    suite : str or path
        The name of a bundled suite, or a suite file, which is sought from the current folder.
    cores : int, optional
        By default all that are available.
    directory : str or path
        Where `results/` and `reports/` are written. It is made if need be.

    Returns
    -------
    pandas.DataFrame
        One row for each run.
    """
    from fmo_bench.benchmark.tables import read_runs

    require_type("cores", cores, Integral | None, "a whole number")
    if cores is not None and cores < 1:
        raise InputError(f"cores: {cores!r} is no count; give a whole number of at least 1")
    folder, file = as_path("directory", directory), find_suite(str(as_path("suite", suite)))
    read_suite(file)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder}: {error.strerror}. Give a folder that you can write to."
        ) from None
    # Snakemake takes over its process: the folder, the signals and the event loop.
    command = [
        *module_command("fmo_bench.benchmark.workflow.engine"),
        str(file.absolute()),
        str(cores or 0),
    ]
    options = {"cwd": folder, "env": os.environ | import_path(), "stdout": subprocess.PIPE}
    with guarded(command, stdin=subprocess.DEVNULL, **options) as child:
        message = child.communicate()[0].decode(errors="replace").strip()
    if child.returncode:
        raise (InputError if child.returncode == 2 else RuntimeError)(message or UNFINISHED)
    return read_runs(folder / suite_files(str(file)).results / "runs.parquet")


def run_workflow(
    suite: str,
    cores: int | None,
    mirror: str | None = None,
    profile: str | None = None,
    exclusive: bool = False,
) -> Plan | None:
    """Run Snakemake in this process, under the current folder. None if it did not finish."""
    plan, ours = plan_suite(suite, mirror, exclusive), bundled_folder()
    # In a file, since Snakemake would read a name given to --config as YAML.
    config = plan.work / "config.json"
    _write(plan, config, json.dumps({"suite": suite, "mirror": mirror, "exclusive": exclusive}))
    options = [
        f"--snakefile={ours / 'Snakefile'}",
        f"--workflow-profile={ours / 'profiles' / 'default'}",
        f"--configfile={config}",
    ]
    if profile:
        options.append(f"--profile={_profile(profile)}")
    if cores or not profile:
        options.append(f"--cores={cores or available_cores()}")
    plan.refusal.unlink(missing_ok=True)
    if Path(plan.stamp("report")).exists() and all(map(plan.is_done, plan.runs)):
        print("Nothing to be done: every run is up to date.", file=sys.stderr)
    errors = _quieten_snakemake()
    with progress(lambda: _state(plan)):
        if _run_snakemake(options, plan):
            return Plan.load(str(plan.file))  # it may have waited for another workflow
    if message := plan.read_refusal():
        raise InputError(message)
    _require_room(plan, errors)
    for line in errors:
        print(line, file=sys.stderr)
    return None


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


def _profile(name_or_folder: str) -> Path:
    for folder in (Path(name_or_folder), bundled_folder() / "profiles" / name_or_folder):
        if folder.is_dir():
            return folder.absolute()
    raise InputError(f"{name_or_folder}: no such profile. Give `slurm` or a profile's folder.")


def _quieten_snakemake() -> list[str]:
    """Silence it. Its errors go to the list, since they could bury a job's plain message."""
    from snakemake.logging import DefaultFormatter, logger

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
    import snakemake.cli  # `run_suite` needs it only in its child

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


if __name__ == "__main__":  # the child of `run_suite`, whose standard output carries a refusal
    try:
        sys.exit(0 if run_workflow(sys.argv[1], int(sys.argv[2])) else 1)
    except InputError as error:
        print(error)
        sys.exit(2)
