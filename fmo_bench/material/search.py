"""The best design that carries given stresses: material steps, and a search over λ."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from fmo_bench.kernels.blocks import Blocks, drain
from fmo_bench.kernels.eigen import family_eigen_flops, project_on_family
from fmo_bench.kernels.fields import second_moments
from fmo_bench.kernels.small_matrices import compose_flops
from fmo_bench.material.kernels import (
    Spectrum,
    add_totals,
    curvature,
    decompose_moments,
    spectrum_flops,
)
from fmo_bench.model.arrays import Floats
from fmo_bench.model.formulations import Formulation, Totals

LEAST_MULTIPLIER = 1e-14  # of the largest
LARGEST_CHANGE = math.log(10)  # of a multiplier in one Newton step
MOST_NEWTON_STEPS = 20
# The trust region's factors after a step that raised the dual value, and one that lowered it.
WIDENING, BACKTRACKING = 2, 4
DUAL_ROUNDING = 1e-12
# Where every element rests on a trace bound the scale is free, and would drift out of range.
MOST_DRIFT = 1e12
# Fixed or capped cells alone can exceed a limit, and the others then ask for endless material.
CAUTIOUS_SCALE = 10.0

Found = TypeVar("Found")
_NO_DESIGN = np.empty((0, 0, 0))

ACCURACY = 1e-11
"""The search aims this far below zero, so that its answer is below zero despite rounding."""
FARTHEST = 30.0
NARROWEST_BRACKET = 1e-12
MOST_TRIALS = 100
# The secant method can creep along one end of a bracket, so every so often it is bisected.
BISECTION_PERIOD = 6
# On a plateau the secant points to infinity. A step may be this long, or this many times the last.
SAFE_STEP, STEP_GROWTH = 0.5, 4
FLATTEST_SLOPE = 1e-12
# Added to a diagonal, relatively and absolutely, since two alike loads make it singular.
RELATIVE_DAMPING, ABSOLUTE_DAMPING = 1e-9, 1e-14


class Candidate(NamedTuple):
    """The design that the material step gives for the multipliers scale² · λ."""

    multipliers: Floats
    scale: float
    totals: Totals
    """Its compliances are the ⟨E⁻¹, M_j⟩."""

    @property
    def scaled_multipliers(self) -> Floats:
        return self.scale**2 * self.multipliers


class MaterialSearch:
    """Material steps on one field of stresses, for as many multipliers as a search needs.

    Call `load` with the stresses, then `fit_scale` or `best` to get a `Candidate`, and `design` to
    get its tensors. `flops` counts the work. The moments lie in the problem's workspace, so a
    search must end before another one loads.
    """

    def __init__(self, blocks: Blocks) -> None:
        problem = blocks.problem
        self.blocks = blocks
        self.flops = 0.0
        self.balances_loads = problem.L > 1 and problem.form.balances_loads
        self._evenly_capped = (
            problem.fixed is None and (problem.max_trace == problem.max_trace[0]).all()
        )
        self.spectrum = Spectrum(
            moments=blocks.workspace("moments", problem.L, blocks.entries),
            turned=blocks.workspace("turned", problem.L if problem.L > 1 else 0, blocks.entries),
            roots=blocks.workspace("roots", problem.k),
            shares=blocks.workspace("shares", problem.L * problem.k),
            floors=blocks.elements.min_eigenvalue.copy(),
        )
        self._sums = blocks.per_part(problem.L + 1)
        self._curvature = blocks.per_part(problem.L**2)
        self._decomposed: Floats | None = None

    def set_floor(self, share: float, eigenvalue: float) -> None:
        """Keep designs above this share of a typical eigenvalue, or of an element's greatest."""
        elements, floors = self.blocks.elements, self.spectrum.floors
        np.minimum(elements.max_trace / self.blocks.problem.k, eigenvalue, out=floors)
        np.maximum(share * floors, elements.min_eigenvalue, out=floors)

    def load(self, field: Floats) -> None:
        """Take the moments M_j of a field, which the other methods then work on."""
        problem = self.blocks.problem
        second_moments(self.blocks.elements, field, self.spectrum.moments, 0)
        project_on_family(self.blocks.elements, self.spectrum.moments)
        self._decomposed = None
        self.flops += 2 * problem.m * problem.L * problem.nig * self.blocks.entries

    def decompose(self, multipliers: Floats, turn: bool = True) -> None:
        """Diagonalise Σ λ_j M_j. With `turn`, also put each M_j in that basis."""
        self._decompose(multipliers, turn, 1.0, _NO_DESIGN)

    def _decompose(self, multipliers: Floats, turn: bool, scale: float, design: Floats) -> None:
        problem, elements = self.blocks.problem, self.blocks.elements
        decompose_moments(elements, self.spectrum, multipliers, turn, scale, design, self._sums)
        self._decomposed = multipliers
        turning = problem.k**2 * (3 * problem.k + 1) if turn and problem.L > 1 else problem.k
        self.flops += problem.m * (problem.L * (2 * self.blocks.entries + turning) + 3 * problem.k)
        rotations, vectors = drain(self._sums)[0], (turn and problem.L > 1) or len(design) > 0
        self.flops += family_eigen_flops(elements, problem.k, problem.m, rotations)
        self.flops -= 0 if vectors else 6 * problem.k * rotations

    def design(self, candidate: Candidate, out: Floats) -> Floats:
        """Fill `out` with the candidate's tensors, and return it."""
        problem = self.blocks.problem
        self._decompose(candidate.multipliers, False, candidate.scale, out)
        self.flops += problem.m * (spectrum_flops(problem.k) + compose_flops(problem.k))
        return out

    def fit_scale(self, multipliers: Floats, form: Formulation) -> Candidate:
        """Scale λ until the design just meets the constraints' mean, or comes nearest to it."""
        multipliers = np.maximum(form.admissible(multipliers), LEAST_MULTIPLIER * multipliers.max())
        self.decompose(multipliers)
        return self._rescale(
            1.0, form, lambda totals: form.mean_constraint_ratio(multipliers, totals)
        )

    def fit_bounded_scale(self, multipliers: Floats) -> Candidate:
        """`fit_scale` for a solver that goes on from the design, so λ must not run away."""
        problem = self.blocks.problem
        candidate = self.fit_scale(multipliers, problem.form)
        runaway = candidate.scale > CAUTIOUS_SCALE and not self._evenly_capped
        return self._evaluate(CAUTIOUS_SCALE) if runaway else candidate

    def best(
        self,
        multipliers: Floats,
        form: Formulation,
        slack: Callable[[float], float],
        ceiling: float,
    ) -> Candidate | None:
        """A design within the limits, with an objective below `largest_objective`; else None.

        This is Newton's method on the concave dual function of λ, within a trust region. Each
        trial is also scaled until it is feasible. The search ends once the best such objective
        is within `slack(objective)` of the dual value, the least that these stresses allow.
        """
        best: Candidate | None = None
        accepted, accepted_dual, radius = multipliers, -math.inf, LARGEST_CHANGE
        size = multipliers.sum()
        for _ in range(MOST_NEWTON_STEPS):
            if not 1 / MOST_DRIFT < multipliers.sum() / size < MOST_DRIFT:
                multipliers = multipliers * (size / multipliers.sum())
            candidate = self.fit_scale(multipliers, form)
            dual = form.lagrangian(candidate.scaled_multipliers, candidate.totals)
            if not dual < ceiling:
                break
            feasible = candidate
            if form.constraint_ratio(candidate.totals) > 1:
                feasible = self._rescale(candidate.scale, form, form.constraint_ratio)
            if (
                form.constraint_ratio(feasible.totals) <= 1
                and form.objective(feasible.totals) < ceiling
            ):
                best, ceiling = feasible, form.objective(feasible.totals)
            if not self.balances_loads or (best and ceiling - dual <= slack(ceiling)):
                break
            if dual >= accepted_dual - DUAL_ROUNDING * form.objective(candidate.totals):
                accepted, accepted_dual = candidate.scaled_multipliers, dual
                radius = min(WIDENING * radius, LARGEST_CHANGE)
                multipliers = self.newton_step(candidate, radius)
            else:  # the step lowered the dual value, so only a part of it is taken
                radius /= BACKTRACKING
                trial = multipliers * (accepted.sum() / multipliers.sum())
                multipliers = accepted + (trial - accepted) / BACKTRACKING
        return best

    def newton_step(self, candidate: Candidate, radius: float = LARGEST_CHANGE) -> Floats:
        """Multipliers that even out the compliances of the latest `fit_scale`."""
        problem, multipliers = self.blocks.problem, candidate.multipliers
        if not self.balances_loads:
            return candidate.scaled_multipliers
        elements, k = self.blocks.elements, problem.k
        curvature(elements, self.spectrum, candidate.scale, self._curvature)
        self.flops += problem.m * (12 * k * k + problem.L * (problem.L + 1) * k * (k + 4) / 2)
        lower = drain(self._curvature).reshape(problem.L, problem.L)
        compliances = candidate.totals.compliances
        mean = multipliers @ compliances / multipliers.sum()
        sensitivity = (lower + np.tril(lower, -1).T) * multipliers / mean
        change = bounded_changes(sensitivity, compliances / mean - 1, radius)
        return candidate.scaled_multipliers * (1 + change)

    def _evaluate(self, scale: float) -> Candidate:
        problem = self.blocks.problem
        add_totals(self.blocks.elements, self.spectrum, scale, self._sums)
        self.flops += problem.m * (spectrum_flops(problem.k) + problem.k * (2 * problem.L + 3))
        totals = drain(self._sums)
        assert self._decomposed is not None
        return Candidate(self._decomposed, scale, Totals(float(totals[0]), totals[1:]))

    def _rescale(
        self, scale: float, form: Formulation, constraint_ratio: Callable[[Totals], float]
    ) -> Candidate:
        """Bring `constraint_ratio` just below 1. No total changes faster than the scale does."""

        def evaluate(place: float) -> tuple[float, Candidate]:
            candidate = self._evaluate(math.exp(form.multiplier_sign * place))
            return math.log(max(constraint_ratio(candidate.totals), 1e-300)), candidate

        return find_root(evaluate, form.multiplier_sign * math.log(scale))


def find_root(evaluate: Callable[[float], tuple[float, Found]], place: float) -> Found:
    """Where a function that falls with a slope between −1 and 0 has just passed zero.

    This is the secant method, safeguarded by a bracket. `evaluate` returns the value at a place,
    and what to hand back for that place. Without a crossing, the search ends at ±`FARTHEST`.
    """
    low, high = -math.inf, math.inf
    previous: tuple[float, float] | None = None
    below: Found | None = None
    for trial in range(1, MOST_TRIALS + 1):
        value, found = evaluate(place)
        excess = value + ACCURACY
        if excess <= ACCURACY / 2:
            high, below = place, found
        else:
            low = place
        exhausted = low >= FARTHEST or high <= -FARTHEST or high - low < NARROWEST_BRACKET
        if not abs(excess) > ACCURACY / 2 or exhausted:
            break
        # At the steepest slope the first step lands on the crossing, so it never passes it.
        step = _secant_step(*previous, place, excess) if previous else excess
        previous = place, excess
        place += step
        bracketed = math.isfinite(high - low)
        if bracketed and (not low < place < high or trial % BISECTION_PERIOD == 0):
            place = (low + high) / 2
    return found if below is None else below


def _secant_step(last_place: float, last_excess: float, place: float, excess: float) -> float:
    fall = (last_excess - excess) / (place - last_place)
    reach = max(abs(excess), STEP_GROWTH * abs(place - last_place), SAFE_STEP)
    return float(np.clip(excess / max(fall, FLATTEST_SLOPE), -reach, reach))


def bounded_changes(matrix: Floats, right_side: Floats, radius: float) -> Floats:
    """Solve matrix · x = right_side for relative changes x with |log(1 + x)| ≤ `radius`.

    Each round moves towards the solution until one change meets its bound, and holds it there.
    """
    matrix = matrix + np.diag(RELATIVE_DAMPING * np.abs(matrix.diagonal()) + ABSOLUTE_DAMPING)
    low, high = math.expm1(-radius), math.expm1(radius)
    change, free = np.zeros(len(right_side)), np.ones(len(right_side), dtype=bool)
    while free.any() and np.isfinite(matrix).all():
        rest = (right_side - matrix @ change)[free]
        step = np.linalg.solve(matrix[np.ix_(free, free)], rest)
        with np.errstate(divide="ignore"):
            room = np.abs((np.where(step > 0, high, low) - change[free]) / step)
        change[free] += min(1.0, room.min()) * step
        if not room.min() < 1:
            break
        free[np.flatnonzero(free)[room.argmin()]] = False
    return change
