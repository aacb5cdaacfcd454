"""Cutting each cell of a mesh into children, with supports and loads passed on to them."""

import itertools
from typing import NamedTuple

import numpy as np

from fmo_bench.fem.elements.reference import shape_functions
from fmo_bench.fem.mesh.domain import Cells, blocks_of, position
from fmo_bench.fem.mesh.topology import part_of, sharing
from fmo_bench.model.arrays import Floats, Indices
from fmo_bench.model.cell_types import (
    COMPLETE,
    FACES,
    SIMPLICES,
    corner_count,
    corner_weights,
    dimension_of,
    linear_type,
    reference_nodes,
    sides,
)
from fmo_bench.model.conditions import Conditions, Patch
from fmo_bench.support.errors import InputError

# Times this, the corners' weights in every node of a child are whole numbers.
DENOMINATOR = 192

# Among a complete quadratic cell's nodes: the corners of its children, by their type.
_HALVES = {
    "triangle": {"triangle": [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]},
    "tetra": {
        "tetra": [
            *([0, 4, 6, 7], [4, 1, 5, 8], [6, 5, 2, 9], [7, 8, 9, 3]),
            *([6, 8, 4, 5], [6, 8, 5, 9], [6, 8, 9, 7], [6, 8, 7, 4]),
        ]
    },
    "wedge": {
        "wedge": [
            *([0, 6, 8, 12, 15, 17], [6, 1, 7, 15, 13, 16], [8, 7, 2, 17, 16, 14]),
            *([12, 15, 17, 3, 9, 11], [15, 13, 16, 9, 4, 10], [17, 16, 14, 11, 10, 5]),
            *([6, 7, 8, 15, 16, 17], [15, 16, 17, 9, 10, 11]),
        ]
    },
    "pyramid": {
        "pyramid": [
            *([0, 5, 13, 8, 9], [5, 1, 6, 13, 10], [13, 6, 2, 7, 11], [8, 13, 7, 3, 12]),
            *([9, 10, 11, 12, 4], [9, 12, 11, 10, 13]),
        ],
        "tetra": [[5, 9, 10, 13], [6, 10, 11, 13], [7, 11, 12, 13], [8, 12, 9, 13]],
    },
}
# A simplex with less than this share of its parent's mean volume per child has collapsed.
_FLAT = 1e-9


class Cut(NamedTuple):
    """How the cells of one type are cut."""

    kind: str
    """Of the children."""
    corners: Floats
    """(variants, children, corners, dimension), in the parent's reference coordinates."""
    variant_of: Indices | int = 0
    """Each cell's variant."""


def node_keys(corners: Indices, weights: Floats) -> np.ndarray:
    """A 64-bit key for each point that has these weights on a cell's corners.

    It is the weighted sum of random tags of the corners, so neighbouring cells agree on it.
    """
    tags = np.random.default_rng(0).integers(2**64, size=corners.max() + 1, dtype=np.uint64)
    return tags[corners] @ np.rint(DENOMINATOR * weights).astype(np.uint64).T


class _Children(NamedTuple):
    """The children of one type that the cells of one type have."""

    kind: str
    nodes: Indices
    first_parent: int
    cut: Cut
    variant_of: Indices


class Subdivision:
    """A mesh whose cells are cut into children: its `points`, `cells` and each cell's parent.

    The parents' nodes keep their numbers, and children of one type follow their parents' order.
    """

    def __init__(self, points: Floats, cells: Cells, cuts: dict[str, list[Cut]]) -> None:
        groups = [
            _Children(kind, nodes, first, cut, np.broadcast_to(cut.variant_of, len(nodes)))
            for kind, nodes, first in blocks_of(cells)
            for cut in cuts[kind]
        ]
        kinds = [group.cut.kind for group in groups]
        self._groups = sorted(groups, key=lambda group: kinds.index(group.cut.kind))
        parents = [
            (group.first_parent + np.arange(len(group.nodes))).repeat(group.cut.corners.shape[1])
            for group in self._groups
        ]
        self._first_children = np.cumsum([0, *map(len, parents[:-1])])
        self.parents = np.concatenate(parents)
        self.points, self.cells = self._number(points)

    def _number(self, points: Floats) -> tuple[Floats, Cells]:
        old_keys = np.zeros(len(points), dtype=np.uint64)
        keys, places, layouts = [old_keys], [points], []
        for kind, nodes, _, cut, variant_of in self._groups:
            corners = nodes[:, : corner_count(kind)]
            old_keys[nodes] = node_keys(corners, corner_weights(kind, reference_nodes(kind)))
            wanted = corner_weights(cut.kind, reference_nodes(cut.kind)) @ cut.corners
            at, layout = np.unique(wanted.reshape(-1, points.shape[1]), axis=0, return_inverse=True)
            starts = sum(map(len, keys)) + len(at) * np.arange(len(nodes))
            layouts.append(starts[:, None, None] + layout.reshape(wanted.shape[:3])[variant_of])
            keys.append(node_keys(corners, corner_weights(kind, at)).ravel())
            places.append((shape_functions(kind, at)[0] @ points[nodes]).reshape(-1, at.shape[1]))
        _, firsts, labels = np.unique(np.concatenate(keys), return_index=True, return_inverse=True)
        kept = np.sort(firsts)
        numbers = np.searchsorted(kept, firsts).astype(np.int32)[labels]
        children: dict[str, list[Indices]] = {}
        for group, layout in zip(self._groups, layouts, strict=True):
            nodes = numbers[layout].reshape(-1, layout.shape[2])
            children.setdefault(group.cut.kind, []).append(nodes)
        cells = {kind: np.concatenate(blocks) for kind, blocks in children.items()}
        return np.concatenate(places)[kept], cells

    def conditions(self, given: Conditions) -> Conditions:
        """The same supports and loads, on the children."""
        return given.mapped(self._patch)

    def _patch(self, patch: Patch) -> Patch:
        if patch.dimension == 0:
            return patch
        owners, numbers, values = [], [], []
        for group, first_child in zip(self._groups, self._first_children, strict=True):
            cells = patch.owners - group.first_parent
            owned = (cells >= 0) & (cells < len(group.nodes))
            own, cells = part_of(patch, owned), cells[owned]
            weights = _side_weights(group.kind, group.cut, patch.dimension)
            within = (weights.sum(axis=-1) > 1 - 1e-9).all(axis=-1)
            member, child, side = np.nonzero(within[group.variant_of[cells], own.sides])
            owners.append(first_child + cells[member] * within.shape[2] + child)
            numbers.append(side)
            if own.vectors is not None:
                variant = group.variant_of[cells[member]]
                values.append(
                    weights[variant, own.sides[member], child, side] @ own.vectors[member]
                )
        elements, own_sides = (np.concatenate(each).astype(np.int32) for each in (owners, numbers))
        found = Patch(
            patch.dimension, elements, own_sides, np.concatenate(values) if values else None
        )
        # Several children share an edge of a solid.
        return part_of(found, sharing(self.cells, found)[0]) if patch.dimension == 1 else found


def _side_weights(kind: str, cut: Cut, dimension: int) -> Floats:
    """The weights of a parent's side's corners in those of its children's sides.

    The axes: variant, parent's side, child, child's side, the latter's corner, the former's corner.
    """
    of_parent, of_child = (sides(linear_type(each), dimension) for each in (kind, cut.kind))
    if dimension == 2 < dimension_of(kind):
        of_parent, of_child = (table[:, [0, 1, 2, -1]] for table in (of_parent, of_child))
    distinct = np.diff(of_parent, prepend=-1) != 0
    weights = corner_weights(kind, cut.corners[:, :, of_child])
    return np.moveaxis(weights[..., of_parent] * distinct, -2, 1)


def raised_in_order(points: Floats, cells: Cells) -> Subdivision:
    """Each cell as a complete quadratic one."""
    cuts = {
        kind: [Cut(COMPLETE[linear_type(kind)], reference_nodes(linear_type(kind))[None, None])]
        for kind in cells
    }
    return Subdivision(points, cells, cuts)


def halved(points: Floats, cells: Cells) -> Subdivision:
    """Complete quadratic cells of half the size, which keep a curved cell's shape."""
    cuts = {}
    for kind in cells:
        linear, corners = linear_type(kind), reference_nodes(linear_type(kind))
        if linear in _HALVES:
            nodes = reference_nodes(COMPLETE[linear])
            children = {own: nodes[table] for own, table in _HALVES[linear].items()}
        else:
            children = {linear: (corners[:, None] + corners) / 2}
        cuts[kind] = [Cut(COMPLETE[own], places[None]) for own, places in children.items()]
    return Subdivision(points, cells, cuts)


def split_at_centroids(points: Floats, cells: Cells) -> Subdivision:
    """Split each simplex at its centroid. Child p has the centroid in place of corner p."""
    (kind,) = cells
    corners = reference_nodes(kind)
    children = np.where(np.eye(len(corners), dtype=bool)[..., None], corners.mean(axis=0), corners)
    return Subdivision(points, cells, {kind: [Cut(kind, children[None])]})


def into_simplices(points: Floats, cells: Cells, origin: str) -> Subdivision:
    """Two triangles for a quadrilateral, and up to six tetrahedra for a solid. No node is added."""
    cuts = {}
    for kind, nodes in cells.items():
        if kind in SIMPLICES.values():
            cuts[kind] = [Cut(kind, reference_nodes(kind)[None, None])]
        else:
            cuts[kind] = [_two_triangles(points[nodes]) if kind == "quad" else _cone(kind, nodes)]
    split = Subdivision(points, cells, cuts)
    corners = points[split.cells[SIMPLICES[points.shape[1]]]]
    volumes = np.linalg.det(corners[:, 1:] - corners[:, :1])
    if (bad := volumes <= _FLAT * np.bincount(split.parents, volumes)[split.parents]).any():
        raise InputError(
            f"{origin}: mesh: the cell near {position(corners[bad.argmax()].mean(axis=0))} is too "
            "distorted to be split into simplices. Remesh there, or with simplices."
        )
    return split


def _two_triangles(corners: Floats) -> Cut:
    """Cut quadrilaterals along the diagonal that makes the smaller triangle larger."""
    variants = np.array([[[0, 1, 2], [0, 2, 3]], [[0, 1, 3], [1, 2, 3]]])
    triangles = corners[:, variants]
    smaller = np.linalg.det(triangles[..., 1:, :] - triangles[..., :1, :]).min(axis=2)
    second = smaller[:, 1] > smaller[:, 0] * (1 + 1e-6)
    return Cut("triangle", reference_nodes("quad")[variants], second.astype(np.int32))


def _cone(kind: str, nodes: Indices) -> Cut:
    """Tetrahedra from the lowest-numbered corner over the far faces.

    Every face is then halved from its own lowest-numbered corner, so neighbours agree on it.
    """
    variants: list[list[list[int]]] = []
    variant_of, apexes = np.zeros(len(nodes), dtype=np.int32), nodes.argmin(axis=1)
    for apex in range(nodes.shape[1]):
        far = [face for face in FACES[kind] if apex not in face]
        quads, own = [face for face in far if len(face) == 4], apexes == apex
        for face in quads:
            variant_of[own] = 2 * variant_of[own] + nodes[own][:, face].argmin(axis=1) % 2
        variant_of[own] += len(variants)
        for turns in itertools.product((0, 1), repeat=len(quads)):
            rings = [np.roll(face, -turn) for face, turn in zip(quads, turns, strict=True)]
            halves = [tuple(ring[half]) for ring in rings for half in ([0, 1, 2], [0, 2, 3])]
            variants.append([[apex, *face] for face in (*halves, *far[len(quads) :])])
    return Cut("tetra", reference_nodes(kind)[np.array(variants)], variant_of)
