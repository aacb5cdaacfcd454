"""What pictures and VTU files show of a design: surfaces, outlines and stiff directions."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.spatial import KDTree

from fmo_bench.fem.mesh.domain import by_cell_type, centres, chosen_cells
from fmo_bench.fem.mesh.topology import boundary, equal_rows, patch_blocks
from fmo_bench.model.arrays import Floats, Indices
from fmo_bench.model.cell_types import sides
from fmo_bench.model.mesh import Mesh, corner_cells
from fmo_bench.support.conventions import STRAIN_COMPONENTS

# An orthographic camera with z up: the way to the eye, and its right and up axes.
EYE = np.array([0.45, -0.8, 0.4]) / np.linalg.norm([0.45, -0.8, 0.4])
_RIGHT = np.cross([0, 0, 1], EYE) / np.hypot(*EYE[:2])
CAMERA = np.column_stack([_RIGHT, np.cross(EYE, _RIGHT)])
CREASE_COSINE = 0.8


class Surface(NamedTuple):
    """The outer faces of some solid cells."""

    corners: Floats
    """(faces, 4, 3)."""
    normals: Floats
    """(faces, 3): outward, of unit length."""
    elements: NDArray[np.intp]
    """(faces,): the element behind each face."""
    nodes: Indices
    """(faces, 4)."""


def spread(points: Floats, spacing: float, inset: bool) -> tuple[Floats, sp.csr_array]:
    """An even lattice over the points, and for each of its nodes the mean of the nearest points.

    It is centred, and ties are averaged, so mirror images get mirror images. With `inset` the
    nodes are the middles of its boxes, and else their corners. Nodes of empty boxes are left out.
    """
    low, extent = points.min(axis=0), np.ptp(points, axis=0)
    counts = np.maximum(np.rint(extent / spacing + 1e-6).astype(int) + (not inset), 1)
    steps = extent / np.maximum(counts - (not inset), 1)
    axes = [(np.arange(n) - (n - 1) / 2) * step for n, step in zip(counts, steps, strict=True)]
    lattice = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(low)) + low + extent / 2
    distances, nearest = KDTree(points, balanced_tree=False).query(
        lattice, k=list(range(1, 2 ** len(low) + 1))
    )
    offsets = np.abs(points[nearest[:, 0]] - lattice)
    near = (offsets <= 0.5001 * np.where(counts > 1, steps, np.inf)).all(axis=1)
    tied = distances[near] <= distances[near, :1] + 1e-6 * spacing
    rows, _ = np.nonzero(tied)
    entries = 1 / tied.sum(axis=1)[rows], (rows, nearest[near][tied])
    return lattice[near], sp.csr_array(entries, (len(tied), len(points)))


def surface(mesh: Mesh, chosen: NDArray[np.bool_]) -> Surface:
    """The faces that belong to just one of the chosen solid elements."""
    nodes, owners = [], []
    blocks = zip(
        corner_cells(mesh.cells).items(),
        by_cell_type(mesh.cells, np.arange(len(chosen))),
        strict=True,
    )
    for (kind, cells), elements in blocks:
        kept = chosen[elements]
        local = sides(kind, 2)
        # A triangle repeats its last node, so that all faces fit one array.
        nodes.append(cells[kept][:, local[:, [0, 1, 2, -1]]].reshape(-1, 4))
        owners.append(np.repeat(elements[kept], len(local)))
    faces = np.concatenate(nodes)
    # A sum of random tags names a face whatever its node order, and sorts far faster than rows.
    tags = np.random.default_rng(0).integers(2**61, size=len(mesh.points))
    keys = sum(tags[faces[:, corner]] for corner in range(3))
    keys += np.where(faces[:, 3] == faces[:, 2], 0, tags[faces[:, 3]])
    _, first, counts = np.unique(keys, return_index=True, return_counts=True)
    outer = first[counts == 1]
    corners, elements = mesh.points[faces[outer]], np.concatenate(owners)[outer]
    normals = np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1])
    outward = ((corners.mean(axis=1) - centres(mesh.points, mesh.cells)[elements]) * normals).sum(
        axis=1
    )
    normals *= (np.sign(outward) / np.linalg.norm(normals, axis=1))[:, None]
    return Surface(corners, normals, elements, faces[outer])


def outline(mesh: Mesh, chosen: NDArray[np.bool_]) -> Floats:
    """(segments, 2, d): the boundary of the chosen cells in 2-D, and its creases in 3-D."""
    if mesh.points.shape[1] == 2:
        cells = chosen_cells(mesh.cells, chosen)
        blocks = patch_blocks(cells, boundary(cells, len(mesh.points), 1))
        # An edge with a middle node is drawn through it.
        pairs = [
            nodes[:, [0, 2, 2, 1]].reshape(-1, 2) if kind == "line3" else nodes
            for kind, nodes, _ in blocks
        ]
        return mesh.points[np.concatenate(pairs)]
    faces = surface(mesh, chosen)
    edges = np.sort(np.stack([faces.nodes, np.roll(faces.nodes, 1, axis=1)], axis=2).reshape(-1, 2))
    first, labels = equal_rows(edges)
    normals = faces.normals.repeat(4, axis=0)
    creased = (normals * normals[first[labels]]).sum(axis=1) < CREASE_COSINE
    return mesh.points[edges[creased & (edges[:, 0] != edges[:, 1])]]


def principal_directions(design: Floats, strain: str) -> tuple[Floats, Floats]:
    """Unit directions (m, d, d), one per row, and the stiffness (m, d) along each, stiffest first.

    The directions are the axes of E's stiffest mode; with one load that mode is the stress.
    The stiffness along n is (n ⊗ n) : E : (n ⊗ n).
    """
    dimension = 2 if design.shape[1] == 3 else 3
    rows, columns = np.transpose(STRAIN_COMPONENTS[dimension])
    mandel = np.where(rows == columns, 1.0, np.sqrt(2))
    # Only in Mandel's orthonormal basis are the matrix's eigenvectors those of the tensor.
    tensor = design / np.outer(mandel, mandel) if strain == "paper" else design
    stiffest = np.linalg.eigh(tensor)[1][:, :, -1] / mandel
    mode = np.empty((len(design), dimension, dimension))
    mode[:, rows, columns] = mode[:, columns, rows] = stiffest
    directions = np.linalg.eigh(mode)[1].transpose(0, 2, 1)
    stretches = directions[:, :, rows] * directions[:, :, columns] * mandel
    stiffness = ((stretches @ tensor) * stretches).sum(axis=2)
    order = np.argsort(-stiffness, axis=1, kind="stable")
    return (
        np.take_along_axis(directions, order[:, :, None], axis=1),
        np.take_along_axis(stiffness, order, axis=1),
    )
