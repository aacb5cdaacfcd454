"""`interior`: a primal–dual interior-point method with one sparse factorisation a step."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fmo_bench.certificate.iterate import Iterate
from fmo_bench.kernels.blocks import Blocks
from fmo_bench.model.problem import Problem
from fmo_bench.solvers.base import EVERY_FEATURE, FACTORISATION, Settings, Solver
from fmo_bench.solvers.estimate import estimate
from fmo_bench.solvers.interior.algebra import Algebra, CoupledSystem
from fmo_bench.solvers.interior.correctors import corrected
from fmo_bench.solvers.interior.newton import CentralPath, Newton, Point
from fmo_bench.solvers.interior.vibration.method import ModalMethod

# Below this complementarity, relative to the objective, or this step, rounding has taken over.
LEAST_GAP, LEAST_STEP = 1e-13, 1e-6


class InteriorPoint(Solver):
    """`interior`: Mehrotra's method on the nonlinear program in E. See docs/theory/solvers.md."""

    default_max_iter = 200
    first_checkpoint = 4
    checkpoint_spacing = 2
    problem_features = EVERY_FEATURE
    takes_standard_terms = True
    threaded_by = "numba"
    step_growth = FACTORISATION

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        kind = StaticMethod if problem.vibration is None else ModalMethod
        self._method = kind(problem, settings)
        self.flops = self._method.flops

    def advance(self, steps: int) -> int:
        taken = 0
        while taken < steps and not self.finished:
            taken += 1
            try:
                with np.errstate(all="ignore"):  # a breakdown shows as a step that is no number
                    self.finished = not self._method.step()
            except np.linalg.LinAlgError:
                self.finished = True
        self.flops = self._method.flops
        return taken

    def iterate(self) -> Iterate:
        return self._method.iterate()

    def notes(self, objective: float | None) -> Mapping[str, Any]:
        return {"linear_solver": "CHOLMOD", **self._method.notes()}


class StaticMethod:
    """The steps for a problem without a limit on its frequency, on compiled kernels."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self._algebra = Algebra(Blocks(problem, settings.threads))
        self._system = CoupledSystem(self._algebra.blocks)
        guess = estimate(self._algebra.operator)
        self._path = CentralPath(self._algebra, guess)
        self._point = self._path.start
        self._algebra.flops += guess.flops

    @property
    def flops(self) -> float:
        return self._algebra.flops + self._system.flops

    def step(self) -> bool:
        """Mehrotra's predictor and corrector, and a second corrector for the nonlinear terms.

        Returns false once rounding has taken over.
        """
        path, point = self._path, self._point
        newton, gap = Newton(self._algebra, self._system, path, point), path.complementarity(point)
        predictor = newton.direction(0.0)
        length = min(predictor.longest_step, 1.0)
        centring = (
            min(path.complementarity(point.stepped(length, predictor.change)) / gap, 1.0) ** 2
        )
        mu = centring * gap / path.total_weight
        corrector, length = corrected(newton.direction, mu, predictor, length)
        stepped = point.stepped(length, corrector.change)
        if sound := _is_finite(stepped):
            self._point = stepped
        return sound and length >= LEAST_STEP and gap >= LEAST_GAP * abs(point.objective[0])

    def iterate(self) -> Iterate:
        point = self._point
        design = self._algebra.blocks.unpack_design(self._path.design(point))
        return Iterate(design, point.displacements, (point.row_prices @ self._path.rows)[1:])

    def notes(self) -> Mapping[str, Any]:
        system = self._system
        return {
            "linear_solves": system.solves,
            "seconds_linear": system.seconds,
            "seconds_factor": system.factor_seconds,
            "flops_factor": system.factor_flops,
        }


def _is_finite(point: Point) -> bool:
    return all(math.isfinite(part.sum()) for part in point)
