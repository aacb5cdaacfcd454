"""The loop of `split`: cycles of relaxed steps, with updates of λ, p and H between them.

step.py states the step, and docs/theory/solvers.md gives the reasons.
"""

import math
from typing import NamedTuple

import numpy as np

from fmo_bench.certificate.iterate import BlockIterate, Iterate
from fmo_bench.model.arrays import Floats
from fmo_bench.model.formulations import Totals
from fmo_bench.model.problem import Problem
from fmo_bench.solvers.base import Settings, next_goal
from fmo_bench.solvers.estimate import estimate
from fmo_bench.solvers.preconditioned import BoundEstimator
from fmo_bench.solvers.split.step import StepSums, StressSolver
from fmo_bench.solvers.split.updates import (
    Distances,
    MultiplierUpdate,
    Polishing,
    ReferenceIterate,
    updated_penalty,
)

RELAXATION = 1.85
# In units of the first estimate's typical trace. A warm start has less far to go.
FIRST_PENALTY, WARM_PENALTY = 3.0, 0.6
# A cycle lasts at least this many steps, and at most this share of the steps so far.
SHORTEST_CYCLE, LONGEST_SHARE = 4, 0.03
# It ends sooner once the multipliers' error is this many times that of the stresses.
SETTLED = 30.0
# The penalty is updated after this many steps, or this share of the steps so far if that is more.
UPDATE_STEPS, UPDATE_SHARE = 15, 0.15
# The design seems good enough once its error is this share of the tolerance.
FINISHING_SHARE = 0.5
# Within this multiple of the tolerance, a scaling that makes the steps dearer is put off.
NEARLY_DONE = 3.0
# The eigenproblems' tolerance, as a share of the gap.
EIGEN_SHARE = 1e-3


class Bound(NamedTuple):
    """The solver's estimate of a lower bound, and what would prove it."""

    value: float
    displacements: Floats
    multipliers: Floats


class Splitting(StressSolver):
    """Over-relaxed Douglas–Rachford splitting on the stresses."""

    watches_gap = True
    first_checkpoint, first_rescaling, single_steps = 200, UPDATE_STEPS, 500
    floor_range = 0.002, 0.02

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        guess = estimate(self.operator, settings.start, in_workspace=True)
        self._start_from(guess)
        share = WARM_PENALTY if settings.start else FIRST_PENALTY
        self._penalty = share * guess.typical_stiffness
        self._multiplier_update = MultiplierUpdate(problem.L, guess.usual_multiplier)
        self._bounds = BoundEstimator(self.operator, guess.stiffness, self.scaling)
        self._gap, self._upper = 0.1, math.inf
        self._goal = next_goal(1.0, settings.tol)
        self._best = Bound(-math.inf, guess.displacements, guess.multipliers)
        self._reference, self._polishing = ReferenceIterate(), Polishing()
        self._restarted = self._updated = 0
        self._restart_due = False
        self.rescale(guess.design)
        self.flops = self.counted_flops

    def advance(self, steps: int) -> int:
        start, self.ripe = self.steps, False
        while self.steps < start + steps and not self.ripe:
            if self._polishing.active:
                self._polish()
            else:
                self._cycle()
        self.flops = self.counted_flops + self._bounds.flops
        return self.steps - start

    @property
    def _eigen_tolerance(self) -> float:
        return EIGEN_SHARE * self._gap

    def _cycle(self) -> None:
        """Take one step of a cycle, and restart if it was the last."""
        if self._restart_due:
            steps = self.steps + 1
            update_due = steps - self._updated >= max(UPDATE_STEPS, UPDATE_SHARE * steps)
            self._restart(self._step(self._penalty, 1.0, designs=update_due), update_due)
            return
        sums = self._step(self._penalty, RELAXATION)
        if (length := self.steps - self._restarted) >= SHORTEST_CYCLE:
            overdue = length >= LONGEST_SHARE * self.steps
            self._restart_due = overdue or self._has_settled(sums.totals, sums.changes)

    def _has_settled(self, totals: Totals, changes: Floats) -> bool:
        """Whether the multipliers are now further off than the stresses are from a fixed point."""
        form, multipliers = self._form, self._state.multipliers
        shares = multipliers / multipliers.sum()
        errors = form.compliance_ratios(multipliers, totals) - 1
        errors[self._multiplier_update.on_floor & (errors < 0)] = 0.0
        target = form.target_compliance(multipliers, totals)
        return shares @ errors**2 > SETTLED * shares @ changes / target

    def _imbalance(self, stresses: Floats) -> Floats:
        return self._unbalanced(self.operator.forces(stresses))

    def _restart(self, sums: StepSums, update_due: bool) -> None:
        """Go on from the unrelaxed point with new multipliers and, now and then, new penalties."""
        state, multipliers, totals = self._state, self._state.multipliers, sums.totals
        # Corrected so, the compliances and the Lagrangian are right to second order.
        corrected = totals.compliances + 2 * sums.works
        moved = None
        if update_due:
            moved = self._update_penalty(
                Totals(totals.cost, corrected), self._form.objective(totals)
            )
        trusted = corrected.clip(totals.compliances / 2, 2 * totals.compliances)
        compliance_ratios = self._form.compliance_ratios(multipliers, Totals(totals.cost, trusted))
        revised = self._form.admissible(
            self._multiplier_update.revise(multipliers, compliance_ratios, self._gap)
        )
        # Keeping √λ·u keeps Z in the elements that one load alone needs, and so their material.
        self._displacements *= np.sqrt(multipliers / revised)[:, None]
        multipliers[:] = revised
        self._restarted, self._restart_due = self.steps, False
        self.restarts += 1
        if update_due:
            self._check_precision()
            self._reference.set(self._state.current, self._displacements, multipliers)
            nearly_done = self._gap < NEARLY_DONE * self.settings.tol
            self.rescale(state.design, moved and moved.own_ratios(), nearly_done)

    def _update_penalty(self, corrected: Totals, objective: float) -> Distances | None:
        """Estimate the bounds, and from them set the penalty and decide on polishing.

        Returns the distances since the last update, if they have been measured.
        """
        stresses, multipliers = self._state.current, self._state.multipliers
        value = self._form.lagrangian(multipliers, corrected)
        copied = self._bounds.copied(stresses)
        self.counted_flops += self.operator.product_flops
        correction = self.solve_gram(self._imbalance(copied)).astype(float, copy=False)
        upper = self._bounds.upper(copied, correction, multipliers)
        gain, self._updated, self._upper = self._upper - upper, self.steps, upper
        lower, moved = self._lower(), None
        if upper > 2 * objective:
            return None  # these stresses fit no design yet, so the errors say nothing
        noise = 1e-12 * upper
        ratio = (abs(value - lower) + noise) / (abs(upper - value) + noise)
        if abs(upper - lower) > 100 * noise and math.isfinite(ratio):
            moved = self._reference.distances(
                self._bounds, stresses, self._displacements, multipliers
            )
            self._penalty = updated_penalty(
                self._penalty, self._gap, ratio, moved and moved.ratio(self.scaling)
            )
            # The share that slack loads keep can hold `upper` below `lower`. It must then shrink.
            shrunk = self._gap / (2 if upper < self._best.value else 1)
            self._gap = min(shrunk, self._estimated_gap)
        if self._estimated_gap >= self.settings.tol:
            finishing = (
                min(abs(upper - value), abs(gain)) < FINISHING_SHARE * self.settings.tol * upper
            )
            self._polishing.consider(self.steps, finishing)
        return moved

    def _lower(self) -> float:
        """Estimate the lower bound, keep the best one, and ask for a certificate when due."""
        displacements, multipliers = self._displacements, self._state.multipliers
        lower = self._bounds.lower(displacements, multipliers)
        if lower > self._best.value:
            self._best = Bound(lower, displacements.copy(), multipliers.copy())
        if self.settings.tol and (gap := self._estimated_gap) < self._goal:
            self.ripe, self._goal = True, next_goal(gap or self.settings.tol, self.settings.tol)
            self._ripe_for_history = gap > self.settings.tol
        return lower

    @property
    def _estimated_gap(self) -> float:
        return abs(1 - self._best.value / self._upper)

    def _polish(self) -> None:
        """Only the lower bound gains from these steps, so the iterate returns to the reference."""
        multiple, relaxation = self._polishing.next_step()
        self._step(multiple * self._penalty, relaxation)
        self._updated += 1
        self._restarted += 1
        if not self._polishing.active or self.steps in self._polishing.bound_checks:
            self._lower()
        if not self._polishing.active:
            self._state.current[:] = self._reference.stresses
            self._displacements = self._reference.displacements(self._state.multipliers)

    def iterate(self) -> Iterate:
        """The point of the last penalty update, or if a cycle has run since, an unrelaxed step."""
        state, stresses, bound = self._state, self._reference.stresses, self._best
        if self._polishing.active:
            bound = self._better(self._displacements)
        elif self._updated != self.steps or not math.isfinite(bound.value):
            stresses, displacements = self._unrelaxed()
            bound = self._better(displacements)
        if self.scaled:  # the certifier would balance them without regard to where the material is
            stresses = self._bounds.copied(stresses)
            correction = self.gram.precondition(self._imbalance(stresses)).astype(float, copy=False)
            stresses = self._bounds.balanced(stresses, correction).copy()
        return BlockIterate(state.design, bound.displacements, bound.multipliers.copy(), stresses)

    def _better(self, displacements: Floats) -> Bound:
        """These displacements, unless polishing has given better ones."""
        multipliers, polished = self._state.multipliers, self._polishing.ended > 0
        if polished and not self._bounds.lower(displacements, multipliers) > self._best.value:
            return self._best
        return Bound(math.nan, displacements, multipliers)
