"""`fmo-bench solve`."""

import json
import math
import signal
import sys
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

from fmo_bench.cli.progress import State, progress
from fmo_bench.cli.status import FAILED, INFEASIBLE, RESULT
from fmo_bench.run.isolation import started
from fmo_bench.run.task import Task, row_version
from fmo_bench.solvers.registry import check_solver
from fmo_bench.support.cores import available_cores
from fmo_bench.support.errors import InputError

_EXIT_STATUS = {
    "infeasible": INFEASIBLE,
    "error": FAILED,
    "memory_limit": FAILED,
    "interrupted": FAILED,
}


class _Monitor:
    """Holds the latest row for the progress bar, and a request to stop for the supervisor."""

    def __init__(self, task: Task) -> None:
        self.task = task
        self.row: dict[str, Any] = {}
        self.interrupted = False

    def observe(self, row: dict[str, Any]) -> bool:
        self.row = row
        return not self.interrupted

    @contextmanager
    def catching_signals(self) -> Iterator[None]:
        """Ctrl-C only raises a flag, so a second one cannot spoil the files being written."""
        numbers = (signal.SIGINT, signal.SIGTERM)
        previous = [signal.signal(number, self._interrupt) for number in numbers]
        try:
            yield
        finally:
            for number, handler in zip(numbers, previous, strict=True):
                signal.signal(number, handler)

    def _interrupt(self, *_: object) -> None:
        self.interrupted = True

    def state(self) -> State:
        row, task = self.row, self.task
        if "floor_bytes" not in row:
            return "Loading", None
        steps, gap = row.get("iterations") or 0, row.get("gap")
        shares = [
            steps / (task.max_iter or math.inf),
            _seconds(row) / (task.time_limit or math.inf),
        ]
        if gap and gap > 0 and task.tol:
            shares.append(math.log(gap) / math.log(task.tol))
        return f"{row['solver']}: step {steps:,}, gap {_figure(gap, '.1e')}", max(shares)


def main(arguments: Namespace) -> int:
    check_solver(arguments.solver)
    with tempfile.TemporaryDirectory(prefix="fmo-bench-") as folder, redirect_stdout(sys.stderr):
        task = _task(arguments, folder)
        monitor = _Monitor(task)
        with started(task) as watch:
            # Only now, so that this process and the run's load their libraries side by side.
            from fmo_bench.cli import solve_files

            described = solve_files.convert(arguments, task)
            with monitor.catching_signals():
                with progress(monitor.state):
                    watch.run(monitor.observe)
                if (outcome := watch.outcome).refused:
                    raise InputError(outcome.row["message"])
                solve_files.write_outputs(task, outcome, arguments.outputs)
        if arguments.recheck and outcome.design and not monitor.interrupted:
            objective = outcome.row["objective"]
            outcome.row["recheck_ratio"] = solve_files.recheck(task, outcome.design, objective)
    row = described | outcome.row
    row |= {"case": described["case"], "format_version": row_version(row)}
    status = _EXIT_STATUS.get(outcome.row["status"], RESULT)
    print(json.dumps(row) if arguments.json else _summary(row))
    if row["message"] and (status != RESULT or not arguments.json):
        print(row["message"], file=sys.stderr)
    return status


def _task(arguments: Namespace, folder: str) -> Task:
    options: dict[str, str] = {}
    for key, value in arguments.options:
        if options.setdefault(key, value) != value:
            raise InputError(f"--set gives {key!r} two values. Keep one.")
    return Task(
        problem=f"{folder}/case.npz",
        solver=arguments.solver,
        algebra=arguments.algebra,
        threads=arguments.threads or available_cores(),
        tol=arguments.tol,
        max_iter=arguments.max_iter,
        time_limit=arguments.time_limit,
        options=options,
        design_folder=folder if arguments.outputs or arguments.recheck else None,
    )


def _summary(row: dict[str, Any]) -> str:
    lines = {
        "case": f"{row['case']} (m = {row['m']}, N = {row['N']}, L = {row['L']})",
        "problem": f"least {row['form']}, {row['family']} material, {row['elements']} elements",
        "solver": f"{row['solver']} ({row['algebra']}, threads = {row['threads']})",
        "status": row["status"],
        "objective": _figure(row["objective"], ".8g"),
        "lower bound": _figure(row["lower_bound"], ".8g"),
        "gap": _figure(row["gap"], ".2e"),
        "cost": _figure(row["cost"], ".8g"),
        "compliance": _figure(row["compliance"], ".8g"),
        "iterations": _figure(row["iterations"], ","),
        "seconds": _figure(_seconds(row) or None, ".3g"),
        "peak MiB": _figure(row["peak_bytes"] and row["peak_bytes"] / 2**20, ".0f"),
    }
    if row["recheck_ratio"] is not None:
        lines["recheck"] = f"{row['recheck_ratio']:.4g} times the certified compliance"
    return "\n".join(f"{name:12} {text}" for name, text in lines.items())


def _seconds(row: dict[str, Any]) -> float:
    return sum(row.get(f"seconds_{part}") or 0 for part in ("setup", "solve", "certify"))


def _figure(value: float | None, style: str) -> str:
    return "none" if value is None else format(value, style)
