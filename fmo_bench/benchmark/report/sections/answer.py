"""The opening of the report, and each solver's standing against the best of the others."""

import math
from typing import Any

import numpy as np
import pandas as pd

from fmo_bench.benchmark.report.comparisons import (
    ALGEBRAS,
    RIVALS,
    SCHEME,
    measure_name,
    step_ratios,
)
from fmo_bench.benchmark.report.content import Block, Chart, Column, Marked, Section, Table, Text
from fmo_bench.benchmark.report.evidence import Evidence, alerts
from fmo_bench.benchmark.report.fits import step_runs
from fmo_bench.benchmark.report.panels import (
    Panels,
    dimensions,
    plot_costs,
    plot_tolerance,
    share_range,
)
from fmo_bench.benchmark.report.stored import OUTSIDE_SOLVERS, PAPER_SOLVERS
from fmo_bench.benchmark.report.tolerances import FEWEST_CASES, TOLERANCES, best_attempts
from fmo_bench.benchmark.report.wording import between, listed, rounded, tolerance_name, whole
from fmo_bench.support.errors import counted

CLAIM_TOLERANCES = (1e-3, 1e-6)


def standings(evidence: Evidence) -> Section:
    blocks: list[Block] = [summary_table(evidence, "standings")] if evidence.comparisons else []
    blocks += [
        _case_table(evidence, tolerance, rows)
        for tolerance, rows in _shared_cases(evidence).items()
    ]
    return Section("standings", "Against the best other solver", blocks)


def _shared_cases(
    evidence: Evidence, fewest_cases: int = FEWEST_CASES
) -> dict[float, pd.DataFrame]:
    attempts = best_attempts(evidence.times)
    attempts = attempts[attempts.groupby(["tolerance", "case"])["solver"].transform("nunique") > 1]
    by_tolerance = {
        tolerance: attempts[attempts["tolerance"] == tolerance] for tolerance in CLAIM_TOLERANCES
    }
    return {
        tolerance: rows
        for tolerance, rows in by_tolerance.items()
        if rows["case"].nunique() >= fewest_cases
    }


def speed_ups(own: pd.DataFrame, rivals: pd.DataFrame) -> pd.DataFrame:
    """By case: the best rival's time over one's own, which is 0 for a failure.

    A rival that was stopped counts with the time that it lasted, so the ratio is then `at_least`.
    Cases that neither side solved are left out.
    """
    rivals = rivals.assign(time=rivals["reached"].where(np.isfinite, rivals["lasted"]))
    best = rivals[rivals["time"] > 0].sort_values("time").drop_duplicates("case").set_index("case")
    best = best[["time", "reached"]].rename(columns={"reached": "reached_rival"})
    both = own.set_index("case").join(best, how="inner")
    solved = both.index.isin(rivals.loc[np.isfinite(rivals["reached"]), "case"])
    both = both[np.isfinite(both["reached"]) | solved]
    ratio = (both["time"] / both["reached"].clip(lower=1e-9)).where(np.isfinite(both["reached"]), 0)
    return pd.DataFrame({"ratio": ratio, "at_least": ~np.isfinite(both["reached_rival"])})


def _median_and_worst(ratios: pd.DataFrame) -> list[Any]:
    if len(ratios) < FEWEST_CASES:
        return [None, None]
    ranked = ratios.sort_values("ratio")
    # A bound in the lower half might, if known exactly, have moved the median up.
    cells = [
        (ranked["ratio"].median(), ranked["at_least"].iloc[: len(ranked) // 2 + 1].any()),
        (ranked["ratio"].iloc[0], ranked["at_least"].iloc[0]),
    ]
    return [
        "failed" if not value else "alone" if value == math.inf else Marked(value, "+" * int(bound))
        for value, bound in cells
    ]


def summary_table(evidence: Evidence, name: str, fewest_cases: int = FEWEST_CASES) -> Table:
    rows = []
    for tolerance, attempts in _shared_cases(evidence, fewest_cases).items():
        for series, own in attempts.groupby("series", sort=False):
            others = attempts[attempts["solver"] != own["solver"].iloc[0]]
            against_all = speed_ups(own, others)
            outside = speed_ups(own, others[others["solver"].isin(OUTSIDE_SOLVERS)])
            counts = [len(own), np.isfinite(own["reached"]).sum(), (against_all["ratio"] > 1).sum()]
            ratios = [*_median_and_worst(against_all), *_median_and_worst(outside)]
            rows.append([tolerance_name(tolerance), series, *counts, *ratios])
    columns = [Column("gap"), Column("solver")]
    columns += [Column(header, whole, "cases") for header in ("given", "certified", "fastest")]
    for span in ("against the best other", "against sdp and sdpa"):
        columns += [Column("median", rounded, span), Column("worst", rounded, span)]
    caption = (
        "How many times faster each solver certified a gap than the best of its rivals; below 1 "
        "it was slower. + At least that, since a rival was stopped before it got there."
    )
    return Table(name, caption + evidence.results.hardware_notice, columns, rows)


def _case_table(evidence: Evidence, tolerance: float, attempts: pd.DataFrame) -> Table:
    names, rows = list(attempts["series"].unique()), []
    for _, case in attempts.sort_values(["problem", "N"]).groupby("case", sort=False):
        cells = {run.series: _cell(run) for run in case.itertuples()}
        first = case.sort_values("reached").iloc[0]
        winner = first["series"] if math.isfinite(first["reached"]) else None
        rows.append([*first[["case", "m", "N", "L"]], *map(cells.get, names), winner])
    columns = [Column("case"), *(Column(size, whole) for size in ("m", "N", "L"))]
    columns += [*(Column(series, rounded, "seconds") for series in names), Column("fastest")]
    caption = (
        f"Time to a certified {tolerance_name(tolerance)} on every case. A skipped solver had "
        "met its limit on a smaller size. A dash: not attempted, or a case that the solver "
        "does not support."
    )
    name = f"standings-{tolerance_name(tolerance)}"
    return Table(name, caption + evidence.results.hardware_notice, columns, rows)


def _cell(run: Any) -> float | str:
    if math.isfinite(run.reached):
        return run.reached
    return "skipped" if run.outcome == "skipped" else "failed"


HEADLINE_TOLERANCE = 1e-3
_NO_COMPARISON = (
    "Whether the paper's O(N²) scheme beats its O(N³) one, the data cannot say: this suite does "
    "not run them side by side."
)


def answer(evidence: Evidence) -> Section:
    attempts = best_attempts(evidence.times)
    tolerance = (
        HEADLINE_TOLERANCE if (attempts["tolerance"] == HEADLINE_TOLERANCE).any() else TOLERANCES[0]
    )
    sentences = [*_per_step(evidence), *_paper_methods(attempts), *_fastest(attempts, tolerance)]
    blocks: list[Block] = [*alerts(evidence.runs)]
    if attempts.empty and evidence.runs["varies"].any():
        return Section("answer", "In short", blocks)  # the next section is the opening
    if not evidence.comparisons:
        sentences.append(_NO_COMPARISON)
    blocks.append(Text(" ".join(sentences)))
    blocks.append(_headline(evidence, attempts, tolerance))
    if evidence.comparisons:
        title = "Does the O(N²) scheme beat the O(N³) one?"
        return Section("answer", title, [*blocks, _comparison_table(evidence)])
    summary = summary_table(evidence, "answer")
    files_only = [] if summary.rows else [summary_table(evidence, "answer", fewest_cases=1)]
    return Section("answer", "In short", [*blocks, summary], files_only)


def _per_step(evidence: Evidence) -> list[str]:
    ratios = {a: step_ratios(evidence.runs, RIVALS[0], a)["ratio"] for a in ALGEBRAS}
    spans = [
        f"{between(rounded(each.min()), rounded(each.max()))} times as long with {algebra} matrices"
        for algebra, each in ratios.items()
        if len(each)
    ]
    lead = f"Beside a step of the paper's O(N²) scheme ({SCHEME}), one of its O(N³) scheme"
    return [f"{lead} ({RIVALS[0]}) takes {listed(spans)}."] if spans else []


def _paper_methods(attempts: pd.DataFrame) -> list[str]:
    rows = attempts[
        (attempts["tolerance"] == TOLERANCES[0]) & attempts["solver"].isin(PAPER_SOLVERS)
    ]
    rows = rows[rows["outcome"] != "skipped"]
    if rows.empty:
        return []
    solved = rows.loc[np.isfinite(rows["reached"]), "case"].nunique()
    cases, gap = counted(rows["case"].nunique(), "case"), tolerance_name(TOLERANCES[0])
    return [f"The paper's methods certified a gap of {gap} on {solved} of {cases}."]


def _fastest(attempts: pd.DataFrame, tolerance: float) -> list[str]:
    sentences = []
    for gap in dict.fromkeys([tolerance, TOLERANCES[-1]]):
        rows = attempts[attempts["tolerance"] == gap]
        rows = rows[rows.groupby("case")["series"].transform("nunique") > 1]
        firsts = rows[np.isfinite(rows["reached"])].sort_values("reached").drop_duplicates("case")
        wins = listed(f"{name} on {n}" for name, n in firsts["series"].value_counts().items())
        cases = counted(rows["case"].nunique(), "case")
        if wins:
            sentences.append(f"The fastest to {tolerance_name(gap)} was {wins} of {cases}.")
        elif len(rows):
            sentences.append(f"No solver certified {tolerance_name(gap)} on {cases}.")
    return sentences


def _comparison_table(evidence: Evidence) -> Table:
    columns = [Column("algebra"), Column("measure")]
    columns += [Column(f"against {rival}", prose=True) for rival in RIVALS]
    rows = [
        [algebra, measure_name(tolerance), *(comparison.answer for comparison in by_rival.values())]
        for (algebra, tolerance), by_rival in evidence.comparisons.items()
    ]
    caption = (
        f"Is {SCHEME} faster than the schemes that factorise A(E) at every step? da-penalty is "
        "the paper's own, cholesky a strong baseline. Times within 10% are a draw. A run that "
        "missed a gap loses only if it ran as long as the other needed, or could not have gone on."
    )
    return Table("answer", caption, columns, rows)


def _headline(evidence: Evidence, attempts: pd.DataFrame, tolerance: float) -> Chart:
    steps = step_runs(evidence.runs, "dimension")
    steps = steps[(steps["step_seconds"] > 0) & (steps["times_steps"] | bool(evidence.comparisons))]
    sizes = steps.groupby("dimension")["N"].nunique()
    present = dimensions(evidence.runs) or ["2-D"]
    dimension = max(present, key=lambda name: sizes.get(name, 0))
    steps, attempts = (rows[rows["dimension"] == dimension] for rows in (steps, attempts))
    algebras = [algebra for algebra in ALGEBRAS if (steps["algebra"] == algebra).any()]
    tolerances = [tolerance]
    if len(algebras) < 2 and (attempts["tolerance"] == TOLERANCES[-1]).any():
        tolerances.append(TOLERANCES[-1])
    panels = Panels(evidence.styles, 1, len(algebras) + len(tolerances), height=2.5)
    per_step, to_gap = panels.axes[0, : len(algebras)], panels.axes[0, len(algebras) :]
    for axes, algebra in zip(per_step, algebras, strict=True):
        plot_costs(panels, axes, steps[steps["algebra"] == algebra], "step_seconds")
        axes.set(title=f"One step, {algebra} ({dimension})", ylabel="seconds per step")
    for axes, gap in zip(to_gap, tolerances, strict=True):
        plot_tolerance(panels, axes, attempts[attempts["tolerance"] == gap])
        axes.set(title=f"To a certified {tolerance_name(gap)} ({dimension})", ylabel="seconds")
    share_range(per_step)
    share_range(to_gap)
    caption = (
        f"{'Time per step, and time' if algebras else 'Time'} to a certified gap (setup, solve and "
        f"certificate), against the number of unknowns on the {dimension} cases. A line joins the "
        "sizes of one problem, and a run that did not get there has no point."
    )
    return Chart("headline", caption + evidence.results.hardware_notice, panels.finish())
