"""Set-up and solve times with BᵀB, on one thread, for the candidates that install from wheels."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import pyamg
import qdldl
from scipy.sparse.linalg import splu

from benchmarks.common import best_seconds
from fmo_bench import Problem
from fmo_bench.benchmark.isolation.warm_up import warm_up
from fmo_bench.kernels.simd.thread_pool import thread_counts
from fmo_bench.linalg.assembly import gram_matrix
from fmo_bench.linalg.gram import DirectSolver, algebraic_solver, geometric_solver
from fmo_bench.linalg.multigrid.aggregation import rigid_motions
from fmo_bench.linalg.multigrid.cycle import CycleOptions
from fmo_bench.linalg.stiffness import analyse
from fmo_bench.model.renumbering import local_numbering, renumbered
from tests.helpers.case_files import box_cantilever

SIZES = ([24, 12], [48, 24], [160, 80], [448, 224], [12, 6, 6], [28, 14, 14])


def _on_rows(solver: Any) -> Callable[[Any], Any]:
    return lambda side: solver.precondition(side[None])


def _superlu(problem: Problem) -> Callable[[Any], Any]:
    matrix, options = gram_matrix(problem).tocsc(), {"SymmetricMode": True}
    return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve


def _pyamg(problem: Problem) -> Callable[[Any], Any]:
    assert problem.mesh is not None
    motions = rigid_motions(problem.mesh, problem.N)
    return pyamg.smoothed_aggregation_solver(gram_matrix(problem), B=motions).aspreconditioner()


def _algebraic(box: Problem) -> Callable[[Any], Any]:
    """It only ever meets mesh files, so the box is numbered like one."""
    assert box.mesh is not None
    problem = replace(box, mesh=replace(box.mesh, grid=None))
    numbering = local_numbering(problem)
    assert numbering is not None
    problem = renumbered(problem, numbering)
    return _on_rows(algebraic_solver(problem, gram_matrix(problem), CycleOptions(1)))


CANDIDATES: dict[str, Callable[[Problem], Callable[[Any], Any]]] = {
    "SuperLU": _superlu,
    "qdldl": lambda problem: qdldl.Solver(gram_matrix(problem).tocsc()).solve,
    "CHOLMOD": lambda p: _on_rows(DirectSolver(analyse(p))),
    "pyamg's cycle": _pyamg,
    "algebraic": _algebraic,
    "geometric": lambda problem: _on_rows(geometric_solver(problem, 1)),
}


def main() -> None:
    warm_up(3, "split")
    print("| cells | N | factor |", " | ".join(CANDIDATES), "| (set-up / one solve, ms)")
    for cells in SIZES:
        problem, figures = box_cantilever(cells), []
        entries = analyse(problem).entries
        for prepare in CANDIDATES.values():
            with thread_counts(1, 1):
                started = time.perf_counter()
                solve = prepare(problem)
                setup = time.perf_counter() - started
                each = best_seconds(partial(solve, problem.loads[0].copy()))
            figures.append(f"{1e3 * setup:,.0f} / {1e3 * each:.2f}")
        print(f"| {problem.name} | {problem.N:,} | {entries:.1e} |", " | ".join(figures), "|")


if __name__ == "__main__":
    main()
