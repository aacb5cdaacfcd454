"""How the cost of a step grows with N, measured and in theory."""

import json
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from fmo_bench.solvers.registry import BUILT_IN, declared_growth, find_solver

SMALLEST_N = 500  # below it, fixed overheads hide the growth
SMALLEST_MEMORY = 2**20  # less than this above the floor is the allocator's noise
AGREEMENT = 0.2  # a theory gives only the leading term, so an exact fit need not hold it
WIDEST_MARGIN = 0.3
FEWEST_SIZES = 4
MEASURES = {
    "step_flops": "flops per step",
    "step_seconds": "time per step",
    "auxiliary_bytes": "auxiliary storage",
    "memory": "memory",
}
_DECLARED_AS = {"memory": "memory", "auxiliary_bytes": "auxiliary"}
# Runs that differ only in size.
LADDER = ["series", "dimension", "problem", "times_steps", "L", "machine"]


@dataclass(frozen=True)
class Exponent:
    """A fitted exponent, with its confidence interval."""

    value: float
    low: float
    high: float
    """The ends of the 95% confidence interval."""


@dataclass(frozen=True)
class Fit:
    """The growth of one measure on one ladder of sizes, beside the solver's theory."""

    series: str
    dimension: str
    source: str
    measure: str
    sizes: list[float]
    exponent: Exponent
    theory: tuple[float, float] | None
    """A range where the method picks its linear solver by size."""

    @property
    def verdict(self) -> str:
        if self.theory is None:
            return "no theory"
        fitted, (least, most) = self.exponent, self.theory
        near = least - AGREEMENT <= fitted.value <= most + AGREEMENT
        if near and fitted.high - fitted.low <= 2 * WIDEST_MARGIN:
            return "agrees"
        if near or (fitted.low <= most and least <= fitted.high):
            return "too uncertain"
        return "below theory" if fitted.value < least else "above theory"


def fit_exponent(sizes: ArrayLike, costs: ArrayLike) -> Exponent | None:
    """Fit cost ∝ size^p by least squares on logarithms. None if the sizes are too few or close."""
    x, y = np.log(sizes), np.log(costs)
    if len(x) < FEWEST_SIZES or np.ptp(x) < math.log(2):
        return None
    x, y = x - x.mean(), y - y.mean()
    slope = float(x @ y / (x @ x))
    error = math.sqrt(((y - slope * x) ** 2).sum() / (len(x) - 2) / (x @ x))
    margin = float(stdtrit(len(x) - 2, 0.975)) * error
    return Exponent(slope, slope - margin, slope + margin)


def theory(run: pd.Series, measure: str) -> tuple[float, float] | None:
    """The range of exponents that a run's solver declares. For an older table, ours are asked."""
    declared = run["step_growth"]
    if not declared and run["solver"] in BUILT_IN:
        declared = declared_growth(find_solver(run["solver"]), run["algebra"], run["k"])
    ends = json.loads(declared or "{}").get(_DECLARED_AS.get(measure, "work"))
    return None if ends is None else (ends[0], ends[1])


def step_runs(runs: pd.DataFrame, *within: str) -> pd.DataFrame:
    """The runs that were made to time steps, or all others where a group of `within` has none."""
    runs = runs[~runs["varies"]]
    covered = runs.groupby(list(within))["times_steps"].transform("any").astype(bool)
    return runs[runs["times_steps"] | ~covered]


def cost_runs(runs: pd.DataFrame, measure: str) -> pd.DataFrame:
    rows = step_runs(runs, "series", "dimension")
    return rows[rows[measure] > (SMALLEST_MEMORY if measure == "memory" else 0)]


def fit_all(runs: pd.DataFrame) -> list[Fit]:
    fits = []
    for measure in MEASURES:
        rows = cost_runs(runs, measure)
        for _, ladder in rows[rows["N"] >= SMALLEST_N].groupby(LADDER, sort=False):
            # Repetitions are not independent evidence of the slope: one point per size.
            medians = ladder.groupby("N")[measure].median()
            if exponent := fit_exponent(medians.index.to_numpy(), medians.to_numpy()):
                run = ladder.iloc[0]
                source = [run["problem"]]
                source += [f"{run['L']:.0f} loads"] if run["L"] > 1 else []
                source += [run["machine"]] if runs["machine"].nunique() > 1 else []
                expected = theory(run, measure)
                where = (run["series"], run["dimension"], ", ".join(source), measure)
                fits.append(Fit(*where, list(medians.index), exponent, expected))
    return fits


def longest_ladders(rows: pd.DataFrame) -> list[pd.DataFrame]:
    """For each dimension, the rows of the one problem with the most sizes, if it has two.

    Sizes of unrelated problems do not belong on one axis.
    """
    chosen = []
    for _, alike in rows[rows["dimension"] != "unknown"].groupby("dimension"):
        problems = [each for _, each in alike.groupby("problem")]
        best = max(problems, key=lambda each: (each["N"].nunique(), each["series"].nunique()))
        if (best.groupby("series")["N"].nunique() > 1).any():
            chosen.append(best)
    return chosen
