"""Sparse matrices that are sums of element matrices, assembled in linear time and memory."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from fmo_bench.kernels.simd.jit import SPACING, inlined, kernel, part_range, part_row
from fmo_bench.kernels.simd.thread_pool import parallel
from fmo_bench.linalg.multigrid.stencils import StencilMatrix
from fmo_bench.model.arrays import Floats, Indices, read_only
from fmo_bench.model.problem import Problem
from fmo_bench.support.errors import TooLargeError
from fmo_bench.support.resources import require_memory

# An element matrix is formed beforehand only if this many elements share it, on average.
SHARERS = 4
_COARSER = "use a coarser mesh"


class ElementSum(NamedTuple):
    """The matrix Σᵢ weights[i] · local[local_of[i]], each term on its element's unknowns."""

    local: Floats  # (distinct, slots, slots), or the R of RᵀR if `factored`
    factored: bool
    local_of: Indices
    weights: Floats
    dofs: Indices
    bounds: Indices  # (unknowns + 1,), into `elements`
    elements: Indices  # those of each unknown


class RowLists(NamedTuple):
    """Each part lists its share of the rows from a start of its own, one after the other."""

    starts: Indices  # (parts,)
    lengths: Indices  # (rows,)
    columns: Indices
    values: Floats
    places: Indices  # (parts, unknowns): workspace, which enters as −1
    work: Floats  # (spaced parts, slots)


def gram_matrix(problem: Problem, weights: Floats | None = None, parts: int = 1) -> sp.csr_array:
    """BᵀB with the whole pattern of A(E). `weights` multiply the elements' terms."""
    return _rows(_gram_terms(problem, weights), np.arange(problem.N, dtype=np.int32), parts)


def stencil_gram(problem: Problem) -> StencilMatrix:
    """BᵀB of a box, without ever forming the rows that repeat."""
    terms, new = _gram_terms(problem, None), np.ones(problem.N, dtype=bool)
    mark_new_rows(terms, new)
    return StencilMatrix(new, _rows(terms, np.flatnonzero(new).astype(np.int32)))


def assembled(local: Floats, local_of: Indices, dofs: Indices, size: int) -> sp.csr_array:
    """The sum of each element's entry of `local`, on its unknowns."""
    return _rows(
        _element_sum(local, False, local_of, None, dofs, size), np.arange(size, dtype=np.int32)
    )


def pattern(dofs: Indices, size: int) -> sp.csr_array:
    """A matrix with an entry for each pair of unknowns that share an element."""
    ones = np.ones((1, dofs.shape[1], dofs.shape[1]))
    return assembled(ones, np.zeros(len(dofs), dtype=np.int32), dofs, size)


def _gram_terms(problem: Problem, weights: Floats | None) -> ElementSum:
    local = problem.shapes.reshape(len(problem.shapes), -1, problem.dofs.shape[1])
    factored = SHARERS * len(local) > problem.m
    if not factored:
        require_memory(8 * len(local) * local.shape[2] ** 2, "the matrix BᵀB", _COARSER)
        local = local.transpose(0, 2, 1) @ local
    return _element_sum(local, factored, problem.shape_of, weights, problem.dofs, problem.N)


def _element_sum(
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
    if room[-1] > np.iinfo(np.int32).max:
        raise TooLargeError(f"the matrix BᵀB has too many entries for 32-bit indices; {_COARSER}")
    shares, starts = len(rows) * np.arange(parts + 1) // parts, np.zeros(len(rows) + 1, np.int32)
    columns, values = np.empty(room[-1], np.int32), np.empty(room[-1])
    places, work = np.full((parts, size), -1, np.int32), np.empty((SPACING * parts, slots))
    firsts = room[shares[:-1]].astype(np.int32)
    assemble_rows(terms, rows, RowLists(firsts, starts[1:], columns, values, places, work), parts)
    np.cumsum(starts, out=starts)
    for listed in (columns, values):
        for first, start, stop in zip(firsts, starts[shares], starts[shares[1:]], strict=False):
            listed[start:stop] = listed[first : first + stop - start]
        listed.resize(starts[-1], refcheck=False)
    return sp.csr_array((values, columns, starts), shape=(len(rows), size))


def gram_flops(problem: Problem) -> float:
    local = problem.dofs.shape[1] ** 2
    return float(local * (2 * len(problem.shapes) * problem.nig * problem.k + problem.m))


@kernel
def list_incidence(dofs: Indices, ends: Indices, elements: Indices) -> None:
    """List each unknown's elements; `ends` enters as the lists' starts and leaves as their ends."""
    for element in range(len(dofs)):
        for dof in dofs[element]:
            if dof >= 0:
                elements[ends[dof]] = element
                ends[dof] += 1


@kernel
def mark_new_rows(terms: ElementSum, new: np.ndarray) -> None:
    """Clear the mark of each row that repeats the one above it, shifted by a column.

    The weights must be equal.
    """
    bounds, dofs = terms.bounds, terms.dofs
    for row in range(1, len(new)):
        count = bounds[row + 1] - bounds[row]
        same = count == bounds[row] - bounds[row - 1]
        for index in range(bounds[row], bounds[row + 1] if same else 0):
            own, above = terms.elements[index], terms.elements[index - count]
            same &= terms.local_of[own] == terms.local_of[above]
            these, those = dofs[own], dofs[above]
            for slot in range(len(these)):
                same &= these[slot] == those[slot] + (those[slot] >= 0)
        new[row] = not same


@inlined
def _element_row(terms: ElementSum, element: int, chosen: int, row: Floats) -> None:
    local = terms.local[terms.local_of[element]]
    for slot in range(len(row)):
        row[slot] = 0.0 if terms.factored else local[chosen, slot]
    for index in range(len(local) if terms.factored else 0):
        factor = local[index, chosen]
        if factor != 0.0:
            for slot in range(len(row)):
                row[slot] += factor * local[index, slot]


@parallel
def assemble_rows(terms: ElementSum, rows: Indices, lists: RowLists, parts: int, part: int) -> None:
    """Fill `lists` with the columns and values of these rows of the sum."""
    filled = np.intp(lists.starts[part])
    place = lists.places[part]
    work = lists.work[part_row(part)]
    for index in range(*part_range(len(rows), part, parts)):
        first, row = filled, rows[index]
        for element in terms.elements[terms.bounds[row] : terms.bounds[row + 1]]:
            dofs, weight, chosen = terms.dofs[element], terms.weights[element], 0
            while dofs[chosen] != row:
                chosen += 1
            _element_row(terms, element, chosen, work)
            for slot in range(len(dofs)):
                if dofs[slot] < 0:
                    continue
                column = np.uintp(dofs[slot])
                if place[column] < first:
                    place[column] = filled
                    lists.columns[filled] = column
                    lists.values[filled] = 0.0
                    filled += 1
                lists.values[np.uintp(place[column])] += weight * work[slot]
        lists.lengths[index] = filled - first
