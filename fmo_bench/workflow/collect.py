"""The job that gathers the runs' records into the suite's tables."""

import json
from pathlib import Path
from typing import Any

from fmo_bench.formats.npz.converted_case import describe_problem, load_problem
from fmo_bench.formats.npz.design_file import read_design, write_npz
from fmo_bench.run.tables import KEY_COLUMNS, write_history, write_runs
from fmo_bench.support.files import write_text
from fmo_bench.workflow.freshness import Receipts
from fmo_bench.workflow.plan import Plan
from fmo_bench.workflow.review import review
from fmo_bench.workflow.timed import read_record

INDEX_VERSION = 1
"""Of suite.json and designs.json."""


def collect(plan: Plan) -> None:
    sizes = {key: describe_problem(plan.problem_file(key)) for key in plan.cases}
    rows, history = {}, []
    for key, run in plan.runs.items():
        record = read_record(plan, key)
        rows[key] = row = {**sizes[run.case], **record["row"], **run.columns, "suite": plan.name}
        names = {column: row[column] for column in (*KEY_COLUMNS, "form")}
        history += [checkpoint | names for checkpoint in record["history"]]
    best = {key: review(plan, key, rows) for key in plan.cases}
    write_runs(rows.values(), plan.results / "runs.parquet")
    write_history(history, plan.results / "history.parquet")
    _write_json(plan, "suite", name=plan.name, description=plan.description, notes=plan.notes)
    _write_json(plan, "designs", designs=_write_designs(plan, best))
    _remove_superseded(plan)
    Receipts(plan.receipts, plan.versions).remove_unused_lists()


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
