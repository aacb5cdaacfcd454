"""`clarabel`: Clarabel called directly, on the smallest dual that the problem allows."""

import time
from collections.abc import Mapping
from itertools import groupby
from typing import Any

import clarabel
import numpy as np
import scipy.sparse as sp

from fmo_bench.linalg.assembly import pattern
from fmo_bench.model.arrays import Floats
from fmo_bench.model.problem import Problem
from fmo_bench.solvers.base import Settings
from fmo_bench.solvers.conic.dual_program import DualProgram
from fmo_bench.solvers.conic.outside import OutsideSolver

# Clarabel's own gap and residuals, over the certified gap that they usually suffice for.
USUAL_SHARES, SHEET_SHARES = (0.7, 0.2), (2.5, 0.5)


class Clarabel(OutsideSolver):
    """Clarabel with none of the safeguards that this well-scaled program can do without."""

    option_names = ("backend_tol",)
    default_max_iter = 500
    tolerance_shares = (1.0, 0.1, 0.003)
    backend, has_second_order_cones = "Clarabel", True
    program: DualProgram

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self._started = time.perf_counter()
        super().__init__(problem, settings)
        program = self.program
        self._packing = _triangle_packing(program)
        self._matrix = sp.csc_matrix(-(self._packing @ program.matrix))
        self._constant = self._packing @ program.constant.toarray().ravel()
        self._quadratic = _quadratic_term(program)
        self._cones = [clarabel.NonnegativeConeT(program.signs)]
        kinds = {
            clarabel.SecondOrderConeT: program.lengths,
            clarabel.PSDTriangleConeT: program.orders,
        }
        for kind, sizes in kinds.items():
            for size, alike in groupby(sizes):
                self._cones += [kind(size)] * len(list(alike))

    def attempt(self, tol: float, careful: bool, most_steps: int) -> tuple[Floats, Floats, int]:
        options = clarabel.DefaultSettings()
        options.verbose = options.presolve_enable = options.equilibrate_enable = False
        options.chordal_decomposition_enable = False  # the cones are dense and small
        options.iterative_refinement_enable = careful
        options.direct_solve_method = "faer"  # level with qdldl on small programs, and then faster
        gap, residual = SHEET_SHARES if self.problem.family.name == "sheet" else USUAL_SHARES
        options.tol_gap_abs = options.tol_gap_rel = gap * tol
        options.tol_feas = residual * tol
        options.max_threads, options.max_iter = self.settings.threads, most_steps
        if (limit := self.settings.time_limit) is not None:
            options.time_limit = max(limit - (time.perf_counter() - self._started), 1e-3)
        data = self._quadratic, -self.program.gains, self._matrix, self._constant
        found = clarabel.DefaultSolver(*data, self._cones, options).solve()
        return np.array(found.x), self._packing.T @ np.array(found.z), found.iterations

    def notes(self, objective: float | None) -> Mapping[str, Any]:
        return {**super().notes(objective), "linear_solver": "faer"}


def _quadratic_term(program: DualProgram) -> sp.csc_matrix:
    """The upper triangle of the objective's Hessian, with stored zeros beside semidefinite cones.

    The zeros lie where the factor fills in anyway. Without them, Clarabel's minimum degree order
    takes displacements before the large cones, and its factor has up to ten times the entries.
    """
    size = len(program.gains)
    if program.squared is not None:
        return sp.csc_matrix(sp.triu(2 * program.squared.T @ program.squared))
    if not program.orders:
        return sp.csc_matrix((size, size))
    zeros = sp.csc_matrix(sp.triu(pattern(program.element_variables(), size)))
    zeros.data[:] = 0.0
    return zeros


def _triangle_packing(program: DualProgram) -> sp.csc_array:
    """The isometry from matrices stored in full to their triangles, as Clarabel takes them."""
    start = program.signs + sum(program.lengths)
    places, factors = [np.arange(start)], [np.ones(start)]
    for order, alike in groupby(program.orders):
        count, size = len(list(alike)), order * (order + 1) // 2
        low, high = np.sort(np.indices((order, order)).reshape(2, -1), axis=0)
        firsts = start + size * np.arange(count)
        places.append(np.add.outer(firsts, high * (high + 1) // 2 + low).ravel())
        factors.append(np.tile(np.where(low == high, 1.0, 0.5**0.5), count))
        start += count * size
    rows = np.concatenate(places)
    return sp.csc_array(
        (np.concatenate(factors), rows, np.arange(len(rows) + 1)), (start, len(rows))
    )
