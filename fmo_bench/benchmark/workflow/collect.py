"""The job that checks the stored designs, and gathers the runs' records into the suite's tables."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from fmo_bench.benchmark.tables import write_history, write_runs
from fmo_bench.benchmark.workflow.freshness import Manifests
from fmo_bench.benchmark.workflow.measure import read_record
from fmo_bench.benchmark.workflow.plan import Plan
from fmo_bench.certificate.refined_analysis import RefinedAnalysis, richer_unknowns
from fmo_bench.certificate.verifier.checks import verify_design
from fmo_bench.formats.converted.case import describe_problem, load_problem
from fmo_bench.formats.designs.npz import read_design, write_npz
from fmo_bench.solving.columns import KEY_COLUMNS
from fmo_bench.support.blas import blas_threads
from fmo_bench.support.errors import TooLargeError
from fmo_bench.support.files import write_text
from fmo_bench.support.resources import available_cores

INDEX_VERSION = 1
"""Of suite.json and designs.json."""

# By dimension: the most unknowns at which SuperLU takes about a second.
VERIFIED_UNKNOWNS = {2: 30_000, 3: 8_000}
# The most in the richer space for rechecking every design of a case, and for its best one alone.
EVERY_RECHECK = {2: 30_000, 3: 8_000}
BEST_RECHECK = {2: 1_700_000, 3: 120_000}


def collect(plan: Plan) -> None:
    sizes = {key: describe_problem(plan.problem_file(key)) for key in plan.cases}
    rows, history = {}, []
    for key, run in plan.runs.items():
        record = read_record(plan, key)
        rows[key] = row = {**sizes[run.case], **record["row"], **run.columns, "suite": plan.name}
        names = {column: row[column] for column in (*KEY_COLUMNS, "form")}
        history += [checkpoint | names for checkpoint in record["history"]]
    with ThreadPoolExecutor(available_cores()) as pool, blas_threads(1):
        found = pool.map(lambda case: check_designs(plan, case, rows), plan.cases)
        best = dict(zip(plan.cases, found, strict=True))
    write_runs(rows.values(), plan.results / "runs.parquet")
    write_history(history, plan.results / "history.parquet")
    _write_json(plan, "suite", name=plan.name, description=plan.description, notes=plan.notes)
    _write_json(plan, "designs", designs=_write_designs(plan, best), runs=_own_designs(plan))
    _remove_superseded(plan)
    Manifests(plan.manifests, plan.versions).remove_unused_lists()


def _write_designs(plan: Plan, best_runs: dict[str, str | None]) -> list[dict[str, str]]:
    """The best certified design of each case."""
    designs = []
    for case in plan.cases.values():
        if (best := best_runs[case.key]) is None:
            continue
        problem, design = Path(plan.problem_file(case.key)), f"designs/{case.id}.npz"
        write_npz(load_problem(problem), read_design(plan.design_file(best)), plan.results / design)
        designs.append(
            {
                "case": case.name,
                "run": plan.runs[best].id,
                "problem": str(problem.relative_to(plan.results)),
                "design": design,
            }
        )
    return designs


def _own_designs(plan: Plan) -> list[dict[str, str]]:
    """Where each run's own design is, and its case."""
    files = {
        run.id: [Path(plan.problem_file(run.case)), Path(plan.design_file(key))]
        for key, run in plan.runs.items()
    }
    return [
        {
            "run": run,
            "problem": str(problem.relative_to(plan.results)),
            "design": str(design.relative_to(plan.results)),
        }
        for run, (problem, design) in files.items()
        if design.exists()
    ]


def _write_json(plan: Plan, file: str, **content: Any) -> None:
    text = json.dumps({"format_version": INDEX_VERSION, **content}, indent=2)
    write_text(plan.results / f"{file}.json", text + "\n")


def _remove_superseded(plan: Plan) -> None:
    """Delete what a newer job has replaced. Files of entries that left the suite are kept."""
    present = {job.id: job.key for job in plan.cases.values()}
    present |= {job.id: job.key for job in plan.runs.values()}
    for folder in ("cases", "runs", "logs"):
        for path in (plan.results / folder).glob("*.*.*"):
            if present.get(path.name.partition(".")[0], path.stem) != path.stem:
                path.unlink()


def check_designs(plan: Plan, case: str, rows: dict[str, dict[str, Any]]) -> str | None:
    """Fill in `verified` and `recheck_ratio` for one case; return the run with its best design."""
    stored = [
        key
        for key, run in plan.runs.items()
        if run.case == case
        and rows[key].get("objective") is not None
        and Path(plan.design_file(key)).exists()
    ]
    if not stored:
        return None
    stored.sort(key=lambda key: (rows[key]["objective"], key))
    problem = load_problem(plan.problem_file(case))
    for key in stored if VERIFIED_UNKNOWNS[problem.dimension] >= problem.N else ():
        checks = verify_design(problem, *read_design(plan.design_file(key))).checks
        faults = [check.text for check in checks if not check.holds]
        rows[key]["verified"] = not faults
        if faults:
            rows[key]["message"] = f"verify disagrees: {'; '.join(faults)}"
    if (size := richer_unknowns(problem)) <= BEST_RECHECK[problem.dimension]:
        with suppress(TooLargeError, np.linalg.LinAlgError):
            recheck = RefinedAnalysis(problem)
            for key in stored if size <= EVERY_RECHECK[problem.dimension] else stored[:1]:
                design = read_design(plan.design_file(key)).tensors
                rows[key]["recheck_ratio"] = recheck.ratio(design, rows[key]["objective"])
    return stored[0]
