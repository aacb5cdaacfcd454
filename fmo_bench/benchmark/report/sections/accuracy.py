"""Objectives against the SDP reference and published optima."""

from typing import Any

import numpy as np
import pandas as pd

from fmo_bench.benchmark.report.content import Block, Chart, Column, Section, Table, Text
from fmo_bench.benchmark.report.evidence import REFERENCE_GAP, Evidence, case_bounds, distances
from fmo_bench.benchmark.report.panels import Panels
from fmo_bench.benchmark.report.wording import precise, rounded, scientific, whole
from fmo_bench.formats.designs.canvas import plot_text
from fmo_bench.support.errors import counted

_SMALLEST_ERROR = 1e-9


def accuracy(evidence: Evidence) -> Section:
    bounds = case_bounds(evidence.runs)
    runs = evidence.results.solves.drop_duplicates(["group", "case", "series"])
    runs = runs[runs["objective"].notna() | runs["raw_objective"].notna()]
    runs = runs.assign(
        to_sdp=_excess(runs, bounds["sdp"]).where(runs["solver"] != "sdp"),
        to_published=_excess(runs, bounds["published"].fillna(bounds["stored_upper"])),
        to_bound=_excess(runs, bounds["lower"]),
    )
    # A difference no larger than the reference's own uncertainty says nothing about the run.
    uncertainty = (bounds["known_upper"] / bounds["known_lower"] - 1).fillna(bounds["sdp_gap"])
    runs["resolution"] = (
        runs["case"].map(uncertainty).astype(float).fillna(0).clip(lower=_SMALLEST_ERROR)
    )
    unresolved = runs["to_published"].abs() <= runs["resolution"]
    runs["to_published"] = runs["to_published"].mask(unresolved, 0.0)
    blocks: list[Block] = [
        _consistency(bounds),
        *_verification(evidence.runs),
        *_figure(evidence, runs),
    ]
    sought = bounds[bounds.index.isin(runs["case"]) | bounds["crossed"] | bounds["off_published"]]
    blocks += [
        _distances(evidence),
        _refuted(evidence.runs),
        _references(sought),
        _objectives(runs),
    ]
    return Section("accuracy", "Accuracy", blocks)


def _excess(runs: pd.DataFrame, references: pd.Series) -> pd.Series:
    return runs["objective"] / runs["case"].map(references.where(references > 0)).astype(float) - 1


def _consistency(bounds: pd.DataFrame) -> Text:
    checked = bounds[bounds["upper"].notna() & (bounds["lower"].notna() | bounds["crossed"])]
    if checked.empty:
        return Text("No case has both a feasible design and a lower bound to check.")
    cases = counted(len(checked), "case")
    if crossed := int(checked["crossed"].sum()):
        body = f"A lower bound exceeds an objective on {crossed} of {cases}."
    else:
        body = f"No run's lower bound exceeds any run's objective ({cases} checked)."
    if len(published := checked[checked["known_lower"].notna()]):
        inside = int((~published["off_published"]).sum())
        body += (
            f" The known optimum lies within the tightest bounds on {inside} of "
            f"{counted(len(published), 'case')} with one."
        )
    return Text(body, "Consistency.", alert=bool(crossed))


def _verification(runs: pd.DataFrame) -> list[Text]:
    confirmed, disputed = int(runs["verified"].sum()), int(runs["disputed"].sum())
    body = (
        f"Plain SciPy, with none of the solvers' kernels, confirms both bounds for {confirmed:,} "
        f"of the {counted(confirmed + disputed, 'design')} small enough to verify."
    )
    return [Text(body, "Verification.", alert=bool(disputed))] if confirmed + disputed else []


def _figure(evidence: Evidence, runs: pd.DataFrame) -> list[Chart]:
    runs = runs.assign(
        error=runs["to_published"].fillna(runs["to_sdp"]).fillna(runs["to_bound"]).abs()
    )
    runs = runs[runs["error"].notna()]
    if not (runs["error"] > runs["resolution"]).any():
        return []
    names = list(runs["series"].unique())
    panels = Panels(evidence.styles, 1, 1, linear="y", height=0.7 + 0.19 * len(names))
    axes, labels = panels.axes[0, 0], []
    for place, series in enumerate(names):
        own = runs[runs["series"] == series]
        errors = own.loc[own["error"] > own["resolution"], "error"]
        matched = len(own) - len(errors)
        labels.append(plot_text(series, 24) + (f" [{matched}]" if matched else ""))
        heights = place + (np.linspace(-0.2, 0.2, len(errors)) * (len(errors) > 1))
        axes.plot(errors, heights, **{**evidence.styles[series], "linestyle": "none"})
    axes.set_yticks(range(len(names)), labels)
    axes.set(ylim=(len(names) - 0.5, -0.5), xlabel="relative error of the objective")
    caption = (
        "Distance of each certified objective from the optimum that the suite cites, or else from "
        f"an SDP certified to {scientific(REFERENCE_GAP)}, or else from the best lower bound of "
        "any run; one point per case. Each run stopped at its own tolerance or limit. "
        "Brackets count the cases with no point, where the objective matches the reference to "
        "within that reference's rounding or gap."
    )
    return [Chart("accuracy", caption, panels.finish())]


def _distances(evidence: Evidence) -> Table:
    found = distances(evidence.results).dropna(how="all")
    columns = [Column("case"), *(Column(series, scientific) for series in found.columns)]
    caption = (
        "How far each solver's objective lies above the best lower bound that any run proved, as a "
        "share of that bound. A dash: it did not run, or found no design."
    )
    return Table("distances", caption, columns, [list(row) for row in found.itertuples()])


def _refuted(runs: pd.DataFrame) -> Table:
    fields = {
        "case": Column("case"),
        "series": Column("solver"),
        "outcome": Column("outcome"),
        "claimed_objective": Column("claimed objective", precise),
        "lower_bound": Column("lower bound", precise, "certified"),
        "objective": Column("objective", precise, "certified"),
    }
    caption = "Claims that the certificate refutes."
    return Table.of("wrong-claims", caption, runs[runs["claim_refuted"]], fields)


def _references(bounds: pd.DataFrame) -> Table:
    fields = {
        "case": Column("case"),
        "N": Column("N", whole),
        "lower": Column("lower", precise, "tightest bounds"),
        "upper": Column("upper", precise, "tightest bounds"),
        "sdp": Column("objective", precise, "SDP"),
        "sdp_gap": Column("gap", scientific, "SDP"),
        "published": Column("known", precise),
        "check": Column("check"),
    }
    rows = bounds.assign(
        check=[_check(case) for case in bounds.itertuples()],
        published=bounds["published"].fillna(bounds["stored_upper"]),
    ).reset_index()
    caption = "Each case's optimum: its bounds, the SDP's answer and any value the suite cites."
    return Table.of("references", caption, rows, fields)


def _check(case: Any) -> str | None:
    if case.crossed:
        return "bounds cross"
    if case.off_published:
        return "known value outside"
    return None if np.isnan(case.upper - case.lower) else "consistent"


def _objectives(runs: pd.DataFrame) -> Table:
    fields = {
        "group": Column("group"),
        "case": Column("case"),
        "series": Column("solver"),
        "outcome": Column("outcome"),
        "objective": Column("objective", precise, "certified"),
        "lower_bound": Column("lower bound", precise, "certified"),
        "gap": Column("gap", scientific, "certified"),
        "to_sdp": Column("SDP", scientific, "relative to"),
        "to_published": Column("known", scientific, "relative to"),
        "raw_objective": Column("objective", rounded, "raw output"),
        "raw_compliance_ratio": Column("compliance / γ", rounded, "raw output"),
    }
    caption = (
        "Each run's result (first repetition). The raw output is the method's own design before "
        "the certificate repairs it; it is infeasible where its compliance exceeds γ. For cases "
        "too large to factorise, that ratio is an upper bound. A difference from the known optimum "
        "within its rounding is given as 0."
    )
    return Table.of("accuracy", caption, runs.sort_values(["N", "case"], kind="stable"), fields)
