"""The outside peer: SDPA, on the dual form in which its Schur matrix is sparse."""

import time
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from fmo_bench.certificate.iterate import Iterate
from fmo_bench.kernels.blocks import Blocks
from fmo_bench.kernels.operators import StrainOperator
from fmo_bench.model.problem import Problem
from fmo_bench.solvers.base import EVERY_FEATURE, Settings, Solver
from fmo_bench.solvers.conic.dual_program import DualProgram, with_idle_loads, without_idle_loads
from fmo_bench.solvers.estimate import estimate
from fmo_bench.solvers.options import number_option
from fmo_bench.support.blas import blas_threads, kernels_by_instruction_set
from fmo_bench.support.errors import UnsupportedError
from fmo_bench.support.process import discarding_output, discarding_warnings
from fmo_bench.support.resources import require_memory

try:
    with kernels_by_instruction_set():
        import sdpap
except ImportError:
    sdpap = None

# SDPA starts from this multiple of the identity, which should exceed the solution.
START = 100.0
# Resident bytes for each entry of the elements' blocks, at the least.
BYTES_PER_ENTRY = 200


class Sdpa(Solver):
    """`sdpa`: SDPA through sdpa-python, which is an optional extra."""

    option_names = ("backend_tol", "start")
    default_max_iter = 100
    problem_features = EVERY_FEATURE
    takes_standard_terms = True
    runs_outside = True

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        if sdpap is None:
            raise UnsupportedError(
                "solver: sdpa needs the optional package sdpa-python, which is under the GPL. "
                "Install it with `pip install 'fmo-bench[sdpa]'`, or use the solver interior."
            )
        size = BYTES_PER_ENTRY * problem.m * problem.L * (problem.k + problem.nig) ** 2
        require_memory(size, f"{problem.name}: SDPA's program", "use the solver interior")
        # The certificate is stricter than the backend's own test, so the backend aims lower.
        tol = number_option(settings, "backend_tol") or max(settings.tol / 3, 1e-9)
        self._options = {
            "maxIteration": min(settings.max_iter or self.default_max_iter, 2**31 - 1),
            "epsilonStar": tol,
            "epsilonDash": tol,
            "lambdaStar": number_option(settings, "start") or START,
            "lowerBound": -1e30,
            "upperBound": 1e30,
            "numThreads": settings.threads,
            "print": "no",
        }
        problem = without_idle_loads(problem)
        self._program = DualProgram(problem, estimate(StrainOperator(Blocks(problem))))
        self._seconds: float | None = None

    def advance(self, steps: int) -> int:
        program, self.finished = self._program, True
        cone = sdpap.SymCone(l=program.signs, s=tuple(program.orders))
        data = map(sp.csc_matrix, (-program.matrix.T, program.gains[:, None], program.constant))
        # SDPA's own threads each call BLAS, whose threads would only be in their way.
        with discarding_output(), discarding_warnings(), blas_threads(1):
            options, started = sdpap.param(self._options), time.perf_counter()
            multipliers, variables, _, figures = sdpap.sdpacall.solve_sdpa(*data, cone, options)
        self._seconds = time.perf_counter() - started
        self._solution = [np.nan_to_num(v.toarray().ravel()) for v in (variables, multipliers)]
        return max(figures["iteration"], 1)

    def iterate(self) -> Iterate:
        return with_idle_loads(self._program.iterate(*self._solution), self.problem)

    def notes(self, objective: float | None) -> Mapping[str, Any]:
        return {"seconds_backend": self._seconds, "linear_solver": "MUMPS"}
