"""The job that measures one run, and the record that it leaves."""

import json
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from fmo_bench.benchmark.isolation.supervisor import opening_row, run_isolated
from fmo_bench.benchmark.isolation.task import FORMAT_VERSION, Outcome, Task
from fmo_bench.benchmark.workflow.plan import Plan, Run
from fmo_bench.support.errors import InputError, require_version
from fmo_bench.support.files import PARTIAL_PREFIX


def measure_run(plan: Plan, key: str, record: Path) -> str:
    """Write the run's record, and return a line that sums it up."""
    run = plan.runs[key]
    task = Task(str(Path(plan.problem_file(run.case)).absolute()), in_suite=True, **run.settings)
    with tempfile.TemporaryDirectory(prefix=PARTIAL_PREFIX, dir=record.parent.absolute()) as folder:
        if reason := _reason_to_skip(plan, run):
            outcome = Outcome({**opening_row(task), "status": "skipped", "message": reason})
        else:
            first = run.columns["repetition"] == 1
            outcome = run_isolated(replace(task, design_folder=folder if first else None))
        if outcome.design:
            outcome.design.replace(plan.design_file(key))
    content = {"format_version": FORMAT_VERSION, "row": outcome.row, "history": outcome.history}
    record.write_text(json.dumps(content), encoding="utf-8")
    what = "{case}, {label} ({algebra}): {status}".format_map(outcome.row | run.columns)
    return f"{what}. {outcome.row.get('message') or ''}".rstrip()


def read_record(plan: Plan, key: str) -> dict[str, Any]:
    path = plan.record_file(key)
    try:
        record = json.loads(Path(path).read_bytes())
    except ValueError:
        raise InputError(f"{path} is damaged. Delete it, and that run is repeated.") from None
    require_version(path, record["format_version"], FORMAT_VERSION)
    return record


def _reason_to_skip(plan: Plan, run: Run) -> str | None:
    if run.smaller_case is None:
        return None
    row = read_record(plan, run.smaller_case)["row"]
    if row["status"] in ("time_limit", "memory_limit"):
        smaller = plan.runs[run.smaller_case].columns["case"]
        return f"It reached its {row['status'].replace('_', ' ')} on the smaller case {smaller}."
    return row["message"] if row["status"] == "skipped" and not row.get("unsupported") else None
