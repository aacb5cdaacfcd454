"""The regression gate: what changed between two tables of runs, and whether it got worse."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from fmo_bench.gate.findings import Finding, Pair, Row, describe
from fmo_bench.gate.outcomes import broken_solvers, result_findings
from fmo_bench.gate.resources import memory_findings, speed_findings, work_findings
from fmo_bench.run.audit import audit
from fmo_bench.run.tables import RUNS_TABLE, read_runs
from fmo_bench.support.errors import InputError

_IDENTITY = ("group", "case", "label", "algebra", "threads", "repetition")
_MACHINE = ("cpu_model", "blas")

Runs = dict[tuple[object, ...], Row]


@dataclass(frozen=True)
class Comparison:
    regressed: bool
    text: str


def compare(old_path: str | Path, new_path: str | Path) -> Comparison:
    """Judge the runs in `new_path` against the baseline in `old_path`."""
    old, new = _read(old_path), _read(new_path)
    if not old:
        raise InputError(f"{old_path}: holds no runs, so it is no baseline. Run the suite again.")
    pairs = [(row, new[key]) for key, row in old.items() if key in new]
    # Repetitions share a name, so a finding that they all make is listed once.
    findings = list(dict.fromkeys(_findings(old, new, pairs)))
    regressions = [finding.text for finding in findings if finding.regression]
    notes = [finding.text for finding in findings if not finding.regression]
    lines = [*(f"note        {text}" for text in notes), *(f"REGRESSION  {r}" for r in regressions)]
    if regressions:
        lines.append(
            f"FAILED: {len(regressions)} regression(s) against the baseline's {len(old)} runs. "
            "If the change is intended, renew the baseline."
        )
    else:
        lines.append(f"Passed: no regression in {len(pairs)} runs.")
    return Comparison(bool(regressions), "\n".join(lines))


def _findings(old: Runs, new: Runs, pairs: list[Pair]) -> Iterator[Finding]:
    for column in _MACHINE:
        was, now = ({str(row[column]) for row in runs.values()} for runs in (old, new))
        if new and was != now:
            yield Finding(False, f"{column}: {', '.join(sorted(was))} -> {', '.join(sorted(now))}")
    for key, row in old.items():
        if key not in new:
            yield Finding(True, f"{describe(row)}: lost row (repetition {row['repetition']})")
    for key, row in new.items():
        if key not in old:
            yield Finding(False, f"{describe(row)}: new row, {row['status']}")
    for before, after in pairs:
        yield from result_findings(before, after)
        yield from work_findings(before, after)
    for fault in audit(list(new.values()), old.values()):
        yield Finding(True, f"{describe(fault.row)}: inconsistent: {fault.text}")
    yield from broken_solvers(list(new.values()))
    yield from memory_findings(pairs)
    yield from speed_findings(pairs)


def _read(path: str | Path) -> Runs:
    frame = read_runs(path)[list(RUNS_TABLE)]
    for column, kind in RUNS_TABLE.items():
        expected = ("string",) if kind is str else ("integer", "floating", "boolean")
        present = frame[column].dropna().astype(object)
        if len(present) and pd.api.types.infer_dtype(present) not in expected:
            raise InputError(
                f"{path}: column `{column}` does not hold {kind.__name__} values. "
                "Give a suite's runs.parquet."
            )
    if frame["status"].isna().any():
        raise InputError(f"{path}: has rows with no `status`. Give a suite's runs.parquet.")
    runs: Runs = {}
    for record in frame.to_dict("records"):
        row = {str(column): None if pd.isna(value) else value for column, value in record.items()}
        row["label"] = row["label"] or row["solver"]
        key = tuple(row[column] for column in _IDENTITY)
        if runs.setdefault(key, row) is not row:
            raise InputError(f"{path}: holds {describe(row)} twice. Give one suite's runs.parquet.")
    return runs
