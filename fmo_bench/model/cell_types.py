"""Cells of first and second order, under meshio's names and in VTK's node order."""

from functools import cache
from itertools import groupby
from typing import NamedTuple

import numpy as np

from fmo_bench.model.arrays import Floats, Indices

_SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
CORNERS: dict[str, list[tuple[int, ...]]] = {
    "vertex": [()],
    "line": [(0,), (1,)],
    "triangle": [(0, 0), (1, 0), (0, 1)],
    "quad": [*_SQUARE],
    "tetra": [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)],
    "hexahedron": [(x, y, z) for z in (0, 1) for x, y in _SQUARE],
    "wedge": [(x, y, z) for z in (0, 1) for x, y in [(0, 0), (1, 0), (0, 1)]],
    "pyramid": [*((x, y, 0) for x, y in _SQUARE), (0, 0, 1)],
}
Corners = tuple[int, ...]
_RING = [(0, 1), (1, 2), (2, 3), (3, 0)]
EDGES: dict[str, list[Corners]] = {
    "line": [(0, 1)],
    "triangle": [(0, 1), (1, 2), (2, 0)],
    "quad": [*_RING],
    "tetra": [(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)],
    "hexahedron": [*_RING, *((a + 4, b + 4) for a, b in _RING), *((a, a + 4) for a in range(4))],
    "wedge": [(0, 1), (1, 2), (2, 0), (3, 4), (4, 5), (5, 3), (0, 3), (1, 4), (2, 5)],
    "pyramid": [*_RING, *((a, 4) for a in range(4))],
}
# Like a plane cell's edges, they run so that their normals point out of a positive cell.
FACES: dict[str, list[Corners]] = {
    "tetra": [(0, 2, 1), (0, 1, 3), (1, 2, 3), (2, 0, 3)],
    "hexahedron": [
        (3, 0, 4, 7),
        (1, 2, 6, 5),
        (0, 1, 5, 4),
        (2, 3, 7, 6),
        (0, 3, 2, 1),
        (4, 5, 6, 7),
    ],
    "wedge": [(0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5), (0, 2, 1), (3, 4, 5)],
    "pyramid": [(0, 3, 2, 1), *((a, b, 4) for a, b in _RING)],
}
WITH_MIDSIDES = {
    "line": "line3",
    "triangle": "triangle6",
    "quad": "quad8",
    "tetra": "tetra10",
    "hexahedron": "hexahedron20",
    "wedge": "wedge15",
    "pyramid": "pyramid13",
}
COMPLETE = WITH_MIDSIDES | {
    "quad": "quad9",
    "hexahedron": "hexahedron27",
    "wedge": "wedge18",
    "pyramid": "pyramid14",
}
SIMPLICES = {1: "line", 2: "triangle", 3: "tetra"}
KINDS = {*WITH_MIDSIDES, *WITH_MIDSIDES.values(), *COMPLETE.values()}


def linear_type(kind: str) -> str:
    """The type of first order that has the same corners."""
    return kind.rstrip("0123456789")


def corner_count(kind: str) -> int:
    return len(CORNERS[linear_type(kind)])


def dimension_of(kind: str) -> int:
    return len(CORNERS[linear_type(kind)][0])


@cache
def node_parents(kind: str) -> list[Corners]:
    """For each node, the corners in whose middle it lies."""
    linear, corners = linear_type(kind), tuple(range(corner_count(kind)))
    parents = [*((corner,) for corner in corners), *EDGES[linear], *FACES.get(linear, []), corners]
    return parents[: int(kind.removeprefix(linear) or len(corners))]


def reference_nodes(kind: str) -> Floats:
    """(nodes, dimension), in the unit simplex or the unit cube."""
    corners = np.array(CORNERS[linear_type(kind)], dtype=float)
    return np.array([corners[list(parents)].mean(axis=0) for parents in node_parents(kind)])


def corner_weights(kind: str, at: Floats) -> Floats:
    """(..., corners): the shape functions of first order at reference points (..., dimension)."""
    if linear_type(kind) in SIMPLICES.values():
        return np.concatenate([1 - at.sum(axis=-1, keepdims=True), at], axis=-1)
    if linear_type(kind) == "wedge":
        base, height = corner_weights("triangle", at[..., :2]), at[..., 2:]
        return np.concatenate([base * (1 - height), base * height], axis=-1)
    if linear_type(kind) == "pyramid":
        x, y, z = np.moveaxis(at, -1, 0)
        twist = x * y / np.where(z < 1, 1 - z, 1)
        return np.stack([1 - x - y - z + twist, x - twist, twist, y - twist, z], axis=-1)
    at = at[..., None, :]
    return np.where(CORNERS[linear_type(kind)], at, 1 - at).prod(axis=-1)


def nodes_between(kind: str, corner_sets: list[Corners]) -> list[int]:
    """The node in the middle of each set of corners."""
    numbers = {frozenset(parents): node for node, parents in enumerate(node_parents(kind))}
    return [numbers[frozenset(corners)] for corners in corner_sets]


class Sides(NamedTuple):
    """A cell's edges or faces of one type."""

    kind: str
    nodes: Indices
    """(sides, nodes), counted within the cell."""
    first: int
    """The number of the first of them among all the cell's sides."""


@cache
def side_groups(kind: str, dimension: int) -> list[Sides]:
    """A cell's edges (1) or faces (2), or the cell itself. Wedges and pyramids have two groups."""
    linear = linear_type(kind)
    if dimension == dimension_of(kind):
        return [Sides(kind, np.arange(len(node_parents(kind)), dtype=np.int32)[None], 0)]
    groups: list[Sides] = []
    for corners, listed in groupby(EDGES[linear] if dimension == 1 else FACES[linear], len):
        side_kind = {2: "line", 3: "triangle", 4: "quad"}[corners]
        if kind != linear:
            side_kind = (COMPLETE if kind == COMPLETE[linear] else WITH_MIDSIDES)[side_kind]
        nodes = np.array([_nodes_on(kind, side_kind, side) for side in listed], dtype=np.int32)
        groups.append(Sides(side_kind, nodes, sum(len(each.nodes) for each in groups)))
    return groups


@cache
def sides(kind: str, dimension: int) -> Indices:
    """The nodes of all those sides in one table. A shorter row repeats its last node."""
    tables = [group.nodes for group in side_groups(kind, dimension)]
    width = max(table.shape[1] for table in tables)
    return np.vstack(
        [np.pad(each, [(0, 0), (0, width - each.shape[1])], "edge") for each in tables]
    )


def mirrored(kind: str) -> list[int]:
    """The order of nodes that turns a cell inside out."""
    corners = CORNERS[linear_type(kind)]
    return _nodes_on(kind, kind, tuple(corners.index((y, x, *rest)) for x, y, *rest in corners))


def _nodes_on(kind: str, part_kind: str, corners: Corners) -> list[int]:
    parents = [tuple(corners[index] for index in own) for own in node_parents(part_kind)]
    return nodes_between(kind, parents)
