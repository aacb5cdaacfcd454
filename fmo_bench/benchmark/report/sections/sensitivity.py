"""How the paper's methods depend on their parameters, and on how tight the limit is."""

import json

import numpy as np
import pandas as pd

from fmo_bench.benchmark.report.content import Block, Chart, Column, Section, Table, Text
from fmo_bench.benchmark.report.evidence import Evidence
from fmo_bench.benchmark.report.panels import Panels, series_styles
from fmo_bench.benchmark.report.stored import SENSITIVITY_GROUPS
from fmo_bench.benchmark.report.wording import rounded, scientific, whole
from fmo_bench.support.errors import counted

TUNING, HELD_OUT, LIMITS, *_ = SENSITIVITY_GROUPS
_PARAMETERS = {
    "eta_scale": "η",
    "design_step_scale": "step in E",
    "dual_step_scale": "step in x",
    "nu_scale": "ν",
}
_LOOKS = {TUNING: {"linestyle": ":", "markerfacecolor": "white"}, HELD_OUT: {"linestyle": "-"}}


def sensitivity(evidence: Evidence) -> Section:
    runs = _scored(evidence)
    blocks: list[Block] = []
    if len(runs):
        scores = _scores(runs, ["group", "solver", "series"]).reset_index()
        figures = [_figure(runs[runs["varies"]])] if runs["varies"].any() else []
        blocks = [*_findings(scores), *figures, _table(scores)]
    return Section("sensitivity", "The paper's parameters", blocks)


def _scored(evidence: Evidence) -> pd.DataFrame:
    """The runs that vary parameters, with their scores.

    One without a certificate has a gap of 1.
    """
    runs, history = evidence.runs, evidence.results.history
    # A user's group of such a name that tries options gets the table too, and loses nothing.
    tried = runs.loc[~runs["options"].isin(["", "{}"]), "group"]
    named = [group for group in tried if group.startswith("sensitivity")]
    runs = runs[runs["varies"] | runs["group"].isin(named)]
    options = [json.loads(text or "{}") for text in runs["options"]]
    starts = history[history["iterations"] == 1].groupby("run")["raw_objective"].first()
    scales = {name: [each.get(name, 1) for each in options] for name in _PARAMETERS}
    return runs.assign(
        **{name: pd.to_numeric(values, errors="coerce") for name, values in scales.items()},
        changed=[" ".join(each) for each in options],
        gap=runs["gap"].fillna(1).clip(1e-12, 1),
        feasible=runs["raw_violation"] == 0,
        saving=runs["raw_objective"] / runs["run"].map(starts).astype(float),
        looseness=runs["gamma"] / runs.groupby(["group", "problem"])["gamma"].transform("min"),
    )


def _scores(runs: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    return runs.groupby(keys, sort=False).agg(
        cases=("case", "size"),
        steps=("iterations", "median"),
        gap=("gap", lambda gaps: np.exp(np.log(gaps).mean())),
        feasible=("feasible", "sum"),
        compliance=("raw_compliance_ratio", "median"),
        saving=("saving", "median"),
    )


def _findings(scores: pd.DataFrame) -> list[Text]:
    texts, judged = [], scores[scores["group"] == HELD_OUT].set_index("series")
    tuned = scores[(scores["group"] == TUNING) & scores["series"].isin(judged.index)]
    for solver, own in tuned.groupby("solver", sort=False):
        by_gap = own.sort_values("gap", kind="stable").set_index("series")
        choices = {
            "the default": solver,
            "the best for the gap": by_gap.index[0],
            "the best for feasibility": by_gap["feasible"].idxmax(),
        }
        sentences = [
            f"With {role}{'' if series == solver else f' ({series})'}, the held-out cases have a "
            f"gap of {rounded(judged.loc[series, 'gap'])}, and {judged.loc[series, 'feasible']} of "
            f"{counted(int(judged.loc[series, 'cases']), 'design')} are feasible."
            for role, series in choices.items()
            if series in judged.index
        ]
        texts.append(Text(" ".join(sentences), f"{solver}."))
    return texts


def _figure(runs: pd.DataFrame) -> Chart:
    styles = series_styles(runs.assign(series=runs["solver"], label=runs["solver"]))
    panels = Panels(styles, 2, len(_PARAMETERS) + 1, linear="y", height=1.7)
    for axes in panels.axes.flat:
        axes.set_ylim(-0.05, 1.05)

    def draw(column: int, rows: pd.DataFrame, along: str, **look: str) -> None:
        scores = _scores(rows, [along]).sort_index()
        shares = scores["feasible"] / scores["cases"]
        for axes, values in zip(panels.axes[:, column], (scores["gap"], shares), strict=True):
            if len(scores) > 1:
                panels.line(axes, rows["solver"].iloc[0], scores.index, values, **look)

    for column, (name, symbol) in enumerate(_PARAMETERS.items()):
        alone = runs[runs["changed"].isin(["", name]) & runs["group"].isin(list(_LOOKS))]
        for (group, _), rows in alone.groupby(["group", "solver"]):
            draw(column, rows, name, **_LOOKS[group])
        panels.axes[1, column].set_xlabel(f"{symbol} / default")
    limits = runs[runs["group"] == LIMITS]
    for _, rows in limits.assign(looseness=limits["looseness"].round(6)).groupby("series"):
        draw(-1, rows, "looseness", linestyle="--" if rows["changed"].iloc[0] else "-")
    panels.axes[1, -1].set_xlabel("γ / tightest γ")
    panels.axes[0, 0].set_ylabel("certified gap")
    panels.axes[1, 0].set_ylabel("share feasible")
    panels.key("tuning cases", linestyle=":")
    panels.key("held-out cases", linestyle="-")
    if (limits["changed"] != "").any():
        panels.key("with other parameters", linestyle="--")
    caption = (
        "One parameter at a time, and the compliance limit. Above: the geometric mean of the "
        "certified gap. Below: the share of cases on which the method's own design is feasible."
    )
    return Chart("sensitivity", caption, panels.finish())


def _table(scores: pd.DataFrame) -> Table:
    fields = {
        "group": Column("group"),
        "series": Column("solver and parameters"),
        "cases": Column("cases", whole),
        "steps": Column("steps", whole),
        "gap": Column("certified gap", scientific),
        "feasible": Column("feasible", whole, "the method's own design"),
        "compliance": Column("compliance / γ", rounded, "the method's own design"),
        "saving": Column("cost / starting cost", rounded, "the method's own design"),
    }
    caption = "Every setting tried. Gaps are geometric means, and the other ratios medians."
    return Table.of("sensitivity", caption, scores.sort_values("group", kind="stable"), fields)
