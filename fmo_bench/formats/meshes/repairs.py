"""Repairs of a raw mesh: coincident nodes, collapsed cells and mirrored cells."""

import itertools
from collections.abc import Iterator
from functools import cache

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from fmo_bench.fem.elements.reference import (
    determinants,
    jacobians,
    shape_functions,
    stiffness_rule,
)
from fmo_bench.fem.mesh.domain import chunks, position
from fmo_bench.formats.meshes.raw import MeshError, RawMesh, joined
from fmo_bench.model.arrays import Floats, Indices, Integers, Mask
from fmo_bench.model.cell_types import (
    EDGES,
    WITH_MIDSIDES,
    corner_count,
    linear_type,
    mirrored,
    nodes_between,
    reference_nodes,
)
from fmo_bench.support.conventions import LARGEST

# For each corner of a collapsed cell, the corner of the simpler one.
_PATTERNS: dict[str, dict[str, tuple[int, ...]]] = {
    "quad": {"triangle": (0, 1, 2, 2)},
    "hexahedron": {
        "wedge": (0, 1, 2, 2, 3, 4, 5, 5),
        "pyramid": (0, 1, 2, 3, 4, 4, 4, 4),
        "tetra": (0, 1, 2, 2, 3, 3, 3, 3),
    },
    "wedge": {"tetra": (0, 1, 2, 3, 3, 3), "pyramid": (0, 1, 4, 3, 2, 4)},
    "pyramid": {"tetra": (0, 1, 2, 2, 3)},
}

# The sine of an angle, or a ratio of lengths, below which a cell has collapsed.
_FLAT = 1e-9
# How far past a straight angle the rounding of a file's coordinates may push a corner.
_STRAIGHT = 1e-5


def coincidence(raw: RawMesh) -> float:
    """The distance within which two nodes are one: a short field's rounding, well inside a cell."""
    points, shortest, extent = raw.points, np.inf, 0.0
    solids = [
        (kind, nodes) for kind, nodes in raw.blocks if len(nodes) and linear_type(kind) in EDGES
    ]
    if solids:
        used = points[joined(nodes[:, : corner_count(kind)] for kind, nodes in solids)]
        if not np.abs(used).max() <= LARGEST:
            raise MeshError("a node's coordinate is NaN or infinite, or too large. Mend it.")
        extent = float(np.ptp(used, axis=0).max())
    for kind, nodes in solids:
        for a, b in EDGES[linear_type(kind)]:
            lengths = np.linalg.norm(points[nodes[:, a]] - points[nodes[:, b]], axis=1)
            shortest = lengths.min(initial=shortest, where=lengths > 1e-9 * extent)
    return min(1e-5 * extent, 1e-2 * shortest)


def merged_nodes(raw: RawMesh, merge: bool) -> Integers:
    """For each node, the first of those that are tied to it or, with `merge`, coincide with it."""
    count, pairs = len(raw.points), [np.empty((0, 2), np.int64), *raw.ties]
    if merge:
        from scipy.spatial import KDTree  # slow to load, and few meshes need it

        # A reference node stays apart, even where it lies on the mesh.
        used = np.setdiff1d(joined(nodes for kind, nodes in raw.blocks if kind != "vertex"), [-1])
        reach = coincidence(raw)
        if not np.abs(raw.points[used]).max() <= LARGEST:
            raise MeshError("a node's coordinate is NaN or infinite, or too large. Mend it.")
        # Equal points first, so that a heap of them is not searched pair by pair.
        places, firsts, labels = np.unique(
            raw.points[used], axis=0, return_index=True, return_inverse=True
        )
        pairs.append(np.column_stack([used, used[firsts][labels]]))
        pairs.append(used[firsts][KDTree(places).query_pairs(reach, output_type="ndarray")])
    if not len(ends := np.concatenate(pairs)):
        return np.arange(count)
    graph = sp.coo_array((np.ones(len(ends), dtype=bool), tuple(ends.T)), (count, count))
    labels = connected_components(graph, directed=False)[1]
    return np.unique(labels, return_index=True)[1][labels]


def uncollapsed(kind: str, nodes: Integers) -> Iterator[tuple[str, Integers, np.ndarray]]:
    """Cells with repeated corners as the simpler cells that they are.

    It yields types, their cells, and which of `nodes` those are. An unknown pattern is kept.
    """
    linear, corners = linear_type(kind), corner_count(kind)
    repeats = (np.diff(np.sort(nodes[:, :corners], axis=1), axis=1) == 0).any(axis=1)
    suspects, simpler = np.flatnonzero(repeats), []
    equal = nodes[suspects, :corners, None] == nodes[suspects, None, :corners]
    for target, pattern in _variants(linear) if len(suspects) else ():
        fits = (equal == np.equal.outer(pattern, pattern)).all(axis=(1, 2))
        if fits.any():
            columns = [pattern.index(corner) for corner in range(corner_count(target))]
            if kind != linear:
                ends = {frozenset(pattern[a] for a in edge): edge for edge in EDGES[linear]}
                columns += nodes_between(kind, [ends[frozenset(edge)] for edge in EDGES[target]])
                target = WITH_MIDSIDES[target]
            simpler.append((target, nodes[suspects[fits]][:, columns], suspects[fits]))
            suspects, equal = suspects[~fits], equal[~fits]
    repeats[suspects] = False
    if not repeats.all():
        yield kind, nodes[~repeats] if simpler else nodes, np.flatnonzero(~repeats)
    yield from simpler


@cache
def _variants(linear: str) -> list[tuple[str, tuple[int, ...]]]:
    """Each pattern, in every way in which the cell can be numbered."""
    edges = {frozenset(edge) for edge in EDGES[linear]}
    symmetries = [
        order
        for order in itertools.permutations(range(corner_count(linear)))
        if all(frozenset((order[a], order[b])) in edges for a, b in EDGES[linear])
    ]
    return [
        (target, tuple(pattern[corner] for corner in order))
        for target, pattern in _PATTERNS.get(linear, {}).items()
        for order in symmetries
    ]


def orient(points: Floats, kind: str, nodes: Indices) -> None:
    """Turn mirrored cells round, in place, and refuse those that their corners show to be bad."""
    linear = linear_type(kind)
    gradients = stiffness_rule(linear).gradients
    inner = len(gradients)
    if inner > 1:
        gradients = np.concatenate([gradients, shape_functions(linear, reference_nodes(linear))[1]])
    for chunk in chunks(len(nodes)):
        corners = points[nodes[chunk, : corner_count(kind)]]
        jacobian = jacobians(corners, gradients)
        lengths = np.linalg.norm(jacobian, axis=2)
        collapsed = lengths.min(axis=(1, 2)) <= _FLAT * lengths.max(axis=(1, 2))
        _refuse(collapsed, corners, kind, "degenerate: two of its corners coincide")
        sines = determinants(jacobian / lengths[:, :, None, :])
        inside_out = sines[:, :inner].sum(axis=1) < 0
        sines[inside_out] *= -1
        tangled, flat = sines.min(axis=1) < -_STRAIGHT, sines[:, :inner].min(axis=1) <= _FLAT
        if kind != linear:  # a curved cell may be sound where its corners alone are not
            own = np.flatnonzero((tangled | flat | inside_out) & (nodes[chunk].min(axis=1) >= 0))
            volumes = np.linalg.det(
                jacobians(points[nodes[chunk][own]], stiffness_rule(kind).gradients)
            )
            sound = (volumes > 0).all(axis=1) | (volumes < 0).all(axis=1)
            tangled[own[sound]] = flat[own[sound]] = False
            inside_out[own[sound]] = volumes[sound, 0] < 0
        _refuse(tangled, corners, kind, "tangled: it is twisted or concave")
        _refuse(flat, corners, kind, "degenerate: it has no area or volume")
        nodes[chunk][inside_out] = nodes[chunk][inside_out][:, mirrored(kind)]


def _refuse(bad: Mask, corners: Floats, kind: str, fault: str) -> None:
    if bad.any():
        centre = position(corners[bad.argmax()].mean(axis=0))
        raise MeshError(
            f"the {kind} cell at {centre} is {fault}. Check its nodes, or remesh there."
        )
