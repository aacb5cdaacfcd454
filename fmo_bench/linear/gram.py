"""The matrix BᵀB, assembled in time and memory proportional to the mesh."""

import numpy as np
import scipy.sparse as sp

from fmo_bench.kernels.patterns import (
    ElementSum,
    RowLists,
    assemble_rows,
    list_incidence,
    mark_new_rows,
)
from fmo_bench.kernels.simd.jit import SPACING
from fmo_bench.linear.repeating import Repeating
from fmo_bench.model.arrays import Floats, Indices, read_only
from fmo_bench.model.problem import Problem
from fmo_bench.support.memory import require_memory

# An element matrix is formed beforehand only if this many elements share it, on average.
SHARERS = 4
_COARSER = "use a coarser mesh"


def gram_matrix(problem: Problem, weights: Floats | None = None, parts: int = 1) -> sp.csr_array:
    """BᵀB with the whole pattern of A(E). `weights` multiply the elements' terms."""
    return _rows(_gram_terms(problem, weights), np.arange(problem.N, dtype=np.int32), parts)


def repeating_gram(problem: Problem) -> Repeating:
    """BᵀB of a box, without ever forming the rows that repeat."""
    terms, new = _gram_terms(problem, None), np.ones(problem.N, dtype=bool)
    mark_new_rows(terms, new)
    return Repeating(new, _rows(terms, np.flatnonzero(new).astype(np.int32)))


def assembled(local: Floats, local_of: Indices, dofs: Indices, size: int) -> sp.csr_array:
    """The sum of each element's entry of `local`, on its unknowns."""
    return _rows(_terms(local, False, local_of, None, dofs, size), np.arange(size, dtype=np.int32))


def _gram_terms(problem: Problem, weights: Floats | None) -> ElementSum:
    local = problem.shapes.reshape(len(problem.shapes), -1, problem.dofs.shape[1])
    factored = SHARERS * len(local) > problem.m
    if not factored:
        require_memory(8 * len(local) * local.shape[2] ** 2, "the matrix BᵀB", _COARSER)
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


def _rows(terms: ElementSum, rows: Indices, parts: int = 1) -> sp.csr_array:
    size, slots = len(terms.bounds) - 1, terms.dofs.shape[1]
    # An upper bound; the pages past the true count, a half or more, are never touched.
    room = slots * np.append(0, np.cumsum(np.diff(terms.bounds)[rows], dtype=np.int64))
    require_memory(7 * room[-1], "the matrix BᵀB", _COARSER)
    shares, starts = len(rows) * np.arange(parts + 1) // parts, np.zeros(len(rows) + 1, np.int32)
    columns, values = np.empty(room[-1], np.int32), np.empty(room[-1])
    places, work = np.full((parts, size), -1, np.int32), np.empty((SPACING * parts, slots))
    firsts = room[shares[:-1]].astype(np.int32)
    assemble_rows(terms, rows, RowLists(firsts, starts[1:], columns, values, places, work))
    np.cumsum(starts, out=starts)
    for listed in (columns, values):
        for first, start, stop in zip(firsts, starts[shares], starts[shares[1:]], strict=False):
            listed[start:stop] = listed[first : first + stop - start]
        listed.resize(starts[-1], refcheck=False)
    return sp.csr_array((values, columns, starts), shape=(len(rows), size))


def gram_flops(problem: Problem) -> float:
    local = problem.dofs.shape[1] ** 2
    return float(local * (2 * len(problem.shapes) * problem.nig * problem.k + problem.m))
