"""Coarser levels from the geometry: halved boxes, and the corners of quadratic cells."""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce

import numpy as np
import scipy.sparse as sp

from fmo_bench.linalg.multigrid.transfers import BoxTransfer
from fmo_bench.model.arrays import Floats
from fmo_bench.model.cell_types import node_parents
from fmo_bench.model.mesh import Mesh, contraction, expansion, first_order_mesh

COARSEST_UNKNOWNS = 600
# An axis is halved only while its cells are at most this much longer than the shortest ones.
STRETCH = 1.5
# Fewer cells across a slender body would lock in bending. Its factor is a narrow band anyway.
FEWEST_CELLS = 2


def _line_interpolation(positions: Floats) -> tuple[sp.csr_array, Floats]:
    """Linear interpolation from every other node of a line, and those nodes."""
    count = len(positions)
    coarse = positions[np.unique(np.append(np.arange(0, count, 2), count - 1))]
    left = np.minimum(np.arange(count) // 2, len(coarse) - 2)
    fraction = (positions - coarse[left]) / np.diff(coarse)[left]
    entries = np.stack([1 - fraction, fraction], 1).ravel(), np.stack([left, left + 1], 1).ravel()
    matrix = sp.csr_array((*entries, np.arange(0, 2 * count + 1, 2)), (count, len(coarse)))
    matrix.eliminate_zeros()
    return matrix, coarse


def box_prolongations(mesh: Mesh) -> Iterator[BoxTransfer]:
    """From fine to coarse. Coarse unknowns are numbered by component, then by node."""
    assert mesh.grid is not None
    lengths = np.ptp(mesh.points, axis=0)
    lines = [np.arange(cells + 1.0) for cells in mesh.grid]
    fine = np.moveaxis(mesh.lattice_dofs(), -1, 0).reshape(-1, len(lines[0]))
    while fine.max() >= COARSEST_UNKNOWNS:
        cells = np.array([len(line) - 1 for line in lines])
        spacing = lengths / cells
        halved = (spacing <= STRETCH * spacing.min()) & (cells > FEWEST_CELLS)
        if not halved.any():
            return
        factors = [sp.eye_array(len(line), format="csr") for line in lines]
        for axis in np.flatnonzero(halved):
            factors[axis], lines[axis] = _line_interpolation(lines[axis])
        along, *others = *factors, sp.eye_array(len(lines), format="csr")
        across = reduce(lambda fast, slow: sp.kron(slow, fast, format="csr"), others)
        # Coarse functions are cut off at supports and voids, which need not lie on their grid.
        free = across.T @ (fine >= 0) @ along > 0
        coarse = (free.cumsum().reshape(free.shape) * free - 1).astype(np.int32, order="C")
        yield BoxTransfer(across, along, fine, coarse)
        fine = coarse


def linear_level(mesh: Mesh, unknowns: int) -> tuple[sp.csr_array, Mesh]:
    """For quadratic cells: the prolongation from their corners, and the corners' mesh."""
    linear = first_order_mesh(mesh)
    at_corners = expansion(linear.node_dofs, linear.links, unknowns)
    # A tied corner may follow middle nodes, whose unknowns are no part of the coarse level.
    in_middles = np.isin(np.arange(unknowns), np.setdiff1d(mesh.node_dofs, linear.node_dofs))
    kept = np.flatnonzero((np.bincount(at_corners.indices, minlength=unknowns) > 0) & ~in_middles)
    number_of = np.full(unknowns + 1, -1, dtype=np.int32)
    number_of[kept] = np.arange(len(kept))
    means = sp.kron(_corner_means(mesh, linear), sp.eye_array(mesh.points.shape[1]), format="csr")
    to_unknowns, corners = contraction(mesh.node_dofs, mesh.links, unknowns), at_corners[:, kept]
    if in_middles[at_corners.indices].any():
        corners += at_corners[:, in_middles] @ (to_unknowns[in_middles] @ (means @ corners))
    prolongation = to_unknowns @ (means @ corners)
    prolongation.sort_indices()
    links = linear.links and linear.links._replace(dofs=number_of[linear.links.dofs])
    return prolongation, replace(linear, node_dofs=number_of[linear.node_dofs], links=links)


def _corner_means(mesh: Mesh, linear: Mesh) -> sp.csr_array:
    """(nodes, corners): each node as the mean of the corners in whose middle it lies."""
    rows, columns, weights = [], [], []
    seen = np.zeros(len(mesh.points), dtype=bool)
    for (kind, nodes), corners in zip(mesh.cells.items(), linear.cells.values(), strict=True):
        for column, parents in enumerate(node_parents(kind)):
            own, cells = np.unique(nodes[:, column], return_index=True)
            own, cells = own[~seen[own]], cells[~seen[own]]
            seen[own] = True
            rows.append(own.repeat(len(parents)))
            columns.append(corners[cells][:, parents].ravel())
            weights.append(np.full(len(rows[-1]), 1 / len(parents)))
    entries = np.concatenate(weights), (np.concatenate(rows), np.concatenate(columns))
    return sp.csr_array(entries, (len(mesh.points), len(linear.points)))
