"""How runs progress, on a few cases picked by rule."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.axes import Axes

from fmo_bench.benchmark.report.content import Block, Chart, Column, Section, Table, Text
from fmo_bench.benchmark.report.evidence import Evidence
from fmo_bench.benchmark.report.panels import Panels, share_range
from fmo_bench.benchmark.report.wording import rounded, whole
from fmo_bench.formats.designs.canvas import plot_text
from fmo_bench.support.errors import counted

_FAINT = {"marker": "", "linestyle": (0, (1, 1.2)), "linewidth": 0.9}
_RULE = (
    "Each figure shows up to three cases: of the 2-D single-load, 2-D multi-load and 3-D cases, "
    "the one on which most solvers left a history, and the largest if several tie. Every case's "
    "history is in history.parquet."
)


def convergence(evidence: Evidence) -> Section:
    charts = [
        *_gaps(evidence, "seconds", "gap-time", "seconds"),
        *_gaps(evidence, "flops", "gap-flops", "flops"),
        *_raw_output(evidence),
        *_paper_bounds(evidence),
    ]
    blocks: list[Block] = [Text(_RULE), *charts] if charts else []
    return Section("convergence", "Convergence", [*blocks, *_bound_summary(evidence)])


def representative_runs(evidence: Evidence, *columns: str) -> list[pd.DataFrame]:
    """For each chosen case, every series' longest run with those columns in its history."""
    history, runs = evidence.results.history, evidence.results.solves
    runs = runs[runs["run"].isin(history.loc[(history[list(columns)] > 0).all(axis=1), "run"])]
    longest = runs.sort_values("iterations", ascending=False, kind="stable")
    runs = longest.drop_duplicates(["case", "series"]).sort_index()
    runs = runs.assign(
        kind=(runs["L"] > 1).astype(int).mask(runs["dimension"] == "3-D", 2),
        solvers_present=runs.groupby("case")["series"].transform("size"),
    )
    ranked = runs.sort_values(["kind", "solvers_present", "N"], ascending=[True, False, False])
    return [runs[runs["case"] == case] for case in ranked.drop_duplicates("kind")["case"]]


def _curves(
    evidence: Evidence, panels: Panels, cases: list[pd.DataFrame]
) -> Iterator[tuple[list[Axes], str, pd.DataFrame]]:
    """Each run's column of panels, series and checkpoints."""
    for column, runs in zip(panels.axes.T, cases, strict=True):
        case = runs.iloc[0]
        column[0].set_title(f"{plot_text(case['case'], 22)}, N = {whole(case['N'])}")
        for run in runs.itertuples():
            yield list(column), run.series, evidence.results.checkpoints(run.run)


def _gaps(evidence: Evidence, cost: str, name: str, label: str) -> list[Chart]:
    if not (cases := representative_runs(evidence, cost, "gap")):
        return []
    panels = Panels(evidence.styles, 1, len(cases))
    for (axes,), series, history in _curves(evidence, panels, cases):
        panels.line(axes, series, history[cost], history["gap"])
        axes.set_xlabel(label)
    panels.axes[0, 0].set_ylabel("certified gap")
    share_range(panels.axes[0])
    if cost == "seconds":
        caption = "Certified gap against time, with setup and certificates counted."
        caption += evidence.results.timing_notice(pd.concat(cases))
    else:
        caption = "Certified gap against the flops of the solve, for the solvers that count them."
    return [Chart(name, caption, panels.finish())]


def _against_steps(
    evidence: Evidence, rows: dict[str, tuple[str, str | None]], dotted: str
) -> Panels | None:
    """A row of panels for each axis label, with a marked column and a dotted companion."""
    (required, _), *_ = rows.values()
    if not (cases := representative_runs(evidence, "iterations", required)):
        return None
    panels = Panels(evidence.styles, len(rows), len(cases), height=1.9)
    for column, series, history in _curves(evidence, panels, cases):
        for axes, (marked, companion) in zip(column, rows.values(), strict=True):
            panels.line(axes, series, history["iterations"], history[marked])
            if companion:
                values = history[companion]
                if companion == "violation_bound":  # a constant, tightest once the run has ended
                    values = values.clip(upper=values.min())
                panels.line(axes, series, history["iterations"], values, **_FAINT)
        column[-1].set_xlabel("steps")
    for axes, label in zip(panels.axes[:, 0], rows, strict=True):
        axes.set_ylabel(label)
    panels.key(dotted, **_FAINT)
    return panels


def _raw_output(evidence: Evidence) -> list[Chart]:
    rows = {
        "objective": ("raw_objective", "objective"),
        "raw compliance / γ": ("raw_compliance_ratio", None),
    }
    if not (panels := _against_steps(evidence, rows, "after repair")):
        return []
    for axes in panels.axes[1]:
        if axes.lines:
            axes.axhline(1, color="0.35", linewidth=0.6, zorder=1)
    caption = (
        "Raw against repaired output. Above: the objective of the method's own design (marked) "
        "and of the best feasible design that the certificate made from it (dotted). Below: "
        "the raw design's worst compliance; above the line at 1 it is infeasible, however cheap."
    )
    return [Chart("raw-and-repaired", caption, panels.finish())]


def _paper_bounds(evidence: Evidence) -> list[Chart]:
    rows: dict[str, tuple[str, str | None]] = {
        "gap κ + υ": ("saddle_gap", "saddle_gap_bound"),
        "Σ max(√c − √γ, 0)": ("raw_root_violation", "violation_bound"),
    }
    panels = _against_steps(evidence, rows, "the paper's bound")
    caption = (
        "The paper's bounds (dotted) against what was observed (marked). Above: the theorems' "
        "a-priori bound and the computable saddle-point gap. Below: the lemmas' bound and the raw "
        "design's violation. The lemmas speak of the saddle point, so an iterate may exceed "
        "theirs. Zeros are not drawn."
    )
    return [Chart("paper-bounds", caption, panels.finish())] if panels else []


def _bound_summary(evidence: Evidence) -> list[Block]:
    runs = evidence.results.solves.drop_duplicates(["group", "case", "series"])
    runs = runs[(runs["saddle_gap"] > 0) & runs["saddle_gap_bound"].notna()]
    if runs.empty:
        return []
    runs = runs.assign(
        slack=runs["saddle_gap_bound"] / runs["saddle_gap"],
        active=runs["eta_active"].map({True: "yes", False: "no"}),
    )
    body = (
        f"At the last step, the theorems' bound held in {(runs['slack'] >= 1).sum()} of "
        f"{counted(len(runs), 'run')}; its median was {rounded(runs['slack'].median())} times the "
        f"observed κ + υ. The limit η on the displacements was active in "
        f"{runs['eta_active'].sum()} of them, where the saddle point may be an infeasible design."
    )
    fields = {
        "group": Column("group"),
        "case": Column("case"),
        "series": Column("solver"),
        "iterations": Column("steps", whole),
        "saddle_gap": Column("observed", rounded, "gap κ + υ"),
        "saddle_gap_bound": Column("bound", rounded, "gap κ + υ"),
        "raw_root_violation": Column("observed", rounded, "violation"),
        "violation_bound": Column("bound", rounded, "violation"),
        "eta": Column("η", rounded),
        "active": Column("η active"),
    }
    caption = "The paper's bounds beside what was observed at the last step."
    return [Text(body, "The paper's bound."), Table.of("paper-bounds", caption, runs, fields)]
