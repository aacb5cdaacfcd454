"""Sparsity patterns: of BᵀB, of its Cholesky factor, and of the element matrices within it."""

from typing import NamedTuple

import numpy as np

from fmo_bench.kernels.simd.crew import in_parts
from fmo_bench.kernels.simd.jit import inlined, inner, kernel, own, share
from fmo_bench.kernels.simd.native import bind
from fmo_bench.model.arrays import Floats, Indices


@kernel
def list_incidence(dofs: Indices, ends: Indices, elements: Indices) -> None:
    """List each unknown's elements; `ends` enters as the lists' starts and leaves as their ends."""
    for element in range(len(dofs)):
        for dof in dofs[element]:
            if dof >= 0:
                elements[ends[dof]] = element
                ends[dof] += 1


class ElementSum(NamedTuple):
    """The matrix Σᵢ weights[i] · local[local_of[i]], each term on its element's unknowns."""

    local: Floats  # (distinct, slots, slots), or the R of RᵀR if `factored`
    factored: bool
    local_of: Indices
    weights: Floats
    dofs: Indices
    bounds: Indices  # (unknowns + 1,), into `elements`
    elements: Indices  # those of each unknown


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


class RowLists(NamedTuple):
    """Each part lists its share of the rows from a start of its own, one after the other."""

    starts: Indices  # (parts,)
    lengths: Indices  # (rows,)
    columns: Indices
    values: Floats
    places: Indices  # (parts, unknowns): workspace, which enters as −1
    work: Floats  # (spaced parts, slots)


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


@inner
def _assemble_part(terms: ElementSum, rows: Indices, lists: RowLists, part: int) -> None:
    filled, place, work = np.intp(lists.starts[part]), lists.places[part], lists.work[own(part)]
    for index in range(*share(len(rows), part, len(lists.starts))):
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


@kernel
def assemble_rows(terms: ElementSum, rows: Indices, lists: RowLists) -> None:
    in_parts(bind(_assemble_part, (terms, rows, lists)), len(lists.starts))


@kernel
def count_factor(
    starts: Indices, columns: Indices, parent: Indices, seen: Indices, counts: Floats, most: float
) -> bool:
    """Column counts of the Cholesky factor of a CSR lower triangle; False past `most` entries.

    Row i of the factor is the part of the elimination tree between row i's entries and i.
    """
    total = 0.0
    for row in range(len(parent)):
        parent[row] = -1
        seen[row] = row
        counts[row] = 1.0
        for entry in columns[starts[row] : starts[row + 1]]:
            node = entry
            while seen[node] != row:
                seen[node] = row
                counts[node] += 1.0
                total += 1.0
                if parent[node] < 0:
                    parent[node] = row
                node = parent[node]
        if total > most:
            return False
    return True


@kernel
def locate_entries(dofs: Indices, starts: Indices, rows: Indices, places: Indices) -> None:
    """Where each block's lower-triangle entries lie in a CSC lower triangle, counted from 1."""
    for block in range(len(dofs)):
        for lane in range(dofs.shape[2]):
            entry = 0
            for a in range(dofs.shape[1]):
                for b in range(a + 1):
                    column = min(dofs[block, a, lane], dofs[block, b, lane])
                    row = max(dofs[block, a, lane], dofs[block, b, lane])
                    place = -1
                    if column >= 0:
                        place = starts[column]
                        while rows[place] != row:
                            place += 1
                    places[block, entry, lane] = place + 1
                    entry += 1
