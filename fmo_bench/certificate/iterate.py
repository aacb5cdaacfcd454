"""What a solver hands to the certifier."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fmo_bench.model.arrays import Floats
from fmo_bench.model.problem import Problem
from fmo_bench.model.standard_form import StandardForm


@dataclass(frozen=True, eq=False)
class Iterate:
    """A solver's present answer. None of it is trusted, and only `design` is required.

    An array that is not finite counts as zeros, and one of the wrong shape is an error.

    Attributes
    ----------
    design : ndarray (m, k, k)
        It need not be feasible.
    displacements : ndarray (L, N), optional
        Without them the certifier factorises A(design), on its own clock.
    multipliers : ndarray (L,), optional
        The λ_j of the compliances; only their ratios count. Without them the certifier finds its
        own.
    stresses : ndarray (L, m, nig, k), optional
        Without them the certifier takes E B u.
    objective : float, optional
        A claim that this is the optimum. If the bounds exclude it by more than `tol`, and at least
        1e-4, the run is `inaccurate` and the report shows the solver as wrong.
    modes : ndarray (any, N), optional
        Under a limit on the frequency, vectors v for which Σ v vᵀ is its multiplier, on the scale
        of `multipliers`. Without them the lower bound ignores that limit.
    """

    design: Floats
    displacements: Floats | None = None
    multipliers: Floats | None = None
    stresses: Floats | None = None
    objective: float | None = None
    modes: Floats | None = None


class BlockIterate(Iterate):
    """An answer of one of our solvers, with design and stresses in blocks of either precision.

    They may be the solver's own arrays, so they hold only until it goes on.
    """


def checked(iterate: Iterate, problem: Problem) -> Iterate:
    """The iterate with arrays of the right shapes and layout, and no useless multipliers."""
    m, k, loads = problem.m, problem.k, problem.L
    shapes = {
        "design": (m, k, k),
        "displacements": (loads, problem.N),
        "multipliers": (loads,),
        "stresses": (loads, m, problem.nig, k),
        "modes": (*np.shape(np.asarray(iterate.modes))[:1], problem.N),
    }
    given: dict[str, Any] = {}
    for name, shape in shapes.items():
        values = getattr(iterate, name)
        if isinstance(iterate, BlockIterate) and name in ("design", "stresses"):
            given[name] = _finite(values)
        elif values is not None or name == "design":
            given[name] = _finite(_array(values, shape, name))
    multipliers = np.maximum(given.pop("multipliers", 0), 0)
    return (BlockIterate if isinstance(iterate, BlockIterate) else Iterate)(
        multipliers=multipliers if multipliers.any() else None,
        objective=iterate.objective,
        **given,
    )


def standardised(iterate: Iterate, standard: StandardForm) -> Iterate:
    """A checked iterate of the original problem, as one of the standard problem."""
    displacements = iterate.displacements
    multipliers = iterate.multipliers
    stresses = iterate.stresses
    return Iterate(
        standard.standard_design(iterate.design),
        None if displacements is None else standard.standard_displacements(displacements),
        None if multipliers is None else standard.standard_multipliers(multipliers),
        None if stresses is None else standard.standard_stresses(stresses),
        iterate.objective,
        None if iterate.modes is None else standard.in_standard_order(iterate.modes),
    )


def _array(values: Any, shape: tuple[int, ...], name: str) -> Floats:
    array = np.require(values, np.float64, ["C", "W"])
    if array.shape != shape:
        raise ValueError(f"the solver's {name} has shape {array.shape}, but must have {shape}")
    return array


def _finite(array: Floats) -> Floats:
    """An array that is not finite says nothing: zeros."""
    return array if math.isfinite(array.sum()) else np.zeros(array.shape)
