"""Sparse products for multigrid on irregular meshes, three rows at a time.

The rows of one node have the same columns. As a panel they share one list of them, and one load
of each x.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from fmo_bench.kernels.simd.intrinsics import UNROLLED, triple_products
from fmo_bench.kernels.simd.jit import inlined, kernel, part_range
from fmo_bench.kernels.simd.thread_pool import parallel
from fmo_bench.model.arrays import Floats, Indices

HEIGHT = 3


class RowPanels(NamedTuple):
    first_rows: Indices  # (panels + 1,)
    starts: Indices  # (panels + 1,), into `columns`
    columns: Indices
    values: np.ndarray  # HEIGHT for each of `columns`; zeros fill spare rows and columns
    scale: float  # the factor on `values`, which keeps them within single precision's range
    damping: Floats  # (rows,): 1 / Σ|entries|


@kernel
def _group_rows(starts: Indices, columns: Indices, first_rows: Indices) -> int:
    """Start a panel at each row that cannot join the one above; return their number."""
    count = 0
    for row in range(len(starts) - 1):
        length = starts[row + 1] - starts[row]
        joins = count > 0 and row - first_rows[count - 1] < HEIGHT
        joins = joins and length == starts[row] - starts[row - 1]
        these, above = columns[starts[row] :], columns[starts[row] - length * joins :]
        for entry in range(length * joins):
            joins &= these[entry] == above[entry]
        if not joins:
            first_rows[count] = row
            count += 1
    first_rows[count] = len(starts) - 1
    return count


@parallel
def _fill(
    starts: Indices, columns: Indices, values: Floats, panels: RowPanels, parts: int, part: int
) -> None:
    shrink = 1.0 / panels.scale
    for panel in range(*part_range(len(panels.starts) - 1, part, parts)):
        first, start = panels.first_rows[panel], np.intp(panels.starts[panel])
        for row in range(first, panels.first_rows[panel + 1]):
            total = 0.0
            for index in range(starts[row + 1] - starts[row]):
                value = values[starts[row] + index]
                panels.columns[start + index] = columns[starts[row] + index]
                panels.values[HEIGHT * (start + index) + row - first] = value * shrink
                total += abs(value)
            panels.damping[row] = 1.0 / total


def as_panels(matrix: sp.csr_array, precision: type, parts: int = 1) -> RowPanels:
    starts, columns = (
        each.astype(np.int32, copy=False) for each in (matrix.indptr, matrix.indices)
    )
    first_rows = np.empty(len(starts), dtype=np.int32)
    first_rows = first_rows[: _group_rows(starts, columns, first_rows) + 1]
    lengths = -(-np.diff(starts)[first_rows[:-1]] // UNROLLED) * UNROLLED
    own = np.append(0, np.cumsum(lengths)).astype(np.int32)
    size = int(own[-1])
    values: np.ndarray = np.zeros(HEIGHT * size + 1, precision)
    scale = 2.0 ** math.frexp(max(matrix.data.max(), -matrix.data.min()))[1]
    panels = RowPanels(
        first_rows, own, np.zeros(size, np.int32), values, scale, np.empty(matrix.shape[0])
    )
    _fill(starts, columns, matrix.data, panels, parts)
    return panels


@inlined
def _products(matrix: RowPanels, panel: int, x: Floats) -> tuple[float, float, float]:
    start, stop = matrix.starts[panel], matrix.starts[panel + 1]
    first, second, third = triple_products(matrix.values, matrix.columns, x, start, stop)
    return matrix.scale * first, matrix.scale * second, matrix.scale * third


@parallel
def relax(
    matrix: RowPanels,
    x: Floats,
    b: Floats,
    weight: float,
    out: Floats,
    parts: int,
    stripes: int,
    part: int,
) -> None:
    """As `stencils.relax`."""
    for panel in range(*part_range(len(matrix.starts) - 1, part, parts)):
        products, first = _products(matrix, panel, x), matrix.first_rows[panel]
        for row in range(first, matrix.first_rows[panel + 1]):
            rest = b[row] - products[row - first]
            out[row] = x[row] + weight * matrix.damping[row] * rest if weight else rest


@parallel
def transfer(
    matrix: RowPanels, x: Floats, add: bool, out: Floats, parts: int, stripes: int, part: int
) -> None:
    """As `transfers.box_product`."""
    for panel in range(*part_range(len(matrix.starts) - 1, part, parts)):
        products, first = _products(matrix, panel, x), matrix.first_rows[panel]
        for row in range(first, matrix.first_rows[panel + 1]):
            out[row] = products[row - first] + (out[row] if add else 0.0)
