"""The process in which one run is timed. It reports to its supervisor in lines of JSON."""

import json
import os
import subprocess
import sys
import traceback
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TextIO

from threadpoolctl import threadpool_info

from fmo_bench.benchmark.isolation.processes import module_command, own_peak, reset_own_peak
from fmo_bench.benchmark.isolation.task import Task
from fmo_bench.cases.factor import fullest_compliances, with_factor
from fmo_bench.formats.converted.case import describe_problem, load_problem
from fmo_bench.formats.designs.npz import write_bare
from fmo_bench.kernels.simd.jit import on_compiling
from fmo_bench.kernels.simd.thread_pool import thread_pool
from fmo_bench.solvers.base import Settings
from fmo_bench.solvers.registry import BUILT_IN, default_solver, find_solver, is_installed
from fmo_bench.solving.driver import History, run_solver
from fmo_bench.solving.result import Result, stored_design
from fmo_bench.support.conventions import UNNAMED
from fmo_bench.support.errors import InputError, TooLargeError, UnsupportedError
from fmo_bench.support.files import lack_of_room
from fmo_bench.support.process import announce_compiling


class Reporter:
    """Sends each checkpoint at once, since the process may not live to see another."""

    def __init__(self, channel: TextIO, design_folder: str | None) -> None:
        self.channel = channel
        self.design_folder = design_folder
        self.bounds: tuple[float | None, float | None] | None = None
        self.design_file: str | None = None
        self.designs_saved = 0

    def send(self, event: str, row: dict[str, Any], **more: Any) -> None:
        with suppress(OSError, ValueError):
            sys.stdout.flush()
        message = {"event": event, "row": {**row, "peak_bytes": own_peak()}, **more}
        print(json.dumps(message), file=self.channel, flush=True)

    def send_result(self, result: Result, event: str = "checkpoint") -> None:
        # Each design gets a new file, so the last row received always has its own design.
        previous, bounds = self.design_file, (result.objective, result.lower_bound)
        if self.design_folder and result.design is not None and bounds != self.bounds:
            self.designs_saved += 1
            self.bounds = bounds
            self.design_file = os.path.join(self.design_folder, f"{self.designs_saved}.npz")
            write_bare(stored_design(result), self.design_file)
        elif result.design is None:
            self.design_file = None
        history = result.history if event == "end" else result.history[-1:]
        self.send(event, result.row, history=history, design=self.design_file)
        if previous and previous != self.design_file:
            os.unlink(previous)


def main() -> None:
    task = Task(**json.loads(sys.stdin.readline()))
    announce_compiling()
    descriptor = int(sys.argv[1])
    os.set_inheritable(descriptor, False)
    reporter = Reporter(os.fdopen(descriptor, "w"), task.design_folder)
    # If memory runs out between two looks of the supervisor, the system should pick us.
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")
    on_compiling(lambda: reporter.send("compiling", {}))
    try:
        _run(task, reporter)
    except UnsupportedError as error:
        reporter.send("refused", {"status": "skipped", "message": str(error), "unsupported": True})
    except InputError as error:
        status = "memory_limit" if isinstance(error, TooLargeError) else "error"
        reporter.send("refused", {"status": status, "message": str(error)})
    except MemoryError as error:
        message = f"An allocation failed. {error}".strip()
        reporter.send("failed", {"status": "memory_limit", "message": message})
    except Exception as error:
        if full := lack_of_room(error):  # no fault of the solver's, so it must leave no row
            reporter.send("disk_full", {}, errno=full.errno)
            return
        traceback.print_exc()
        message = f"{type(error).__name__}: {error}"[:2000]
        reporter.send("failed", {"status": "error", "message": message})


def _run(task: Task, reporter: Reporter) -> None:
    if task.solver in BUILT_IN and is_installed(task.solver):
        find_solver(task.solver)
    with thread_pool(2):  # the first kernel takes the longest to load, and there is time now
        pass
    task = replace(task, **json.loads(sys.stdin.read()))  # it ends when the case is there
    # The clocks leave out compiling, but the supervisor's deadline and a suite's peaks cannot.
    if task.in_suite or task.time_limit or task.memory_gib:
        from fmo_bench.benchmark.isolation.warm_up import warm_up

        case = describe_problem(task.problem)
        features = {"vibration"} if case["min_frequency"] else set()
        solver = task.solver if task.solver_named else default_solver(features)
        warm_up(case["k"], solver, task.algebra, case["elements"], case["N"], task.tol)
    elif task.threads > 1 and task.solver == "split":
        on_compiling(partial(_compile_ahead, describe_problem(task.problem)["k"], task.tol))
    calibration = None
    if task.in_suite:
        from fmo_bench.benchmark.isolation.calibration import calibrate

        calibration = calibrate()
    reset_own_peak()
    conditions = {"floor_bytes": own_peak(), "calibration_seconds": calibration, "blas": _blas()}
    problem = load_problem(task.problem)
    if task.factor_of:
        analysis = partial(fullest_compliances, threads=task.threads)
        problem = with_factor(problem, analysis, task.factor_of)
        conditions["gamma"] = problem.gamma
    reporter.send("ready", conditions)
    asked = task.algebra, task.threads, task.tol, task.max_iter, task.time_limit, task.options
    solver = task.solver if task.solver_named else UNNAMED
    # An early certificate also gives a design to keep, should the run be interrupted.
    history: History = "raw" if task.in_suite else "certified" if task.design_folder else "unread"
    on_steps = None if task.in_suite else lambda steps: reporter.send("steps", {}, steps=steps)
    result = run_solver(
        problem, solver, Settings(*asked), reporter.send_result, history, on_steps=on_steps
    )
    reporter.send_result(result, "end")


def _compile_ahead(k: int, tol: float) -> None:
    """While we compile the setup's kernels, a second process puts the later ones in the cache."""
    command = [*module_command("fmo_bench.benchmark.isolation.warm_up"), str(k), str(tol)]
    with suppress(OSError):  # it only saves time. The supervisor ends it along with us.
        subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def _blas() -> str | None:
    libraries = {
        " ".join(
            str(pool[key]) for key in ("internal_api", "version", "architecture") if pool.get(key)
        )
        for pool in threadpool_info()
        if pool["user_api"] == "blas"
    }
    return ", ".join(sorted(libraries)) or None
