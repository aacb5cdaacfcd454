"""Multigrid's matrices on boxes, with each run of equal rows stored once.

On a regular grid most rows repeat the row above them, shifted by one column. Such a run is one
stencil and is applied with vector loads. Any other row is a run of length one.

Each thread takes its part of each of `stripes` ranges of the rows. With one stripe for each
component it keeps to one region of a box, and that region stays in its cache.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from fmo_bench.kernels.simd.jit import inlined, part_range
from fmo_bench.kernels.simd.lanes import WIDTH, splat
from fmo_bench.kernels.simd.thread_pool import parallel
from fmo_bench.kernels.simd.tiles import load, store
from fmo_bench.model.arrays import Floats, Indices, Mask

# Relative to the largest entry of its row, an entry this small is what cancellation left of a zero.
ROUNDING = 1e-14
# Two rows count as equal if their products with a random vector agree this well.
AGREEMENT = 1e-12


class Stencils(NamedTuple):
    first_rows: Indices  # (runs + 1,)
    starts: Indices  # (runs + 1,), into `offsets` and `values`
    offsets: Indices  # column − row
    values: Floats
    damping: Floats  # (runs,): 1 / Σ|entries|, so that damping · A has no eigenvalue above 1


class Rows(NamedTuple):
    """A CSR matrix with unsigned indices, which Numba need not check for a sign."""

    starts: np.ndarray
    stops: np.ndarray
    columns: np.ndarray
    values: Floats


def plain_rows(matrix: sp.csr_array) -> Rows:
    starts, columns = matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32)
    return Rows(starts[:-1], starts[1:], columns, matrix.data)


@inlined
def _relax_long_run(
    offsets: Indices, values: Floats, rows: tuple, x: Floats, b: Floats, step: float, out: Floats
) -> None:
    for start in range(rows[0], rows[1], WIDTH):
        row = min(start, rows[1] - WIDTH)  # the last vector overlaps the one before it
        even, odd = load(b, row), splat(0.0)
        for entry in range(0, len(values) - 1, 2):
            even -= values[entry] * load(x, row + offsets[entry])
            odd += values[entry + 1] * load(x, row + offsets[entry + 1])
        if len(values) % 2:
            even -= values[-1] * load(x, row + offsets[-1])
        store(out, row, load(x, row) + step * (even - odd) if step else even - odd)


@inlined
def _relax_piece(
    matrix: Stencils, x: Floats, b: Floats, weight: float, out: Floats, part: int, parts: int
) -> None:
    for run in range(*part_range(len(matrix.damping), part, parts)):
        offsets = matrix.offsets[matrix.starts[run] : matrix.starts[run + 1]]
        values = matrix.values[matrix.starts[run] : matrix.starts[run + 1]]
        first, last = np.intp(matrix.first_rows[run]), np.intp(matrix.first_rows[run + 1])
        step = weight * matrix.damping[run]
        if last - first >= WIDTH:
            _relax_long_run(offsets, values, (first, last), x, b, step, out)
            continue
        for row in range(first, last):
            even, odd = b[row], 0.0
            for pair in range(len(values) // 2):
                even -= values[2 * pair] * x[np.uintp(row + offsets[2 * pair])]
                odd += values[2 * pair + 1] * x[np.uintp(row + offsets[2 * pair + 1])]
            if len(values) % 2:
                even -= values[-1] * x[row + offsets[-1]]
            out[row] = x[row] + step * (even - odd) if step else even - odd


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
    for piece in range(part, stripes * parts, parts):
        _relax_piece(matrix, x, b, weight, out, piece, stripes * parts)


@inlined
def _transfer_piece(matrix: Rows, x: Floats, add: bool, out: Floats, part: int, parts: int) -> None:
    first, last = part_range(len(out), part, parts)
    for row in range(np.uintp(first), np.uintp(last)):
        total = out[row] if add else 0.0
        for entry in range(np.uintp(matrix.starts[row]), np.uintp(matrix.stops[row])):
            total += matrix.values[entry] * x[matrix.columns[entry]]
        out[row] = total


@parallel
def transfer(
    matrix: Rows, x: Floats, add: bool, out: Floats, parts: int, stripes: int, part: int
) -> None:
    """out = P x, or out += P x."""
    for piece in range(part, stripes * parts, parts):
        _transfer_piece(matrix, x, add, out, piece, stripes * parts)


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
        self.stencils = Stencils(
            np.append(first_rows, len(new)).astype(np.int32),
            firsts.indptr.astype(np.int32),
            (firsts.indices - first_rows.repeat(lengths)).astype(np.int32),
            firsts.data,
            1 / np.add.reduceat(np.abs(firsts.data), firsts.indptr[:-1]),
        )
        self._heights = np.diff(self.stencils.first_rows)
        self.nnz = int(lengths.astype(np.int64) @ self._heights)

    @property
    def damping(self) -> Floats:
        """Of every row."""
        return self.stencils.damping.repeat(self._heights)

    def rows(self, chosen: np.ndarray) -> sp.csr_array:
        runs = np.searchsorted(self.stencils.first_rows, chosen, side="right") - 1
        rows = self._firsts[runs]
        shifts = (chosen - self.stencils.first_rows[runs]).astype(rows.indices.dtype)
        rows.indices += shifts.repeat(np.diff(rows.indptr))
        return rows

    def tocsr(self) -> sp.csr_array:
        return self.rows(np.arange(self.shape[0]))

    def coarsened(self, prolongation: sp.csr_array, restriction: sp.csr_array) -> "StencilMatrix":
        """The Galerkin matrix R·A·P. A product with a random vector shows which rows repeat."""
        probe = np.random.default_rng(0).standard_normal(prolongation.shape[1] + 1)
        # Seen from one row further down, the first of these vectors is the second.
        above, below = (
            restriction @ self._negated(prolongation @ each) for each in (probe[1:], probe[:-1])
        )
        new = np.append(True, ~(np.abs(below[1:] - above[:-1]) < AGREEMENT * np.abs(below[1:])))
        firsts = restriction[np.flatnonzero(new)]
        reached = np.flatnonzero(np.bincount(firsts.indices, minlength=self.shape[0]))
        coarse = StencilMatrix(new, firsts[:, reached] @ self.rows(reached) @ prolongation)
        if coarse._is_within_bounds():
            return coarse
        return StencilMatrix(np.ones_like(new), restriction @ self.tocsr() @ prolongation)

    def _negated(self, x: Floats) -> Floats:
        out = np.empty_like(x)
        relax(self.stencils, x, np.zeros_like(x), 0.0, out, 1, 1)
        return out

    def _is_within_bounds(self) -> bool:
        """The probe cannot see a tiny entry, and the kernels check no index."""
        last = np.maximum.reduceat(self._firsts.indices, self._firsts.indptr[:-1])
        return bool((last + self._heights <= self.shape[1]).all())
