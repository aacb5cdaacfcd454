"""When to stop a solver for a certificate. The schedule depends on gaps, never on clocks."""

import math

from fmo_bench.solvers.protocol import next_goal

# Bounds on the ratio of one checkpoint's step count to the last one's.
CLOSEST, STEADY, FARTHEST = 1.1, 1.3, 2.0
# A solver that watches its own gap is left alone this long, unless it is this near to a goal.
TRUSTED, NEAR = 3.0, 1.5


def next_checkpoint(
    steps: list[int], gaps: list[float | None], tol: float, watched: bool = False
) -> int:
    """Geometric spacing, tightened where the gap is about to reach a goal."""
    ratio, gap = FARTHEST if tol else STEADY, gaps[-1]
    earlier = gaps[-2] if len(gaps) > 1 else None
    if tol and gap and gap > 0:
        excess = gap / next_goal(gap, tol)
        if watched and excess > NEAR:
            ratio = TRUSTED
        elif earlier:
            rate = math.log(earlier / gap) / math.log(steps[-1] / steps[-2])
            # A stalled gap may resume at any time, so it is taken to fall at least as 1/steps.
            ratio = min(max(1.05 * excess ** (1 / max(rate, 1.0)), CLOSEST), FARTHEST)
    return math.ceil(ratio * steps[-1])
