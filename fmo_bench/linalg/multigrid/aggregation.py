"""Coarser levels of any mesh, by smoothed aggregation of its nodes. pyamg finds the aggregates."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from pyamg.aggregation import fit_candidates, standard_aggregation

from fmo_bench.kernels.simd.jit import inlined, part_range
from fmo_bench.kernels.simd.thread_pool import parallel
from fmo_bench.linalg.multigrid.coarsening import COARSEST_UNKNOWNS
from fmo_bench.linalg.multigrid.cycle import Transfer
from fmo_bench.model.arrays import Floats, Indices
from fmo_bench.model.conditions import body_motions
from fmo_bench.model.mesh import Mesh, contraction

# Jacobi's step is this over the largest eigenvalue, as this many steps of the power method find it.
DAMPING, POWER_STEPS = 1.4, 5
# PᵀA is formed for this many aggregates at a time. All of it would be larger than A.
STRIP = 128


def rigid_motions(mesh: Mesh, unknowns: int) -> Floats:
    """(unknowns, 3 or 6): translations and rotations, as nearly as the unknowns allow."""
    points = (mesh.points - mesh.points.mean(axis=0)) / np.ptp(mesh.points, axis=0).max()
    fields = body_motions(points).reshape(points.size, -1)
    return np.asarray(contraction(mesh.node_dofs, mesh.links, unknowns) @ fields)


def _places(mesh: Mesh, unknowns: int) -> tuple[np.ndarray, int]:
    """Each unknown's place in a vector with every component of its node, and that one's length."""
    dimension = mesh.node_dofs.shape[1]
    nodes = mesh.node_dofs[(mesh.node_dofs >= 0).any(axis=1)]
    nodes = nodes[np.argsort(nodes.max(axis=1))].ravel()
    places = np.full(unknowns + 1, -1, dtype=np.int32)
    places[nodes] = np.arange(len(nodes))
    linked = np.flatnonzero(places[:-1] < 0)  # they belong to no node, and make up their own
    places[linked] = len(nodes) + np.arange(len(linked))
    return places[:-1], len(nodes) + -(-len(linked) // dimension) * dimension


def _chosen_rows(matrix: sp.csr_array, rows: np.ndarray) -> sp.csr_array:
    """`matrix[rows]`, with no copy if that is all of it."""
    return matrix if np.array_equal(rows, np.arange(matrix.shape[0])) else matrix[rows]


def _by_nodes(matrix: sp.csr_array, places: Indices, size: int, dimension: int) -> sp.bsr_array:
    order = np.argsort(places)
    rows = _chosen_rows(matrix, order)
    starts = np.zeros(size + 1, dtype=np.int32)
    starts[places[order] + 1] = np.diff(rows.indptr)
    spread = rows.data, places[rows.indices], np.cumsum(starts, dtype=np.int32)
    return sp.csr_array(spread, shape=(size, size)).tobsr((dimension, dimension))


def aggregation_levels(matrix: sp.csr_array, mesh: Mesh, parts: int) -> Iterator[Transfer]:
    """The transfers from fine to coarse. Whole nodes are several times faster than unknowns."""
    dimension = mesh.points.shape[1]
    used, size = _places(mesh, matrix.shape[0])
    motions = np.zeros((size, 3 * dimension - 3))
    motions[used] = rigid_motions(mesh, matrix.shape[0])
    blocked = _by_nodes(matrix, used, size, dimension)
    while len(used) > COARSEST_UNKNOWNS:
        nodes = len(blocked.indptr) - 1
        pattern = np.ones(len(blocked.indices)), blocked.indices, blocked.indptr
        aggregates = standard_aggregation(sp.csr_array(pattern, shape=(nodes, nodes)))[0]
        if not aggregates.nnz or aggregates.shape[1] * motions.shape[1] >= len(used):
            return
        tentative, motions = fit_candidates(aggregates, motions)
        smoothed = _smoothed(blocked, tentative, parts)
        blocked = coarse_matrix(blocked, smoothed, parts)
        prolongation, coarse = _chosen_rows(smoothed.tocsr(), used), blocked.tocsr()
        del smoothed, tentative  # the caller's work on this level needs the room
        used = np.flatnonzero(coarse.diagonal() > 0)  # a small aggregate cannot carry every motion
        if len(used) < coarse.shape[0]:
            prolongation, coarse = prolongation[:, used], coarse[used][:, used]
        yield Transfer(prolongation, coarse)


def _smoothed(matrix: sp.bsr_array, tentative: sp.bsr_array, parts: int) -> sp.bsr_array:
    """After one step of Jacobi's method, which leaves the rigid motions as they are."""
    diagonal = matrix.diagonal()
    inverse = np.divide(1, diagonal, out=np.zeros_like(diagonal), where=diagonal > 0)
    vector = np.random.default_rng(0).standard_normal(len(diagonal))
    for _ in range(POWER_STEPS):
        force = matrix @ vector
        largest, vector = vector @ force / (vector**2 @ diagonal), inverse * force
    change = block_product(matrix, tentative, parts)
    steps = (DAMPING / largest * inverse).reshape(-1, change.blocksize[0], 1)
    change.data *= steps.repeat(np.diff(change.indptr), axis=0)
    return tentative - change


class BlockRows(NamedTuple):
    starts: Indices
    columns: Indices
    blocks: Floats  # (block, row, column)


@inlined
def _add_sized(left: Floats, right: Floats, total: Floats, depth: int, width: int) -> None:
    """With constant sizes the loops unroll."""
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
        for column in range(width - width % 3, width):
            for index in range(depth):
                total[row, column] += left[row, index] * right[index, column]


@inlined
def _add_product(left: Floats, right: Floats, total: Floats) -> None:
    if right.shape == (3, 6):
        _add_sized(left, right, total, np.intp(3), np.intp(6))
    elif right.shape == (3, 3):
        _add_sized(left, right, total, np.intp(3), np.intp(3))
    elif right.shape == (6, 6):
        _add_sized(left, right, total, np.intp(6), np.intp(6))
    else:
        _add_sized(left, right, total, *right.shape)


@parallel
def _multiply(
    left: BlockRows, right: BlockRows, product: BlockRows, places: Indices, parts: int, part: int
) -> None:
    """With no room for blocks, it only counts those of each row. `places` enter as −1."""
    place, counting = places[part], len(product.blocks) == 0
    for row in range(*part_range(len(left.starts) - 1, part, parts)):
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


def _block_rows(matrix: sp.bsr_array) -> BlockRows:
    starts, columns = (
        each.astype(np.int32, copy=False) for each in (matrix.indptr, matrix.indices)
    )
    return BlockRows(starts, columns, np.ascontiguousarray(matrix.data))


def block_product(left: sp.bsr_array, right: sp.bsr_array, parts: int) -> sp.bsr_array:
    """left · right of two block sparse matrices. SciPy's is slower, and has one thread."""
    factors, size = (_block_rows(left), _block_rows(right)), (left.blocksize[0], right.blocksize[1])
    starts = np.zeros(len(left.indptr), dtype=np.int32)
    for _ in ("count", "fill"):
        np.cumsum(starts, out=starts)
        product = BlockRows(starts, np.empty(starts[-1], np.int32), np.zeros((starts[-1], *size)))
        _multiply(
            *factors, product, np.full((parts, right.shape[1] // size[1]), -1, np.int32), parts
        )
    return sp.bsr_array(product[::-1], shape=(left.shape[0], right.shape[1]))


def coarse_matrix(matrix: sp.bsr_array, prolongation: sp.bsr_array, parts: int) -> sp.bsr_array:
    """PᵀAP."""
    restriction, strips = prolongation.T, []
    for first in range(0, len(restriction.indptr) - 1, STRIP):
        starts = restriction.indptr[first : first + STRIP + 1]
        own = slice(starts[0], starts[-1])
        rows = restriction.data[own], restriction.indices[own], starts - starts[0]
        shape = ((len(starts) - 1) * restriction.blocksize[0], matrix.shape[0])
        partial = block_product(sp.bsr_array(rows, shape=shape), matrix, parts)
        strips.append(block_product(partial, prolongation, parts))
    lengths = np.concatenate([[0], *(np.diff(strip.indptr) for strip in strips)])
    blocks, columns = (
        np.concatenate([getattr(strip, name) for strip in strips]) for name in ("data", "indices")
    )
    return sp.bsr_array((blocks, columns, lengths.cumsum()), shape=(restriction.shape[0],) * 2)
