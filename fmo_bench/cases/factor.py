"""The limit that a case's `compliance.factor` stands for."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fmo_bench.model.arrays import Floats
from fmo_bench.model.problem import Problem
from fmo_bench.model.renumbering import local_numbering
from fmo_bench.model.standard_form import StandardForm, absorb
from fmo_bench.support.errors import IllConditionedError

Analysis = Callable[[Problem], Floats]
"""The compliances of a problem's fullest design, to which `factor` refers."""

# Up to this many unknowns SuperLU is done before the kernels would have loaded.
FEW_UNKNOWNS = 2_500


def with_factor(problem: Problem, analysis: Analysis | None, origin: str) -> Problem:
    """For a problem whose `gamma` is still the case's `factor`: the same with its true limit."""
    try:
        worst = float((analysis or fullest_compliances)(problem).max())
        if not math.isfinite(worst):  # another analysis failed, and ours will say why
            worst = float(fullest_compliances(problem).max())
    except IllConditionedError as error:
        reason = str(error).removeprefix(f"{problem.name}: ")
        raise IllConditionedError(f"{origin}: compliance.factor: {reason}") from None
    return replace(problem, gamma=problem.gamma * worst)


def fullest_compliances(problem: Problem, threads: int | None = None) -> Floats:
    """(L,): the compliances of the fullest design, which `factor` multiplies.

    In it each cell has the family's most isotropic member at `max_trace`, or its fixed material.
    `threads` are those of a run that follows, and may use the same setup.
    """
    unshared = replace(problem, limit_shares=None)
    standard = StandardForm(unshared, numbering=local_numbering(problem)).problem
    traces, trace_of = np.unique(standard.max_trace, return_inverse=True)
    if len(traces) > 1:
        factors = np.sqrt(traces / traces[-1])[:, None, None] * np.eye(problem.k)
        standard = absorb(standard, factors, trace_of.astype(np.int32))
    return _unit_compliances(standard, threads) * problem.k / traces[-1]


def _unit_compliances(standard: Problem, threads: int | None) -> Floats:
    # Imported on use: the verifier loads neither, and a small case needs no Numba.
    from fmo_bench.linalg.conditioning import measured_superlu

    if standard.N <= FEW_UNKNOWNS and (measured := measured_superlu(standard)):
        return measured.compliances(standard)
    from fmo_bench.linalg.analysis import unit_compliances

    return unit_compliances(standard, threads)
