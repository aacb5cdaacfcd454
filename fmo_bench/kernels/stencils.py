"""Sparse products for multigrid on boxes, with runs of equal rows stored once.

On a regular grid most rows repeat the row above them, shifted by one column. Such a run is one
stencil and is applied with vector loads. Any other row is a run of length one.

Each thread takes its share of each of `stripes` stretches of the rows. With one stripe per
component it keeps to one region of a box, and that region stays in its cache.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from fmo_bench.kernels.simd.crew import in_parts
from fmo_bench.kernels.simd.jit import inlined, inner, kernel, share
from fmo_bench.kernels.simd.lanes import WIDTH, splat
from fmo_bench.kernels.simd.native import bind
from fmo_bench.kernels.simd.tiles import load, store
from fmo_bench.model.arrays import Floats, Indices

Sharing = tuple[int, int]
"""Parts and stripes."""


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
    for run in range(*share(len(matrix.damping), part, parts)):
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


@inner
def _relax_part(
    matrix: Stencils, x: Floats, b: Floats, weight: float, out: Floats, sharing: Sharing, part: int
) -> None:
    parts, stripes = sharing
    for piece in range(part, stripes * parts, parts):
        _relax_piece(matrix, x, b, weight, out, piece, stripes * parts)


@kernel
def relax(
    matrix: Stencils, x: Floats, b: Floats, weight: float, out: Floats, sharing: Sharing
) -> None:
    """out = x + weight · damping · (b − A x), or the residual b − A x if `weight` is 0."""
    in_parts(bind(_relax_part, (matrix, x, b, weight, out, sharing)), sharing[0])


@inlined
def _transfer_piece(matrix: Rows, x: Floats, add: bool, out: Floats, part: int, parts: int) -> None:
    first, last = share(len(out), part, parts)
    for row in range(np.uintp(first), np.uintp(last)):
        total = out[row] if add else 0.0
        for entry in range(np.uintp(matrix.starts[row]), np.uintp(matrix.stops[row])):
            total += matrix.values[entry] * x[matrix.columns[entry]]
        out[row] = total


@inner
def _transfer_part(
    matrix: Rows, x: Floats, add: bool, out: Floats, sharing: Sharing, part: int
) -> None:
    parts, stripes = sharing
    for piece in range(part, stripes * parts, parts):
        _transfer_piece(matrix, x, add, out, piece, stripes * parts)


@kernel
def transfer(matrix: Rows, x: Floats, add: bool, out: Floats, sharing: Sharing) -> None:
    """out = P x, or out += P x."""
    in_parts(bind(_transfer_part, (matrix, x, add, out, sharing)), sharing[0])
