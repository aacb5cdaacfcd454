"""`pdhg`: primal–dual hybrid gradients, which is `split` with a diagonal M.

It solves no linear system, in its setup or its steps. docs/theory/solvers.md has the reasons.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fmo_bench.certificate.iterate import BlockIterate, Iterate
from fmo_bench.linalg.gram import Preconditioner
from fmo_bench.model.arrays import Floats
from fmo_bench.model.formulations import Totals
from fmo_bench.model.problem import Problem
from fmo_bench.solvers.base import PRODUCTS, Settings
from fmo_bench.solvers.estimate import MULTIPLIER_RANGE, estimate
from fmo_bench.solvers.split.step import StressSolver

RELAXATION = 1.9
# In units of the first estimate's typical trace.
FIRST_PENALTY = 3.0
EIGEN_TOLERANCE = 1e-8
# A cycle lasts this many steps, or this share of the steps so far if that is more.
SHORTEST_CYCLE, CYCLE_SHARE = 10, 0.2
# The penalty is steered to this multiple of how far S has moved over how far u has, with this
# exponent. That ratio counts for no more than this factor.
DISTANCE_RATIO, DISTANCE_GAIN, MOST_RATIO = 1.3, 0.5, 100.0
# The exponents on the constraints' ratios, for the sum of the multipliers and for their shares.
SUM_GAIN, SHARE_GAIN = 0.4, 0.15
# A slack load keeps this share of the tolerance, so that it can return.
TOLERANCE_SHARE, LEAST_SHARE = 0.1, 1e-9


class Diagonal(Preconditioner):
    """M = Σᵢ hᵢ μᵢ diag(BᵢᵀBᵢ), where μᵢ is the least factor that bounds element i's own BᵢᵀBᵢ."""

    name, rescaling_steps = "diagonal", 100.0

    def __init__(self, problem: Problem, bounds: Floats, scaling: Floats | None) -> None:
        """`bounds` (shape, slot) holds each μ diag(BᵀB)."""
        entries = bounds[problem.shape_of] * (1.0 if scaling is None else scaling[:, None])
        self.diagonal = np.bincount(problem.dofs.ravel() + 1, entries.ravel(), problem.N + 1)[1:]
        self.setup_flops, self.solve_flops = 2.0 * entries.size, problem.N

    def precondition(self, right_sides: Floats) -> Floats:
        return right_sides / self.diagonal


def diagonal_bounds(problem: Problem) -> Floats:
    """(shape, slot): for each distinct element, a diagonal matrix that bounds its BᵀB."""
    rows = problem.shapes.reshape(len(problem.shapes), problem.nig * problem.k, -1)
    squares = (rows**2).sum(axis=1)
    scaled = rows / np.sqrt(np.where(squares > 0, squares, 1.0))[:, None]
    return np.linalg.norm(scaled, 2, axis=(1, 2))[:, None] ** 2 * squares


class HybridGradients(StressSolver):
    """Over-relaxed primal–dual hybrid gradients on the stresses, in cycles."""

    default_max_iter = 1_000_000
    solve_free = True
    step_growth = PRODUCTS
    first_rescaling, single_steps = 200, 20_000
    gram: Diagonal

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self._diagonal_bounds = diagonal_bounds(problem)
        super().__init__(problem, settings)
        guess = estimate(self.operator, settings.start, self._scale_forces, in_workspace=True)
        self._start_from(guess)
        self._penalty = FIRST_PENALTY * guess.typical_stiffness
        self._volume = float(problem.weights.sum())
        # The estimate knows only the cells under the loads, so it may be far too low.
        self._range = guess.usual_multiplier * MULTIPLIER_RANGE ** np.array([-2.0, 2.0])
        self._least_share = max(TOLERANCE_SHARE * settings.tol / problem.L, LEAST_SHARE)
        self._restarted = 0
        self._reference = self._state.current.copy(), self._dual_factors() * self._displacements
        self.flops = self.counted_flops

    def preconditioner(self, scaling: Floats | None) -> Diagonal:
        return Diagonal(self.problem, self._diagonal_bounds, scaling)

    def _scale_forces(self, forces: Floats) -> tuple[Floats, float]:
        return self.gram.precondition(forces), self.gram.setup_flops + forces.size

    @property
    def _eigen_tolerance(self) -> float:
        return EIGEN_TOLERANCE

    def advance(self, steps: int) -> None:
        for _ in range(steps):
            last = self.steps - self._restarted >= max(SHORTEST_CYCLE, CYCLE_SHARE * self.steps)
            sums = self._step(self._penalty, 1.0 if last else RELAXATION, designs=last)
            self._update_multipliers(sums.totals)
            if last:
                self._restart()
        self.flops = self.counted_flops

    def _update_multipliers(self, totals: Totals) -> None:
        """A small step towards the λ at which this step's stresses would meet the limits."""
        form, multipliers = self._form, self._state.multipliers
        if not (totals.cost > 0 and (total := multipliers.sum()) * totals.compliances.max() > 0):
            return
        # The totals respond to λ more steeply where the penalty exceeds the traces.
        damping = 1 / (1 + self._penalty * self._volume / totals.cost)
        ratio = min(max(form.mean_constraint_ratio(multipliers, totals), 0.1), 10.0)
        wanted = total * ratio ** (SUM_GAIN * damping * form.multiplier_sign)
        factor = min(max(wanted, self._range[0]), self._range[1]) / total
        if len(multipliers) > 1 and form.balances_loads:
            ratios = totals.compliances * (total / (multipliers @ totals.compliances))
            revised = multipliers * ratios.clip(0.1, 10.0) ** (SHARE_GAIN * damping)
            revised = np.maximum(revised, self._least_share * total)
            revised *= total / revised.sum()
            self._displacements *= np.sqrt(multipliers / revised)[:, None]
            multipliers[:] = revised
        multipliers *= factor
        if form.multiplier_sign > 0:  # under limits, the method's dual is λu and its step p/λ
            self._penalty *= factor
            self._displacements /= factor
        self.counted_flops += 2 * self._displacements.size

    def _dual_factors(self) -> Floats:
        """(L, 1): the factors on u that make it what an update of the multipliers keeps."""
        total = self._state.multipliers.sum()
        unit = total if self._form.multiplier_sign > 0 else 1.0
        return unit * np.sqrt(self._state.multipliers / total)[:, None]

    def _restart(self) -> None:
        """End a cycle: balance the steps in S and in u by how far each has moved in it."""
        state, (stresses, duals) = self._state, self._reference
        stresses -= state.current
        moved = self._displacements - duals / self._dual_factors()
        in_stress = state.multipliers @ np.einsum(
            "bjrl,bjrl,bl->j", stresses, stresses, 1 / self.scaling
        )
        in_strain = state.multipliers @ (moved**2 @ self.gram.diagonal)
        if in_stress > 0 and in_strain > 0:
            ratio = DISTANCE_RATIO * math.sqrt(in_stress / in_strain) / self._penalty
            self._penalty *= min(max(ratio, 1 / MOST_RATIO), MOST_RATIO) ** DISTANCE_GAIN
        self.counted_flops += 4 * stresses.size + 5 * moved.size
        self.rescale(state.design)
        self._check_precision()
        self._reference = self._state.current.copy(), self._dual_factors() * self._displacements
        self._restarted = self.steps
        self.restarts += 1

    def iterate(self) -> Iterate:
        stresses, displacements = self._unrelaxed()
        state = self._state
        return BlockIterate(state.design, displacements, state.multipliers.copy(), stresses)

    def notes(self, objective: float | None) -> Mapping[str, Any]:
        return {"restarts": self.restarts, "tau": self._penalty / 2, "linear_solves": 0}
