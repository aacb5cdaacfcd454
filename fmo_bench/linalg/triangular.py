"""Solves with a Cholesky factor that is made once and used often.

CHOLMOD calls BLAS for every supernode, which takes several times as long as the work in the small
supernodes of a mesh.
"""

from typing import Any, NamedTuple

import numpy as np

from fmo_bench.kernels.simd.intrinsics import prefetch
from fmo_bench.kernels.simd.jit import inlined, kernel, reducing
from fmo_bench.model.arrays import Floats, Indices, Integers


class Supernodes(NamedTuple):
    """The factor L D Lᵀ by columns. Those of a supernode share the rows of its first."""

    firsts: Indices  # (supernodes + 1,): each one's first column
    row_starts: Integers  # (supernodes + 1,), into `rows`
    rows: Indices
    starts: Integers  # (columns + 1,), into `values`
    values: Floats  # each column from its diagonal down
    scales: Floats  # (columns,): 1 over the diagonal of L
    pivots: Floats  # (columns,): 1 over that of D


def as_supernodes(starts: Integers, rows: Integers, values: Floats, unit: bool) -> Supernodes:
    """From a factor in CSC. With `unit`, its diagonal is that of D; else D = I."""
    lengths, columns = np.diff(starts), np.arange(len(starts) - 1)
    # A column's rows are among those of its parent, so equal counts mean equal rows.
    parents = rows[np.minimum(starts[:-2] + 1, len(rows) - 1)]
    joins = (lengths[:-1] == lengths[1:] + 1) & (parents == columns[1:])
    firsts = np.flatnonzero(np.r_[True, ~joins, True]).astype(np.int32)
    counts = lengths[firsts[:-1]]
    row_starts = np.append(0, counts.cumsum())
    places = np.arange(row_starts[-1]) + (starts[firsts[:-1]] - row_starts[:-1]).repeat(counts)
    inverses, ones = 1 / values[starts[:-1]], np.ones(len(columns))
    diagonals = (ones, inverses) if unit else (inverses, ones)
    return Supernodes(
        firsts, row_starts, rows[places].astype(np.int32), starts.copy(), values, *diagonals
    )


@inlined
def _gather(factor: Supernodes, node: int, x: Floats, work: Floats) -> tuple[Any, Any]:
    """Copy the supernode's rows of x to `work`; return where they are listed, and their number."""
    start = np.uintp(factor.row_starts[node])
    count = np.uintp(factor.row_starts[node + 1]) - start
    for n in range(count):
        work[n] = x[np.uintp(factor.rows[start + n])]
    return start, count


@reducing
def _forward(factor: Supernodes, node: int, x: Floats, work: Floats) -> None:
    (start, count), first = _gather(factor, node, x, work), np.uintp(factor.firsts[node])
    for own in range(np.uintp(factor.firsts[node + 1]) - first):
        shift = np.uintp(factor.starts[first + own]) - own
        for n in range(np.intp(own), np.intp(count), 8):
            prefetch(factor.values, np.intp(shift) + n + 1024)
        solved = work[own] * factor.scales[first + own]
        for n in range(own + np.uintp(1), count):
            work[n] -= solved * factor.values[shift + n]
        work[own] = solved * factor.pivots[first + own]
    for n in range(count):
        x[np.uintp(factor.rows[start + n])] = work[n]


@reducing
def _backward(factor: Supernodes, node: int, x: Floats, work: Floats) -> None:
    (_, count), first = _gather(factor, node, x, work), np.uintp(factor.firsts[node])
    for column in range(factor.firsts[node + 1] - 1, factor.firsts[node] - 1, -1):
        own = np.uintp(column) - first
        shift, total = np.uintp(factor.starts[first + own]) - own, 0.0
        for n in range(np.intp(own), np.intp(count), 8):
            prefetch(factor.values, np.intp(shift) + n - 1024)
        for n in range(own + np.uintp(1), count):
            total += work[n] * factor.values[shift + n]
        work[own] = x[first + own] = (work[own] - total) * factor.scales[first + own]


@kernel
def substitute(factor: Supernodes, sides: Floats, work: Floats) -> None:
    """Replace each row of `sides` by its solution. `work` has room for one."""
    count = len(factor.firsts) - 1
    for node in range(count):
        for j in range(len(sides)):
            _forward(factor, node, sides[j], work)
    for node in range(count - 1, -1, -1):
        for j in range(len(sides)):
            _backward(factor, node, sides[j], work)
