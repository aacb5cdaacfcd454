"""Dual averaging with scaling from the data, the energy-norm prox and restarts."""

import math

import numpy as np

from fmo_bench.certificate.iterate import BlockIterate, Iterate
from fmo_bench.kernels.blocks import drain
from fmo_bench.kernels.fields import add_weighted
from fmo_bench.model.arrays import Floats
from fmo_bench.model.problem import Problem
from fmo_bench.solvers.base import Settings
from fmo_bench.solvers.dual_averaging.kernels import (
    ROTATIONS,
    averaging_flops,
    evaluate_gradient,
    new_primal,
    prox_step,
)
from fmo_bench.solvers.dual_averaging.theory import split_dual
from fmo_bench.solvers.estimate import estimate
from fmo_bench.solvers.preconditioned import BoundEstimator, PreconditionedSolver

# The first steps of a cycle: in E as a share of the mean trace, and in x in units of λ / max tr E,
# below 1 of which a plain gradient step is stable.
DESIGN_STEP, DUAL_STEP = 1.0, 1.5
SHORTEST_CYCLE = 16
# The gap is observed after this many steps, or this share of the steps so far if that is more.
UPDATE_STEPS, UPDATE_SHARE = 100, 0.05
# A gap that grew by this factor shortens the steps; any other lets them recover.
SETBACK, SLOW_DOWN, SPEED_UP, SLOWEST = 1.05, 0.7, 1.15, 0.1
# Past this many steps their scale falls as 1/√steps at least, which ends any cycling.
FULL_SCALE_STEPS = 4_000
# A slack load's x circles 0 at the size of its step, so that step shrinks with the gap.
GAP_SHARE, GAP_RANGE = 0.03, (1e-6, 0.1)


class RestartedAverages(PreconditionedSolver):
    """`da-restart`: simple averages in cycles, each of which starts from the last one's mean."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        blocks, guess = self.blocks, estimate(self.operator, settings.start)
        self._primal = new_primal(blocks, blocks.new_design(), problem.L)._replace(
            centre=blocks.new_design(), metric=blocks.zeros(), stresses=guess.stresses
        )
        self._stress_sum = blocks.new_field()
        self._bounds = BoundEstimator(self.operator, guess.stiffness, self.scaling)
        self._step_scale, self._gap, self._updated = 1.0, math.inf, 0
        self._begin_cycle(guess.design, guess.displacements, guess.multipliers)
        self.flops = self.counted_flops = guess.flops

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
        self._length = round(SHORTEST_CYCLE / math.sqrt(self._step_scale))
        self._scale_steps(self.blocks.traces(design), multipliers)

    def _scale_steps(self, traces: Floats, multipliers: Floats) -> None:
        """In E by the mean trace, and in x_j by λ_j over the greatest; both follow the scaling."""
        problem, weights = self.problem, self.blocks.elements.weights
        cost = float(np.vdot(weights, traces))
        # Where trace bounds bind, λγ exceeds the cost, and g_E exceeds w by as much.
        price = max(1.0, multipliers.sum() * problem.gamma / cost)
        design_step = self._step_scale * DESIGN_STEP * cost / problem.weights.sum() / price
        scaling = self.scaling * (weights.sum() / np.vdot(weights, self.scaling))
        np.divide(design_step * scaling, weights, out=self._primal.metric, where=weights > 0)
        total = max(multipliers.sum(), cost / problem.gamma)
        slack_share = GAP_SHARE * float(np.clip(self._gap, *GAP_RANGE))
        sizes = np.maximum(multipliers, slack_share * total / problem.L)
        self._dual_steps = (
            math.sqrt(self._step_scale) * DUAL_STEP * sizes / (traces / self.scaling).max()
        )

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
        self.flops = self.counted_flops + self._bounds.flops

    def _step(self) -> None:
        primal, operator, forces = self._primal, self.operator, self.forces
        evaluate_gradient(operator.elements, primal, operator.source(self._x), operator.buffers)
        operator.collect(forces)
        energies = drain(primal.energies)
        np.sqrt(
            self.problem.gamma / np.where(energies > 0, energies, np.inf), out=primal.coefficients
        )
        add_weighted(self._stress_sum, primal.coefficients, primal.stresses, self.blocks.parts)
        prox_step(operator.elements, primal, 1.0, 1 / self._beta)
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
        due = self.steps - self._updated >= max(UPDATE_STEPS, UPDATE_SHARE * self.steps)
        if due and multipliers.any():
            self._update_step_scale(displacements, multipliers)
        self.rescale(design)
        self._begin_cycle(design, displacements, multipliers)
        self.restarts += 1

    def _update_step_scale(self, displacements: Floats, multipliers: Floats) -> None:
        # The mean of g_x / 2 is what the mean stress lacks of equilibrium.
        correction = self.solve_gram(self._gradient_sum / self._taken)
        upper = self._bounds.upper(self._stress_sum / self._taken, correction, multipliers)
        gap = abs(1 - self._bounds.lower(displacements, multipliers) / upper)
        factor = SLOW_DOWN if SETBACK * self._gap < gap < 1 else SPEED_UP
        fastest = min(1.0, math.sqrt(FULL_SCALE_STEPS / self.steps))
        self._step_scale = min(max(self._step_scale * factor, SLOWEST * fastest), fastest)
        self._gap, self._updated = gap, self.steps

    def iterate(self) -> Iterate:
        """The cycle's averages. By convexity the mean design carries the mean stress within γ."""
        design, displacements, multipliers = self._averages()
        mean = self._stress_sum / self._taken
        if self.scaled:  # the certifier would balance it without regard to where the material is
            correction = self.gram.precondition(self._gradient_sum / self._taken)
            mean = self._bounds.balanced(mean, correction).copy()
        return BlockIterate(design, displacements, multipliers, mean)
