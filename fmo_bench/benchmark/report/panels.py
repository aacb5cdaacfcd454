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
from fmo_bench.benchmark.report.tolerances import limit_met
from fmo_bench.benchmark.report.wording import whole
from fmo_bench.formats.designs.canvas import COLUMN, PAGE, new_figure, plot_text

# Okabe and Ito's palette, less its yellow, and two colours of Paul Tol's.
_BUILT_IN = {
    "da-simple": ("#0072B2", "o"),
    "da-weighted": ("#56B4E9", "v"),
    "da-penalty": ("#D55E00", "s"),
    "cholesky": ("#E69F00", "D"),
    "da-restart": ("#CC79A7", "^"),
    "pdhg": ("#882255", "d"),
    "split": ("#009E73", "P"),
    "interior": ("#332288", "*"),
    "clarabel": ("#999933", "p"),
    "sdp": ("#000000", "X"),
    "sdpa": ("#777777", "h"),
}
# For a user's solvers and for variants. Neighbours differ in both colour and marker.
_SPARE_COLOURS = ("#EE3377", "#117733", "#8B4513", "#AA4499", "#33BBEE", "#CC3311", "#44AA99")
_SPARE_MARKERS = ("<", ">", "H", "8", "o", "s", "^", "v")
_SPARE = [
    (_SPARE_COLOURS[n % len(_SPARE_COLOURS)], _SPARE_MARKERS[n % len(_SPARE_MARKERS)])
    for n in range(len(_SPARE_COLOURS) * len(_SPARE_MARKERS))
]

Styles = dict[str, dict[str, Any]]


def series_styles(runs: pd.DataFrame) -> Styles:
    """Line properties by series. Dense runs are dashed and hollow.

    A solver's plainest series has its colour and marker, and each variant gets a pair of its own.
    """
    ranked = runs.assign(variant=runs["label"] != runs["solver"])
    ranked = ranked.sort_values(["variant", "threads", "series"]).drop_duplicates("series")
    names = ranked["series"].where(ranked.duplicated(["solver", "algebra"]), ranked["solver"])
    looks = _looks(sorted(set(ranked["solver"])) + sorted(set(names) - set(ranked["solver"])))
    styles = {}
    for series, name, algebra in zip(ranked["series"], names, ranked["algebra"], strict=True):
        (colour, marker), dense = looks[name], algebra == "dense"
        styles[series] = {
            "color": colour,
            "marker": marker,
            "markerfacecolor": "white" if dense else colour,
            "linestyle": (0, (3.5, 1.5)) if dense else "-",
        }
    return {series: styles[series] for series in runs["series"].unique()}


def _looks(names: list[str]) -> dict[str, tuple[str, str]]:
    """A name picks its own pair, unless another has that colour and there is one to spare."""
    looks = dict(_BUILT_IN)
    for name in names:
        if name not in looks:
            start = zlib.crc32(name.encode()) % len(_SPARE)
            colours = {colour for colour, _ in looks.values()}
            looks[name] = min(
                _SPARE[start:] + _SPARE[:start],
                key=lambda look: (look in looks.values(), look[0] in colours),
            )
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
        """Remove the panels that have nothing to show, and add the ticks and the legend."""
        for axes in self.axes.flat:
            if axes.lines:
                _place_ticks(axes.xaxis)
                _place_ticks(axes.yaxis)
            else:
                axes.remove()
        if not self.figure.axes:
            self.figure.set_layout_engine("none")
            self.figure.text(0.5, 0.5, "No run has anything to show.", ha="center", c="0.4")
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


def plot_costs(panels: Panels, axes: Axes, rows: pd.DataFrame, measure: str) -> None:
    """Medians by size, with bars over their range. Lines join only the sizes of one problem."""
    for (series, *_), ladder in rows.groupby(LADDER, sort=False):
        costs = ladder.groupby("N")[measure].agg(["median", "min", "max"])
        panels.line(axes, series, costs.index, costs["median"], markevery=None)
        if len(spread := costs[costs["max"] > 1.05 * costs["min"]]):
            colour = panels.styles[series]["color"]
            axes.vlines(spread.index, spread["min"], spread["max"], colour, linewidth=0.6)
    axes.set_xlabel(SIZE_LABEL)


def plot_tolerance(panels: Panels, axes: Axes, attempts: pd.DataFrame, cost: str) -> None:
    """The cost of one tolerance. Where a series missed it, small print says so, with the limit."""
    reached = np.isfinite(attempts["reached"])
    plot_costs(panels, axes, attempts[reached], cost)
    missed = attempts[~reached].sort_values("N").drop_duplicates("series")
    notes = [
        f"{plot_text(run.series, 20)} at N = {whole(run.N)} {limit_met(run)}"
        for run in missed.itertuples()
    ]
    if notes and axes.lines:
        footnote(axes, "Not reached by " + "; ".join(notes))


def reference_slope(axes: Axes, sizes: pd.Series, costs: pd.Series, exponent: float) -> None:
    """A thin line of that slope beside the larger half of a curve, labelled as a power of N."""
    last = sizes.max()
    ends = np.array([math.sqrt(sizes.min() * last), last])
    heights = 3 * costs[sizes == last].median() * (ends / last) ** exponent
    axes.plot(ends, heights, color="0.45", linewidth=0.6, linestyle=":")
    power = f"{exponent:.2g}"
    label = {"1": "N", "2": "N²", "3": "N³"}.get(power, f"N^{power}")
    middle = math.sqrt(ends.prod()), math.sqrt(heights.prod())
    axes.annotate(label, middle, (-2, 2), textcoords="offset points", ha="right", color="0.3")


def ladder_title(rows: pd.DataFrame) -> str:
    """The one problem whose sizes a panel shows."""
    problem, dimension = rows.iloc[0][["problem", "dimension"]]
    named = problem.lower().endswith(dimension.lower().replace("-", ""))
    return dimension if named else f"{plot_text(problem, 20)} ({dimension})"
