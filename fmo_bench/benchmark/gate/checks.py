"""The regression gate's checks of what runs found, and of what they cost."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from statistics import geometric_mean
from typing import NamedTuple

from fmo_bench.benchmark.audit import Row

Pair = tuple[Row, Row]
"""The same run in the baseline and in the new table."""

OBJECTIVE_DRIFT = 0.02  # of a run that has not converged, whose path depends on rounding
GAP_FACTOR = 3.0  # restarts make a small gap sensitive to rounding
GAP_RISE = 0.05
NEGLIGIBLE_GAP = 1e-5
ROUNDING = 1e-6  # between two runs of a suite, perhaps on different machines

# From best to worst; any other status is worse still. A proof of infeasibility stands apart.
_STATUSES = ("optimal", "iteration_limit", "time_limit", "inaccurate", "skipped", "memory_limit")
_WITHOUT_RESULT = ("error", "skipped", "memory_limit")

WORK_FACTOR = 1.4  # rounding on another CPU can move the stop by one checkpoint
MEMORY_FACTOR = 1.5
MEMORY_SLACK_BYTES = 16 * 2**20  # allocators and libraries differ by this much
SLOWDOWN_FACTOR = 2.5
# Pooling dilutes a slowdown of one path, such as sparse algebra. So a run that is long enough to
# be timed alone is judged alone too, with more room for noise.
LONE_SLOWDOWN_FACTOR = 4.0
LONE_SECONDS = 0.05

# Steps alone, since set-up and certificate can hide them; then all that a user waits for.
_CLOCKS = {
    "solve time": ("seconds_solve",),
    "total time": ("seconds_setup", "seconds_solve", "seconds_certify"),
}


class Finding(NamedTuple):
    """Something that changed between two tables, and whether it fails the gate."""

    regression: bool
    text: str


def describe(row: Row) -> str:
    """A run's name, which its repetitions share."""
    case = f"{row['group']}/{row['case']}" if row["group"] else row["case"]
    threads = f", {row['threads']:g} threads" if (row["threads"] or 1) > 1 else ""
    return f"{row['label']} ({row['algebra']}{threads}) on {case}"


def change(column: str, before: Row, after: Row) -> str:
    was, now = (
        "none" if value is None else value if isinstance(value, str) else f"{value:.7g}"
        for value in (before[column], after[column])
    )
    return f"{describe(after)}: {column} {was} -> {now}"


def by_name(pairs: Iterable[Pair]) -> dict[str, list[Pair]]:
    """The repetitions of each run."""
    repetitions = defaultdict(list)
    for pair in pairs:
        repetitions[describe(pair[0])].append(pair)
    return repetitions


def stopped_by_clock(*rows: Row) -> bool:
    """How far such a run got measures the machine, not the solver."""
    return any(row["status"] == "time_limit" for row in rows)


def result_findings(before: Row, after: Row) -> Iterator[Finding]:
    """Changes in what one run found: its problem, status, objective and gap."""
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
    """Solvers that fail wherever they run. No baseline excuses that."""
    by_label = defaultdict(list)
    for row in rows:
        by_label[row["label"]].append(row)
    for label, own in by_label.items():
        errors = [row for row in own if row["status"] == "error"]
        if errors and all(row["status"] in _WITHOUT_RESULT for row in own):
            yield Finding(True, f"{label}: error in every run it made ({errors[0]['message']})")


def work_findings(before: Row, after: Row) -> Iterator[Finding]:
    """Changes in one run's steps and flops."""
    if before["status"] != after["status"] or stopped_by_clock(after):
        return
    for column in ("iterations", "flops"):
        was, now = before[column], after[column]
        if was is not None and (now is None or not math.isclose(was, now, rel_tol=0.01)):
            yield Finding(now is None or now > WORK_FACTOR * was, change(column, before, after))


def memory_findings(pairs: list[Pair]) -> Iterator[Finding]:
    """Changes in each run's peak memory, above that of the idle process."""
    for name, repetitions in by_name(_alike(pairs)).items():
        was, now = (_least_memory(rows) for rows in zip(*repetitions, strict=True))
        if was is None:
            continue
        if now is None:
            yield Finding(True, f"{name}: memory was not recorded")
        elif max(was, now) > MEMORY_FACTOR * min(was, now) + MEMORY_SLACK_BYTES:
            text = f"{name}: memory above the floor {was / 2**20:.0f} -> {now / 2**20:.0f} MiB"
            yield Finding(now > was, text)


def _least_memory(rows: Sequence[Row]) -> float | None:
    used = [row["peak_bytes"] - (row["floor_bytes"] or 0) for row in rows if row["peak_bytes"]]
    return max(min(used), 0) if used else None


def speed_findings(pairs: list[Pair]) -> Iterator[Finding]:
    """One verdict per solver, pooled over its runs, since a single short run is mostly noise."""
    by_solver = defaultdict(list)
    for repetitions in by_name(_alike(pairs)).values():
        by_solver[repetitions[0][0]["label"]].append(repetitions)
    for solver, runs in by_solver.items():
        pooled = {}
        for clock, columns in _CLOCKS.items():
            ratios = [ratio for run in runs if (ratio := _slowdown(run, columns)) is not None]
            if ratios:
                pooled[clock] = geometric_mean(ratios)
        verdict = _speed_verdict(solver, pooled)
        yield verdict
        if not verdict.regression:
            yield from _lone_slowdowns(runs)


def _lone_slowdowns(runs: list[list[Pair]]) -> Iterator[Finding]:
    for run in runs:
        ratio = _slowdown(run, _CLOCKS["solve time"]) or 0.0
        shortest = min(before["seconds_solve"] or 0.0 for before, _ in run)
        if ratio > LONE_SLOWDOWN_FACTOR and shortest >= LONE_SECONDS:
            text = f"slowdown beyond x{LONE_SLOWDOWN_FACTOR:g}: solve time x{ratio:.2f}"
            yield Finding(True, f"{describe(run[0][0])}: {text}, relative to the calibration")


def _speed_verdict(solver: str, pooled: dict[str, float]) -> Finding:
    if not pooled:
        return Finding(False, f"{solver}: speed not judged; the baseline has no calibrated time")
    worst = max(pooled.values())
    if math.isinf(worst):
        return Finding(True, f"{solver}: a time or its calibration was not recorded")
    figures = ", ".join(f"{clock} x{ratio:.2f}" for clock, ratio in pooled.items())
    slower = worst > SLOWDOWN_FACTOR
    verdict = f"slowdown beyond x{SLOWDOWN_FACTOR}: " if slower else ""
    return Finding(slower, f"{solver}: {verdict}{figures}, relative to the calibration")


def _slowdown(repetitions: list[Pair], columns: tuple[str, ...]) -> float | None:
    """New over old; None if the baseline has no time, infinite if only the baseline has one."""
    was, now = (_calibrated(rows, columns) for rows in zip(*repetitions, strict=True))
    if was is None:
        return None
    return math.inf if now is None else now / was


def _calibrated(rows: Sequence[Row], columns: tuple[str, ...]) -> float | None:
    """Noise only adds time, so the least of the repetitions is the best estimate of each."""
    times = [_seconds(row, columns) for row in rows]
    calibrations = [row["calibration_seconds"] or 0.0 for row in rows]
    time, calibration = (
        min((value for value in values if 0 < value < math.inf), default=None)
        for values in (times, calibrations)
    )
    return time / calibration if time and calibration else None


def _seconds(row: Row, columns: tuple[str, ...]) -> float:
    seconds = sum(row[column] or 0.0 for column in columns)
    if not stopped_by_clock(row):
        return seconds
    return seconds / max(row["iterations"] or 0, 1)


def _alike(pairs: list[Pair]) -> Iterator[Pair]:
    """Runs that ended differently did different work; the status check reports those."""
    return (pair for pair in pairs if pair[0]["status"] == pair[1]["status"])
