"""Time to a certified gap, and the scores built on it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fmo_bench.benchmark.report.stored import Results
from fmo_bench.benchmark.report.wording import whole

TOLERANCES = (1e-2, 1e-3, 1e-4, 1e-6)
SHIFT = 0.1  # seconds; differences among times below it count for little
FEWEST_CASES = 5  # for a profile or a median
# More time would not have helped these runs.
_FINAL_OUTCOMES = ("memory_limit", "inaccurate", "wrong")
_DESCRIPTION = [
    *("solver", "label", "algebra", "threads", "machine", "shared"),
    *("problem", "times_steps", "dimension", "m", "N", "L"),
]


def tolerance_times(results: Results) -> pd.DataFrame:
    """One row for each tolerance, group, case and series, with medians over the repetitions.

    `reached` is the time to the tolerance, infinite for a failure, and `work_reached` the flops.
    `attempted` is false where the run was told to stop at a looser gap. `lasted` is how long
    it is known not to have got there.
    """
    runs = results.solves
    proved_infeasible = runs.loc[runs["outcome"] == "infeasible", "case"]
    solved = runs.loc[runs["objective"].notna(), "case"]
    runs = runs[~runs["case"].isin(set(proved_infeasible) - set(solved))]
    asked = runs["tol"].fillna(runs.groupby(["group", "series"])["tol"].transform("max"))
    # A run with no gap to stop at attempts every tolerance, but few suites are about the tightest.
    tolerances = (
        TOLERANCES if asked.between(0, TOLERANCES[-1], inclusive="right").any() else TOLERANCES[:-1]
    )
    lasted = runs["seconds"].mask(runs["status"] == "time_limit", _to_limit(runs)).fillna(0)
    lasted = lasted.mask(runs["outcome"].isin(_FINAL_OUTCOMES), math.inf)
    each_run = pd.concat(
        runs.assign(
            tolerance=tolerance,
            reached=_first_value(runs, results.history, tolerance, "seconds").fillna(math.inf),
            work_reached=_first_value(runs, results.history, tolerance, "work"),
            attempted=~(asked > tolerance),
            lasted=lasted,
        )
        for tolerance in tolerances
    )
    summary = {
        **dict.fromkeys(_DESCRIPTION, "first"),
        **dict.fromkeys(["reached", "lasted", "gap", "seconds", "time_limit"], "median"),
        **dict.fromkeys(["work_reached", "iterations"], "median"),
        "attempted": "all",
        "outcome": lambda outcomes: next((o for o in outcomes if o != "optimal"), "optimal"),
    }
    keys = ["tolerance", "group", "case", "series"]
    times = each_run.groupby(keys, sort=False).agg(summary).reset_index()
    return times.assign(
        lasted=times["lasted"].mask(times["outcome"] == "skipped", _skipped_duration(times))
    )


def _skipped_duration(times: pd.DataFrame) -> pd.Series:
    """How long a skipped run would miss a tolerance: as long as its ladder's last run did."""
    ran = times[times["outcome"] != "skipped"].sort_values("N")
    ran = ran.assign(missed=ran["lasted"].where(ran["reached"] == math.inf, 0))

    def last_of(*ladder: str) -> pd.Series:
        last = ran.drop_duplicates(ladder, keep="last")[[*ladder, "missed"]]
        return times[list(ladder)].merge(last, how="left")["missed"]

    # In older tables, a ladder is a whole group.
    whole_group = last_of("tolerance", "group", "series")
    return last_of("tolerance", "group", "series", "problem").fillna(whole_group).fillna(0)


def _to_limit(runs: pd.DataFrame) -> pd.Series:
    return runs[["seconds", "time_limit"]].max(axis=1)


def _first_value(
    runs: pd.DataFrame, history: pd.DataFrame, tolerance: float, cost: str
) -> pd.Series:
    """Each run's `cost` when it first reached the tolerance; NaN if it never did."""
    first = history[history["gap"] <= tolerance].groupby("run")[cost].min()
    at_checkpoint = runs["run"].map(first).astype(float)
    values = at_checkpoint.fillna(runs[cost].where(runs["gap"] <= tolerance))
    # A wrong answer must not score, however fast it came.
    return values.mask(runs["claim_refuted"])


def limit_met(run: Any) -> str:
    """What stopped a run short of its gap, as the end of a sentence."""
    if run.outcome == "iteration_limit":
        return f"within {whole(run.iterations)} steps"
    if run.outcome in ("time_limit", "skipped") and run.time_limit > 0:
        return f"within {run.time_limit:g} s"
    return f"({run.outcome.replace('_', ' ')})"


def main_tolerance(attempts: pd.DataFrame) -> float:
    """The gap that a suite's findings are about: 1e-3, unless no run attempted it."""
    return TOLERANCES[1] if (attempts["tolerance"] == TOLERANCES[1]).any() else TOLERANCES[0]


def best_attempts(times: pd.DataFrame) -> pd.DataFrame:
    """The attempts, with one row where several groups ran a series on the same case."""
    attempts = times[times["attempted"].astype(bool)]
    ranked = attempts.sort_values(["reached", "lasted"], ascending=[True, False], kind="stable")
    return ranked.drop_duplicates(["tolerance", "case", "series"]).sort_index()


@dataclass(frozen=True, eq=False)
class CaseSet:
    """Cases on which the same series attempted the same tolerances, so that scores compare."""

    groups: list[str]
    times: dict[float, pd.DataFrame]
    """By tolerance: cases × series."""
    failure_seconds: float
    """The seconds that a failure costs."""

    @property
    def cases(self) -> int:
        return len(next(iter(self.times.values())))


def case_sets(times: pd.DataFrame) -> list[CaseSet]:
    """The sets of cases on which scores compare, the one with the most results first."""
    attempts = best_attempts(times)
    fields: dict[frozenset, list[str]] = {}
    for case, rows in attempts.groupby("case", sort=False):
        field = frozenset(zip(rows["tolerance"], rows["series"], strict=True))
        fields.setdefault(field, []).append(case)
    found = []
    for field in sorted(fields, key=lambda field: -len(field) * len(fields[field])):
        rows = attempts[attempts["case"].isin(fields[field])]
        by_tolerance = {
            tolerance: part.pivot(index="case", columns="series", values="reached")[
                part["series"].unique()
            ]
            for tolerance, part in rows.groupby("tolerance", sort=False)
        }
        longest = _to_limit(rows).fillna(0).max()
        found.append(CaseSet(list(rows["group"].unique()), by_tolerance, 2 * max(longest, SHIFT)))
    return found


def shifted_geometric_mean(times: ArrayLike, failure_seconds: float) -> float:
    charged = np.where(np.isfinite(times), times, failure_seconds)
    return float(np.exp(np.log(charged + SHIFT).mean()) - SHIFT)


def performance_ratios(times: pd.DataFrame) -> pd.DataFrame:
    """Dolan and Moré's ratio of each time to the case's best; infinite for a failure."""
    times = times.clip(lower=1e-9)
    return times.div(times.min(axis=1), axis=0).fillna(math.inf)
