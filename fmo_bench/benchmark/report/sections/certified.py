"""Time to a certified answer: against size, as profiles and as means."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from fmo_bench.benchmark.report.comparisons import SCHEME, measure_name
from fmo_bench.benchmark.report.content import Block, Chart, Column, Marked, Section, Table, Text
from fmo_bench.benchmark.report.evidence import Evidence
from fmo_bench.benchmark.report.fits import longest_ladders
from fmo_bench.benchmark.report.panels import Panels, ladder_title, plot_tolerance
from fmo_bench.benchmark.report.tolerances import (
    FEWEST_CASES,
    SHIFT,
    TOLERANCES,
    CaseSet,
    best_attempts,
    case_sets,
    performance_ratios,
    shifted_geometric_mean,
)
from fmo_bench.benchmark.report.wording import listed, rounded, scientific, tolerance_name, whole
from fmo_bench.support.errors import counted

_PROFILED_CASE_SETS = 3
_RULES = (
    "The time to a gap is setup, solve and certificate together, at the first checkpoint that "
    "reaches it. A run that was asked for that gap and missed it, for whatever reason, is a "
    "failure, and so is one whose claim was refuted. A run told to stop at a looser gap did not "
    "attempt the tighter one and is not scored on it. Runs that only time steps, and cases proved "
    "infeasible, are left out. A run that a ladder skipped fails at every gap, which can be harsh "
    "at the looser ones."
)


def certified(evidence: Evidence) -> Section:
    blocks: list[Block] = []
    files_only: list[Chart] = []
    if len(evidence.times):
        sets = case_sets(evidence.times)
        profiles = _profiles(evidence, sets, FEWEST_CASES)
        files_only = [] if profiles else _profiles(evidence, sets, 1)
        blocks = [Text(_RULES), *_against_size(evidence, "reached", "time-to-gap", "seconds")]
        blocks += [*_against_size(evidence, "work_reached", "flops-to-gap", "flops"), *profiles]
        blocks += [_means(evidence, sets), _comparisons(evidence), _times(evidence)]
    return Section("certified", "Time to a certified answer", blocks, files_only)


def _against_size(evidence: Evidence, cost: str, name: str, unit: str) -> list[Chart]:
    attempts = best_attempts(evidence.times)
    ladders = [rows for rows in longest_ladders(attempts) if np.isfinite(rows[cost]).any()]
    if not ladders:
        return []
    shown = pd.concat(ladders)
    tolerances = sorted(shown.loc[np.isfinite(shown[cost]), "tolerance"].unique(), reverse=True)
    panels = Panels(evidence.styles, len(ladders), len(tolerances))
    for row, ladder in zip(panels.axes, ladders, strict=True):
        for axes, tolerance in zip(row, tolerances, strict=True):
            plot_tolerance(panels, axes, ladder[ladder["tolerance"] == tolerance], cost)
            axes.set_title(f"{ladder_title(ladder)}, gap {tolerance_name(tolerance)}")
        row[0].set_ylabel(unit)
    caption = (
        f"{unit.capitalize()} to a certified gap, as a mesh is refined. Each row is the problem of "
        "its dimension with the most sizes. A run that did not get there has no point."
    )
    timed = evidence.results.timing_notice(shown)
    caption += timed if unit == "seconds" else " The certificates are not counted."
    return [Chart(name, caption, panels.finish())]


def _profiles(evidence: Evidence, sets: list[CaseSet], fewest_cases: int) -> list[Chart]:
    contested = [
        (number, case_set)
        for number, case_set in enumerate(sets, start=1)
        if any(t.shape[1] > 1 and np.isfinite(t).any(axis=None) for t in case_set.times.values())
    ]
    large = [(number, case_set) for number, case_set in contested if case_set.cases >= fewest_cases]
    if not (shown := large[:_PROFILED_CASE_SETS]):
        return []
    tolerances = [
        tolerance
        for tolerance in TOLERANCES
        if any(tolerance in case_set.times for _, case_set in shown)
    ]
    panels = Panels(evidence.styles, len(shown), len(tolerances), linear="y", height=1.9)
    for row, (number, case_set) in zip(panels.axes, shown, strict=True):
        for axes, tolerance in zip(row, tolerances, strict=True):
            if tolerance in case_set.times:
                _draw_profile(panels, axes, case_set.times[tolerance])
            title = (
                f"Set {number} ({counted(case_set.cases, 'case')}), gap {tolerance_name(tolerance)}"
            )
            axes.set(title=title, xlabel="time / fastest time")
        row[0].set_ylabel("share of cases")
    caption = (
        "Dolan–Moré performance profiles: the share of cases certified within a given factor of "
        "the fastest solver's time. A set holds the cases that the same solvers attempted."
    )
    if len(shown) < len(contested):
        caption += " Only the largest sets are drawn; the table of means has them all."
    return [
        Chart("profiles", caption + evidence.results.timing_notice(evidence.times), panels.finish())
    ]


def _draw_profile(panels: Panels, axes: Axes, times: pd.DataFrame) -> None:
    ratios = performance_ratios(times)
    end = 2 * max(ratios.replace(math.inf, 1).max(axis=None), 2)
    for number, (series, column) in enumerate(ratios.items()):
        # Each marker has its own place, so that curves that coincide can be told apart.
        place = end ** ((number + 1) / (ratios.shape[1] + 1))
        factors = np.unique([1, *column[np.isfinite(column)], place, end])
        shares = (column.to_numpy()[:, None] <= factors).mean(axis=0)
        halfway = np.searchsorted(shares, shares[-1] / 2)
        marked = [int(np.searchsorted(factors, place)), *([int(halfway)] if shares[-1] else [])]
        panels.line(axes, series, factors, shares, drawstyle="steps-post", markevery=marked)
    axes.set(ylim=(-0.04, 1.04), yticks=[0, 0.5, 1])


def _means(evidence: Evidence, sets: list[CaseSet]) -> Table:
    columns = [Column("set", whole), Column("groups"), Column("cases", whole)]
    columns += [Column("charge (s)", rounded), Column("solver")]
    tolerances = [
        tolerance
        for tolerance in TOLERANCES
        if any(tolerance in case_set.times for case_set in sets)
    ]
    for span in (f"gap {tolerance_name(tolerance)}" for tolerance in tolerances):
        columns += [Column("certified", whole, span), Column("mean (s)", rounded, span)]
    rows = []
    for number, case_set in enumerate(sets, start=1):
        for series in case_set.times[TOLERANCES[0]]:
            row = [
                number,
                listed(case_set.groups, 3),
                case_set.cases,
                case_set.failure_seconds,
                series,
            ]
            for tolerance in tolerances:
                if (times := case_set.times.get(tolerance, {}).get(series)) is None:
                    row += [None, None]
                    continue
                solved = int(np.isfinite(times).sum())
                mean = shifted_geometric_mean(times, case_set.failure_seconds)
                row += [solved, mean if solved == len(times) else Marked(mean, "†")]
            rows.append(row)
    caption = (
        f"Shifted geometric means of the time to a certified gap (shift {SHIFT} s). Means compare "
        "within a set only. † Includes failures, each charged twice the set's longest time limit "
        "or run. A dash: not attempted."
    )
    return Table(
        "geometric-means", caption + evidence.results.timing_notice(evidence.times), columns, rows
    )


def _comparisons(evidence: Evidence) -> Table:
    rows = [
        [algebra, rival, measure_name(tolerance), comparison.evidence]
        for (algebra, tolerance), by_rival in evidence.comparisons.items()
        for rival, comparison in by_rival.items()
        if comparison.evidence
    ]
    columns = [*map(Column, ("algebra", "against", "measure")), Column("evidence", prose=True)]
    return Table("duels", f"The runs behind the verdicts on {SCHEME}.", columns, rows)


def _times(evidence: Evidence) -> Table:
    rows: dict[tuple[str, str, str], list[Any]] = {}
    for run in evidence.times.sort_values(["N", "case"], kind="stable").itertuples():
        start = [run.group, run.case, run.N, run.series, run.outcome, run.gap]
        row = rows.setdefault((run.group, run.case, run.series), start)
        if math.isfinite(run.reached):
            row.append(run.reached if run.attempted else Marked(run.reached, "†"))
        else:
            failure = "not run" if run.outcome == "skipped" else "failed"
            row.append(failure if run.attempted else None)
    columns = [Column("group"), Column("case"), Column("N", whole), Column("solver")]
    columns += [Column("outcome"), Column("final gap", scientific)]
    tolerances = evidence.times["tolerance"].unique()
    columns += [
        Column(tolerance_name(tolerance), rounded, "seconds to a gap of")
        for tolerance in tolerances
    ]
    caption = (
        "Time to a certified gap on each case, as the median of the repetitions. † Reached though "
        "not asked for, and not scored. A dash: not attempted."
    )
    caption += evidence.results.timing_notice(evidence.times)
    return Table("time-to-gap", caption, columns, list(rows.values()))
