"""The O(N²) scheme against an O(N³) one, case by case."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fmo_bench.benchmark.report.fits import step_runs
from fmo_bench.benchmark.report.stored import Results
from fmo_bench.benchmark.report.tolerances import TOLERANCES, best_attempts, limit_met
from fmo_bench.benchmark.report.wording import (
    between,
    listed,
    rounded,
    scientific,
    tolerance_name,
    whole,
)
from fmo_bench.support.errors import counted

SCHEME = "da-simple"
RIVALS = ("da-penalty", "cholesky")
ALGEBRAS = ("dense", "sparse")
DRAW = 1.1  # times within this factor of each other are a draw


@dataclass(frozen=True)
class PairwiseComparison:
    """How `da-simple` fares against one rival, in words."""

    answer: str
    """Whether `da-simple` wins, and from what size."""
    evidence: str
    decided: bool = True


_NOT_RUN = PairwiseComparison("not run side by side", "", decided=False)


PairwiseComparisons = dict[tuple[str, float | None], dict[str, PairwiseComparison]]
"""By algebra and tolerance, with None for the cost of a step; then by rival."""


def all_comparisons(runs: pd.DataFrame, times: pd.DataFrame) -> PairwiseComparisons:
    """Every comparison for which the suite ran `da-simple` beside a rival."""
    comparisons = {
        (algebra, tolerance): {
            rival: tolerance_comparison(times, rival, algebra, tolerance)
            if tolerance
            else step_comparison(runs, rival, algebra)
            for rival in RIVALS
        }
        for algebra in ALGEBRAS
        for tolerance in (None, *TOLERANCES)
    }
    return {
        key: by_rival
        for key, by_rival in comparisons.items()
        if set(by_rival.values()) != {_NOT_RUN}
    }


def measure_name(tolerance: float | None) -> str:
    return "time per step" if tolerance is None else f"time to {tolerance_name(tolerance)}"


def step_ratios(runs: pd.DataFrame, rival: str, algebra: str) -> pd.DataFrame:
    """By case: `ratio` is the time of the rival's step over that of `da-simple`."""
    rows = step_runs(runs, "dimension")
    keys = ["case", "problem", "solver", "label", "algebra", "threads", "machine", "dimension", "N"]
    medians = rows[rows["step_seconds"] > 0].groupby(keys)["step_seconds"].median().reset_index()
    pairs = _pairs(medians, rival, algebra)
    return pairs.assign(ratio=pairs["step_seconds_rival"] / pairs["step_seconds"])


def step_comparison(runs: pd.DataFrame, rival: str, algebra: str) -> PairwiseComparison:
    """Compare the time of a step."""
    if (pairs := step_ratios(runs, rival, algebra)).empty:
        return _NOT_RUN
    pairs["score"] = _score(pairs["ratio"])
    clauses = []
    for dimension, part in pairs.groupby("dimension"):
        longest = part.groupby("problem")["N"].nunique().idxmax()
        ratios = part[part["problem"] == longest].groupby("N")["ratio"].median()
        ends = [
            f"{rounded(ratios[n])} times as long at N = {whole(n)}" for n in ratios.index[[0, -1]]
        ]
        clauses.append(f"{listed(ends)} in {dimension}")
    lead = f"beside a step of {SCHEME}, one of {rival} takes"
    return PairwiseComparison(_answer(pairs), f"{lead} {'; '.join(clauses)}")


def tolerance_comparison(
    times: pd.DataFrame, rival: str, algebra: str, tolerance: float
) -> PairwiseComparison:
    """Compare the time to a certified gap."""
    attempts = best_attempts(times)
    pairs = _pairs(attempts[attempts["tolerance"] == tolerance], rival, algebra)
    pairs = pairs[(pairs["outcome"] != "skipped") | (pairs["outcome_rival"] != "skipped")].copy()
    if pairs.empty:
        return _NOT_RUN
    ours, theirs = pairs["reached"], pairs["reached_rival"]
    both = np.isfinite(ours) & np.isfinite(theirs)
    pairs["ratio"] = (theirs / ours).where(both)
    pairs["score"] = _score(pairs["ratio"])
    # A run that was stopped before the other succeeded might yet have won.
    pairs.loc[np.isfinite(ours) & ~both & (pairs["lasted_rival"] >= ours), "score"] = 1
    pairs.loc[np.isfinite(theirs) & ~both & (pairs["lasted"] >= theirs), "score"] = -1
    if pairs["score"].notna().any():
        return PairwiseComparison(_answer(pairs), _tolerance_evidence(pairs, rival))
    arrived = [n for n, t in ((SCHEME, ours), (rival, theirs)) if np.isfinite(t).any()]
    limits = listed(limit_met(run) for run in pairs.itertuples())
    why = (
        f"{listed(arrived)} got there, but ran longer" if arrived else f"neither got there {limits}"
    )
    return PairwiseComparison(why, _tolerance_evidence(pairs, rival), decided=False)


def equal_time_gaps(results: Results) -> pd.DataFrame:
    """By case and algebra: the gaps of the paper's two schemes after the same `seconds`.

    That is the shorter run's time, which the other may overrun by no more than a draw. A scheme
    with no certificate by then has a gap of 1.
    """
    runs = results.solves[results.solves["seconds"] > 0].sort_values("repetition", kind="stable")
    pairs = pd.concat(_pairs(runs, RIVALS[0], algebra) for algebra in ALGEBRAS)
    seconds = pairs[["seconds", "seconds_rival"]].min(axis=1)

    def gap_after(run: str, time: float) -> float:
        points = pd.concat([results.checkpoints(run), runs[runs["run"] == run]])
        return min([1.0, *points.loc[points["seconds"] <= DRAW * time, "gap"].dropna()])

    gaps = {
        f"gap{side}": list(map(gap_after, pairs[f"run{side}"], seconds)) for side in ("", "_rival")
    }
    pairs = pairs.assign(seconds=seconds, **gaps)
    return pairs.sort_values(["algebra", "problem", "N"], ignore_index=True)


def _tolerance_evidence(pairs: pd.DataFrame, rival: str) -> str:
    ours, theirs = np.isfinite(pairs["reached"]), np.isfinite(pairs["reached_rival"])
    cases = counted(len(pairs), "case")
    if not (ours | theirs).any():
        text = f"neither got there within its limits on {cases}"
        gaps = pairs[["gap", "gap_rival"]].dropna()
        if len(gaps):
            first, second = map(scientific, gaps.median())
            text += f" (median final gap {first} for {SCHEME}, {second} for {rival})"
        return text
    text = f"{SCHEME} certified {ours.sum()} of {cases} and {rival} {theirs.sum()}"
    if (ours & theirs).any():
        ratios = 1 / pairs["ratio"].dropna()
        spread = between(rounded(ratios.min()), rounded(ratios.max()))
        text += f"; where both did, {SCHEME} took {spread} times as long"
    if open_cases := int(((ours | theirs) & pairs["score"].isna()).sum()):
        text += f"; on {open_cases}, one was stopped before the other got there"
    return text


def _pairs(rows: pd.DataFrame, rival: str, algebra: str) -> pd.DataFrame:
    """One row per case that both ran alike, in their default variants where those did."""
    rows = rows[rows["algebra"] == algebra]
    pairs = rows[rows["solver"] == SCHEME].merge(
        rows[rows["solver"] == rival], on=["case", "threads", "machine"], suffixes=("", "_rival")
    )
    variants = (pairs["label"] != SCHEME).astype(int) + (pairs["label_rival"] != rival)
    ranked = pairs.assign(variants=variants).sort_values(["variants", "threads", "label"])
    return ranked.drop_duplicates("case").copy()


def _score(ratio: pd.Series) -> pd.Series:
    """1 where `da-simple` wins, −1 where it loses, 0 for a draw, NaN if undecided."""
    return ((ratio > DRAW).astype(float) - (ratio < 1 / DRAW)).where(ratio.notna())


def _answer(pairs: pd.DataFrame) -> str:
    decided = pairs[pairs["score"].notna()]
    answers = {name: _answer_by_size(part) for name, part in decided.groupby("dimension")}
    if (decided["score"] > 0).all():
        sizes = between(whole(decided["N"].min()), whole(decided["N"].max()))
        answer = f"yes, at every size compared (N = {sizes})"
    elif set(answers.values()) in ({"no"}, {"a draw"}):
        answer = next(iter(answers.values()))
    else:
        answer = ", ".join(f"{text} in {dimension}" for dimension, text in answers.items())
    if len(decided) < len(pairs):
        answer += f", with {len(pairs) - len(decided)} of {len(pairs)} cases undecided"
    return answer


def _answer_by_size(pairs: pd.DataFrame) -> str:
    won = pairs["score"] > 0
    if not won.any():
        return "no" if pairs["score"].any() else "a draw"
    if won.all():
        return "yes"
    sizes, others = pairs.loc[won, "N"], pairs.loc[~won, "N"]
    if pairs["problem"].nunique() > 1:  # sizes of unrelated problems show no threshold
        return f"on {won.sum()} of {len(pairs)} cases"
    if (sizes > others.max()).any():
        return f"yes from N = {whole(sizes[sizes > others.max()].min())}"
    if sizes.max() < others.min():
        return f"only up to N = {whole(sizes.max())}"
    return f"on {won.sum()} of {len(pairs)} cases (no threshold in size)"
