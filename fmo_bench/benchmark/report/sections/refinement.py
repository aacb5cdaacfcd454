"""One body on finer and finer meshes: how far each kind of element is from the continuum."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from fmo_bench.benchmark.report.content import Block, Chart, Column, Section, Table, Text
from fmo_bench.benchmark.report.evidence import Evidence
from fmo_bench.benchmark.report.panels import SIZE_LABEL, Panels
from fmo_bench.benchmark.report.sections.designs import file_stem
from fmo_bench.benchmark.report.wording import precise, whole

GROUP_PREFIX = "refinement"
"""A group so named is reported here if its cases can be meshes of one body."""
BELOW, ABOVE = "linear simplices", "equilibrium"
_LOOKS = {
    BELOW: ("#0072B2", "v"),
    "linear bricks": ("#56B4E9", "s"),
    "quadratic simplices": ("#009E73", "D"),
    "quadratic bricks": ("#CC79A7", "P"),
    ABOVE: ("#D55E00", "^"),
}
ELEMENT_STYLES = {
    kind: {"color": colour, "marker": marker, "linestyle": "-" if kind in (BELOW, ABOVE) else ":"}
    for kind, (colour, marker) in _LOOKS.items()
}


def refinement(evidence: Evidence) -> Section:
    runs = evidence.runs
    runs = runs[runs["group"].str.startswith(GROUP_PREFIX) & runs["objective"].notna()]
    blocks: list[Block] = []
    for group, own in runs.groupby("group"):
        if not _is_study(own):
            continue
        best = own.sort_values("objective").drop_duplicates("case").sort_values("N")
        lower = best["case"].map(own.groupby("case")["lower_bound"].max())
        best = best.assign(
            kind=[element_kind(run) for _, run in best.iterrows()], lower_bound=lower
        )
        low = best.loc[best["kind"] == BELOW, "lower_bound"].max()
        high = best.loc[best["kind"] == ABOVE, "objective"].min()
        name = file_stem(str(group))
        blocks += [
            _bracket(str(group), low, high),
            _figure(name, best, low, high),
            _table(name, best),
        ]
    return Section("refinement", "The mesh and the body", blocks)


def _is_study(runs: pd.DataFrame) -> bool:
    """Whether it tries richer elements, or sets one goal on several meshes."""
    goals = runs[["form", "family", "k", "L", "gamma", "budget"]].drop_duplicates()
    return not runs["elements"].isin(["linear", ""]).all() or len(goals) == 1 < runs["N"].nunique()


def element_kind(run: pd.Series) -> str:
    """A key of `ELEMENT_STYLES`."""
    if run["elements"] == ABOVE:
        return ABOVE
    # Simplices have 1, 3 or 4 integration points, and bricks at least 4 in 2-D and 8 in 3-D.
    simplices = run["nig"] < (4 if run["k"] == 3 else 8)
    return f"{run['elements']} {'simplices' if simplices else 'bricks'}"


def _bracket(group: str, low: float, high: float) -> Text:
    body = (
        "It takes a case on linear simplices and one on equilibrium elements to bound the optimum."
    )
    if not np.isnan(low + high):
        body = (
            f"The optimum of the continuous body lies between {precise(low)} and {precise(high)}, "
            f"which are {1 - low / high:.1%} apart. The first is a lower bound from linear "
            "simplices, and the second is attained by a design on equilibrium elements."
        )
    return Text(body, f"{group}.", alert=low > high)


def _figure(name: str, best: pd.DataFrame, low: float, high: float) -> Chart:
    panels = Panels(ELEMENT_STYLES, 1, 2, linear="y", height=2.6)
    values, ratios = panels.axes[0]
    for kind, rows in best.groupby("kind"):
        panels.line(values, kind, rows["N"], rows["lower_bound" if kind == BELOW else "objective"])
        panels.line(ratios, kind, rows["N"], rows["recheck_ratio"])
    if low <= high:
        values.axhspan(low, high, color="0.88", zorder=0)
        panels.key("the continuous optimum", color="0.88", linewidth=5)
    values.set(xlabel=SIZE_LABEL, ylabel=f"least {best['form'].iloc[0]}", title="The optimum")
    ratios.set(xlabel=SIZE_LABEL, ylabel="recheck ratio", title="The design in a richer space")
    if (worst := best["recheck_ratio"].max()) > 3:
        _stretch_near_one(ratios, min(best["recheck_ratio"].min(), 1) - 0.005, 2 * worst)
    caption = (
        "Left: the lower bound on linear simplices and the objective on equilibrium elements "
        "(solid) enclose the optimum of the body. The other elements' objectives (dotted) "
        "bound nothing. Right: each design's recheck ratio; above 1 the real part is softer."
    )
    return Chart(name, caption, panels.finish())


def _stretch_near_one(axes: Axes, low: float, high: float) -> None:
    """Linear near 1, where the good elements differ, and logarithmic beyond."""
    axes.set_yscale(
        "function", functions=(lambda y: np.arcsinh(50 * (y - 1)), lambda y: 1 + np.sinh(y) / 50)
    )
    ticks = [0.9, 1, 1.03, 1.1, 1.3, 2, *10.0 ** np.arange(1, 9)]
    axes.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.set_ylim(low, high)


def _table(name: str, best: pd.DataFrame) -> Table:
    fields = {
        "kind": Column("elements"),
        "case": Column("case"),
        "N": Column("N", whole),
        "lower_bound": Column("lower bound", precise),
        "objective": Column("objective", precise),
        "recheck_ratio": Column("recheck ratio", lambda ratio: f"{ratio:.4g}"),
    }
    order = best["kind"].map({kind: place for place, kind in enumerate(_LOOKS)})
    rows = best.assign(order=order).sort_values(["order", "N"])
    return Table.of(name, "Each mesh's certified bounds, and its design's recheck.", rows, fields)
