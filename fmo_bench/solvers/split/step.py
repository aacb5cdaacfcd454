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
from typing import Any, NamedTuple

import numpy as np

from fmo_bench.kernels.blocks import drain
from fmo_bench.kernels.fields import add_multiple, copy_into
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
    WORK,
    StepSizes,
    Stresses,
    new_stresses,
    splitting_flops,
    step_sizes,
    step_stresses,
)

# The steps are in single precision if no less than this gap is sought, and if the problem's units
# keep what they compute within this factor of 1.
SINGLE_GAP, SINGLE_RANGE = 1e-4, 1e24


class StepSums(NamedTuple):
    """What a step has summed over the elements."""

    totals: Totals
    """Of its design, with the compliances ⟨S⁺, E⁻¹S⁺⟩."""
    changes: Floats
    """Each load's ‖S⁺ − S‖² / p."""
    works: Floats
    """Each load's uᵀ(f − BᵀS⁺), for the u that it started from; NaN if the step was relaxed."""


class StressSolver(PreconditionedSolver):
    """A solver whose iterate is the stresses S and the displacements u."""

    problem_features = STATIC_FEATURES
    single_steps: int
    """A run that takes more steps goes on in double precision, since rounding may be the cause."""
    _penalty: float

    def _start_from(self, guess: Estimate) -> None:
        self._displacements = np.ascontiguousarray(guess.displacements)
        self._form, self.counted_flops = self.problem.form, guess.flops
        self._single_fits = self._fits_single_precision(guess)
        self._single = self._single_fits and self.settings.tol >= SINGLE_GAP
        self._single_forces: Floats = np.empty(
            self.forces.shape if self._single_fits else 0, np.float32
        )
        self._state = self._new_state(guess.stresses, guess.design, guess.multipliers)

    def _fits_single_precision(self, guess: Estimate) -> bool:
        problem, square = self.problem, guess.typical_stiffness**2
        moment = square * problem.weights.sum() / problem.m
        stresses = np.abs(problem.loads).max(axis=1) ** 2, moment / guess.multipliers
        solved = square * np.abs(guess.displacements).max(axis=1) ** 2
        sizes = np.r_[square, moment, guess.multipliers, *stresses, solved]
        return bool(sizes.min() > 1 / SINGLE_RANGE and sizes.max() < SINGLE_RANGE)

    def _new_state(self, stresses: Floats, design: Floats, multipliers: Floats) -> Stresses:
        blocks = self.blocks
        state = new_stresses(blocks, multipliers, self.scaling, self._single)
        copy_into(state.current, stresses, blocks.parts)
        copy_into(state.design, design, blocks.parts)
        return state

    def _check_precision(self) -> None:
        """Go over to double precision if that is due."""
        if self._single and self.steps >= self.single_steps:
            self._single, state = False, self._state
            self._state = self._new_state(state.current, state.design, state.multipliers)

    @property
    @abstractmethod
    def _eigen_tolerance(self) -> float: ...

    def _sizes(self, penalty: float, relaxation: float, designs: bool) -> StepSizes:
        elements = self.operator.elements
        return step_sizes(elements, penalty, relaxation, self._eigen_tolerance, designs)

    def _reflect(self, state: Stresses, step: StepSizes) -> Floats:
        """Step the stresses; return f − Bᵀ(2S⁺ − S)."""
        operator, source = self.operator, self.operator.source(self._displacements)
        step_stresses(operator.elements, state, source, step, operator.buffers)
        operator.collect(self.forces)
        return self._unbalanced(self.forces)

    def _unbalanced(self, forces: Floats) -> Floats:
        """f − forces, in the precision that M⁻¹ is to work in. It may overwrite them."""
        single = self._single_fits and self.gram.takes_single
        out = self._single_forces if single else forces
        return add_multiple(self.problem.loads, -1.0, forces, out, self.blocks.parts)

    def _moved(self, factor: float, change: Floats, out: Floats) -> Floats:
        return add_multiple(self._displacements, factor, change, out, self.blocks.parts)

    def _step(self, penalty: float, relaxation: float, designs: bool = False) -> StepSums:
        """With `designs`, which costs more, the step leaves its E in the state."""
        problem, state, step = self.problem, self._state, self._sizes(penalty, relaxation, designs)
        forces = self._reflect(state, step)
        by_load, sums = drain(state.load_sums), drain(state.sums)
        works = np.vecdot(problem.loads, self._displacements) if relaxation == 1.0 else np.nan
        self._moved(relaxation / penalty, self.solve_gram(forces), self._displacements)
        self.steps += 1
        rotations = sums[ROTATIONS] * problem.m / self.blocks.lanes
        self.counted_flops += splitting_flops(self.blocks, step, rotations)
        self.counted_flops += 2 * self.operator.product_flops + 3 * problem.loads.size
        totals = Totals(float(sums[COST]), by_load[:, COMPLIANCE])
        return StepSums(totals, by_load[:, CHANGE], works - by_load[:, WORK])

    def _unrelaxed(self) -> tuple[Floats, Floats]:
        """The S⁺ and u⁺ of the next step, without taking it. Its E is left in the state."""
        state, stresses = self._state, self._state.current.copy()
        step = self._sizes(self._penalty, 1.0, designs=True)
        forces = self._reflect(state._replace(current=stresses), step)
        state.load_sums.fill(0.0)
        state.sums.fill(0.0)
        change = self.gram.precondition(forces)
        return stresses, self._moved(1 / self._penalty, change, np.empty(change.shape))

    def notes(self, objective: float | None) -> Mapping[str, Any]:
        return {**super().notes(objective), "tau": self._penalty / 2}
