"""What a section of the report is made of."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from fmo_bench.benchmark.report.wording import is_missing


@dataclass(frozen=True)
class Text:
    """A paragraph."""

    body: str
    lead: str = ""
    """Set in bold before the body."""
    alert: bool = False


@dataclass(frozen=True)
class Chart:
    """A figure, whose files are called `name`."""

    name: str
    caption: str
    figure: Figure


@dataclass(frozen=True)
class Column:
    """A column of a table, and how its values are printed."""

    header: str
    number: Callable[[float], str] | None = None
    """How to print its numbers; None for a column of text."""
    span: str = ""
    """A heading shared with neighbouring columns."""
    prose: bool = False
    """Long text, to be wrapped."""

    def show(self, value: Any) -> str:
        if isinstance(value, Marked):
            return self.show(value.value) + value.mark
        if is_missing(value):
            return "–"
        return str(value) if isinstance(value, str) or not self.number else self.number(value)


@dataclass(frozen=True)
class Marked:
    """A cell with a sign that the table's caption explains."""

    value: Any
    mark: str


@dataclass(frozen=True)
class Table:
    """A table, whose files are called `name`."""

    name: str
    caption: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Any]]

    @classmethod
    def of(cls, name: str, caption: str, frame: pd.DataFrame, fields: dict[str, Column]) -> "Table":
        return cls(name, caption, list(fields.values()), frame[list(fields)].to_numpy().tolist())

    @property
    def spans(self) -> list[tuple[str, int]]:
        """The upper headings with their widths; empty if there are none."""
        spans: list[tuple[str, int]] = []
        for column in self.columns:
            if spans and spans[-1][0] == column.span:
                spans[-1] = (column.span, spans[-1][1] + 1)
            else:
                spans.append((column.span, 1))
        return spans if any(title for title, _ in spans) else []


Block = Text | Chart | Table


@dataclass(frozen=True)
class Section:
    """A part of the page. One without blocks is left out."""

    anchor: str
    title: str
    blocks: Sequence[Block]
    files_only: Sequence[Block] = ()
    """Too slight for the page, but written, since users' scripts may open them by name."""


def unmarked(cell: Any) -> Any:
    return cell.value if isinstance(cell, Marked) else cell
