"""Multigrid's matrices on boxes whose elements have weights, so that no rows repeat.

Neighbouring rows still have their entries on the same diagonals. So each slice of WIDTH rows is
stored as pieces of diagonals, in single precision, and is applied with vector loads.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from fmo_bench.kernels.simd.jit import inlined, kernel, part_range
from fmo_bench.kernels.simd.lanes import WIDTH, Lanes, aligned_zeros, as_double
from fmo_bench.kernels.simd.thread_pool import parallel
from fmo_bench.kernels.simd.tiles import load, store
from fmo_bench.model.arrays import Floats, Indices


class Diagonals(NamedTuple):
    """The last slice ends at the last row, and so may overlap the one before it."""

    starts: Indices  # (slices + 1,), into `columns` and `values`
    columns: Indices  # where each piece starts, which may be up to WIDTH outside the matrix
    values: np.ndarray  # (pieces, lane)
    scale: float  # the factor on `values`, which keeps them within single precision's range
    damping: Floats  # (rows,): 1 / Σ|entries|


@kernel
def _fill(starts: Indices, columns: Indices, values: Floats, out: Diagonals, seen: Indices) -> None:
    """With no room for pieces, it only counts them. `seen` (rows + WIDTH,) enters as −1."""
    size, count = len(starts) - 1, 0
    for index in range(len(out.starts) - 1):
        for lane in range(WIDTH):
            row = min(index * WIDTH, size - WIDTH) + lane
            total = 0.0
            for entry in range(starts[row], starts[row + 1]):
                total += abs(values[entry])
                column = columns[entry] - lane
                if seen[column + WIDTH] < out.starts[index]:
                    seen[column + WIDTH], count = count, count + 1
                if len(out.columns):
                    out.columns[seen[column + WIDTH]] = column
                    out.values[seen[column + WIDTH], lane] = values[entry] / out.scale
            out.damping[row] = 1.0 / total
        out.starts[index + 1] = count


def as_diagonals(matrix: sp.csr_array) -> Diagonals:
    """Of a positive semidefinite matrix with at least WIDTH rows."""
    size = matrix.shape[0]
    rows = [each.astype(np.int32, copy=False) for each in (matrix.indptr, matrix.indices)]
    starts, scale = (
        np.zeros(-(-size // WIDTH) + 1, np.int32),
        2.0 ** math.frexp(matrix.data.max())[1],
    )
    for _ in ("count", "fill"):
        values = aligned_zeros(starts[-1], WIDTH, dtype=np.float32)
        stored = Diagonals(starts, np.empty(starts[-1], np.int32), values, scale, np.empty(size))
        _fill(*rows, matrix.data, stored, np.full(size + WIDTH, -1, np.int32))
    return stored


@inlined
def _piece_product(matrix: Diagonals, piece: int, x: Floats) -> Lanes:
    """In the precision of x."""
    return as_double(load(matrix.values, piece * WIDTH)) * load(x, matrix.columns[piece])


@parallel
def relax(
    matrix: Diagonals,
    x: Floats,
    b: Floats,
    weight: float,
    out: Floats,
    parts: int,
    stripes: int,
    part: int,
) -> None:
    """As `stencils.relax`. There must be WIDTH finite numbers before and after x."""
    for share in range(part, stripes * parts, parts):
        for index in range(*part_range(len(matrix.starts) - 1, share, stripes * parts)):
            row = min(index * WIDTH, len(x) - WIDTH)
            even = odd = 0.0 * load(x, row)  # in the precision of x
            first, last = matrix.starts[index], matrix.starts[index + 1]
            for piece in range(first, last - 1, 2):
                even += _piece_product(matrix, piece, x)
                odd += _piece_product(matrix, piece + 1, x)
            if (last - first) % 2:
                even += _piece_product(matrix, last - 1, x)
            result = load(b, row) - matrix.scale * (even + odd)
            if weight:
                result = load(x, row) + weight * load(matrix.damping, row) * result
            store(out, row, result)
