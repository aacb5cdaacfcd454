"""A problem's formulation, from a case's `compliance` or `budget`."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fmo_bench.cases.schema import BudgetKeys, CaseFile
from fmo_bench.model.arrays import Floats
from fmo_bench.model.formulations import Budget, WeightedBudget
from fmo_bench.model.problem import Problem
from fmo_bench.model.renumbering import local_numbering
from fmo_bench.model.standard_form import StandardForm, absorb
from fmo_bench.support.errors import IllConditionedError, InputError

Analysis = Callable[[Problem], Floats]
"""The compliances of a problem's fullest design, to which `factor` refers."""

# Up to this many unknowns SuperLU is done before the kernels would have loaded.
FEW_UNKNOWNS = 2_500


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
        try:
            worst = float((analysis or fullest_compliances)(problem).max())
            if not math.isfinite(worst):  # another analysis failed, and ours will say why
                worst = float(fullest_compliances(problem).max())
        except IllConditionedError as error:
            reason = str(error).removeprefix(f"{problem.name}: ")
            raise IllConditionedError(f"{origin}: compliance.factor: {reason}") from None
        return replace(problem, gamma=case.compliance.factor * worst)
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


def fullest_compliances(problem: Problem) -> Floats:
    """(L,): the compliances of the fullest design, which `factor` multiplies.

    In it each cell has the family's most isotropic member at `max_trace`, or its fixed material.
    """
    unshared = replace(problem, limit_shares=None)
    standard = StandardForm(unshared, numbering=local_numbering(problem)).problem
    traces, trace_of = np.unique(standard.max_trace, return_inverse=True)
    if len(traces) > 1:
        factors = np.sqrt(traces / traces[-1])[:, None, None] * np.eye(problem.k)
        standard = absorb(standard, factors, trace_of.astype(np.int32))
    return _unit_compliances(standard) * problem.k / traces[-1]


def _unit_compliances(standard: Problem) -> Floats:
    # Imported on use: the verifier loads neither, and a small case needs no Numba.
    from fmo_bench.linalg.conditioning import measured_superlu

    if standard.N <= FEW_UNKNOWNS and (measured := measured_superlu(standard)):
        return measured.compliances(standard)
    from fmo_bench.linalg.analysis import unit_compliances

    return unit_compliances(standard)
