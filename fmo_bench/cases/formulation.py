"""A problem's formulation, from a case's `compliance` or `budget`."""

import math
from dataclasses import replace

import numpy as np

from fmo_bench.cases.factor import Analysis, with_factor
from fmo_bench.cases.schema import BudgetKeys, CaseFile
from fmo_bench.model.formulations import Budget, WeightedBudget
from fmo_bench.model.problem import Problem
from fmo_bench.support.errors import InputError


def with_formulation(
    problem: Problem, case: CaseFile, analysis: Analysis | None, origin: str
) -> Problem:
    """The problem with the case's compliance limits, or with its budget."""
    if mismatch := case.miscounted(problem.L, "the deck"):
        raise InputError(f"{origin}: {mismatch}")
    if case.budget is not None:
        return replace(problem, gamma=math.nan, budget=_budget(problem, case.budget, origin))
    assert case.compliance is not None
    if case.compliance.factor is not None:
        _require_fullest(problem, "compliance.factor", "compliance.limit", origin)
        return with_factor(replace(problem, gamma=case.compliance.factor), analysis, origin)
    limits = np.atleast_1d(np.asarray(case.compliance.limit, dtype=float))
    shares = limits / limits.max() if np.ptp(limits) else None
    return replace(problem, gamma=float(limits.max()), limit_shares=shares)


def _budget(problem: Problem, keys: BudgetKeys, origin: str) -> Budget:
    cost = keys.cost or 0.0
    if keys.fraction is not None:
        _require_fullest(problem, "budget.fraction", "budget.cost", origin)
        cost = keys.fraction * problem.cost_range[1]
    return Budget(cost) if keys.weights is None else WeightedBudget(cost, np.array(keys.weights))


def _require_fullest(problem: Problem, field: str, alternative: str, origin: str) -> None:
    if not np.isfinite(problem.max_trace).all():
        raise InputError(
            f"{origin}: {field} refers to the uniform design at material.max_trace, which is "
            f"not given for every cell. Give max_trace, or give {alternative} instead."
        )
