"""The regression gate's checks of what runs found: status, objective, bound and gap."""

import math
from collections import defaultdict
from collections.abc import Iterator

from fmo_bench.gate.findings import Finding, Row, change, stopped_by_clock

OBJECTIVE_DRIFT = 0.02  # of a run that has not converged, whose path depends on rounding
GAP_FACTOR = 3.0  # restarts make a small gap sensitive to rounding
GAP_RISE = 0.05
NEGLIGIBLE_GAP = 1e-5
ROUNDING = 1e-6  # between two runs of a suite, perhaps on different machines

# From best to worst; any other status is worse still. A proof of infeasibility stands apart.
_STATUSES = ("optimal", "iteration_limit", "time_limit", "inaccurate", "skipped", "memory_limit")
_WITHOUT_RESULT = ("error", "skipped", "memory_limit")


def result_findings(before: Row, after: Row) -> Iterator[Finding]:
    for column in ("form", "family", "elements"):
        if None not in (before[column], after[column]) and before[column] != after[column]:
            yield Finding(True, f"{change(column, before, after)}, so it is another problem")
    for column in ("m", "N", "L", "gamma", "budget"):
        was, now = before[column], after[column]
        if was is not None and now is not None and not math.isclose(was, now, rel_tol=ROUNDING):
            yield Finding(True, f"{change(column, before, after)}, so it is another problem")
    if before["status"] != after["status"]:
        reason = f" ({after['message']})" if after["message"] else ""
        yield Finding(_status_is_worse(before, after), change("status", before, after) + reason)
    elif not stopped_by_clock(after):
        yield from _accuracy_findings(before, after)


def _status_is_worse(before: Row, after: Row) -> bool:
    if before["status"] == "infeasible":
        return True
    if after["status"] == "infeasible":
        return before["objective"] is not None
    was, now = ((*_STATUSES, row["status"]).index(row["status"]) for row in (before, after))
    return now > was


def _accuracy_findings(before: Row, after: Row) -> Iterator[Finding]:
    for column in ("objective", "lower_bound", "gap"):
        if before[column] is not None and after[column] is None:
            yield Finding(True, change(column, before, after))
    tol = before["tol"] or 0.0
    was, now = before["objective"], after["objective"]
    if was is not None and now is not None and not math.isclose(was, now, rel_tol=ROUNDING):
        # Two certified objectives both lie within the tolerance of the optimum.
        certified = max(tol, before["gap"] or 0.0) + ROUNDING
        allowed = certified if before["status"] == "optimal" else OBJECTIVE_DRIFT
        moved = not math.isclose(was, now, rel_tol=allowed)
        yield Finding(moved, change("objective", before, after))
    was, now = before["gap"], after["gap"]
    if was is not None and now is not None:
        allowed = max(tol, NEGLIGIBLE_GAP, min(GAP_FACTOR * was, was + GAP_RISE))
        if now > allowed:
            yield Finding(True, change("gap", before, after))


def broken_solvers(rows: list[Row]) -> Iterator[Finding]:
    """Those that fail wherever they run. No baseline excuses that."""
    by_label = defaultdict(list)
    for row in rows:
        by_label[row["label"]].append(row)
    for label, own in by_label.items():
        errors = [row for row in own if row["status"] == "error"]
        if errors and all(row["status"] in _WITHOUT_RESULT for row in own):
            yield Finding(True, f"{label}: error in every run it made ({errors[0]['message']})")
