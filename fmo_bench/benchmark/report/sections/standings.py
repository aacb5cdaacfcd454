"""Each solver's speed against the best of the others, and against the best outside solver."""

import math
from typing import Any

import numpy as np
import pandas as pd

from fmo_bench.benchmark.report.content import Block, Column, Marked, Section, Table
from fmo_bench.benchmark.report.evidence import Evidence
from fmo_bench.benchmark.report.stored import OUTSIDE_SOLVERS
from fmo_bench.benchmark.report.tolerances import FEWEST_CASES, best_attempts
from fmo_bench.benchmark.report.wording import listed, rounded, tolerance_name, whole

CLAIM_TOLERANCES = (1e-3, 1e-6)
RESAMPLES = 2000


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
    return both[["problem"]].assign(ratio=ratio, at_least=~np.isfinite(both["reached_rival"]))


def median_interval(ratios: pd.DataFrame) -> list[float | None]:
    """A 95% bootstrap interval for the median ratio. A problem's sizes are drawn together."""
    problems = [rows["ratio"].to_numpy() for _, rows in ratios.groupby("problem")]
    if len(problems) < FEWEST_CASES:
        return [None, None]
    draws = np.random.default_rng(0).integers(len(problems), size=(RESAMPLES, len(problems)))
    medians = [np.median(np.concatenate([problems[each] for each in draw])) for draw in draws]
    ends = np.quantile(medians, [0.025, 0.975], method="nearest")
    return [float(end) if math.isfinite(end) else None for end in ends]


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
            intervals = [*median_interval(against_all), *median_interval(outside)]
            rows.append([tolerance_name(tolerance), series, *counts, *ratios, *intervals])
    columns = [Column("gap"), Column("solver")]
    columns += [Column(header, whole, "cases") for header in ("given", "certified", "fastest")]
    present = set(evidence.runs["solver"]) & set(OUTSIDE_SOLVERS)
    rivals = listed(OUTSIDE_SOLVERS if "clarabel" in present else OUTSIDE_SOLVERS[1:])
    for span in ("against the best other", f"against {rivals}"):
        columns += [Column("median", rounded, span), Column("worst", rounded, span)]
    for span in ("95% interval, best other", "95% interval, outside"):
        columns += [Column("low", rounded, span), Column("high", rounded, span)]
    caption = (
        "How many times faster each solver certified a gap than the best of the rivals that ran "
        "the same case; below 1 it was slower. + At least that, since a rival was stopped before "
        "it got there. The intervals are those of the medians, from drawing the problems anew."
    )
    return Table(name, caption + evidence.results.timing_notice(evidence.times), columns, rows)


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
    return Table(name, caption + evidence.results.timing_notice(attempts), columns, rows)


def _cell(run: Any) -> float | str:
    if math.isfinite(run.reached):
        return run.reached
    return "skipped" if run.outcome == "skipped" else "failed"
