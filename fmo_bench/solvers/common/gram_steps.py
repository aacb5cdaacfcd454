"""What the solvers that solve with BᵀB at every step have in common."""

import math
import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from fmo_bench.kernels.blocks import Blocks
from fmo_bench.kernels.operators import strain_operator
from fmo_bench.linear.gram_choice import gram_solver, new_gram_solver
from fmo_bench.model.arrays import Floats
from fmo_bench.model.problem import Problem
from fmo_bench.solvers.common.orders import GRAM_SOLVE
from fmo_bench.solvers.protocol import Settings, Solver
from fmo_bench.support.errors import TooLargeError

# An element's weight is this power of its trace over the mean, within these bounds on that ratio.
PROFILE_POWER, PROFILE_FLOOR, PROFILE_CEILING = 0.5, 0.003, 1e4


class GramStepper(Solver):
    algebras = ("sparse", "dense")
    default_max_iter = 50_000
    takes_standard_terms = True
    first_checkpoint = 20
    threaded_by = "numba"
    step_growth = GRAM_SOLVE
    first_weighing = 20
    """The weights are set after this many steps, and at most once more each time those double."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        self.blocks = Blocks(problem, settings.threads)
        self.operator = strain_operator(self.blocks, settings.algebra)
        self.gram = gram_solver(self.blocks)
        self.profile = self.blocks.zeros() + 1.0
        """(block, lane): each element's weight in the matrix that `gram` solves with."""
        self.weighted = False
        self._next_weighing = (
            self.first_weighing if math.isfinite(self.gram.weighing_steps) else math.inf
        )
        self.forces = np.empty(problem.loads.shape)
        self.steps = self.restarts = 0
        self.counted_flops = 0.0
        self._solves, self._seconds = 0, 0.0

    def solve_gram(self, right_sides: Floats) -> Floats:
        """M⁻¹ of each row, on the record."""
        started = time.perf_counter()
        solved = self.gram.approximate(right_sides)
        self._seconds += time.perf_counter() - started
        self._solves += len(right_sides)
        self.counted_flops += len(right_sides) * self.gram.solve_flops
        return solved

    def reweigh(self, design: Floats) -> None:
        """Fit the profile to this design, if that is due. It takes a new solver."""
        if self.steps < self._next_weighing:
            return
        blocks, weights = self.blocks, self.blocks.elements.weights
        traces = blocks.traces(design)
        costs = weights * traces
        if not 0 < (mean := costs.sum() / weights.sum()) < math.inf:
            return  # the fixed cells may need no help at all
        ratios = np.minimum(traces, PROFILE_CEILING * mean) / mean
        profile = (ratios + PROFILE_FLOOR) ** PROFILE_POWER
        # Where the material is, the weights keep their size.
        profile *= np.exp(np.vdot(costs, np.log(self.profile / profile)) / costs.sum())
        try:
            gram = new_gram_solver(self.problem, blocks.parts, profile.ravel()[: self.problem.m])
        except TooLargeError:  # the weights only save steps, so the run goes on as it is
            self._next_weighing = math.inf
            return
        self.profile[:], self.gram, self.weighted = profile, gram, True
        self.counted_flops += self.gram.setup_flops
        self._next_weighing = max(2 * self.steps, self.steps + self.gram.weighing_steps)

    def notes(self, objective: float | None) -> Mapping[str, Any]:
        return {
            "restarts": self.restarts,
            "linear_solver": self.gram.name,
            "linear_solves": self._solves,
            "seconds_linear": self._seconds,
        }
