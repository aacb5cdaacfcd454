"""A run's status, from the certificate alone."""

from fmo_bench.certify.judge import Judge
from fmo_bench.solvers.protocol import Settings

# A claim within this share of the bounds is rounding, however tight the tolerance.
CLAIM_TOLERANCE = 1e-4


def verdict(
    judge: Judge, settings: Settings, steps: int, late: bool, finished: bool
) -> tuple[str, str | None]:
    """The status and its reason; `running` while the solver should go on."""
    gap = judge.gap
    if gap is not None and (gap < 0 or judge.contradiction):
        return "error", (
            f"the bounds cross: the lower bound {judge.lower_bound:.12g} contradicts a design of "
            f"{judge.objective:.12g}. One of them is false, so no design is given. This is a fault "
            "in fmo-bench; please report it with the case"
        )
    if reason := judge.contradiction:
        return "infeasible", reason
    if gap is not None and settings.tol > 0 and gap <= settings.tol:
        return "optimal", None
    if judge.vanishing and not judge.lower_bound:
        return "inaccurate", (
            "the fixed cells meet the limit with next to no other material, so no relative gap "
            "can close; tighten compliance.limit, or give material.min_eigenvalue"
        )
    reached = "no feasible design was found" if gap is None else f"the certified gap is {gap:.2e}"
    if late:
        return "time_limit", f"stopped at the limit of {settings.time_limit:g} s; {reached}"
    if settings.max_iter is not None and steps >= settings.max_iter:
        return "iteration_limit", f"stopped at the limit of {settings.max_iter} steps; {reached}"
    if finished:
        return "inaccurate", f"the solver stopped content, but {reached}"
    return "running", None


def refutation(claim: float, judge: Judge, tol: float) -> str | None:
    """Why a claimed optimum is wrong, or None if the bounds allow it."""
    slack = max(tol, CLAIM_TOLERANCE)
    if not claim >= judge.lower_bound * (1 - slack):
        return f"wrong claim: {claim:.7g} is below the proved lower bound {judge.lower_bound:.7g}"
    if judge.objective is not None and claim > judge.objective * (1 + 2 * slack):
        return f"wrong claim: {claim:.7g} is above {judge.objective:.7g}, which a design attains"
    return None
