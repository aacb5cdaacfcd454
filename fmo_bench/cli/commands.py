"""The commands other than `solve`. Each imports what it needs, so that it starts quickly."""

import json
import os
import sys
from argparse import Namespace
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

from fmo_bench.support.errors import InputError
from fmo_bench.support.files import write_text, writing
from fmo_bench.support.progress import progress

if TYPE_CHECKING:
    from fmo_bench.cases.factor import Analysis
    from fmo_bench.model.problem import Problem
    from fmo_bench.solving.result import Result

# Exit statuses.
RESULT, FAILED, BAD_INPUT, INFEASIBLE = 0, 1, 2, 3


def init(arguments: Namespace) -> int:
    from fmo_bench.cases.starter import starting_case
    from fmo_bench.formats.meshes.reading import read_mesh

    mesh, output = arguments.mesh, arguments.output
    if output is not None and output.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"{output}: a case file is YAML. End its name with .yaml.")
    if output is not None and os.path.lexists(output):
        raise InputError(
            f"{output}: it exists, and may hold your edits. Remove it, or choose another name."
        )
    with progress(lambda: ("Reading the mesh", None)):
        domain = read_mesh(mesh, second_order=True)
    folder = Path.cwd() if output is None else output.parent
    text = starting_case(
        domain, os.path.relpath(mesh.parent.resolve() / mesh.name, folder.resolve())
    )
    if output is None:
        print(text, end="")
        return RESULT
    with writing(output):
        write_text(output, text)
    advice = "Edit what is marked EDIT" if "\n# EDIT:" in text else "Read it through"
    print(f"{output}: written. {advice}, then give it to `fmo-bench solve`.")
    return RESULT


def verify(arguments: Namespace) -> int:
    from fmo_bench.cases.sources import load_with
    from fmo_bench.certificate.verifier.checks import fullest_compliances
    from fmo_bench.solving import result

    with progress(lambda: ("Verifying", None)):
        problem = load_with(arguments.source, fullest_compliances)
        verification = result.verify(problem, arguments.design, arguments.rigorous)
    checks = [check._asdict() for check in verification.checks]
    figures = {"holds": verification.holds, **vars(verification), "checks": checks}
    print(json.dumps(figures) if arguments.json else verification)
    return RESULT if verification.holds else FAILED


def export(arguments: Namespace) -> int:
    from fmo_bench.solving.result import load_result

    result = load_result(arguments.design, read_case(arguments.source, arguments.outputs))
    if any(path.exists() and path.samefile(arguments.design) for path in arguments.outputs):
        raise InputError(f"{arguments.design}: this is the design itself. Give -o another name.")
    write_outputs(result, arguments.outputs)
    return RESULT


def run(arguments: Namespace) -> int:
    from fmo_bench.benchmark.workflow.engine import UNFINISHED, run_workflow
    from fmo_bench.benchmark.workflow.measure import read_record

    plan = run_workflow(
        arguments.suite, arguments.cores, arguments.mirror, arguments.profile, arguments.exclusive
    )
    if plan is None:
        print(f"fmo-bench: {UNFINISHED}", file=sys.stderr)
        return FAILED
    statuses = Counter(read_record(plan, key)["row"]["status"] for key in plan.runs)
    print("Runs:", ", ".join(f"{count} {status}" for status, count in statuses.most_common()))
    print("Report:", plan.report / "index.html")
    return RESULT


def convert(arguments: Namespace) -> int:
    from fmo_bench.formats.converted.case import save_problem

    output = arguments.output
    if output.suffix != ".npz":
        raise InputError(f"{output}: a converted case is a .npz file. End its name with .npz.")
    problem = read_case(arguments.source, [output])
    save_problem(problem, output)
    budget = problem.budget
    limit = f"budget = {budget.cost:.8g}" if budget else f"gamma = {problem.gamma:.8g}"
    print(f"{output}: m = {problem.m}, N = {problem.N}, L = {problem.L}, {limit}")
    return RESULT


def compare(arguments: Namespace) -> int:
    from fmo_bench.benchmark.gate import comparison

    print(verdict := comparison.compare(arguments.old, arguments.new))
    return RESULT if verdict.passed else FAILED


def read_case(source: Path, outputs: list[Path], analysis: "Analysis | None" = None) -> "Problem":
    """Load a case, and refuse now any output that could not be written afterwards."""
    from fmo_bench.cases.sources import load_with, source_files
    from fmo_bench.formats.designs.writers import check_output

    with progress(lambda: ("Reading the case", None)):
        problem = load_with(source, analysis)
    for output in outputs:
        check_output(problem, output)
        if output.exists() and any(map(output.samefile, source_files(source))):
            raise InputError(
                f"{output}: this is the case itself, or its mesh. Give the output another name."
            )
    return problem


def write_outputs(result: "Result", outputs: list[Path]) -> None:
    # The tensors first: the other formats need solves and plots, which take longer.
    for output in sorted(outputs, key=lambda path: path.suffix != ".npz"):
        with progress(lambda: ("Writing the design", None)):
            result.save(output)
