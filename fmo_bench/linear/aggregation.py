"""Coarser levels of any mesh, by smoothed aggregation of its nodes. pyamg finds the aggregates."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp
from pyamg.aggregation import fit_candidates, standard_aggregation
from scipy.sparse.linalg import spsolve

from fmo_bench.kernels.block_products import block_product
from fmo_bench.linear.coarsening import COARSEST_UNKNOWNS
from fmo_bench.linear.multigrid import Descent
from fmo_bench.model.arrays import Floats, Indices
from fmo_bench.model.conditions import body_motions
from fmo_bench.model.links import expansion
from fmo_bench.model.mesh import Mesh

# Jacobi's step is this over the largest eigenvalue, as this many steps of the power method find it.
DAMPING, POWER_STEPS = 1.4, 5


def rigid_motions(mesh: Mesh, unknowns: int) -> Floats:
    """(unknowns, 3 or 6): translations and rotations, as nearly as the unknowns allow."""
    points = (mesh.points - mesh.points.mean(axis=0)) / np.ptp(mesh.points, axis=0).max()
    moved = expansion(mesh.node_dofs, mesh.links, unknowns)
    projected = moved.T @ body_motions(points).reshape(points.size, -1)
    if mesh.links is None:
        return np.asarray(projected)
    return np.asarray(
        spsolve((moved.T @ moved + 1e-12 * sp.eye_array(unknowns)).tocsc(), projected)
    )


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


def _by_nodes(matrix: sp.csr_array, places: Indices, size: int, dimension: int) -> sp.bsr_array:
    order = np.argsort(places)
    rows = matrix if (np.diff(order) == 1).all() else matrix[order]
    starts = np.zeros(size + 1, dtype=np.int32)
    starts[places[order] + 1] = np.diff(rows.indptr)
    spread = rows.data, places[rows.indices], np.cumsum(starts, dtype=np.int32)
    return sp.csr_array(spread, shape=(size, size)).tobsr((dimension, dimension))


def aggregation_levels(matrix: sp.csr_array, mesh: Mesh, parts: int) -> Iterator[Descent]:
    """It works on whole nodes, which is several times faster than on single unknowns."""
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
        blocked = block_product(smoothed.T, block_product(blocked, smoothed, parts), parts)
        up, coarse = smoothed.tocsr()[used], blocked.tocsr()
        used = np.flatnonzero(coarse.diagonal() > 0)  # a small aggregate cannot carry every motion
        if len(used) < coarse.shape[0]:
            up, coarse = up[:, used], coarse[used][:, used]
        yield Descent(up, coarse)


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
