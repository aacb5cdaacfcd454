"""Figures in a table of runs that cannot all be true. The gate and the report both ask here."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Any, Literal, NamedTuple

Row = dict[str, Any]
"""A run's figures by column name, None for a missing value."""

TOLERANCE = 1e-9
"""How far, relative to their size, two certified bounds may cross in rounding."""
PUBLISHED_ROUNDING = 1e-6  # optima are quoted to about seven digits
FEWEST_ROUNDED_DIGITS = 4


class Fault(NamedTuple):
    """A run whose figures cannot be right, and why."""

    kind: Literal["crossed", "gap", "reference", "refuted", "disputed"]
    row: Row
    text: str


def audit(rows: list[Row], earlier: Iterable[Row] = ()) -> Iterator[Fault]:
    """The faults of `rows`, given what they and the `earlier` runs know of each case."""
    problems: dict[tuple, dict[float, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in [*rows, *earlier]:
        problems[_problem(row)][_limit(row)].append(row)
    extremes = {
        problem: [each for alike in by_limit.values() for each in _extremes(alike)]
        for problem, by_limit in problems.items()
    }
    for row in rows:
        yield from _own_faults(row)
        yield from _crossings(row, extremes[_problem(row)])
        yield from _reference_faults(row)


def known_range(
    optimum: float | None, lower: float | None, upper: float | None
) -> tuple[float, float]:
    """Where a published optimum, or else a pair of stored bounds, puts the optimum; or NaN."""
    if optimum is not None and math.isfinite(optimum):
        slack = max(PUBLISHED_ROUNDING * abs(optimum), _half_last_digit(optimum))
        return optimum - slack, optimum + slack
    if lower is None or upper is None:
        return math.nan, math.nan
    return lower - TOLERANCE * abs(upper), upper + TOLERANCE * abs(upper)


def _half_last_digit(cited: float) -> float:
    """How far rounding may have moved a cited value. One of few digits is taken for exact."""
    _, digits, exponent = Decimal(repr(float(cited))).normalize().as_tuple()
    return 0.5 * 10.0 ** int(exponent) if len(digits) >= FEWEST_ROUNDED_DIGITS else 0.0


def _problem(row: Row) -> tuple:
    return row["case"], row["form"], row["family"], row["elements"], row["min_frequency"]


def _limit(row: Row) -> float:
    """The larger it is, the smaller the optimum."""
    return row["gamma"] or row["budget"] or 0.0


def _lower(row: Row) -> float:
    if row["status"] == "infeasible":
        return math.inf
    return -math.inf if row["lower_bound"] is None else row["lower_bound"]


def _upper(row: Row) -> float:
    return math.inf if row["objective"] is None else row["objective"]


def _extremes(rows: list[Row]) -> tuple[Row, Row]:
    return max(rows, key=_lower), min(rows, key=_upper)


def _cross(below: Row, above: Row) -> bool:
    """A lower bound holds for every tighter limit too. Limits from `factor` differ in rounding."""
    applies = _limit(above) <= _limit(below) * (1 + 1e-3 * TOLERANCE)
    return applies and _lower(below) - _upper(above) > TOLERANCE * abs(_upper(above))


def _crossings(row: Row, peers: list[Row]) -> Iterator[Fault]:
    if peer := next((peer for peer in peers if _cross(peer, row)), None):
        text = f"objective {_upper(row):.10g} is below a lower bound of {peer['label']}"
        yield Fault("crossed", row, text)
    if peer := next((peer for peer in peers if _cross(row, peer)), None):
        text = f"lower_bound {_lower(row):.10g} is above an objective of {peer['label']}"
        yield Fault("crossed", row, text)


def _own_faults(row: Row) -> Iterator[Fault]:
    objective, bound, gap = row["objective"], row["lower_bound"], row["gap"]
    if row["claim_refuted"]:
        yield Fault("refuted", row, "the certificate refutes the solver's claim")
    if row["verified"] is not None and not row["verified"]:
        yield Fault("disputed", row, "verify disagrees with the certificate")
    if objective and bound is not None:
        implied = (objective - bound) / objective
        if gap is None or not abs(gap - implied) <= TOLERANCE:
            text = f"the gap is {gap}, but objective and lower_bound give {implied:.3g}"
            yield Fault("gap", row, text)
    if row["status"] == "optimal" and row["tol"] is not None and (gap is None or gap > row["tol"]):
        yield Fault("gap", row, f"optimal with a gap of {gap} at tol {row['tol']:g}")


def _reference_faults(row: Row) -> Iterator[Fault]:
    low, high = known_range(*(row[f"reference_{name}"] for name in ("optimum", "lower", "upper")))
    if _upper(row) < low:
        text = f"objective {_upper(row):.7g} is below the known optimum of at least {low:.7g}"
        yield Fault("reference", row, text)
    if _lower(row) > high:
        text = f"lower_bound {_lower(row):.7g} is above the known optimum of at most {high:.7g}"
        yield Fault("reference", row, text)
