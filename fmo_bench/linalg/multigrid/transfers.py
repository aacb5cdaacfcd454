"""Products with the prolongations and restrictions of a box.

Between two lattices such a matrix is a Kronecker product, cut down to the nodes' free components.
Only its two factors are stored: one along the lines in x, and one across them.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from fmo_bench.kernels.simd.jit import SPACING, inlined, part_range, part_row
from fmo_bench.kernels.simd.thread_pool import parallel
from fmo_bench.model.arrays import Floats, Indices

# Along a line, a row has its entries in this many consecutive columns.
WINDOW = 3


class Segments(NamedTuple):
    """The stretches of a lattice's lines on which the unknowns are consecutive."""

    bounds: Indices  # (lines + 1,), into the others
    places: Indices  # where each starts on its line
    firsts: Indices  # its first unknown
    lengths: Indices


def _segments(lattice: Indices) -> Segments:
    starts, ends = lattice >= 0, lattice >= 0
    apart = (np.diff(lattice) != 1) | ~starts[:, :-1]
    starts[:, 1:] &= apart
    ends[:, :-1] &= apart
    lines, places = np.nonzero(starts)
    bounds = np.searchsorted(lines, np.arange(len(lattice) + 1))
    fields = bounds, places, lattice[lines, places], np.nonzero(ends)[1] + 1 - places
    return Segments(*(each.astype(np.int32) for each in fields))


class Factors(NamedTuple):
    """A `BoxTransfer` as the kernel takes it."""

    lines: Indices  # (target lines, any): the source lines that each combines
    shares: Floats  # their weights, with zeros to fill up
    windows: Indices  # (target places,): the first of the source places that each combines
    weights: Floats  # (target places, WINDOW)
    source: Segments
    target: Segments
    work: Floats  # (spaced parts, source places + WINDOW)


def _padded_rows(matrix: sp.csr_array) -> tuple[Indices, Floats]:
    """The columns and values of each row, filled up with zeros."""
    lengths = np.diff(matrix.indptr)
    used = np.arange(lengths.max()) < lengths[:, None]
    columns, values = np.zeros(used.shape, np.int32), np.zeros(used.shape)
    columns[used], values[used] = matrix.indices, matrix.data
    return columns, values


class BoxTransfer:
    """The matrix `across` ⊗ `along`, from the unknowns of one lattice to those of another.

    `target` and `source` (lines, places) hold those unknowns, or −1. Like a sparse array, it has
    products with vectors, rows by number, and a transpose.
    """

    def __init__(
        self, across: sp.csr_array, along: sp.csr_array, target: Indices, source: Indices
    ) -> None:
        self._parts = across, along, target, source
        self.shape = int(target.max()) + 1, int(source.max()) + 1
        self.nnz = across.nnz * source.shape[1] + WINDOW * target.size
        """The multiplications in a product."""

    @property
    def T(self) -> "BoxTransfer":
        across, along, target, source = self._parts
        return BoxTransfer(across.T.tocsr(), along.T.tocsr(), source, target)

    @cached_property
    def _factors(self) -> Factors:
        across, along, target, source = self._parts
        entries, windows = along.tocoo(), np.minimum.reduceat(along.indices, along.indptr[:-1])
        weights = np.zeros((len(windows), WINDOW))
        weights[entries.row, entries.col - windows[entries.row]] = entries.data
        lines, shares = _padded_rows(across)
        segments, work = (_segments(source), _segments(target)), np.empty((0, 0))
        return Factors(lines, shares, windows.astype(np.int32), weights, *segments, work)

    def factors(self, parts: int) -> Factors:
        room = SPACING * parts, self._parts[3].shape[1] + WINDOW
        return self._factors._replace(work=np.zeros(room))

    def __matmul__(self, x: Floats) -> Floats:
        out = np.empty(self.shape[0])
        box_product(self.factors(1), x, False, out, 1, 1)
        return out

    def __getitem__(self, rows: np.ndarray) -> sp.csr_array:
        factors, segments = self._factors, self._factors.target
        order = np.argsort(segments.firsts)
        own = order[np.searchsorted(segments.firsts[order], rows, side="right") - 1]
        lines = np.searchsorted(segments.bounds, own, side="right") - 1
        places = segments.places[own] + rows - segments.firsts[own]
        reached, weights = _padded_rows(self._parts[1])
        columns = self._parts[3][factors.lines[lines, :, None], reached[places, None]]
        values = factors.shares[lines, :, None] * weights[places, None]
        kept = (columns >= 0) & (values != 0)
        starts = np.append(0, kept.sum(axis=(1, 2)).cumsum()).astype(np.int32)
        return sp.csr_array((values[kept], columns[kept], starts), (len(rows), self.shape[1]))

    def tocsr(self) -> sp.csr_array:
        return self[np.arange(self.shape[0])].sorted_indices()


@inlined
def _combine_lines(matrix: Factors, x: Floats, line: int, work: Floats) -> None:
    source = matrix.source
    for each in range(len(work)):
        work[each] = 0.0
    for entry in range(matrix.lines.shape[1]):
        other, share = matrix.lines[line, entry], matrix.shares[line, entry]
        for segment in range(source.bounds[other], source.bounds[other + 1] if share else 0):
            place, first = np.uintp(source.places[segment]), np.uintp(source.firsts[segment])
            for n in range(np.uintp(source.lengths[segment])):
                work[place + n] += share * x[first + n]


@inlined
def _interpolate_line(matrix: Factors, work: Floats, line: int, add: bool, out: Floats) -> None:
    target = matrix.target
    for segment in range(target.bounds[line], target.bounds[line + 1]):
        place, first = np.uintp(target.places[segment]), np.uintp(target.firsts[segment])
        for n in range(np.uintp(target.lengths[segment])):
            total, window = out[first + n] if add else 0.0, np.uintp(matrix.windows[place + n])
            for step in range(np.uintp(WINDOW)):
                total += matrix.weights[place + n, step] * work[window + step]
            out[first + n] = total


@parallel
def box_product(
    matrix: Factors, x: Floats, add: bool, out: Floats, parts: int, stripes: int, part: int
) -> None:
    """out = P x, or out += P x. The threads share the rows as in `stencils`."""
    work = matrix.work[part_row(part)]
    for piece in range(part, stripes * parts, parts):
        for line in range(*part_range(len(matrix.lines), piece, stripes * parts)):
            _combine_lines(matrix, x, line, work)
            _interpolate_line(matrix, work, line, add, out)


class Rows(NamedTuple):
    """A CSR matrix with unsigned indices, which Numba need not check for a sign."""

    starts: np.ndarray
    stops: np.ndarray
    columns: np.ndarray
    values: Floats


def plain_rows(matrix: sp.csr_array) -> Rows:
    starts, columns = matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32)
    return Rows(starts[:-1], starts[1:], columns, matrix.data)


@parallel
def row_product(
    matrix: Rows, x: Floats, add: bool, out: Floats, parts: int, stripes: int, part: int
) -> None:
    """As `box_product`, for the way from quadratic cells to their corners."""
    for piece in range(part, stripes * parts, parts):
        first, last = part_range(len(out), piece, stripes * parts)
        for row in range(np.uintp(first), np.uintp(last)):
            total = out[row] if add else 0.0
            for entry in range(np.uintp(matrix.starts[row]), np.uintp(matrix.stops[row])):
                total += matrix.values[entry] * x[matrix.columns[entry]]
            out[row] = total
