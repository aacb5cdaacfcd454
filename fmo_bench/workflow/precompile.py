"""The job that fills Numba's cache, so that no timed process has to compile."""

import json
import subprocess
import sys
import traceback
from contextlib import suppress

from fmo_bench.formats.npz.converted_case import describe_problem
from fmo_bench.run.isolation import WARM_UP_SECONDS
from fmo_bench.run.processes import child_environment, guarded, module_command
from fmo_bench.workflow.plan import Plan


def compile_kernels(plan: Plan) -> None:
    """Never fails: a solver that breaks here breaks again in its own runs, and gets its rows."""
    cases = {key: describe_problem(plan.problem_file(key)) for key in plan.cases}
    wanted = {
        (
            cases[run.case]["k"],
            run.settings["solver"],
            run.settings["algebra"],
            cases[run.case]["elements"],
            max(case["N"] for case in cases.values()),
        )
        for key, run in plan.runs.items()
        if not plan.is_done(key)
    }
    command = [*module_command("fmo_bench.workflow.precompile"), json.dumps(sorted(wanted))]
    with (
        guarded(command, stdin=subprocess.DEVNULL, env=child_environment(threads=1)) as compiler,
        suppress(subprocess.TimeoutExpired),
    ):
        compiler.wait(WARM_UP_SECONDS)


def _warm_up_each(wanted: list[tuple[int, str, str, str, int]]) -> None:
    from fmo_bench.run.warm_up import warm_up

    for k, solver, algebra, elements, unknowns in wanted:
        print(f"k = {k}: {solver}, {algebra}, {elements}", flush=True)
        try:
            warm_up(k, solver, algebra, elements, unknowns)
        except Exception:
            traceback.print_exc()


if __name__ == "__main__":
    _warm_up_each(json.loads(sys.argv[1]))
