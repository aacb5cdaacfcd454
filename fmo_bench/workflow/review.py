"""What a suite checks of its stored designs, outside every clock: their bounds and their mesh."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from fmo_bench.certify.recheck import Recheck, richer_unknowns
from fmo_bench.certify.second_opinion import verify
from fmo_bench.formats.npz.converted_case import load_problem
from fmo_bench.formats.npz.design_file import read_design
from fmo_bench.support.errors import TooLargeError
from fmo_bench.workflow.plan import Plan

# By dimension: the most unknowns at which SuperLU takes about a second.
VERIFIED_UNKNOWNS = {2: 30_000, 3: 8_000}
# The most in the richer space for rechecking every design of a case, and for its best one alone.
EVERY_RECHECK = {2: 30_000, 3: 8_000}
BEST_RECHECK = {2: 1_700_000, 3: 120_000}


def review(plan: Plan, case: str, rows: dict[str, dict[str, Any]]) -> str | None:
    """Fill in `verified` and `recheck_ratio` for one case; return the run with its best design."""
    stored = [
        key
        for key, run in plan.runs.items()
        if run.case == case
        and rows[key].get("objective") is not None
        and Path(plan.design_file(key)).exists()
    ]
    if not stored:
        return None
    stored.sort(key=lambda key: (rows[key]["objective"], key))
    problem = load_problem(plan.problem_file(case))
    for key in stored if VERIFIED_UNKNOWNS[problem.dimension] >= problem.N else ():
        checks = verify(problem, *read_design(plan.design_file(key))).checks
        faults = [check.text for check in checks if not check.holds]
        rows[key]["verified"] = not faults
        if faults:
            rows[key]["message"] = f"verify disagrees: {'; '.join(faults)}"
    if (size := richer_unknowns(problem)) <= BEST_RECHECK[problem.dimension]:
        with suppress(TooLargeError, np.linalg.LinAlgError):
            recheck = Recheck(problem)
            for key in stored if size <= EVERY_RECHECK[problem.dimension] else stored[:1]:
                design = read_design(plan.design_file(key)).tensors
                rows[key]["recheck_ratio"] = recheck.ratio(design, rows[key]["objective"])
    return stored[0]
