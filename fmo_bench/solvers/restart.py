"""Dual averaging with scaling from the data, the energy-norm prox and restarts."""

import math

import numpy as np

from fmo_bench.certify.iterate import Iterate
from fmo_bench.kernels.averaging import ROTATIONS, averaging_flops, move, new_primal, respond
from fmo_bench.kernels.blocks import drain
from fmo_bench.kernels.fields import add_weighted
from fmo_bench.model.arrays import Floats
from fmo_bench.model.problem import Problem
from fmo_bench.solvers.common.estimate import estimate
from fmo_bench.solvers.common.gram_steps import GramStepper
from fmo_bench.solvers.common.monitor import Monitor
from fmo_bench.solvers.paper.saddle import split_dual
from fmo_bench.solvers.protocol import Settings

# The first steps of a cycle: in E as a share of the mean trace, and in x in units of λ / max tr E,
# below 1 of which a plain gradient step is stable.
DESIGN_STEP, DUAL_STEP = 1.0, 1.5
SHORTEST_CYCLE = 16
# The gap is observed after this many steps, or this share of the steps so far if that is more.
REVIEW_STEPS, REVIEW_SHARE = 100, 0.05
# A gap that grew by this factor slows the pace; any other lets it recover.
SETBACK, SLOW_DOWN, SPEED_UP, SLOWEST = 1.05, 0.7, 1.15, 0.1
# Past this many steps the pace falls as 1/√steps at least, which ends any cycling of the iterates.
FULL_PACE_STEPS = 4_000
# A slack load's x circles 0 at the size of its step, so that step shrinks with the gap.
GAP_SHARE, GAP_RANGE = 0.03, (1e-6, 0.1)


class RestartedAverages(GramStepper):
    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        blocks, guess = self.blocks, estimate(self.operator)
        self._primal = new_primal(blocks, blocks.new_design(), problem.L)._replace(
            centre=blocks.new_design(), metric=blocks.zeros(), stresses=guess.stresses
        )
        self._stress_sum = blocks.new_field()
        self._monitor = Monitor(self.operator, guess.stiffness, self.profile)
        self._pace, self._gap, self._reviewed = 1.0, math.inf, 0
        self._begin_cycle(guess.design, guess.displacements, guess.multipliers)
        self.counted_flops = guess.flops
        self.flops = guess.flops

    def _begin_cycle(self, design: Floats, displacements: Floats, multipliers: Floats) -> None:
        """Move the prox centre to this point, forget the sums, and scale the steps from it."""
        self._primal.centre[:] = design
        self._primal.design[:] = design
        self._centre = displacements * multipliers[:, None]
        self._x = self._centre.copy()
        self._x_sum = np.zeros_like(self._x)
        self._gradient_sum = np.zeros_like(self._x)
        for total in (self._primal.design_sum, self._primal.gradient_sum, self._stress_sum):
            total.fill(0.0)
        self._taken = 0
        self._beta = 1.0
        self._length = round(SHORTEST_CYCLE / math.sqrt(self._pace))
        self._scale_steps(self.blocks.traces(design), multipliers)

    def _scale_steps(self, traces: Floats, multipliers: Floats) -> None:
        """In E by the mean trace, and in x_j by λ_j over the greatest; both follow the profile."""
        problem, weights = self.problem, self.blocks.elements.weights
        cost = float(np.vdot(weights, traces))
        # Where trace bounds bind, λγ exceeds the cost, and g_E exceeds w by as much.
        price = max(1.0, multipliers.sum() * problem.gamma / cost)
        design_step = self._pace * DESIGN_STEP * cost / problem.weights.sum() / price
        profile = self.profile * (weights.sum() / np.vdot(weights, self.profile))
        np.divide(design_step * profile, weights, out=self._primal.metric, where=weights > 0)
        total = max(multipliers.sum(), cost / problem.gamma)
        slack_share = GAP_SHARE * float(np.clip(self._gap, *GAP_RANGE))
        sizes = np.maximum(multipliers, slack_share * total / problem.L)
        self._dual_steps = math.sqrt(self._pace) * DUAL_STEP * sizes / (traces / self.profile).max()

    def advance(self, steps: int) -> None:
        problem, blocks = self.problem, self.blocks
        for _ in range(steps):
            if self._taken == self._length:
                self._restart()
            self._step()
        rotations = drain(self._primal.sums)[ROTATIONS] * problem.m / blocks.lanes
        sums = 2 * problem.L * problem.m * blocks.rows + 6 * problem.loads.size
        self.counted_flops += steps * (2 * self.operator.product_flops + sums)
        self.counted_flops += averaging_flops(blocks, problem.L, steps, rotations)
        self.flops = self.counted_flops + self._monitor.flops

    def _step(self) -> None:
        primal, operator, forces = self._primal, self.operator, self.forces
        respond(operator.elements, primal, operator.source(self._x), operator.sinks)
        operator.collect(forces)
        energies = drain(primal.energies)
        np.sqrt(
            self.problem.gamma / np.where(energies > 0, energies, np.inf), out=primal.coefficients
        )
        add_weighted(self._stress_sum, primal.coefficients, primal.stresses, self.blocks.parts)
        move(operator.elements, primal, 1.0, 1 / self._beta)
        self._x_sum += self._x
        forces *= primal.coefficients[:, None]
        self._gradient_sum += np.subtract(self.problem.loads, forces, out=forces)  # g_x / 2
        self._x = self.solve_gram(self._gradient_sum)
        self._x *= (2 / self._beta * self._dual_steps)[:, None]
        self._x += self._centre
        self._beta += 1 / self._beta
        self._taken += 1
        self.steps += 1

    def _averages(self) -> tuple[Floats, Floats, Floats]:
        design = self._primal.design_sum / self._taken
        return design, *split_dual(self.operator, design, self._x_sum / self._taken)

    def _restart(self) -> None:
        problem = self.problem
        design, displacements, multipliers = self._averages()
        energies = 2 * problem.L * problem.m * self.blocks.entries * (problem.nig + 1)
        self.counted_flops += self.operator.product_flops + energies
        due = self.steps - self._reviewed >= max(REVIEW_STEPS, REVIEW_SHARE * self.steps)
        if due and multipliers.any():
            self._review_pace(displacements, multipliers)
        self.reweigh(design)
        self._begin_cycle(design, displacements, multipliers)
        self.restarts += 1

    def _review_pace(self, displacements: Floats, multipliers: Floats) -> None:
        # The mean of g_x / 2 is what the mean stress lacks of equilibrium.
        correction = self.solve_gram(self._gradient_sum / self._taken)
        upper = self._monitor.upper(self._stress_sum / self._taken, correction, multipliers)
        gap = abs(1 - self._monitor.lower(displacements, multipliers) / upper)
        factor = SLOW_DOWN if SETBACK * self._gap < gap < 1 else SPEED_UP
        fastest = min(1.0, math.sqrt(FULL_PACE_STEPS / self.steps))
        self._pace = min(max(self._pace * factor, SLOWEST * fastest), fastest)
        self._gap, self._reviewed = gap, self.steps

    def iterate(self) -> Iterate:
        """The cycle's averages. By convexity the mean design carries the mean stress within γ."""
        design, displacements, multipliers = self._averages()
        mean = self._stress_sum / self._taken
        if self.weighted:  # the judge would balance it without regard to where the material is
            correction = self.gram.approximate(self._gradient_sum / self._taken)
            mean = self._monitor.balanced(mean, correction)
        stresses = self.blocks.unpack_field(mean)
        return Iterate(self.blocks.unpack_design(design), displacements, multipliers, stresses)
