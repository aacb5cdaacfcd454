"""The matrix BᵀB, assembled in time and memory proportional to the mesh."""

import numpy as np
import scipy.sparse as sp

from fmo_bench.kernels.patterns import ElementSum, assemble_rows, list_incidence, mark_new_rows
from fmo_bench.linear.repeating import Repeating
from fmo_bench.model.arrays import Floats, Indices, read_only
from fmo_bench.model.problem import Problem
from fmo_bench.support.memory import require_memory

# An element matrix is formed beforehand only if this many elements share it, on average.
SHARERS = 4


def gram_matrix(problem: Problem, weights: Floats | None = None) -> sp.csr_array:
    """BᵀB with the whole pattern of A(E). `weights` multiply the elements' terms."""
    return _rows(_gram_terms(problem, weights), np.arange(problem.N, dtype=np.int32))


def repeating_gram(problem: Problem, weights: Floats | None = None) -> Repeating:
    """The same for a box, without ever forming the rows that repeat."""
    terms, new = _gram_terms(problem, weights), np.ones(problem.N, dtype=bool)
    mark_new_rows(terms, new)
    return Repeating(new, _rows(terms, np.flatnonzero(new).astype(np.int32)))


def assembled(local: Floats, local_of: Indices, dofs: Indices, size: int) -> sp.csr_array:
    """The sum of each element's entry of `local`, on its unknowns."""
    return _rows(_terms(local, False, local_of, None, dofs, size), np.arange(size, dtype=np.int32))


def _gram_terms(problem: Problem, weights: Floats | None) -> ElementSum:
    local = problem.shapes.reshape(len(problem.shapes), -1, problem.dofs.shape[1])
    factored = SHARERS * len(local) > problem.m
    if not factored:
        local = local.transpose(0, 2, 1) @ local
    return _terms(local, factored, problem.shape_of, weights, problem.dofs, problem.N)


def _terms(
    local: Floats,
    factored: bool,
    local_of: Indices,
    weights: Floats | None,
    dofs: Indices,
    size: int,
) -> ElementSum:
    dofs, bounds = read_only(dofs), np.zeros(size + 1, dtype=np.int32)
    np.cumsum(np.bincount(dofs.ravel() + 1, minlength=size + 1)[1:], out=bounds[1:])
    elements = np.empty(bounds[-1], dtype=np.int32)
    list_incidence(dofs, bounds[:-1].copy(), elements)
    weights = read_only(np.ones(len(dofs)) if weights is None else weights)
    return ElementSum(
        read_only(local), factored, read_only(local_of), weights, dofs, bounds, elements
    )


def _rows(terms: ElementSum, rows: Indices) -> sp.csr_array:
    size, slots = len(terms.bounds) - 1, terms.dofs.shape[1]
    # An upper bound; the pages past the true count, a half or more, are never touched.
    room = int(np.diff(terms.bounds)[rows].sum()) * slots
    require_memory(7 * room, "the matrix BᵀB", "use a coarser mesh")
    starts = np.zeros(len(rows) + 1, np.int32)
    columns, values = np.empty(room, np.int32), np.empty(room)
    assemble_rows(
        terms, rows, np.full(size, -1, np.int32), np.empty(slots), starts, columns, values
    )
    columns.resize(starts[-1], refcheck=False)
    values.resize(starts[-1], refcheck=False)
    return sp.csr_array((values, columns, starts), shape=(len(rows), size))


def gram_flops(problem: Problem) -> float:
    local = problem.dofs.shape[1] ** 2
    return float(local * (2 * len(problem.shapes) * problem.nig * problem.k + problem.m))
