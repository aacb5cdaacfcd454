"""The product of two block sparse matrices. SciPy's is slower, and has one thread."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from fmo_bench.kernels.simd.crew import in_parts
from fmo_bench.kernels.simd.jit import inlined, inner, kernel, share
from fmo_bench.kernels.simd.native import bind
from fmo_bench.model.arrays import Floats, Indices


class BlockRows(NamedTuple):
    starts: Indices
    columns: Indices
    blocks: Floats  # (block, row, column)


@inlined
def _add_sized(left: Floats, right: Floats, total: Floats, depth: int, width: int) -> None:
    """With constant sizes the loops unroll. `width` is a multiple of 3."""
    for row in range(len(left)):
        for strip in range(width // 3):
            a, b, c = np.uintp(3 * strip), np.uintp(3 * strip + 1), np.uintp(3 * strip + 2)
            first, second, third = total[row, a], total[row, b], total[row, c]
            for index in range(depth):
                factor = left[row, index]
                first += factor * right[index, a]
                second += factor * right[index, b]
                third += factor * right[index, c]
            total[row, a], total[row, b], total[row, c] = first, second, third


@inlined
def _add_product(left: Floats, right: Floats, total: Floats) -> None:
    if right.shape == (3, 6):
        _add_sized(left, right, total, np.intp(3), np.intp(6))
    elif right.shape == (6, 6):
        _add_sized(left, right, total, np.intp(6), np.intp(6))
    else:
        _add_sized(left, right, total, *right.shape)


@inner
def _multiply_part(
    left: BlockRows, right: BlockRows, product: BlockRows, places: Indices, part: int
) -> None:
    place, counting = places[part], len(product.blocks) == 0
    for row in range(*share(len(left.starts) - 1, part, len(places))):
        first = np.intp(row if counting else product.starts[row])
        filled = 0
        for entry in range(left.starts[row], left.starts[row + 1]):
            middle = left.columns[entry]
            for other in range(right.starts[middle], right.starts[middle + 1]):
                column = right.columns[other]
                if place[column] < first:
                    place[column] = first if counting else first + filled
                    filled += 1
                if not counting:
                    product.columns[place[column]] = column
                    _add_product(
                        left.blocks[entry], right.blocks[other], product.blocks[place[column]]
                    )
        if counting:
            product.starts[row + 1] = filled


@kernel
def _multiply(left: BlockRows, right: BlockRows, product: BlockRows, places: Indices) -> None:
    """With no room for blocks, it only counts those of each row. `places` enter as −1."""
    in_parts(bind(_multiply_part, (left, right, product, places)), len(places))


def _block_rows(matrix: sp.bsr_array) -> BlockRows:
    starts, columns = (
        each.astype(np.int32, copy=False) for each in (matrix.indptr, matrix.indices)
    )
    return BlockRows(starts, columns, np.ascontiguousarray(matrix.data))


def block_product(left: sp.bsr_array, right: sp.bsr_array, parts: int) -> sp.bsr_array:
    factors, size = (_block_rows(left), _block_rows(right)), (left.blocksize[0], right.blocksize[1])
    starts = np.zeros(len(left.indptr), dtype=np.int32)
    for _ in ("count", "fill"):
        np.cumsum(starts, out=starts)
        product = BlockRows(starts, np.empty(starts[-1], np.int32), np.zeros((starts[-1], *size)))
        _multiply(*factors, product, np.full((parts, right.shape[1] // size[1]), -1, np.int32))
    return sp.bsr_array(product[::-1], shape=(left.shape[0], right.shape[1]))
