"""`fmo-bench solve`."""

import json
import math
import signal
import sys
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fmo_bench.benchmark.isolation.supervisor import started
from fmo_bench.benchmark.isolation.task import Task, row_version
from fmo_bench.cli.commands import FAILED, INFEASIBLE, RESULT, read_case, write_outputs
from fmo_bench.solvers.registry import check_solver
from fmo_bench.solving.columns import ROW_COLUMNS, summary, total_seconds
from fmo_bench.support.conventions import UNNAMED
from fmo_bench.support.errors import InputError
from fmo_bench.support.progress import State, progress
from fmo_bench.support.resources import available_cores

if TYPE_CHECKING:
    from fmo_bench.model.arrays import Floats
    from fmo_bench.model.problem import Problem
    from fmo_bench.solving.result import Result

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
        if "floor_bytes" in row and "floor_bytes" not in self.row and not self.task.design_folder:
            Path(self.task.problem).unlink()  # the run has read it, and can use the memory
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
            total_seconds(row) / (task.time_limit or math.inf),
        ]
        if gap and gap > 0 and task.tol:
            shares.append(math.log(gap) / math.log(task.tol))
        shown = "none" if gap is None else f"{gap:.1e}"
        return f"{row['solver']}: step {steps:,}, gap {shown}", max(shares)


def solve(arguments: Namespace) -> int:
    """Run `fmo_bench.solve` in a supervised process, which gives a peak and can be stopped."""
    check_solver(arguments.solver)
    with tempfile.TemporaryDirectory(prefix="fmo-bench-") as folder, redirect_stdout(sys.stderr):
        task = _task(arguments, folder)
        monitor = _Monitor(task)
        with started(task) as supervisor:
            # Only now, so that this process and the run's load their libraries side by side.
            described, factor_of = _convert(arguments, task)
            with monitor.catching_signals():
                with progress(monitor.state):
                    supervisor.run(monitor.observe, factor_of=factor_of)
                if (outcome := supervisor.outcome).refused:
                    raise InputError(outcome.row["message"])
                result = _result(task, outcome.design, outcome.row) if outcome.design else None
                if result:
                    write_outputs(result, arguments.outputs)
                for output in () if result else arguments.outputs:
                    print(f"{output} is not written: no design was certified.", file=sys.stderr)
        if arguments.recheck and result and not monitor.interrupted:
            outcome.row["recheck_ratio"] = _recheck(result)
    row = described | outcome.row
    row |= {"case": described["case"], "format_version": row_version(row)}
    status = _EXIT_STATUS.get(outcome.row["status"], RESULT)
    print(json.dumps(row) if arguments.json else summary(row))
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
        solver_named=arguments.solver is not UNNAMED,
        algebra=arguments.algebra,
        threads=arguments.threads or available_cores(),
        tol=arguments.tol,
        max_iter=arguments.max_iter,
        time_limit=arguments.time_limit,
        options=options,
        design_folder=folder if arguments.outputs or arguments.recheck else None,
    )


def _convert(arguments: Namespace, task: Task) -> tuple[dict[str, Any], str | None]:
    """Write the run's case; return what is known of its row, and the task's `factor_of`.

    The run's peak leaves this out.
    """
    import numpy as np

    from fmo_bench.formats.converted.case import save_problem

    factor_of = None

    def leave_to_run(problem: "Problem") -> "Floats":
        nonlocal factor_of
        factor_of = str(arguments.source)
        return np.ones(problem.L)

    problem = read_case(arguments.source, arguments.outputs, leave_to_run)
    if arguments.recheck:
        from fmo_bench.certificate.refined_analysis import require_recheckable  # it loads Numba

        require_recheckable(problem)
    save_problem(problem, Path(task.problem))
    row = dict.fromkeys(ROW_COLUMNS) | problem.description | {"case": problem.name}
    return row | ({"gamma": None} if factor_of else {}), factor_of


def _result(task: Task, design: Path, row: dict[str, Any]) -> "Result":
    from fmo_bench.formats.converted.case import load_problem
    from fmo_bench.solving.result import load_result

    problem = load_problem(task.problem)
    return load_result(design, replace(problem, gamma=row["gamma"] or problem.gamma))


def _recheck(result: "Result") -> float | None:
    """Here and not in the run's process, so that it counts in no clock and no peak."""
    from fmo_bench.certificate.refined_analysis import recheck_ratio

    assert result.design is not None
    with progress(lambda: ("Rechecking the design", None)):
        return recheck_ratio(result.problem, result.design, result.row["objective"])
