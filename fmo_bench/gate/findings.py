"""What the regression gate's checks take and give."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from fmo_bench.run.audit import Row

Pair = tuple[Row, Row]
"""The same run in the baseline and in the new table."""


class Finding(NamedTuple):
    regression: bool
    text: str


def describe(row: Row) -> str:
    """A run's name, which its repetitions share."""
    case = f"{row['group']}/{row['case']}" if row["group"] else row["case"]
    threads = f", {row['threads']:g} threads" if (row["threads"] or 1) > 1 else ""
    return f"{row['label']} ({row['algebra']}{threads}) on {case}"


def change(column: str, before: Row, after: Row) -> str:
    was, now = (
        "none" if value is None else value if isinstance(value, str) else f"{value:.7g}"
        for value in (before[column], after[column])
    )
    return f"{describe(after)}: {column} {was} -> {now}"


def by_name(pairs: Iterable[Pair]) -> dict[str, list[Pair]]:
    """The repetitions of each run."""
    repetitions = defaultdict(list)
    for pair in pairs:
        repetitions[describe(pair[0])].append(pair)
    return repetitions


def stopped_by_clock(*rows: Row) -> bool:
    """How far such a run got measures the machine, not the solver."""
    return any(row["status"] == "time_limit" for row in rows)
