"""A grid of plots with one legend, each solver's colour and marker, and plots against N."""

import math
import textwrap
import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedFormatter, FixedLocator, MaxNLocator, NullLocator
from numpy.typing import ArrayLike

from fmo_bench.benchmark.report.fits import LADDER
from fmo_bench.formats.designs.canvas import COLUMN, PAGE, new_figure, plot_text

# Okabe and Ito's palette, less its yellow, and two colours of Paul Tol's.
_BUILT_IN = {
    "da-simple": ("#0072B2", "o"),
    "da-weighted": ("#56B4E9", "v"),
    "da-penalty": ("#D55E00", "s"),
    "cholesky": ("#E69F00", "D"),
    "da-restart": ("#CC79A7", "^"),
    "split": ("#009E73", "P"),
    "interior": ("#332288", "*"),
    "sdp": ("#000000", "X"),
    "sdpa": ("#777777", "h"),
}
# Colours from Paul Tol's muted palette, and markers that no built-in solver has.
_SPARE = [
    (colour, marker)
    for marker in ("<", ">", "p", "d", "H", "8")
    for colour in ("#882255", "#999933", "#117733", "#AA4499", "#44AA99", "#CC6677")
]
_DASHES: dict[str, list[Any]] = {
    "sparse": ["-", (0, (1, 1)), (0, (6, 1, 1, 1)), (0, (1, 2.5))],
    "dense": [(0, (3.5, 1.5)), (0, (2, 2.5)), (0, (3, 1, 1, 1, 1, 1)), (0, (7, 3))],
}

Styles = dict[str, dict[str, Any]]


def series_styles(runs: pd.DataFrame) -> Styles:
    """Line properties by series. Dense runs are hollow; a solver's variants differ in dashes."""
    looks = _solver_looks(sorted(set(runs["solver"])))
    styles = {}
    for (solver, algebra), rows in runs.groupby(["solver", "algebra"], sort=False):
        colour, marker = looks[solver]
        dashes = _DASHES["dense" if algebra == "dense" else "sparse"]
        plain_first = rows.assign(variant=rows["label"] != solver).sort_values(
            ["variant", "threads", "series"]
        )
        for number, series in enumerate(plain_first["series"].unique()):
            styles[series] = {
                "color": colour,
                "marker": marker,
                "markerfacecolor": "white" if algebra == "dense" else colour,
                "linestyle": dashes[number % len(dashes)],
            }
    return {series: styles[series] for series in runs["series"].unique()}


def _solver_looks(solvers: list[str]) -> dict[str, tuple[str, str]]:
    looks = dict(_BUILT_IN)
    for solver in solvers:
        if solver not in looks:
            start = zlib.crc32(solver.encode()) % len(_SPARE)
            choices = _SPARE[start:] + _SPARE[:start]
            looks[solver] = next((c for c in choices if c not in looks.values()), choices[0])
    return looks


_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_LEGEND_ENTRIES = 30


class Panels:
    """A grid of plots with one legend. Axes are logarithmic unless `linear` names them."""

    def __init__(
        self, styles: Styles, rows: int, columns: int, linear: str = "", height: float = 2.1
    ) -> None:
        self.styles = styles
        self.figure = new_figure(COLUMN if columns == 1 else PAGE, rows * height)
        self.axes = self.figure.subplots(rows, columns, squeeze=False)
        self._drawn: set[str] = set()
        self._keys: dict[str, dict[str, Any]] = {}
        for axes in self.axes.flat:
            axes.set(**{f"{name}scale": "log" for name in "xy" if name not in linear})
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_minor_locator(NullLocator())
            axes.grid(True)
            axes.set_axisbelow(True)

    def line(self, axes: Axes, series: str, x: ArrayLike, y: ArrayLike, **changes: Any) -> None:
        """Draw the points that the axes can show."""
        xs, ys = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
        kept = _showable(xs, axes.get_xscale()) & _showable(ys, axes.get_yscale())
        if kept.any():
            count = int(kept.sum())
            # Counted from the end, so that where a run stopped is always marked.
            marked = list(range(count - 1, -1, -1 if count <= 9 else -(count // 5)))
            style = {**self.styles[series], "markevery": marked, **changes}
            axes.plot(xs[kept], ys[kept], **style)
            self._drawn.add(series)

    def key(self, label: str, **style: Any) -> None:
        """A legend entry for something other than a series."""
        self._keys[label] = {"color": "0.35", **style}

    @property
    def empty(self) -> bool:
        return not self._drawn

    def finish(self) -> Figure:
        for axes in self.axes.flat:
            if axes.lines:
                _place_ticks(axes.xaxis)
                _place_ticks(axes.yaxis)
            else:
                axes.set(xticks=[], yticks=[])
                if not axes.texts:
                    axes.text(0.5, 0.5, "no data", ha="center", transform=axes.transAxes, c="0.4")
        self._add_legend()
        return self.figure

    def _add_legend(self) -> None:
        shown = [(plot_text(s, 32), look) for s, look in self.styles.items() if s in self._drawn]
        if len(shown) > _LEGEND_ENTRIES:
            shown[_LEGEND_ENTRIES:] = [(f"{len(shown) - _LEGEND_ENTRIES} more", {"lw": 0})]
        shown += self._keys.items()
        if not shown:
            return
        width, height = self.figure.get_size_inches()
        entry_width = 0.55 + 0.056 * max(len(label) for label, _ in shown)
        rows = math.ceil(len(shown) / max(1, int(width / entry_width)))
        self.figure.set_size_inches(width, height + 0.1 + 0.15 * rows)
        self.figure.legend(
            [Line2D([], [], **look) for _, look in shown],
            [label for label, _ in shown],
            loc="outside lower center",
            ncols=math.ceil(len(shown) / rows),
            handlelength=2.8,
            columnspacing=1.3,
        )


def share_range(panels: Iterable[Axes]) -> None:
    """Give the panels one vertical range, so that heights compare."""
    filled = [axes for axes in panels if axes.lines]
    limits = [limit for axes in filled for limit in axes.get_ylim()]
    for axes in filled:
        axes.set_ylim(min(limits), max(limits))


def footnote(axes: Axes, text: str) -> None:
    """Small print at the top of a panel, with room made for it above the data."""
    lines = textwrap.wrap(text, 40, max_lines=4, break_on_hyphens=False, placeholder=" …")
    if axes.lines:
        low, high = axes.get_ylim()
        axes.set_ylim(low, high * (high / low) ** (0.085 * len(lines)))
    place: dict[str, Any] = {"transform": axes.transAxes, "va": "top", "in_layout": False}
    axes.text(0.03, 0.99, "\n".join(lines), fontsize=6, color="0.25", **place)


def _showable(values: np.ndarray, scale: str) -> np.ndarray:
    # Margins around larger magnitudes would overflow.
    return (np.abs(values) < 1e100) & ((values > 1e-100) | (scale != "log"))


def _place_ticks(axis: Axis) -> None:
    """Plain-text ticks: matplotlib's own logarithmic labels need its slow math parser."""
    if axis.get_scale() != "log":
        return
    low, high = axis.get_view_interval()
    if high < 3 * low:  # so narrow a range would make much of little
        middle = math.sqrt(low * high)
        low, high = middle / 1.75, middle * 1.75
        axis.set_view_interval(low, high)
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    stride = math.ceil(math.log10(high / low) / 7)
    for multiples in ((1,), (1, 3), (1, 2, 5)):
        pairs = [(a, p) for p in powers for a in multiples if p % stride == 0]
        pairs = [(a, p) for a, p in pairs if low <= a * 10.0**p <= high]
        if len(pairs) >= 3 or (len(pairs) == 2 and high > 50 * low):
            break
    ticks = [a * 10.0**p for a, p in pairs]
    if len(ticks) < 2:
        ticks = [t for t in MaxNLocator(3).tick_values(low, high) if low <= t <= high]
    if len(pairs) < 2 or all(1e-2 <= tick < 1e4 for tick in ticks):
        labels = [f"{tick:,.10g}" for tick in ticks]
    else:
        labels = [f"{a}×10".removeprefix("1×") + str(p).translate(_SUPERSCRIPTS) for a, p in pairs]
    axis.set_major_locator(FixedLocator(ticks))
    axis.set_major_formatter(FixedFormatter(labels))


SIZE_LABEL = "unknowns N"
MOST_BOLD_LINES = 20


def plot_costs(panels: Panels, axes: Axes, rows: pd.DataFrame, measure: str) -> None:
    """Medians by size, with bars over their range. Lines join only the sizes of one problem."""
    ladders = rows.groupby(LADDER, sort=False)
    crowded = ladders.ngroups > MOST_BOLD_LINES
    look = {"linewidth": 0.5, "markersize": 2.5, "alpha": 0.8} if crowded else {}
    for (series, *_), ladder in ladders:
        costs = ladder.groupby("N")[measure].agg(["median", "min", "max"])
        panels.line(axes, series, costs.index, costs["median"], markevery=None, **look)
        if len(spread := costs[costs["max"] > 1.05 * costs["min"]]):
            colour = panels.styles[series]["color"]
            axes.vlines(spread.index, spread["min"], spread["max"], colour, linewidth=0.6)
    axes.set_xlabel(SIZE_LABEL)


def plot_tolerance(panels: Panels, axes: Axes, attempts: pd.DataFrame) -> None:
    """Time to one tolerance. The series that never reached it are named, not left out."""
    reached = attempts[np.isfinite(attempts["reached"])]
    plot_costs(panels, axes, reached, "reached")
    successful = set(reached["series"])
    if never := [s for s in attempts["series"].unique() if s not in successful]:
        footnote(axes, "Never reached by " + ", ".join(plot_text(s, 28) for s in never))


def shows_growth(rows: pd.DataFrame) -> bool:
    """Whether any series has two sizes of one problem; if not, a table says it better."""
    return bool((rows.groupby(LADDER)["N"].nunique() > 1).any())


def dimensions(rows: pd.DataFrame) -> list[str]:
    return sorted(set(rows["dimension"]) - {"unknown"})
