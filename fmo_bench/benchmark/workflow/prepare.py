"""The jobs before any run: fetching cases, converting them, and compiling the kernels."""

import json
import subprocess
import sys
import traceback
from contextlib import ExitStack, chdir, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from fmo_bench.benchmark.isolation.processes import child_environment, guarded, module_command
from fmo_bench.benchmark.isolation.supervisor import WARM_UP_SECONDS
from fmo_bench.benchmark.workflow.plan import DOWNLOADS, Plan, PlannedCase
from fmo_bench.cases.public import PUBLIC_CASES, fetch
from fmo_bench.cases.sources import build, load
from fmo_bench.formats.converted.case import describe_problem, save_problem
from fmo_bench.model.problem import Problem
from fmo_bench.support.errors import InputError
from fmo_bench.support.resources import available_cores


def fetch_case(plan: Plan, public: str) -> None:
    source = PUBLIC_CASES[public]
    fetch(source.url, source.sha256, _download(public), plan.mirror)
    Path(plan.fetch_stamp(public)).touch()


def convert_case(plan: Plan, key: str, target: Path) -> None:
    case = plan.cases[key]
    problem = replace(_problem(case, plan.suite_folder), name=case.name)
    save_problem(problem, target)


def _problem(case: PlannedCase, suite_folder: str) -> Problem:
    if case.inline is None:
        return load(Path(case.file) if case.file else _download(str(case.public)))
    try:
        with chdir(suite_folder):
            return build(case.inline, case.name)
    except InputError as error:
        raise InputError(f"{case.origin}: {error}") from None


def _download(public: str) -> Path:
    return DOWNLOADS / PUBLIC_CASES[public].file


def compile_kernels(plan: Plan) -> None:
    """Fill Numba's cache, so that no timed process has to compile.

    It never fails: a solver that breaks here breaks again in its own runs, and gets its rows.
    """
    cases = {key: describe_problem(plan.problem_file(key)) for key in plan.cases}
    wanted = {
        (
            cases[run.case]["k"],
            run.settings["solver"],
            run.settings["algebra"],
            cases[run.case]["elements"],
            max(case["N"] for case in cases.values()),
            run.settings["tol"],
        )
        for key, run in plan.runs.items()
        if not plan.is_done(key)
    }
    # Plane and solid problems share few kernels, so each may have a process of its own.
    orders = {each[0] for each in wanted}
    shares = [{k} for k in orders] if available_cores() > 1 else [orders]
    module = module_command("fmo_bench.benchmark.workflow.prepare")
    options: dict[str, Any] = {"stdin": subprocess.DEVNULL, "env": child_environment(threads=1)}
    with ExitStack() as running, suppress(subprocess.TimeoutExpired):
        lists = [sorted(each for each in wanted if each[0] in share) for share in shares]
        compilers = [
            running.enter_context(guarded([*module, json.dumps(each)], **options)) for each in lists
        ]
        for compiler in compilers:
            compiler.wait(WARM_UP_SECONDS)


def _warm_up_each(wanted: list[tuple[int, str, str, str, int, float]]) -> None:
    from fmo_bench.benchmark.isolation.warm_up import warm_up

    for k, solver, algebra, elements, unknowns, tol in wanted:
        print(f"k = {k}: {solver}, {algebra}, {elements}", flush=True)
        try:
            warm_up(k, solver, algebra, elements, unknowns, tol)
        except Exception:
            traceback.print_exc()


if __name__ == "__main__":
    _warm_up_each(json.loads(sys.argv[1]))
