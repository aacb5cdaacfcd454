"""The one route to an upper bound: stresses put in equilibrium, and a design that carries them.

For stresses S with the residual r = f − BᵀS, and a design with no eigenvalue below e,

    √c ≤ √(Σ SᵀE⁻¹S) + √(rᵀ(BᵀB)⁻¹r / e).

The second root is the residual term. docs/theory/certificate.md gives the steps.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fmo_bench.kernels.blocks import Blocks, drain
from fmo_bench.kernels.eigen import project_on_family
from fmo_bench.kernels.fields import complementary_energy
from fmo_bench.kernels.operators import StrainOperator
from fmo_bench.linalg.analysis import measured_gram
from fmo_bench.linalg.conditioning import EPSILON, REFINEMENTS, MeasuredGram
from fmo_bench.material.search import Candidate, MaterialSearch
from fmo_bench.model.arrays import Floats
from fmo_bench.model.formulations import Totals

# Every bound on a compliance is raised by this share, for the rounding in its sums.
MARGIN = 1e-9
# How far rounding may take a design outside Q, relative to the element's trace.
BOUND_TOLERANCE = 1e-12
# How far it may move a tensor's eigenvalues in a factorisation, relative to the same.
FACTOR_ROUNDING = 8 * EPSILON

# The search aims twice the bound's own margin below γ, so that its design passes in rounding.
# If it fails narrowly all the same, a second search aims this many times as far below.
WIDENING = 10.0
# Shares of the uniform design's objective: the least that the optimum is expected to be, and
# what counts as nothing.
EXPECTED_SHARE, NEGLIGIBLE_SHARE = 1e-3, 1e-13


class UpperBound:
    """Proves the inequality above for given designs and stresses, in standard form."""

    def __init__(self, operator: StrainOperator, rounding: float) -> None:
        """`rounding` is the relative error of the standard form itself."""
        self._operator, self._blocks = operator, operator.blocks
        self.margin = MARGIN + rounding
        self._ones = self._blocks.zeros() + 1.0

    @cached_property
    def gram(self) -> MeasuredGram:
        return measured_gram(self._operator)

    def equilibrate(self, stresses: Floats, allowed: float, least: float) -> float:
        """Add B(BᵀB)⁻¹r to the stresses until the residual term is below `allowed`; return it.

        The term holds for designs with no eigenvalue below `least`. The residual is recomputed
        from the stresses each time, so a poor solve cannot hide it.
        """
        operator, gram, loads = self._operator, self.gram, self._blocks.problem.loads
        least /= 2  # which `totals` can confirm in rounding
        target, energy = allowed**2 * least, math.inf
        residual = loads - operator.forces(stresses)
        for _ in range(REFINEMENTS):
            correction = gram.solve(residual, np.full(len(loads), target))
            operator.add_strains(correction, self._ones, stresses)
            residual = loads - operator.forces(stresses)
            before, energy = energy, float(gram.energy_bounds(residual).max())
            if not target < energy < before / 4:
                break
        # Rounding in BᵀS is a random load, which the computed residual need not show.
        unseen = gram.rounding * max(stresses.max(), -stresses.min())
        return (math.sqrt(energy) + unseen) / math.sqrt(least)

    def totals(
        self, design: Floats, stresses: Floats, residual_term: float, least: float
    ) -> Totals | None:
        """The design's cost, and bounds on its compliances from equilibrated stresses.

        None unless the design lies in Q and has no eigenvalue below `least`.
        """
        blocks = self._blocks
        traces, elements = blocks.traces(design), blocks.elements
        slack = BOUND_TOLERANCE * traces
        within = (traces >= elements.min_trace - slack) & (traces <= elements.max_trace + slack)
        if not (within.all() and _is_of_family(blocks, design, slack)):
            return None
        floors = np.maximum(elements.min_eigenvalue - slack, least / 2)
        if not _is_definite(blocks, design, -floors):
            return None
        energies = stress_compliances(blocks, design, stresses, -FACTOR_ROUNDING * traces)
        roots = np.sqrt(energies) + residual_term
        return Totals(blocks.cost(design), roots**2 * (1 + self.margin))


def stress_compliances(
    blocks: Blocks, design: Floats, stresses: Floats, shift: Floats | float = 0
) -> Floats:
    """Σ Sᵀ (E + shift I)⁻¹ S of each load; NaN unless every such matrix is positive definite."""
    sums = blocks.per_part(stresses.shape[1])
    complementary_energy(blocks.elements, design, blocks.zeros() + shift, stresses, sums)
    return drain(sums)


def _is_definite(blocks: Blocks, design: Floats, shifts: Floats) -> bool:
    # LDLᵀ succeeds on definite matrices alone; a field of one zero row is enough to show it.
    sums, row = blocks.per_part(1), blocks.zeros(1, blocks.problem.k)
    complementary_energy(blocks.elements._replace(nig=1), design, shifts, row, sums)
    return bool(np.isfinite(sums).all())


def _is_of_family(blocks: Blocks, design: Floats, slack: Floats) -> bool:
    if blocks.problem.family.generators is None:
        return True
    projected = design.copy()
    project_on_family(blocks.elements, projected[:, None])
    projected -= design
    return bool((np.abs(projected, out=projected) <= slack[:, None]).all())


class Repaired(NamedTuple):
    """Multipliers that suit the stresses, and a better design than the last if there is one."""

    multipliers: Floats
    design: Floats | None = None
    """In storage that the next attempt overwrites."""
    compliances: Floats = np.empty(0)
    """Upper bounds on the design's."""


class Repair:
    """Turns any stresses into a design that `UpperBound` proves feasible."""

    def __init__(self, upper: UpperBound, search: MaterialSearch, tol: float) -> None:
        self._upper, self._search = upper, search
        self._blocks, self._problem = search.blocks, search.blocks.problem
        self._form, self._cost_range = self._problem.form, self._problem.cost_range
        self._design = self._blocks.work_design()
        # The share of the objective that the certificate may spend on its own safety margins.
        self._slack = float(np.clip(tol / 200, 1e-8, 5e-6))

    def attempt(
        self,
        stresses: Floats,
        multipliers: Floats | None,
        lower: float,
        upper: float | None,
    ) -> Repaired:
        """Put the stresses in equilibrium, in place, and fit a design to them.

        `lower` and `upper` are the bounds on the optimum so far.
        """
        problem, form, search = self._problem, self._form, self._search
        expected = upper or max(lower, EXPECTED_SHARE * self._uniform_objective)
        cost, compliance = form.scales(expected, self._cost_range[0])
        # This keeps the design definite, at a negligible cost.
        search.set_floor(self._slack, cost / problem.weights.sum() / problem.k)
        allowed, margin = self._slack / 2 * math.sqrt(compliance), 2 * self._upper.margin
        residual_term = self._upper.equilibrate(stresses, allowed, self._least_eigenvalue())
        start = _resized(multipliers, np.full(problem.L, cost / compliance / problem.L))
        aim = form.tightened(residual_term, margin)
        if aim is None or form.infeasibility(lower, *self._cost_range):
            return Repaired(start)
        search.load(stresses)
        # Without the solver's multipliers the search must run in any case, to find some.
        ceiling = (
            upper
            if upper and multipliers is not None
            else form.largest_objective(self._cost_range[1])
        )
        for _ in range(2):
            candidate = search.best(start, aim, lambda found: _worth_seeking(lower, found), ceiling)
            if candidate is None:
                return Repaired(start)
            repaired, excess = self._checked(candidate, stresses, residual_term, upper or math.inf)
            # On an ill-conditioned design, search and check can differ by more than the margin.
            wider = form.tightened(residual_term, WIDENING * (margin + excess))
            if not 0 < excess < self._slack or wider is None:
                break
            start, aim = candidate.scaled_multipliers, wider
        return repaired

    def is_negligible(self, objective: float) -> bool:
        return objective < NEGLIGIBLE_SHARE * self._uniform_objective

    def _least_eigenvalue(self) -> float:
        """Of any design that the search can make."""
        return float(self._search.spectrum.floors.min())

    def _checked(
        self, candidate: Candidate, stresses: Floats, residual_term: float, upper: float
    ) -> tuple[Repaired, float]:
        """The proof of feasibility, and the share by which a limit was exceeded, if one was.

        It relies on no total that the search computed.
        """
        form, excess = self._form, 0.0
        if form.objective(candidate.totals) < upper:
            design = self._search.design(candidate, self._design)
            if totals := self._upper.totals(
                design, stresses, residual_term, self._least_eigenvalue()
            ):
                if form.constraint_ratio(totals) <= 1 and form.objective(totals) < upper:
                    return Repaired(candidate.scaled_multipliers, design, totals.compliances), 0.0
                excess = max(0.0, form.constraint_ratio(totals) - 1)
        return Repaired(candidate.scaled_multipliers), excess

    @cached_property
    def _uniform_objective(self) -> float:
        problem = self._problem
        unit = np.array([load @ self._upper.gram.precondition(load) for load in problem.loads])
        return float(self._form.uniform_objective(unit, problem.k * problem.weights.sum()))


def _resized(given: Floats | None, even: Floats) -> Floats:
    """Their ratios are the solver's. Their size is ours, since the solver's may be anything."""
    return even if given is None else given * (even.sum() / given.sum())


def _worth_seeking(lower: float, objective: float) -> float:
    """A further gain below this would hardly change the gap."""
    return max(0.02 * min(objective - lower, 0.01 * objective), 1e-9 * objective)
