"""What the solvers have in common whose steps are preconditioned with BᵀB."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fmo_bench.kernels.blocks import Blocks
from fmo_bench.kernels.clock import now
from fmo_bench.kernels.fields import copy_into
from fmo_bench.kernels.operators import StrainOperator, strain_operator
from fmo_bench.linalg.gram import Preconditioner, gram_solver, new_gram_solver
from fmo_bench.material.duality import lower_bound
from fmo_bench.material.search import MaterialSearch
from fmo_bench.model.arrays import Floats
from fmo_bench.model.problem import Problem
from fmo_bench.solvers.base import GRAM_SOLVE, Settings, Solver
from fmo_bench.support.errors import TooLargeError

# An element's weight is this power of its trace over the mean, with this ceiling on that ratio.
SCALING_POWER, SCALING_CEILING = 0.5, 1e4
# Its floor is this over the steps, within a range: a long run waits for its softest elements.
FLOOR_STEPS = 4.0
# It then moves by this power of its ratio to its own best, which counts up to this factor.
OWN_POWER, MOST_OWN_RATIO = 0.4, 15.0


class PreconditionedSolver(Solver):
    """A solver whose every step applies M⁻¹, for M ⪰ BᵀHB and a diagonal scaling H."""

    algebras = ("sparse", "dense")
    default_max_iter = 50_000
    takes_standard_terms = True
    first_checkpoint = 20
    threaded_by = "numba"
    step_growth = GRAM_SOLVE
    first_rescaling = 20
    """H is set after this many steps, and at most once more each time those double."""
    floor_range = 0.003, 0.003
    """Of the floor under an element's trace over the mean, in its weight."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        self.blocks = Blocks(problem, settings.threads)
        self.operator = strain_operator(self.blocks, settings.algebra)
        self.gram = self.preconditioner(None)
        self.scaling = self.blocks.zeros() + 1.0
        """(block, lane): each element's weight in the matrix that `gram` solves with."""
        self.scaled = False
        first = 0 if settings.start else self.first_rescaling
        self._next_rescaling = max(first, self.gram.unscaled_steps)
        self.forces = np.empty(problem.loads.shape)
        self.steps = self.restarts = 0
        self.counted_flops = 0.0
        self._solves, self._seconds = 0, 0.0

    def preconditioner(self, scaling: Floats | None) -> Preconditioner:
        """M for the diagonal (m,) of H, or for H = I."""
        if scaling is None:
            return gram_solver(self.blocks)
        return new_gram_solver(self.problem, self.blocks.parts, scaling, self.gram)

    def solve_gram(self, right_sides: Floats) -> Floats:
        """M⁻¹ of each row, with its time and flops counted."""
        started = now()
        solved = self.gram.precondition(right_sides)
        self._seconds += float((now() - started)[0])
        self._solves += len(right_sides)
        self.counted_flops += len(right_sides) * self.gram.solve_flops
        return solved

    def rescale(self, design: Floats, own: Floats | None = None, nearly_done: bool = False) -> None:
        """Fit H to this design's traces, if that is due. It takes a new solver for BᵀHB.

        `own` (block, lane) estimates each element's best weight, up to a common factor. A run that
        is `nearly_done` waits twice as long for a scaling that makes its steps dearer.
        """
        if self.steps < max(self._next_rescaling, 2 * nearly_done * self.gram.unscaled_steps):
            return
        blocks, weights = self.blocks, self.blocks.elements.weights
        traces = blocks.traces(design)
        costs = weights * traces
        if not 0 < (mean := costs.sum() / weights.sum()) < math.inf:
            return  # the fixed cells may need no help at all
        ratios = np.minimum(traces, SCALING_CEILING * mean) / mean

        def resized(new: Floats) -> Floats:
            """Where the material is, the weights keep their size."""
            return new * np.exp(np.vdot(costs, np.log(self.scaling / new)) / costs.sum())

        floor = np.clip(FLOOR_STEPS / (self.steps + 1), *self.floor_range)
        scaling = resized((ratios + floor) ** SCALING_POWER)
        if own is not None:
            ratios = (resized(own) / scaling).clip(1 / MOST_OWN_RATIO, MOST_OWN_RATIO)
            scaling = resized(scaling * ratios**OWN_POWER)
        groups = scaling.reshape(-1)[: self.problem.m].reshape(-1, self.gram.together)
        groups[:] = groups.mean(axis=1, keepdims=True)
        try:
            gram = self.preconditioner(groups.ravel())
        except TooLargeError:  # the weights only save steps, so the run goes on as it is
            self._next_rescaling = math.inf
            return
        self.scaling[:], self.gram, self.scaled = scaling, gram, True
        self.counted_flops += self.gram.setup_flops
        self._next_rescaling = max(2 * self.steps, self.steps + self.gram.rescaling_steps)

    def notes(self, objective: float | None) -> Mapping[str, Any]:
        return {
            "restarts": self.restarts,
            "linear_solver": self.gram.name,
            "linear_solves": self._solves,
            "seconds_linear": self._seconds,
        }


class BoundEstimator:
    """A solver's own estimate of its bounds. It steers the steps, and is paid for like them."""

    def __init__(self, operator: StrainOperator, stiffness: float, scaling: Floats) -> None:
        """`scaling` holds the elements' weights in the solver's BᵀB, whatever they become."""
        self._operator, self._scaling = operator, scaling
        self._search = MaterialSearch(operator.blocks)
        self._search.set_floor(1e-8, stiffness)
        self._work = operator.blocks.work_field()
        self._flops = 0.0

    @property
    def flops(self) -> float:
        return self._flops + self._search.flops

    def strains(self, displacements: Floats) -> Floats:
        """In storage that the next call of any method overwrites."""
        self._flops += self._operator.product_flops
        return self._operator.strains(displacements, self._work)

    def copied(self, stresses: Floats) -> Floats:
        """In double precision, and in the same storage."""
        return copy_into(self._work, stresses, self._operator.blocks.parts)

    def balanced(self, stresses: Floats, correction: Floats) -> Floats:
        """The stresses in equilibrium, given the solver's solve with their imbalance."""
        self._flops += self._operator.product_flops + 2 * stresses.size
        return self._operator.add_strains(correction, self._scaling, self.copied(stresses))

    def lower(self, displacements: Floats, multipliers: Floats) -> float:
        """The lower bound that these displacements and multipliers would prove."""
        return lower_bound(self._search, self.strains(displacements), displacements, multipliers)

    def upper(self, stresses: Floats, correction: Floats, multipliers: Floats) -> float:
        """The Lagrangian's value on the balanced stresses, at the best scale of λ."""
        self._search.load(self.balanced(stresses, correction))
        form = self._operator.blocks.problem.form
        candidate = self._search.fit_scale(multipliers, form)
        return form.lagrangian(candidate.scaled_multipliers, candidate.totals)

    def squared_sizes(self, field: Floats, multipliers: Floats) -> Floats:
        """(block, lane): each element's Σ λ_j ‖field_j‖²."""
        self._flops += 2 * field.size
        return np.tensordot(multipliers, np.einsum("bjrl,bjrl->jbl", field, field), 1)
