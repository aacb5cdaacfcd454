"""What the outside solvers that are called directly have in common."""

import time
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from fmo_bench.certificate.iterate import Iterate
from fmo_bench.kernels.blocks import Blocks
from fmo_bench.kernels.operators import StrainOperator
from fmo_bench.model.arrays import Floats
from fmo_bench.model.problem import Problem
from fmo_bench.solvers.base import STATIC_FEATURES, Settings, Solver
from fmo_bench.solvers.conic.cone_program import ConeProgram, needs_matrices
from fmo_bench.solvers.conic.dual_program import (
    MatrixProgram,
    with_idle_loads,
    without_idle_loads,
)
from fmo_bench.solvers.conic.program import ConicProgram
from fmo_bench.solvers.estimate import Estimate, estimate
from fmo_bench.solvers.options import number_option
from fmo_bench.support.resources import require_memory

TIGHTEST = 1e-9
# Resident bytes for each entry of the elements' blocks, at the least.
BYTES_PER_ENTRY = 200


class OutsideSolver(Solver):
    """A conic solver, which starts with its fastest settings.

    Its own test of convergence is not the certificate. If the run goes on after an attempt, the
    next one starts afresh with tighter and safer settings, and the clock counts them all.
    """

    problem_features: ClassVar[tuple[str, ...]] = STATIC_FEATURES
    takes_standard_terms = True
    runs_outside = True
    backend: ClassVar[str]
    has_second_order_cones: ClassVar[bool]
    tolerance_shares: ClassVar[tuple[float, ...]]
    """For each attempt, the backend's tolerance over the gap that is asked for."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        size = BYTES_PER_ENTRY * problem.m * problem.L * (problem.k + problem.nig) ** 2
        require_memory(size, f"{problem.name}: {self.backend}'s program", "use the solver interior")
        given = number_option(settings, "backend_tol")
        usual = dict.fromkeys(max(settings.tol * each, TIGHTEST) for each in self.tolerance_shares)
        self._tolerances = [given] if given else list(usual)
        problem = without_idle_loads(problem)
        guess = estimate(StrainOperator(Blocks(problem)))
        self.program = self.best_program(problem, guess)
        self._attempts = self._steps = 0
        self._seconds = 0.0

    def best_program(self, problem: Problem, guess: Estimate) -> ConicProgram:
        """The form on which this solver is fastest."""
        if needs_matrices(problem):
            return MatrixProgram(problem, guess)
        return ConeProgram(problem, guess, as_matrices=not self.has_second_order_cones)

    @abstractmethod
    def attempt(self, tol: float, careful: bool, most_steps: int) -> tuple[Floats, Floats, int]:
        """Solve the program; return its variables, the cone's multipliers, and the steps."""

    def advance(self, steps: int) -> int:
        tol, started = self._tolerances[self._attempts], time.perf_counter()
        left = min((self.settings.max_iter or self.default_max_iter) - self._steps, 2**31 - 1)
        *solution, taken = self.attempt(tol, self._attempts > 0 or tol <= TIGHTEST, left)
        self._seconds += time.perf_counter() - started
        self._solution = [np.nan_to_num(each) for each in solution]
        self._attempts, self._steps = self._attempts + 1, self._steps + max(taken, 1)
        self.ripe, self.finished = True, self._attempts == len(self._tolerances)
        return max(taken, 1)

    def iterate(self) -> Iterate:
        return with_idle_loads(self.program.iterate(*self._solution), self.problem)

    def notes(self, objective: float | None) -> Mapping[str, Any]:
        return {"seconds_backend": self._seconds, "restarts": self._attempts - 1}
