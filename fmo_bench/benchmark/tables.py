"""The Parquet tables of a suite: one row per run, and one per checkpoint."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from fmo_bench.benchmark.isolation.task import FORMAT_VERSION, row_version
from fmo_bench.solving.columns import HISTORY_TABLE, RUNS_TABLE
from fmo_bench.support.errors import InputError, require_version
from fmo_bench.support.files import atomic_path

STEP_GROUP_PREFIX = "step-"
"""Groups so named only time steps."""

_ARROW_TYPES = {str: pa.string(), int: pa.int64(), float: pa.float64(), bool: pa.bool_()}

Rows = Iterable[Mapping[str, Any]]


def write_runs(rows: Rows, path: str | Path) -> None:
    """Write one row for each run, with any columns that solvers' notes have added."""
    _write(rows, RUNS_TABLE, path)


def write_history(rows: Rows, path: str | Path) -> None:
    _write(rows, HISTORY_TABLE, path)


def read_runs(path: str | Path) -> pd.DataFrame:
    """Read a `runs.parquet` of any release, with every column of this one."""
    return _completed(_open(path), RUNS_TABLE, path)


def as_runs(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    """A user's frame as `read_runs` would give it, without the columns that they added."""
    try:
        table = pa.Table.from_pandas(frame.filter(list(RUNS_TABLE)), preserve_index=False)
    except (pa.ArrowException, ValueError) as error:
        raise InputError(
            f"{name}: is no table of runs: {error}. Give one from run_suite."
        ) from None
    return _completed(table, RUNS_TABLE, name)


def read_history(path: str | Path) -> pd.DataFrame:
    return _completed(_open(path), HISTORY_TABLE, path)


def _write(rows: Rows, columns: dict[str, type], path: str | Path) -> None:
    stamped = [{**row, "format_version": row_version(row)} for row in rows]
    columns = columns | _note_columns(stamped)
    arrays = {
        name: pa.array([_as_type(row.get(name), kind) for row in stamped], _ARROW_TYPES[kind])
        for name, kind in columns.items()
    }
    with atomic_path(path) as scratch, scratch.open("wb") as stream:
        pq.write_table(pa.table(arrays), stream)


def _note_columns(rows: list[dict[str, Any]]) -> dict[str, type]:
    """The columns that solvers' notes have added, each with a type that holds all its values."""
    kinds: dict[str, set[type]] = defaultdict(set)
    for row in rows:
        for name in row.keys() - RUNS_TABLE.keys():
            kinds[name].add(type(row[name]))
    return {
        name: next((kind for kind in (str, float, int, bool) if kind in kinds[name]), float)
        for name in sorted(kinds)
    }


def _as_type(value: Any, kind: type) -> Any:
    """None for what does not fit its column: one solver's odd note must not cost the table."""
    if value is None:
        return None
    if kind is str:
        return str(value).encode(errors="backslashreplace").decode()
    try:
        converted = kind(value)
    except (TypeError, ValueError, OverflowError):
        return None
    return None if kind is int and abs(converted) >= 2**63 else converted


def _completed(table: pa.Table, columns: dict[str, type], path: str | Path) -> pd.DataFrame:
    """With every column of this release, whichever release wrote the table."""
    if not {"case", "solver"} <= set(table.column_names):
        raise InputError(
            f"{path}: no `case` and `solver` columns. Give a table from results/<suite>/."
        )
    table = _migrated(table, columns)
    for name, kind in columns.items():
        if name not in table.column_names:
            table = table.append_column(name, pa.nulls(len(table), _ARROW_TYPES[kind]))
    frame = table.to_pandas(ignore_metadata=True)
    version = pd.to_numeric(frame["format_version"], errors="coerce").max()
    require_version(path, version, FORMAT_VERSION)
    return frame


def _migrated(table: pa.Table, columns: dict[str, type]) -> pa.Table:
    """With the values that went without saying before a column existed."""
    if "exclusive" in columns and "exclusive" not in table.column_names:
        table = table.append_column("exclusive", pa.array([True] * len(table), pa.bool_()))
    if "form" in table.column_names:
        return table
    for name, value in {"form": "cost", "family": "free", "elements": "linear"}.items():
        if name in columns and name not in table.column_names:
            table = table.append_column(name, pa.array([value] * len(table), pa.string()))
    for name, source in {"cost": "objective", "raw_cost": "raw_objective"}.items():
        if source in table.column_names and name not in table.column_names:
            table = table.append_column(name, table[source])
    return table


def _open(path: str | Path) -> pa.Table:
    try:
        with open(path, "rb") as stream:
            return pq.ParquetFile(stream).read(use_threads=False)
    except (OSError, pa.ArrowException) as error:
        reason = getattr(error, "strerror", None) or "not a whole Parquet file"
        raise InputError(f"{path}: {reason}. Give a table from results/<suite>/.") from None
