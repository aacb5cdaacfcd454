"""What a worker does before its clocks start: it loads or compiles the kernels."""

import math
import sys

import numpy as np
import scipy.sparse as sp

from fmo_bench.kernels.blocks import Blocks
from fmo_bench.kernels.fields import add_multiple
from fmo_bench.kernels.operators import StrainOperator
from fmo_bench.kernels.simd.lanes import WIDTH
from fmo_bench.kernels.simd.thread_pool import thread_pool
from fmo_bench.linalg.analysis import solving_form, unit_compliances
from fmo_bench.linalg.assembly import gram_matrix, stencil_gram
from fmo_bench.linalg.cholesky import FixedCholesky, SparseCholesky, SymbolicFactor
from fmo_bench.linalg.gram import ALWAYS_DIRECT_UNKNOWNS, MultigridSolver, solve_relative
from fmo_bench.linalg.multigrid.aggregation import block_product
from fmo_bench.linalg.multigrid.cycle import CycleOptions, Transfer
from fmo_bench.linalg.multigrid.transfers import BoxTransfer
from fmo_bench.model.problem import Problem
from fmo_bench.solvers.registry import BUILT_IN, find_solver, is_installed
from fmo_bench.solvers.split.kernels import new_stresses, step_sizes, step_stresses
from fmo_bench.solvers.split.step import SINGLE_GAP
from fmo_bench.solving.driver import solve


def _tiny_problem(k: int, m: int = 3) -> Problem:
    """Arbitrary strain matrices on a chain of elements. Reading a case would load much more."""
    rng = np.random.default_rng(0)
    return Problem(
        shapes=np.eye(k, k + 1) + 0.1 * rng.random((m, 1, k, k + 1)),
        shape_of=np.arange(m, dtype=np.int32),
        dofs=np.add.outer(np.arange(m), np.arange(-1, k)),
        loads=rng.random((2, m + k - 1)),
        weights=np.ones(m),
        gamma=10.0 * k * (m + k),
        min_eigenvalue=0.01,
        min_trace=np.zeros(m),
        max_trace=np.full(m, 3.0),
    )


def warm_up(
    k: int,
    solver: str | None = None,
    algebra: str = "sparse",
    elements: str = "linear",
    unknowns: float = math.inf,
    tol: float = 0,
) -> None:
    """Compile or load the kernels by solving a tiny problem, with one solver or all of ours.

    A user's solver is not run, but the certificate is.
    """
    problem = _tiny_problem(k)
    names = list(BUILT_IN) if solver is None else [solver if solver in BUILT_IN else "cholesky"]
    for name in filter(is_installed, names):
        for each in find_solver(name).algebras:
            if solver is None or each == algebra:
                solve(problem, name, tol=tol, max_iter=10, algebra=each)
    with thread_pool(2):
        pass
    if elements == "equilibrium":
        _warm_up_condensing()
    if unknowns > ALWAYS_DIRECT_UNKNOWNS:
        _warm_up_large_solvers(_tiny_problem(k, WIDTH))


def _warm_up_condensing() -> None:
    from fmo_bench.cases.sources import build

    case = {
        "mesh": {"box": [1, 1], "cells": [1, 1]},
        "supports": [{"where": {"x": 0}, "fix": ["x", "y"]}],
        "loads": [[{"where": {"x": 1}, "force": [0, 1]}]],
        "elements": "equilibrium",
        "compliance": {"limit": 1},
    }
    unit_compliances(build(case))


def _warm_up_large_solvers(problem: Problem) -> None:
    import fmo_bench.linalg.multigrid.aggregation  # noqa: F401

    # A transfer of each kind: to WIDTH of the unknowns, and from those to one.
    transfers = [Transfer(sp.eye_array(problem.N, WIDTH, format="csr"))]
    nodes, one = np.arange(WIDTH, dtype=np.int32)[None], sp.eye_array(1, format="csr")
    lines = sp.csr_array(np.ones((WIDTH, 1))), one, nodes.T, nodes[:, :1]
    transfers.append(Transfer(BoxTransfer(*lines)))
    loads, matrix = problem.loads.copy(), gram_matrix(problem)
    single = add_multiple(loads, 1.0, loads, np.empty(loads.shape, np.float32), 1)
    for held, stripes in ((matrix, 1), (matrix, 2), (stencil_gram(problem), 2)):
        solver = MultigridSolver("", held, [lambda _: transfers], CycleOptions(1, stripes))
        solve_relative(solver, problem.loads, 1e-2)
        if solver.takes_single:
            add_multiple(loads, 1.0, solver.precondition(single), loads, 1)
    symbolic = SymbolicFactor(matrix)
    factor = SparseCholesky(symbolic)
    factor.factorise(symbolic.lower.data)
    FixedCholesky(factor).solve(loads)
    identity = sp.bsr_array(np.eye(3), blocksize=(3, 3))
    block_product(identity, identity, 1)


def compile_step_first(k: int, tol: float) -> None:
    """Compile the kernels of `split`, starting with the large one that a run needs last."""
    operator = StrainOperator(Blocks(solving_form(_tiny_problem(k)).problem))
    blocks, loads, elements = operator.blocks, operator.blocks.problem.loads, operator.elements
    state = new_stresses(blocks, np.ones(len(loads)), blocks.zeros() + 1, tol >= SINGLE_GAP)
    step = step_sizes(elements, 1.0, 1.0, 1.0, designs=False)
    step_stresses(elements, state, loads.copy(), step, operator.buffers)
    warm_up(k, "split", unknowns=0, tol=tol)


if __name__ == "__main__":
    compile_step_first(int(sys.argv[1]), float(sys.argv[2]))
