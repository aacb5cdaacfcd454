"""From any stresses to a design that is proved feasible. docs/certificate.md gives the steps."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fmo_bench.certify.upper import UpperBound
from fmo_bench.material.search import Choice, MaterialSearch
from fmo_bench.model.arrays import Floats

# The search aims twice the bound's own margin below γ, so that its design passes in rounding.
# If it fails narrowly all the same, a second search aims this many times as far below.
WIDENING = 10.0
# Shares of the uniform design's objective: the least that the optimum is expected to be, and
# what counts as nothing.
EXPECTED_SHARE, NEGLIGIBLE_SHARE = 1e-3, 1e-13


class Repaired(NamedTuple):
    """Multipliers that suit the stresses, and a better design than the last if there is one."""

    multipliers: Floats
    design: Floats | None = None
    """In storage that the next attempt overwrites."""
    compliances: Floats = np.empty(0)
    """Upper bounds on the design's."""


class Repair:
    """Works on a problem in standard terms."""

    def __init__(self, upper: UpperBound, search: MaterialSearch, tol: float) -> None:
        self._upper, self._search = upper, search
        self._blocks, self._problem = search.blocks, search.blocks.problem
        self._form, self._cost_range = self._problem.form, self._problem.cost_range
        self._design = self._blocks.new_design()
        # The share of the objective that the certificate may spend on its own safety margins.
        self._slack = float(np.clip(tol / 200, 1e-8, 5e-6))

    def attempt(
        self,
        stresses: Floats,
        multipliers: Floats | None,
        lower: float,
        upper: float | None,
        work: Floats,
    ) -> Repaired:
        """Put the stresses in equilibrium, in place, and fit a design to them.

        `lower` and `upper` are the bounds on the optimum so far, and `work` is a spare field.
        """
        problem, form, search = self._problem, self._form, self._search
        expected = upper or max(lower, EXPECTED_SHARE * self._uniform_objective)
        cost, compliance = form.magnitudes(expected, self._cost_range[0])
        # This keeps the design definite, at a negligible cost.
        search.set_floor(self._slack, cost / problem.weights.sum() / problem.k)
        allowed, margin = self._slack / 2 * math.sqrt(compliance), 2 * self._upper.margin
        charge = self._upper.equilibrate(stresses, work, allowed, self._least_eigenvalue())
        start = _resized(multipliers, np.full(problem.L, cost / compliance / problem.L))
        aim = form.tightened(charge, margin)
        if aim is None or form.contradiction(lower, *self._cost_range):
            return Repaired(start)
        search.load(stresses)
        # Without the solver's multipliers the search must run in any case, to find some.
        ceiling = upper if upper and multipliers is not None else form.ceiling(self._cost_range[1])
        for _ in range(2):
            choice = search.best(start, aim, lambda found: _worth_seeking(lower, found), ceiling)
            if choice is None:
                return Repaired(start)
            repaired, excess = self._checked(choice, stresses, charge, upper or math.inf)
            # On an ill-conditioned design, search and check can differ by more than the margin.
            wider = form.tightened(charge, WIDENING * (margin + excess))
            if not 0 < excess < self._slack or wider is None:
                break
            start, aim = choice.scaled_multipliers, wider
        return repaired

    def is_negligible(self, objective: float) -> bool:
        return objective < NEGLIGIBLE_SHARE * self._uniform_objective

    def _least_eigenvalue(self) -> float:
        """Of any design that the search can make."""
        return float(self._search.spectrum.floors.min())

    def _checked(
        self, choice: Choice, stresses: Floats, charge: float, upper: float
    ) -> tuple[Repaired, float]:
        """The proof of feasibility, and the share by which a limit was exceeded, if one was.

        It relies on no total that the search computed.
        """
        form, excess = self._form, 0.0
        if form.objective(choice.totals) < upper:
            design = self._search.design(choice, self._design)
            if totals := self._upper.totals(design, stresses, charge, self._least_eigenvalue()):
                if form.usage(totals) <= 1 and form.objective(totals) < upper:
                    return Repaired(choice.scaled_multipliers, design, totals.compliances), 0.0
                excess = max(0.0, form.usage(totals) - 1)
        return Repaired(choice.scaled_multipliers), excess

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
