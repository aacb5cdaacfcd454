"""What a worker does before its clocks start: it loads or compiles the kernels."""

import math

import numpy as np
import scipy.sparse as sp

from fmo_bench.kernels.fields import add_multiple
from fmo_bench.kernels.simd.thread_pool import thread_pool
from fmo_bench.linalg.analysis import unit_compliances
from fmo_bench.linalg.assembly import gram_matrix, stencil_gram
from fmo_bench.linalg.gram import ALWAYS_DIRECT_UNKNOWNS, MultigridSolver, solve_relative
from fmo_bench.linalg.multigrid.aggregation import block_product
from fmo_bench.linalg.multigrid.cycle import Transfer
from fmo_bench.linalg.multigrid.transfers import BoxTransfer
from fmo_bench.model.problem import Problem
from fmo_bench.solvers.registry import BUILT_IN, find_solver, is_installed
from fmo_bench.solving.driver import solve


def _tiny_problem(k: int) -> Problem:
    """Arbitrary strain matrices on a chain of elements. Reading a case would load much more."""
    rng, m = np.random.default_rng(0), 3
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
        _warm_up_multigrid(problem)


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


def _warm_up_multigrid(problem: Problem) -> None:
    import fmo_bench.linalg.multigrid.aggregation  # noqa: F401

    transfers = [Transfer(sp.eye_array(problem.N, 2, format="csr"))]
    # A second level, as on a box: a line of two nodes, and one of one node.
    one, lines = sp.eye_array(1, format="csr"), np.array([[0, 1]], np.int32)
    transfers.append(Transfer(BoxTransfer(one, sp.csr_array(np.ones((2, 1))), lines, lines[:, :1])))
    for matrix in (gram_matrix(problem), stencil_gram(problem)):
        solver = MultigridSolver("", matrix, [lambda _: transfers], 1)
        solve_relative(solver, problem.loads, 1e-2)
    loads = problem.loads.copy()
    single = add_multiple(loads, 1.0, loads, np.empty(loads.shape, np.float32), 1)
    add_multiple(loads, 1.0, solver.precondition(single), loads, 1)
    identity = sp.bsr_array(np.eye(3), blocksize=(3, 3))
    block_product(identity, identity, 1)
