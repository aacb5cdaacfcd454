"""From a mesh as stated to a `Domain`: cells of one dimension, all of them sound."""

import logging
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fmo_bench.fem.cells import corner_cells
from fmo_bench.fem.domain import (
    RELATIVE_TOLERANCE,
    Domain,
    chunks,
    require_elements,
    selection_tolerance,
)
from fmo_bench.fem.lineage import Lineage
from fmo_bench.fem.topology import equal_node_sets, find_parts
from fmo_bench.fem.voids import without_unused_nodes
from fmo_bench.formats.meshes.collapsing import uncollapsed
from fmo_bench.formats.meshes.groups import with_groups
from fmo_bench.formats.meshes.joining import twins
from fmo_bench.formats.meshes.soundness import orient
from fmo_bench.formats.meshes.stated import FAMILIES, MeshFault, StatedMesh, block_starts, joined
from fmo_bench.model.arrays import Floats, Indices, Integers
from fmo_bench.model.cell_types import EDGES, KINDS, corner_count, family, node_parents
from fmo_bench.support.conventions import AXES, LARGEST, SMALLEST

_LOG = logging.getLogger("fmo_bench")


class _Solids(NamedTuple):
    """The cells of the highest dimension, with one type for a family."""

    cells: dict[str, Indices]
    element_of: Indices
    """For each stated cell; −1 for one of lower dimension, which only makes groups."""
    collapsed_wedges: bool


def clean(stated: StatedMesh, origin: str, second_order: bool, merge: bool = False) -> Domain:
    dimension = _checked_dimension(stated)
    twin = twins(stated, merge or stated.in_pieces)
    merged = _merged(stated, twin, origin, merge or stated.in_pieces)
    _note_outliers(merged, dimension, origin)
    cells, element_of, collapsed_wedges = _solids(merged, dimension, origin, second_order)
    whole = Domain(stated.points.astype(np.float64), cells, np.zeros(dimension))
    lineage = Lineage(
        points=np.pad(whole.points, [(0, 0), (0, 3 - whole.points.shape[1])]),
        numbers=np.arange(len(twin)) if stated.numbers is None else stated.numbers,
        instances=stated.instances,
        node_sets=stated.groups,
        axes=(),
        node_of=twin.astype(np.int32),
        between=_edge_ends(stated, dimension if not second_order else None),
        element_of=element_of,
        parents=np.arange(whole.m),
        deck=stated.deck,
    )
    whole = replace(whole, lineage=lineage, collapsed_wedges=collapsed_wedges)
    domain = without_unused_nodes(with_groups(whole, merged, element_of))
    axes = _axes(domain.points, dimension, origin)
    points = np.ascontiguousarray(domain.points[:, axes])
    for kind in cells:
        orient(points, kind, domain.cells[kind])
    assert domain.lineage is not None
    lineage.between[domain.lineage.node_of >= 0] = -1
    return replace(
        domain,
        points=points,
        tolerance=_tolerance(points, domain.cells, stated.points.dtype),
        parts=find_parts(points, domain.cells, origin),
        lineage=replace(domain.lineage, axes=axes),
    )


def _checked_dimension(stated: StatedMesh) -> int:
    blocks = [(kind, nodes) for kind, nodes in stated.blocks if len(nodes)]
    dimension = max((FAMILIES.get(family(kind), (3,))[0] for kind, _ in blocks), default=0)
    if dimension < 2:
        raise MeshFault(
            "holds no triangles, quadrilaterals or solid cells. Mesh the surface or "
            "volume, and in Gmsh give it a physical group too."
        )
    for kind, nodes in blocks:
        if family(kind) not in FAMILIES:
            raise MeshFault(f"holds cells of type {kind!r}, which are not supported. Remesh.")
        corners = FAMILIES[family(kind)][1]
        if nodes.ndim != 2 or nodes.shape[1] < corners:
            raise MeshFault(f"its cells of type {kind!r} lack nodes. Export the mesh again.")
        if nodes[:, :corners].min() < 0 or nodes.min() < -1 or nodes.max() >= len(stated.points):
            raise MeshFault("a cell uses a node that is not defined. Export the whole mesh again.")
    if stated.points.ndim != 2 or not dimension <= stated.points.shape[1] <= 3:
        raise MeshFault(f"its nodes need {dimension} coordinates each. Export the mesh again.")
    return dimension


def _merged(stated: StatedMesh, twin: Integers, origin: str, announce: bool) -> StatedMesh:
    count = np.count_nonzero(twin != np.arange(len(twin)))
    if count and announce:
        _LOG.warning("%s: %d nodes are merged with others that they coincide with.", origin, count)
    if not count:
        return stated
    blocks = [(kind, np.append(twin, -1)[nodes]) for kind, nodes in stated.blocks]
    return replace(
        stated, blocks=blocks, groups={name: twin[rows] for name, rows in stated.groups.items()}
    )


def _solids(stated: StatedMesh, dimension: int, origin: str, second_order: bool) -> _Solids:
    found: dict[str, list[tuple[Integers, np.ndarray]]] = {}
    starts, truncated, collapsed_wedges = block_starts(stated.blocks), set(), False
    for (kind, nodes), start in zip(stated.blocks, starts, strict=False):
        if not len(nodes) or FAMILIES[family(kind)][0] != dimension:
            continue
        if not (second_order and _is_whole(kind, nodes)) and nodes.shape[1] > corner_count(kind):
            truncated.add(kind)
        if kind in truncated or nodes.shape[1] == corner_count(kind):
            kind, nodes = family(kind), nodes[:, : corner_count(kind)]
        for own_kind, own, rows in uncollapsed(kind, nodes):
            found.setdefault(family(own_kind), []).append((own, start + rows))
            collapsed_wedges |= (family(kind), family(own_kind)) == ("hexahedron", "wedge")
    if truncated:
        _LOG.warning(
            "%s: higher-order cells (%s) are solved on their corner nodes. "
            "elements: quadratic keeps second-order cells whole.",
            origin,
            ", ".join(sorted(truncated)),
        )
    require_elements(sum(len(own) for group in found.values() for own, _ in group), origin)
    cells: dict[str, Indices] = {}
    element_of = np.full(starts[-1], -1, dtype=np.int32)
    for linear, group in found.items():
        width = max(own.shape[1] for own, _ in group)
        padded = [
            np.pad(a, [(0, 0), (0, width - a.shape[1])], constant_values=-1) for a, _ in group
        ]
        nodes = np.concatenate(padded)
        kept, copy_of = _distinct(nodes[:, : corner_count(linear)])
        element_of[joined(rows for _, rows in group)] = sum(map(len, cells.values())) + copy_of
        kind = linear if width == corner_count(linear) else f"{linear}{width}"
        cells[kind] = nodes[kept].astype(np.int32)
    return _Solids(cells, element_of, collapsed_wedges)


def _is_whole(kind: str, nodes: Integers) -> bool:
    return kind in KINDS and nodes.shape[1] == len(node_parents(kind))


def _edge_ends(stated: StatedMesh, dimension: int | None) -> Integers:
    """For each middle node in the cells of that dimension; −1 for other nodes."""
    ends = np.full((len(stated.points) + 1, 2), -1)
    for kind, nodes in stated.blocks:
        second_order = len(nodes) and kind != family(kind) and _is_whole(kind, nodes)
        if second_order and FAMILIES[family(kind)][0] == dimension:
            edges = EDGES[family(kind)]
            ends[nodes[:, corner_count(kind) :][:, : len(edges)]] = nodes[:, edges]
    return ends[:-1]


def _note_outliers(stated: StatedMesh, dimension: int, origin: str) -> None:
    """Shells or beams that stick out of the body are more than its boundary."""
    covered = np.zeros(len(stated.points) + 1, dtype=bool)
    covered[-1] = True  # a middle node that is left out
    blocks = [(FAMILIES[family(kind)][0], nodes) for kind, nodes in stated.blocks if len(nodes)]
    for own_dimension, nodes in blocks:
        covered[nodes] |= own_dimension == dimension
    if not covered[joined(nodes for own, nodes in blocks if 0 < own < dimension)].all():
        _LOG.warning("%s: lines or shells outside the %d-D cells are left out.", origin, dimension)


def _axes(points: Floats, dimension: int, origin: str) -> tuple[int, ...]:
    """Those of the file's axes along which the mesh extends."""
    if not np.isfinite(points).all():
        raise MeshFault("a node's coordinate is NaN or infinite. Mend it.")
    extent = np.ptp(points, axis=0) if np.abs(points).max() <= LARGEST else np.array([np.inf])
    if extent.max() > LARGEST or 0 < extent.max() < SMALLEST:
        raise MeshFault(f"its size is outside {SMALLEST:g} to {LARGEST:g}. Choose other units.")
    flat = np.flatnonzero(extent <= RELATIVE_TOLERANCE * extent.max()).tolist()
    if len(extent) == dimension or 2 in flat:
        return tuple(range(dimension))
    if not flat:
        raise MeshFault(
            "holds only surface cells, and they do not lie in a plane of constant x, y or z. "
            "Curved shells are not solved: mesh the volume, and in Gmsh give it a physical group."
        )
    axes = tuple(axis for axis in range(3) if axis != flat[-1])
    names = (AXES[axis] for axis in axes)
    _LOG.warning("%s: the mesh is flat; its %s and %s are the case's x and y.", origin, *names)
    return axes


def _tolerance(points: Floats, cells: dict[str, Indices], precision: np.dtype) -> Floats:
    extents = [
        np.ptp(points[nodes[chunk]], axis=1).min(axis=0)
        for nodes in corner_cells(cells).values()
        for chunk in chunks(len(nodes))
    ]
    rounding = 1e-7 if precision.itemsize == 4 else 1e-15
    return selection_tolerance(points, np.min(extents, axis=0), rounding)


def _distinct(nodes: Integers) -> tuple[Integers, Integers]:
    """The cells to keep, and which of those each cell is.

    Gmsh 2.2 writes a cell once for each physical group that it is in.
    """
    first, labels = equal_node_sets(nodes)
    kept = np.sort(first)
    return kept, np.searchsorted(kept, first[labels])
