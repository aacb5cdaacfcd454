"""Each solver against the best of the others, case by case."""

import math
from typing import Any

import numpy as np
import pandas as pd

from fmo_bench.report.content import Block, Column, Marked, Section, Table
from fmo_bench.report.evidence import Evidence
from fmo_bench.report.stored import OUTSIDE_SOLVERS
from fmo_bench.report.tiers import FEWEST_CASES, best_attempts
from fmo_bench.report.wording import rounded, tier_name, whole

CLAIM_TIERS = (1e-3, 1e-6)


def standings(evidence: Evidence) -> Section:
    blocks: list[Block] = [summary_table(evidence, "standings")] if evidence.duels else []
    blocks += [_case_table(evidence, tier, rows) for tier, rows in _contested(evidence).items()]
    return Section("standings", "Against the best other solver", blocks)


def _contested(evidence: Evidence, fewest_cases: int = FEWEST_CASES) -> dict[float, pd.DataFrame]:
    attempts = best_attempts(evidence.times)
    attempts = attempts[attempts.groupby(["tier", "case"])["solver"].transform("nunique") > 1]
    by_tier = {tier: attempts[attempts["tier"] == tier] for tier in CLAIM_TIERS}
    return {tier: rows for tier, rows in by_tier.items() if rows["case"].nunique() >= fewest_cases}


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
    for tier, attempts in _contested(evidence, fewest_cases).items():
        for series, own in attempts.groupby("series", sort=False):
            others = attempts[attempts["solver"] != own["solver"].iloc[0]]
            against_all = speed_ups(own, others)
            outside = speed_ups(own, others[others["solver"].isin(OUTSIDE_SOLVERS)])
            counts = [len(own), np.isfinite(own["reached"]).sum(), (against_all["ratio"] > 1).sum()]
            ratios = [*_median_and_worst(against_all), *_median_and_worst(outside)]
            rows.append([tier_name(tier), series, *counts, *ratios])
    columns = [Column("gap"), Column("solver")]
    columns += [Column(header, whole, "cases") for header in ("given", "certified", "fastest")]
    for span in ("against the best other", "against sdp and sdpa"):
        columns += [Column("median", rounded, span), Column("worst", rounded, span)]
    caption = (
        "How many times faster each solver certified a gap than the best of its rivals; below 1 "
        "it was slower. + At least that, since a rival was stopped before it got there."
    )
    return Table(name, caption + evidence.results.hardware_notice, columns, rows)


def _case_table(evidence: Evidence, tier: float, attempts: pd.DataFrame) -> Table:
    names, rows = list(attempts["series"].unique()), []
    for _, case in attempts.sort_values(["problem", "N"]).groupby("case", sort=False):
        cells = {run.series: _cell(run) for run in case.itertuples()}
        first = case.sort_values("reached").iloc[0]
        winner = first["series"] if math.isfinite(first["reached"]) else None
        rows.append([*first[["case", "m", "N", "L"]], *map(cells.get, names), winner])
    columns = [Column("case"), *(Column(size, whole) for size in ("m", "N", "L"))]
    columns += [*(Column(series, rounded, "seconds") for series in names), Column("fastest")]
    caption = (
        f"Time to a certified {tier_name(tier)} on every case. A skipped solver had met its limit "
        "on a smaller size. A dash: not attempted, or a case that the solver does not support."
    )
    name = f"standings-{tier_name(tier)}"
    return Table(name, caption + evidence.results.hardware_notice, columns, rows)


def _cell(run: Any) -> float | str:
    if math.isfinite(run.reached):
        return run.reached
    return "skipped" if run.outcome == "skipped" else "failed"
