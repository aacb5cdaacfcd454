"""The step that `split` and `pdhg` share. They differ in M, and in how they steer λ and p.


With a penalty p, a diagonal scaling H and a fixed M ⪰ BᵀHB, one step is

    Z_j  = S_j + pH B u_j
    E    = (material step on Σ λ_j Z_j Z_jᵀ, with every bound raised by pH) − pH
    S_j⁺ = Z_j − pH (E + pH)⁻¹ Z_j
    u_j⁺ = u_j + M⁻¹ (f_j − Bᵀ(2S_j⁺ − S_j)) / p

and (S, u) moves towards (S⁺, u⁺), over-relaxed. docs/theory/solvers.md gives the reasons.
"""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from fmo_bench.kernels.blocks import drain
from fmo_bench.model.arrays import Floats
from fmo_bench.model.formulations import Totals
from fmo_bench.solvers.base import STATIC_FEATURES
from fmo_bench.solvers.estimate import Estimate
from fmo_bench.solvers.preconditioned import PreconditionedSolver
from fmo_bench.solvers.split.kernels import (
    CHANGE,
    COMPLIANCE,
    COST,
    ROTATIONS,
    StepSizes,
    Stresses,
    splitting_flops,
    step_stresses,
)


class StressSolver(PreconditionedSolver):
    """A solver whose iterate is the stresses S and the displacements u."""

    problem_features = STATIC_FEATURES
    _penalty: float

    def _start_from(self, guess: Estimate) -> None:
        problem, blocks = self.problem, self.blocks
        self._state = Stresses(
            current=guess.stresses,
            design=guess.design,
            axes=blocks.new_axes(needed=not blocks.elements.rank_one),
            multipliers=guess.multipliers,
            scaling=self.scaling,
            trial=blocks.per_part(problem.L, blocks.rows),
            load_sums=blocks.per_part(problem.L, 2),
            sums=blocks.per_part(2),
        )
        self._displacements = guess.displacements
        self._form, self.counted_flops = problem.form, guess.flops

    @abstractmethod
    def _sizes(self, penalty: float, relaxation: float) -> StepSizes: ...

    def _reflect(self, state: Stresses, step: StepSizes) -> Floats:
        """Step the stresses; return f − Bᵀ(2S⁺ − S)."""
        operator, source = self.operator, self.operator.source(self._displacements)
        step_stresses(operator.elements, state, source, step, operator.buffers)
        operator.collect(self.forces)
        return np.subtract(self.problem.loads, self.forces, out=self.forces)

    def _step(self, penalty: float, relaxation: float) -> tuple[Totals, Floats]:
        """Take one step. Returns the totals of its design, and each load's ‖S⁺ − S‖² / p."""
        problem, state, step = self.problem, self._state, self._sizes(penalty, relaxation)
        change = self.solve_gram(self._reflect(state, step))
        change *= relaxation / penalty
        self._displacements += change
        by_load, sums = drain(state.load_sums), drain(state.sums)
        self.steps += 1
        rotations = sums[ROTATIONS] * problem.m / self.blocks.lanes
        self.counted_flops += splitting_flops(self.blocks, step, rotations)
        self.counted_flops += 2 * self.operator.product_flops + 3 * problem.loads.size
        return Totals(float(sums[COST]), by_load[:, COMPLIANCE]), by_load[:, CHANGE]

    def _unrelaxed(self) -> tuple[Floats, Floats]:
        """The S⁺ and u⁺ of the next step, without taking it. Its E is left in the state."""
        state, stresses = self._state, self._state.current.copy()
        forces = self._reflect(state._replace(current=stresses), self._sizes(self._penalty, 1.0))
        state.load_sums.fill(0.0)
        state.sums.fill(0.0)
        return stresses, self._displacements + self.gram.precondition(forces) / self._penalty

    def notes(self, objective: float | None) -> Mapping[str, Any]:
        return {**super().notes(objective), "tau": self._penalty / 2}
