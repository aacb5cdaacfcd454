"""From a raw mesh to a `Domain`: cells of one dimension, all of them sound."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fmo_bench.fem.mesh.domain import (
    RELATIVE_TOLERANCE,
    Domain,
    NodeMap,
    chunks,
    require_elements,
    selection_tolerance,
)
from fmo_bench.fem.mesh.topology import (
    distinct_numbers,
    equal_node_sets,
    find_parts,
    without_unused_nodes,
)
from fmo_bench.formats.decks.problem import DeckNodeMap
from fmo_bench.formats.meshes.raw import (
    MeshError,
    RawMesh,
    block_starts,
    joined,
)
from fmo_bench.formats.meshes.repairs import merged_nodes, orient, uncollapsed
from fmo_bench.model.arrays import Floats, Indices, Integers
from fmo_bench.model.cell_types import (
    CORNERS,
    EDGES,
    KINDS,
    corner_count,
    dimension_of,
    linear_type,
    node_parents,
)
from fmo_bench.model.mesh import corner_cells
from fmo_bench.support.conventions import AXES, LARGEST, SMALLEST
from fmo_bench.support.errors import counted, notice


class _Solids(NamedTuple):
    """The cells of the highest dimension, in one block for each shape."""

    cells: dict[str, Indices]
    element_of: Indices
    """For each stated cell; −1 for one of lower dimension, which only makes groups."""
    collapsed_wedges: bool


def clean(raw: RawMesh, origin: str, second_order: bool, merge: bool = False) -> Domain:
    """Check a raw mesh, and keep the cells of its highest dimension.

    Parameters
    ----------
    raw : RawMesh
    origin : str
        What to call the file in a message.
    second_order : bool
        Keep middle nodes. Missing ones stay −1 until the domain is `elevated`.
    merge : bool
        Make one node of nodes that coincide.
    """
    dimension = _checked_dimension(raw)
    kept_node = merged_nodes(raw, merge or raw.in_pieces)
    merged = _merged(raw, kept_node, origin, merge or raw.in_pieces)
    _note_outliers(merged, dimension, origin)
    cells, element_of, collapsed_wedges = _solids(merged, dimension, origin, second_order)
    whole = Domain(raw.points.astype(np.float64), cells, np.zeros(dimension))
    node_map = NodeMap(
        points=np.pad(whole.points, [(0, 0), (0, 3 - whole.points.shape[1])]),
        numbers=np.arange(len(kept_node)) if raw.numbers is None else raw.numbers,
        instances=raw.instances,
        node_sets=raw.groups,
        axes=(),
        node_of=kept_node.astype(np.int32),
        between=_edge_ends(raw, dimension if not second_order else None),
        element_of=element_of,
        parents=np.arange(whole.m),
    )
    if raw.deck:
        node_map = DeckNodeMap(**vars(node_map), deck=raw.deck)
    whole = replace(whole, node_map=node_map, collapsed_wedges=collapsed_wedges)
    domain = without_unused_nodes(with_groups(whole, merged, element_of))
    axes = _axes(domain.points, dimension, origin)
    points = np.ascontiguousarray(domain.points[:, axes])
    for kind in cells:
        orient(points, kind, domain.cells[kind])
    assert domain.node_map is not None
    node_map.between[domain.node_map.node_of >= 0] = -1
    return replace(
        domain,
        points=points,
        tolerance=_tolerance(points, domain.cells, raw.points.dtype),
        parts=find_parts(points, domain.cells, origin),
        node_map=replace(domain.node_map, axes=axes),
    )


def _checked_dimension(raw: RawMesh) -> int:
    blocks = [(kind, nodes) for kind, nodes in raw.blocks if len(nodes)]
    dimension = max(
        (dimension_of(kind) if linear_type(kind) in CORNERS else 3 for kind, _ in blocks), default=0
    )
    if dimension < 2:
        raise MeshError(
            "holds no triangles, quadrilaterals or solid cells. Mesh the surface or "
            "volume, and in Gmsh give it a physical group too."
        )
    for kind, nodes in blocks:
        if linear_type(kind) not in CORNERS:
            raise MeshError(f"holds cells of type {kind!r}, which are not supported. Remesh.")
        corners = corner_count(kind)
        if nodes.ndim != 2 or nodes.shape[1] < corners:
            raise MeshError(f"its cells of type {kind!r} lack nodes. Export the mesh again.")
        if nodes[:, :corners].min() < 0 or nodes.min() < -1 or nodes.max() >= len(raw.points):
            raise MeshError("a cell uses a node that is not defined. Export the whole mesh again.")
    if raw.points.ndim != 2 or not dimension <= raw.points.shape[1] <= 3:
        raise MeshError(f"its nodes need {dimension} coordinates each. Export the mesh again.")
    return dimension


def _merged(raw: RawMesh, kept_node: Integers, origin: str, announce: bool) -> RawMesh:
    count = np.count_nonzero(kept_node != np.arange(len(kept_node)))
    if count and announce:
        notice("%s: %d nodes are merged with others that they coincide with.", origin, count)
    if not count:
        return raw
    blocks = [(kind, np.append(kept_node, -1)[nodes]) for kind, nodes in raw.blocks]
    return replace(
        raw, blocks=blocks, groups={name: kept_node[rows] for name, rows in raw.groups.items()}
    )


def _solids(raw: RawMesh, dimension: int, origin: str, second_order: bool) -> _Solids:
    found: dict[str, list[tuple[Integers, np.ndarray]]] = {}
    starts, truncated, collapsed_wedges = block_starts(raw.blocks), set(), False
    for (kind, nodes), start in zip(raw.blocks, starts, strict=False):
        if not len(nodes) or dimension_of(kind) != dimension:
            continue
        if not (second_order and _is_whole(kind, nodes)) and nodes.shape[1] > corner_count(kind):
            truncated.add(kind)
        if kind in truncated or nodes.shape[1] == corner_count(kind):
            kind, nodes = linear_type(kind), nodes[:, : corner_count(kind)]
        for own_kind, own, rows in uncollapsed(kind, nodes):
            found.setdefault(linear_type(own_kind), []).append((own, start + rows))
            collapsed_wedges |= kind.startswith("hexahedron") and own_kind.startswith("wedge")
    if truncated:
        notice(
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
        if len(kept) < len(nodes):
            dropped = counted(len(nodes) - len(kept), f"repeated {linear} cell")
            notice("%s: %s dropped: each cell counts once.", origin, dropped)
        element_of[joined(rows for _, rows in group)] = sum(map(len, cells.values())) + copy_of
        kind = linear if width == corner_count(linear) else f"{linear}{width}"
        cells[kind] = nodes[kept].astype(np.int32)
    return _Solids(cells, element_of, collapsed_wedges)


def _is_whole(kind: str, nodes: Integers) -> bool:
    return kind in KINDS and nodes.shape[1] == len(node_parents(kind))


def _edge_ends(raw: RawMesh, dimension: int | None) -> Integers:
    """(rows, 2): the ends of the edge of each middle node in cells of that dimension; else −1."""
    ends = np.full((len(raw.points) + 1, 2), -1)
    for kind, nodes in raw.blocks:
        second_order = len(nodes) and kind != linear_type(kind) and _is_whole(kind, nodes)
        if second_order and dimension_of(kind) == dimension:
            edges = EDGES[linear_type(kind)]
            ends[nodes[:, corner_count(kind) :][:, : len(edges)]] = nodes[:, edges]
    return ends[:-1]


def _note_outliers(raw: RawMesh, dimension: int, origin: str) -> None:
    """Give a notice if shells or beams stick out of the body, since they are left out."""
    covered = np.zeros(len(raw.points) + 1, dtype=bool)
    covered[-1] = True  # a middle node that is left out
    blocks = [(dimension_of(kind), nodes) for kind, nodes in raw.blocks if len(nodes)]
    for own_dimension, nodes in blocks:
        covered[nodes] |= own_dimension == dimension
    if not covered[joined(nodes for own, nodes in blocks if 0 < own < dimension)].all():
        notice("%s: lines or shells outside the %d-D cells are left out.", origin, dimension)


def _axes(points: Floats, dimension: int, origin: str) -> tuple[int, ...]:
    """Those of the file's axes along which the mesh extends."""
    if not np.isfinite(points).all():
        raise MeshError("a node's coordinate is NaN or infinite. Mend it.")
    extent = np.ptp(points, axis=0) if np.abs(points).max() <= LARGEST else np.array([np.inf])
    if extent.max() > LARGEST or 0 < extent.max() < SMALLEST:
        raise MeshError(f"its size is outside {SMALLEST:g} to {LARGEST:g}. Choose other units.")
    flat = np.flatnonzero(extent <= RELATIVE_TOLERANCE * extent.max()).tolist()
    if len(extent) == dimension or 2 in flat:
        return tuple(range(dimension))
    if not flat:
        raise MeshError(
            "holds only surface cells, and they do not lie in a plane of constant x, y or z. "
            "Curved shells are not solved: mesh the volume, and in Gmsh give it a physical group."
        )
    axes = tuple(axis for axis in range(3) if axis != flat[-1])
    names = (AXES[axis] for axis in axes)
    notice("%s: the mesh is flat; its %s and %s are the case's x and y.", origin, *names)
    return axes


def _tolerance(points: Floats, cells: dict[str, Indices], precision: np.dtype) -> Floats:
    extents = [
        np.ptp(points[nodes[chunk].T], axis=0).min(axis=0)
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


def with_groups(domain: Domain, raw: RawMesh, element_of: Indices) -> Domain:
    """The domain with the file's groups. `element_of` gives each raw cell's element, or −1."""
    starts = block_starts(raw.blocks)
    groups, elements, sides = {}, {}, {}
    for name, members in raw.cell_groups.items():
        cells = distinct_numbers(members)
        elements[name] = distinct_numbers(element_of[cells])
        if name in raw.groups:
            continue
        pieces = zip(
            raw.blocks,
            np.split(cells, np.searchsorted(cells, starts[1:-1])),
            starts,
            strict=False,
        )
        owned = [
            (linear_type(kind), nodes[own - start])
            for (kind, nodes), own, start in pieces
            if len(own)
        ]
        groups[name] = joined(nodes for _, nodes in owned)
        lower: dict[str, list[np.ndarray]] = {}
        for kind, nodes in owned:
            dimension, corners = dimension_of(kind), corner_count(kind)
            if 0 < dimension < len(domain.tolerance):
                lower.setdefault(kind, []).append(nodes[:, :corners])
        sides[name] = {kind: np.concatenate(blocks) for kind, blocks in lower.items()}
    nodes_of = {name: distinct_numbers(rows) for name, rows in (groups | raw.groups).items()}
    return replace(domain, groups=nodes_of, cell_groups=elements, group_sides=sides)
