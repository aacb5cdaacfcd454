"""The outside peer: SDPA, on the form in which its Schur matrix is sparse or small."""

from collections.abc import Mapping
from typing import Any

import scipy.sparse as sp

from fmo_bench.model.arrays import Floats
from fmo_bench.model.problem import Problem
from fmo_bench.solvers.base import EVERY_FEATURE, Settings
from fmo_bench.solvers.conic.outside import OutsideSolver
from fmo_bench.solvers.conic.program import ConicProgram
from fmo_bench.solvers.conic.vibration import PrimalProgram, narrowed
from fmo_bench.solvers.estimate import Estimate
from fmo_bench.solvers.options import number_option
from fmo_bench.support.blas import blas_threads, kernels_by_instruction_set
from fmo_bench.support.errors import UnsupportedError
from fmo_bench.support.process import discarding_output, discarding_warnings

try:
    with kernels_by_instruction_set():
        import sdpap
except ImportError:
    sdpap = None

# SDPA starts from `lambdaStar` times the identity, which should exceed the solution. A step goes
# `gammaStar` of the way to the boundary.
FAST, CAREFUL = {"lambdaStar": 10.0, "gammaStar": 0.95}, {"lambdaStar": 100.0, "gammaStar": 0.9}
# Under a limit on the frequency no design is repaired, so its residuals must be this much smaller.
UNREPAIRED_SHARE = 1e-4


class Sdpa(OutsideSolver):
    """`sdpa`: SDPA through sdpa-python, which is an optional extra."""

    option_names = ("backend_tol", "start")
    default_max_iter = 100
    problem_features = EVERY_FEATURE
    tolerance_shares = (3.0, 0.1)
    backend, has_second_order_cones = "SDPA", False

    def __init__(self, problem: Problem, settings: Settings) -> None:
        if sdpap is None:
            raise UnsupportedError(
                "solver: sdpa needs the optional package sdpa-python, which is under the GPL. "
                "Install it with `pip install 'fmo-bench[sdpa]'`, or use the solver interior."
            )
        self._start = number_option(settings, "start")
        super().__init__(problem, settings)

    def best_program(self, problem: Problem, guess: Estimate) -> ConicProgram:
        if problem.vibration is None:
            return super().best_program(problem, guess)
        return PrimalProgram(narrowed(problem, self.settings.tol), guess)

    def attempt(self, tol: float, careful: bool, most_steps: int) -> tuple[Floats, Floats, int]:
        program = self.program
        options: dict[str, Any] = dict(CAREFUL if careful else FAST)
        options |= {"lambdaStar": self._start} if self._start else {}
        residual = tol if self.problem.vibration is None else UNREPAIRED_SHARE * tol
        options |= {"maxIteration": most_steps, "epsilonStar": tol, "epsilonDash": residual}
        options |= {"lowerBound": -1e30, "upperBound": 1e30}
        options |= {"numThreads": self.settings.threads, "print": "no"}
        cone = sdpap.SymCone(l=program.signs, s=tuple(program.orders))
        data = map(sp.csc_matrix, (-program.matrix.T, program.gains[:, None], program.constant))
        # SDPA's own threads each call BLAS, whose threads would only be in their way.
        with discarding_output(), discarding_warnings(), blas_threads(1):
            found = sdpap.sdpacall.solve_sdpa(*data, cone, sdpap.param(options))
        multipliers, variables, _, figures = found
        return variables.toarray().ravel(), multipliers.toarray().ravel(), figures["iteration"]

    def notes(self, objective: float | None) -> Mapping[str, Any]:
        return {**super().notes(objective), "linear_solver": "MUMPS"}
