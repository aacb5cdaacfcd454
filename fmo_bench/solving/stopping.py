"""When a run stops for a certificate, and when it ends.

The schedule depends on gaps and never on clocks, and the status on the certificate alone.
"""

import math

from fmo_bench.certificate.certifier import Certifier
from fmo_bench.solvers.base import Settings, next_goal

# Bounds on the ratio of one checkpoint's step count to the last one's.
CLOSEST, STEADY, FARTHEST = 1.1, 1.3, 2.0
# A solver that watches its own gap is left alone this long, unless it is this near to a goal.
TRUSTED, NEAR = 3.0, 1.5

# A claim within this share of the bounds is rounding, however tight the tolerance.
CLAIM_TOLERANCE = 1e-4


def next_checkpoint(
    steps: list[int], gaps: list[float | None], tol: float, watched: bool = False
) -> int:
    """The step of the next certificate, from the steps and gaps of those so far.

    The spacing is geometric, and tighter where the gap is about to reach `tol` or a power of ten.
    """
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


def run_status(
    certifier: Certifier, settings: Settings, steps: int, late: bool, finished: bool
) -> tuple[str, str | None]:
    """The status and its reason; `running` while the solver should go on."""
    gap = certifier.gap
    if gap is not None and (gap < 0 or certifier.infeasibility):
        return "error", (
            f"the bounds cross: the lower bound {certifier.lower_bound:.12g} contradicts a design "
            f"of {certifier.objective:.12g}. One of them is false, so no design is given. This is "
            "a fault in fmo-bench; please report it with the case"
        )
    if reason := certifier.infeasibility:
        return "infeasible", reason
    if gap is not None and settings.tol > 0 and gap <= settings.tol:
        return "optimal", None
    if certifier.vanishing and not certifier.lower_bound:
        return "inaccurate", (
            "the fixed cells meet the limit with next to no other material, so no relative gap "
            "can close; tighten compliance.limit, or give material.min_eigenvalue"
        )
    reached = certifier.without_design if gap is None else f"the certified gap is {gap:.2e}"
    if late:
        return "time_limit", f"stopped at the limit of {settings.time_limit:g} s; {reached}"
    if settings.max_iter is not None and steps >= settings.max_iter:
        return "iteration_limit", f"stopped at the limit of {settings.max_iter} steps; {reached}"
    if finished and gap is None:
        return "inaccurate", f"the solver can go no further, and {reached}"
    if finished:
        return "inaccurate", f"the solver reports that it has converged, but {reached}"
    return "running", None


def refutation(claim: float, certifier: Certifier, tol: float) -> str | None:
    """Why a claimed optimum is wrong, or None if the bounds allow it."""
    slack = max(tol, CLAIM_TOLERANCE)
    if not claim >= certifier.lower_bound * (1 - slack):
        return (
            f"wrong claim: {claim:.7g} is below the proved lower bound {certifier.lower_bound:.7g}"
        )
    if certifier.objective is not None and claim > certifier.objective * (1 + 2 * slack):
        return (
            f"wrong claim: {claim:.7g} is above {certifier.objective:.7g}, which a design attains"
        )
    return None
