"""Multigrid's matrices on boxes, with each run of equal rows stored once.

On a regular grid most rows repeat the row above them, shifted by one column. Such a run is one
stencil and is applied with vector loads. Any other row is a run of length one.

Each thread takes its part of each of `stripes` ranges of the rows. With one stripe for each
component it keeps to one region of a box, and that region stays in its cache.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp

from fmo_bench.kernels.simd.jit import inlined, part_range, reducing
from fmo_bench.kernels.simd.lanes import WIDTH, Lanes
from fmo_bench.kernels.simd.thread_pool import parallel
from fmo_bench.kernels.simd.tiles import lane_of, load, store
from fmo_bench.linalg.multigrid.transfers import BoxTransfer
from fmo_bench.model.arrays import Floats, Indices, Mask

# Relative to the largest entry of its row, an entry this small is what cancellation left of a zero.
ROUNDING = 1e-14
# Two rows count as equal if their products with a random vector agree this well.
AGREEMENT = 1e-12
# A thread takes all stripes of so many rows before it moves on, since they read the same x.
SLICE_ROWS = 20_000

TransferMatrix: TypeAlias = sp.csr_array | BoxTransfer


class Stencils(NamedTuple):
    first_rows: Indices  # (runs + 1,)
    starts: Indices  # (runs + 1,), into `offsets` and `values`
    offsets: Indices  # column − row
    values: Floats
    damping: Floats  # (runs,): 1 / Σ|entries|, so that damping · A has no eigenvalue above 1
    by_vectors: Mask  # (runs,): it has several rows, and its vectors reach no further than x


@inlined
def _relaxed(x: Floats, row: int, step: float, residual: Lanes) -> Lanes:
    return load(x, row) + step * residual if step else residual


@inlined
def _relax_by_vectors(
    offsets: Indices, values: Floats, rows: tuple, x: Floats, b: Floats, step: float, out: Floats
) -> None:
    row, stop = rows
    while stop - row > 2 * WIDTH:  # four vectors share each entry; the last may overlap
        at = (
            row,
            row + WIDTH,
            min(row + 2 * WIDTH, stop - WIDTH),
            min(row + 3 * WIDTH, stop - WIDTH),
        )
        sums = load(b, at[0]), load(b, at[1]), load(b, at[2]), load(b, at[3])
        for entry in range(np.uintp(len(values))):
            value, offset = values[entry], offsets[entry]
            sums = (
                sums[0] - value * load(x, at[0] + offset),
                sums[1] - value * load(x, at[1] + offset),
                sums[2] - value * load(x, at[2] + offset),
                sums[3] - value * load(x, at[3] + offset),
            )
        for n in range(4):
            store(out, at[n], _relaxed(x, at[n], step, sums[n]))
        row += 4 * WIDTH
    if row < stop:
        first, last = max(rows[0], min(row, stop - WIDTH)), max(rows[0], stop - WIDTH)
        one, other = load(b, first), load(b, last)
        for entry in range(np.uintp(len(values))):
            one -= values[entry] * load(x, first + offsets[entry])
            other -= values[entry] * load(x, last + offsets[entry])
        if first + WIDTH <= stop:
            store(out, first, _relaxed(x, first, step, one))
            store(out, last, _relaxed(x, last, step, other))
        for lane in range(stop - first if first + WIDTH > stop else 0):
            out[first + lane] = lane_of(_relaxed(x, first, step, one), lane)


@reducing
def _row_product(offsets: Indices, values: Floats, row: int, x: Floats) -> float:
    total = 0.0
    for entry in range(np.uintp(len(values))):
        total += values[entry] * x[np.uintp(row + offsets[entry])]
    return total


@inlined
def _relax_piece(
    matrix: Stencils, x: Floats, b: Floats, weight: float, out: Floats, part: int, parts: int
) -> None:
    for run in range(*part_range(len(matrix.damping), part, parts)):
        offsets = matrix.offsets[matrix.starts[run] : matrix.starts[run + 1]]
        values = matrix.values[matrix.starts[run] : matrix.starts[run + 1]]
        first, last = np.intp(matrix.first_rows[run]), np.intp(matrix.first_rows[run + 1])
        step = weight * matrix.damping[run]
        if matrix.by_vectors[run]:
            _relax_by_vectors(offsets, values, (first, last), x, b, step, out)
            continue
        for row in range(first, last):
            residual = b[row] - _row_product(offsets, values, row, x)
            out[row] = x[row] + step * residual if step else residual


@parallel
def relax(
    matrix: Stencils,
    x: Floats,
    b: Floats,
    weight: float,
    out: Floats,
    parts: int,
    stripes: int,
    part: int,
) -> None:
    """out = x + weight · damping · (b − A x), or the residual b − A x if `weight` is 0."""
    slices = 1 + len(x) // (parts * SLICE_ROWS)
    for own in range(part * slices, (part + 1) * slices):
        for piece in range(own, stripes * parts * slices, parts * slices):
            _relax_piece(matrix, x, b, weight, out, piece, stripes * parts * slices)


class StencilMatrix:
    """A square matrix that holds only the first row of each run of equal rows."""

    def __init__(self, new: Mask, firsts: sp.csr_array) -> None:
        """`new` marks the rows that start a run, and `firsts` holds them."""
        sizes, lengths = np.abs(firsts.data), np.diff(firsts.indptr)
        largest = np.maximum.reduceat(sizes, firsts.indptr[:-1])
        firsts.data[sizes < ROUNDING * largest.repeat(lengths)] = 0.0
        firsts.eliminate_zeros()
        self._firsts, self.shape = firsts, (len(new), len(new))
        first_rows, lengths = np.flatnonzero(new), np.diff(firsts.indptr)
        self._heights = np.diff(first_rows, append=len(new))
        self._last_columns = np.maximum.reduceat(firsts.indices, firsts.indptr[:-1])
        inside = np.maximum(self._last_columns, first_rows) + WIDTH <= len(new)
        self.stencils = Stencils(
            np.append(first_rows, len(new)).astype(np.int32),
            firsts.indptr.astype(np.int32),
            (firsts.indices - first_rows.repeat(lengths)).astype(np.int32),
            firsts.data,
            1 / np.add.reduceat(np.abs(firsts.data), firsts.indptr[:-1]),
            (self._heights >= WIDTH) | (self._heights > 1) & inside,
        )
        self.nnz = int(lengths.astype(np.int64) @ self._heights)

    @property
    def damping(self) -> Floats:
        """Of every row."""
        return self.stencils.damping.repeat(self._heights)

    def __getitem__(self, chosen: np.ndarray) -> sp.csr_array:
        runs = np.searchsorted(self.stencils.first_rows, chosen, side="right") - 1
        rows = self._firsts[runs]
        shifts = (chosen - self.stencils.first_rows[runs]).astype(rows.indices.dtype)
        rows.indices += shifts.repeat(np.diff(rows.indptr))
        return rows

    def tocsr(self) -> sp.csr_array:
        return self[np.arange(self.shape[0])]

    def coarsened(
        self, prolongation: TransferMatrix, restriction: TransferMatrix
    ) -> "StencilMatrix":
        """The Galerkin matrix R·A·P. A product with a random vector shows which rows repeat."""
        probe = np.random.default_rng(0).standard_normal(prolongation.shape[1] + 1)
        # Seen from one row further down, the first of these vectors is the second.
        above, below = (
            restriction @ self._negated(prolongation @ each) for each in (probe[1:], probe[:-1])
        )
        new = np.append(True, ~(np.abs(below[1:] - above[:-1]) < AGREEMENT * np.abs(below[1:])))
        firsts = restriction[np.flatnonzero(new)]
        coarse = StencilMatrix(new, _times(_times(firsts, self), prolongation))
        if coarse._is_within_bounds():
            return coarse
        return StencilMatrix(
            np.ones_like(new), restriction.tocsr() @ self.tocsr() @ prolongation.tocsr()
        )

    def _negated(self, x: Floats) -> Floats:
        out = np.empty_like(x)
        relax(self.stencils, x, np.zeros_like(x), 0.0, out, 1, 1)
        return out

    def _is_within_bounds(self) -> bool:
        """The probe cannot see a tiny entry, and the kernels check no index."""
        return bool((self._last_columns + self._heights <= self.shape[1]).all())


def _times(left: sp.csr_array, right: StencilMatrix | TransferMatrix) -> sp.csr_array:
    """left · right, forming only the rows of `right` that are needed."""
    needed = np.zeros(left.shape[1], dtype=bool)
    needed[left.indices] = True
    rows = np.flatnonzero(needed)
    return left[:, rows] @ right[rows]
