"""Whether a method with no linear solve overtakes one that factorises, as a mesh is refined."""

import numpy as np
import pandas as pd

from fmo_bench.benchmark.report.fits import longest_ladders
from fmo_bench.benchmark.report.wording import between, whole

SOLVE_FREE = "pdhg"
FACTORISING = ("cholesky", "interior")
_COLUMNS = ["problem", "dimension", "measure", "rival", "ahead", "sizes", "first", "last", "lead"]


def overtaking(attempts: pd.DataFrame) -> pd.DataFrame:
    """One row for each ladder, measure and rival, from the attempts at one tolerance.

    `first` and `last` are the solve-free method's cost over the rival's, at the smallest and the
    largest size at which both got there. `ahead` counts the sizes at which it was the cheaper, and
    `lead` is the size from which it stays so, or NaN.
    """
    plain = attempts[(attempts["algebra"] == "sparse") & (attempts["threads"] == 1)]
    rows = []
    for ladder in longest_ladders(plain):
        by_size = {
            solver: own.sort_values("reached").drop_duplicates("N").set_index("N").sort_index()
            for solver, own in ladder.groupby("solver")
        }
        for rival in [name for name in FACTORISING if {name, SOLVE_FREE} <= by_size.keys()]:
            ours, theirs = by_size[SOLVE_FREE].align(by_size[rival], join="inner", axis=0)
            for measure, cost in (("time", "reached"), ("flops", "work_reached")):
                ratios = ours[cost] / theirs[cost]
                both = ratios[np.isfinite(ratios) & (ratios > 0)]
                # In time, one that got there beats one that ran for longer and did not.
                known = both if measure == "flops" else ratios[_decided(ours, theirs)]
                if len(both) > 1:
                    names = ladder.iloc[0][["problem", "dimension"]]
                    sizes = between(whole(both.index[0]), whole(both.index[-1]))
                    ends = both.iloc[[0, -1]]
                    won = known < 1
                    ahead = f"{won.sum()} of {len(won)}"
                    rows.append([*names, measure, rival, ahead, sizes, *ends, _lead(won)])
    return pd.DataFrame(rows, columns=_COLUMNS)


def _decided(ours: pd.DataFrame, theirs: pd.DataFrame) -> pd.Series:
    first = np.minimum(ours["reached"], theirs["reached"])
    known = [np.isfinite(each["reached"]) | (each["lasted"] >= first) for each in (ours, theirs)]
    return np.isfinite(first) & known[0] & known[1]


def _lead(won: pd.Series) -> float:
    return won.index[won[::-1].cummin()[::-1]].min()
