"""The regression gate: what changed between two tables of runs, and whether it got worse."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from fmo_bench.benchmark.audit import audit
from fmo_bench.benchmark.gate.checks import (
    Finding,
    Pair,
    Row,
    broken_solvers,
    describe,
    memory_findings,
    result_findings,
    speed_findings,
    work_findings,
)
from fmo_bench.benchmark.tables import as_runs, read_runs
from fmo_bench.solving.columns import RUNS_TABLE
from fmo_bench.support.errors import InputError, require_type

_IDENTITY = ("group", "case", "label", "algebra", "threads", "repetition")
_MACHINE = ("cpu_model", "blas")

Runs = dict[tuple[object, ...], Row]


@dataclass(frozen=True, repr=False)
class Comparison:
    """The gate's verdict. Printing it gives what `fmo-bench compare` prints."""

    findings: list[Finding]
    """What changed. Each has its `text`, and `regression` is true if it fails the gate."""
    runs: int
    """In the baseline."""

    @property
    def passed(self) -> bool:
        return not any(finding.regression for finding in self.findings)

    def __repr__(self) -> str:
        notes = [f"note        {each.text}" for each in self.findings if not each.regression]
        failures = [f"REGRESSION  {each.text}" for each in self.findings if each.regression]
        verdict = f"Passed: no regression in {self.runs} runs."
        if failures:
            verdict = (
                f"FAILED: {len(failures)} regression(s) against the baseline's {self.runs} runs. "
                "If the change is intended, renew the baseline."
            )
        return "\n".join([*notes, *failures, verdict])


def compare(old: pd.DataFrame | str | Path, new: pd.DataFrame | str | Path) -> Comparison:
    """Hold a suite's runs against a baseline: the regression gate.

    Parameters
    ----------
    old, new : DataFrame, or the path of a `runs.parquet`
        The baseline, and the runs to check.

    Returns
    -------
    Comparison
        `passed` is false after any regression. `findings` lists what changed, each with `text` and
        `regression`. Printing it gives what `fmo-bench compare` prints.
    """
    before, after = _read(old, "old"), _read(new, "new")
    if not before:
        name = "old" if isinstance(old, pd.DataFrame) else old
        raise InputError(f"{name}: holds no runs, so it is no baseline. Run the suite again.")
    pairs = [(row, after[key]) for key, row in before.items() if key in after]
    # Repetitions share a name, so a finding that they all make is listed once.
    return Comparison(list(dict.fromkeys(_findings(before, after, pairs))), len(before))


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


def _read(source: pd.DataFrame | str | Path, argument: str) -> Runs:
    require_type(
        argument, source, pd.DataFrame | str | os.PathLike, "a DataFrame of runs, or a path"
    )
    path = argument if isinstance(source, pd.DataFrame) else source
    frame = as_runs(source, argument) if isinstance(source, pd.DataFrame) else read_runs(source)
    frame = frame[list(RUNS_TABLE)]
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
