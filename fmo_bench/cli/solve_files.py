"""What `fmo-bench solve` reads before its run, and writes after it."""

import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from fmo_bench.cli.convert import read_case
from fmo_bench.cli.progress import progress
from fmo_bench.formats.design_writers import write_design
from fmo_bench.formats.npz.converted_case import load_problem, save_problem
from fmo_bench.formats.npz.design_file import read_design
from fmo_bench.run.result import ROW_COLUMNS
from fmo_bench.run.task import Outcome, Task


def convert(arguments: Namespace, task: Task) -> dict[str, Any]:
    """Here and not in the run's process, whose peak is then the same as in a suite.

    It returns a row with all that is known before the run.
    """
    problem = read_case(arguments.source, arguments.outputs)
    if arguments.recheck:
        from fmo_bench.certify.recheck import require_recheckable  # it loads Numba

        require_recheckable(problem)
    save_problem(problem, Path(task.problem))
    return dict.fromkeys(ROW_COLUMNS) | problem.description | {"case": problem.name}


def write_outputs(task: Task, outcome: Outcome, outputs: list[Path]) -> None:
    if outcome.design is None or not outputs:
        for output in outputs:
            print(f"{output} is not written: no design was certified.", file=sys.stderr)
        return
    problem, design = load_problem(Path(task.problem)), read_design(outcome.design)
    # The tensors first: the other formats need solves and plots, which take longer.
    for output in sorted(outputs, key=lambda path: path.suffix != ".npz"):
        with progress(lambda: ("Writing the design", None)):
            write_design(problem, design, output)


def recheck(task: Task, design: Path, objective: float) -> float | None:
    """Here and not in the run's process, so that it counts in no clock and no peak."""
    from fmo_bench.certify.recheck import recheck_ratio

    problem, tensors = load_problem(task.problem), read_design(design).tensors
    with progress(lambda: ("Rechecking the design", None)):
        return recheck_ratio(problem, tensors, objective)
