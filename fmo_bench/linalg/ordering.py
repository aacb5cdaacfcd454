"""Elimination orders that keep a Cholesky factor sparse."""

import math

import numpy as np
import scipy.sparse as sp

from fmo_bench.model.arrays import Floats, Indices
from fmo_bench.model.mesh import Mesh
from fmo_bench.model.problem import Problem
from fmo_bench.model.renumbering import element_centres
from fmo_bench.support.blas import kernels_by_instruction_set

with kernels_by_instruction_set():
    import cvxopt.amd
    import cvxopt.cholmod

LEAF_NODES = 8


def to_cvxopt(matrix: sp.sparray) -> cvxopt.spmatrix:
    entries = matrix.tocsc().tocoo()
    indices = (cvxopt.matrix(index.astype(np.int64)) for index in (entries.row, entries.col))
    return cvxopt.spmatrix(cvxopt.matrix(entries.data), *indices, entries.shape)


def minimum_degree(matrix: sp.csr_array) -> Indices:
    return np.array(cvxopt.amd.order(to_cvxopt(sp.tril(matrix))), dtype=np.int32).ravel()


def nested_dissection(mesh: Mesh) -> Indices:
    """The unknowns of a box: each half in turn, then the plane of nodes that parts them."""
    lattice = mesh.lattice_dofs()
    shape: tuple[int, ...] = lattice.shape[:-1]
    pieces = []
    pending: list[np.ndarray] = [np.arange(math.prod(shape)).reshape(shape)]
    while pending:
        nodes = pending.pop()
        longest = max(nodes.shape)
        if nodes.size > LEAF_NODES and longest > 2:
            nodes, middle = nodes.swapaxes(0, nodes.shape.index(longest)), longest // 2
            pending += [nodes[:middle], nodes[middle + 1 :]]
            nodes = nodes[middle]
        pieces.append(nodes.ravel())
    dofs = lattice.reshape(-1, len(shape))[np.concatenate(pieces[::-1])].ravel()
    return dofs[dofs >= 0].astype(np.int32)


def dissection(centres: Floats, dofs: Indices, unknowns: int) -> Indices:
    """Nested dissection of any mesh, from its elements' centres and unknowns.

    The elements are halved again and again across their longest extent. An unknown is eliminated
    with the smallest set that holds all its elements, after both halves of that set.
    """
    paths, members = np.zeros(len(centres), dtype=np.int64), np.arange(len(centres))
    starts = np.zeros(1, dtype=np.intp)
    for _ in range(math.ceil(math.log2(len(centres)))):
        sizes, own = np.diff(starts, append=len(centres)), centres[members]
        extents = np.maximum.reduceat(own, starts) - np.minimum.reduceat(own, starts)
        along = own[np.arange(len(own)), extents.argmax(axis=1).repeat(sizes)]
        order = np.lexsort([along, paths[members]])
        members, along = members[order], along[order]
        # Cells of one layer stay together, so that a regular mesh is cut along planes.
        cut = along[starts + sizes // 2] - 1e-9 * extents.max(axis=1)
        paths[members] = 2 * paths[members] + (along > cut.repeat(sizes))
        starts = np.flatnonzero(np.diff(paths[members], prepend=-1))
    first, last = np.full(unknowns + 1, paths.max()), np.zeros(unknowns + 1, dtype=np.int64)
    for column in dofs.T:
        np.minimum.at(first, column, paths)
        np.maximum.at(last, column, paths)
    heights = np.frexp((first ^ last)[:-1])[1].astype(np.int64)
    return np.lexsort([heights, last[:-1] | (1 << heights) - 1]).astype(np.int32)


def first_cut(centres: Floats, dofs: Indices, unknowns: int) -> int:
    """About how many unknowns `dissection` eliminates last, as one dense block."""
    along = centres[:, np.ptp(centres, axis=0).argmax()]
    beyond, sides = along > np.median(along), np.zeros((2, unknowns + 1), dtype=bool)
    sides[0, dofs[beyond]] = sides[1, dofs[~beyond]] = True
    return int(np.count_nonzero(sides[:, :-1].all(axis=0)))


def mesh_order(problem: Problem) -> Indices | None:
    """An order from the geometry, if there is any."""
    if (mesh := problem.mesh) is None:
        return None
    if mesh.grid and problem.elements == "linear":
        return nested_dissection(mesh)
    return dissection(element_centres(problem), problem.dofs, problem.N)
