"""Changing a mesh's cells, with their groups: raising them to second order, or to simplices."""

from dataclasses import replace
from typing import Any

import numpy as np

from fmo_bench.fem.elements.reference import jacobians, load_rule, shape_functions, stiffness_rule
from fmo_bench.fem.mesh.domain import Cells, Domain, chosen_cells, chunks, position
from fmo_bench.fem.mesh.subdivision import into_simplices, node_keys
from fmo_bench.fem.mesh.topology import (
    find_parts,
    lies_within,
    parent_corners,
    without_unused_nodes,
)
from fmo_bench.model.arrays import Floats, Indices, Mask
from fmo_bench.model.cell_types import (
    COMPLETE,
    WITH_MIDSIDES,
    corner_count,
    corner_weights,
    linear_type,
    node_parents,
    reference_nodes,
)
from fmo_bench.model.mesh import corner_cells
from fmo_bench.support.errors import InputError, notice

# Two cells may give an edge different nodes if these are this close, relative to the cell.
_COINCIDENT = 1e-4


def as_simplices(domain: Domain, origin: str) -> Domain:
    """The domain with every cell split into triangles or tetrahedra."""
    split = into_simplices(domain.points, domain.cells, origin)
    groups = {
        name: np.flatnonzero(np.isin(split.parents, elements)).astype(np.int32)
        for name, elements in domain.cell_groups.items()
    }
    parts = None if domain.grid else find_parts(domain.points, split.cells, origin)
    node_map = domain.node_map and domain.node_map.of_cells(split.parents)
    return replace(domain, cells=split.cells, parts=parts, cell_groups=groups, node_map=node_map)


def elevated(domain: Domain, origin: str) -> Domain:
    """The domain with every cell of second order.

    A node that a cell lacks is a neighbour's, or new.
    """
    cells, stated = {}, len(domain.points)
    # Cells that share a quadrilateral face must agree on whether it has a node in its middle.
    centred, plain, given = {*COMPLETE.values()}, {*WITH_MIDSIDES.values()}, {*domain.cells}
    target = (
        WITH_MIDSIDES if given & (plain - centred) and not given & (centred - plain) else COMPLETE
    )
    for kind, nodes in domain.cells.items():
        kind = target[linear_type(kind)]
        missing = len(node_parents(kind)) - nodes.shape[1]
        cells[kind] = np.pad(nodes, [(0, 0), (0, missing)], constant_values=-1)
    middle_nodes = _MiddleNodes(domain.points, cells, origin)
    middle_nodes.fill(on_edges=True)
    if "hexahedron27" in cells:
        middle_nodes.sort_face_nodes(cells["hexahedron27"])
    middle_nodes.fill(on_edges=False)
    _require_untangled(middle_nodes.points, cells, origin)
    higher = replace(domain, points=middle_nodes.points, cells=cells)
    parents = parent_corners(cells, len(middle_nodes.points))
    groups = {}
    for name, nodes in domain.groups.items():
        first = 0 if name in domain.group_sides else stated
        joining = first + np.flatnonzero(_joining(higher, name, parents[first:]))
        groups[name] = np.union1d(middle_nodes.kept_node[nodes], joining).astype(np.int32)
    node_map = domain.node_map and domain.node_map.of_nodes(middle_nodes.kept_node)
    return without_unused_nodes(replace(higher, groups=groups, node_map=node_map))


class _MiddleNodes:
    """Finds or makes a node for each −1 in the cells."""

    def __init__(self, points: Floats, cells: Cells, origin: str) -> None:
        self.points, self._cells, self._origin = points, cells, origin
        self.kept_node = np.arange(len(points))
        """The node that is kept in place of each stated one."""

    def fill(self, on_edges: bool) -> None:
        """Fill in the nodes on edges, or else those on faces and inside, which follow the edges."""
        columns, keys, numbers, places, sizes = {}, [], [], [], []
        for kind, nodes in self._cells.items():
            source = linear_type(kind) if on_edges else WITH_MIDSIDES[linear_type(kind)]
            columns[kind] = own = slice(
                len(node_parents(source)),
                len(node_parents(WITH_MIDSIDES[source] if on_edges else kind)),
            )
            if len(at := reference_nodes(kind)[own]):
                known = self.points[nodes[:, : own.start]]
                keys.append(
                    node_keys(nodes[:, : corner_count(kind)], corner_weights(kind, at)).ravel()
                )
                numbers.append(nodes[:, own].ravel())
                places.append((shape_functions(source, at)[0] @ known).reshape(-1, at.shape[1]))
                sizes.append(np.ptp(known, axis=1).max(axis=1).repeat(len(at)))
        if not keys:
            return
        joined: list[Any] = [np.concatenate(each) for each in (keys, numbers, places, sizes)]
        chosen = self._choose(*joined)
        for kind, nodes in self._cells.items():
            block = nodes[:, columns[kind]]
            block[:], chosen = chosen[: block.size].reshape(block.shape), chosen[block.size :]

    def _choose(self, keys: np.ndarray, stated: Indices, places: Floats, sizes: Floats) -> Indices:
        _, firsts, labels = np.unique(keys, return_index=True, return_inverse=True)
        numbers = np.full(len(firsts), -1, dtype=np.int32)
        given = stated >= 0
        numbers[labels[given]] = stated[given]
        kept = numbers[labels[given]]
        apart = np.abs(self.points[kept] - self.points[stated[given]]).max(axis=1, initial=0)
        if (bad := apart > _COINCIDENT * sizes[given]).any():
            raise InputError(
                f"{self._origin}: mesh: two cells give the edge or face that they share different "
                f"middle nodes, near {position(self.points[kept[bad.argmax()]])}. Remesh there."
            )
        self.kept_node[stated[given]] = kept
        new = np.sort(firsts[numbers < 0])
        numbers[labels[new]] = len(self.points) + np.arange(len(new))
        self.points = np.concatenate([self.points, places[new]])
        return numbers[labels]

    def sort_face_nodes(self, nodes: Indices) -> None:
        """Order the last seven nodes of 27-node cells by position, since formats differ on them."""
        values = shape_functions("hexahedron20", reference_nodes("hexahedron27")[20:])[0]
        for chunk in chunks(len(nodes)):
            last, expected = nodes[chunk, 20:], values @ self.points[nodes[chunk, :20]]
            cell, column = np.nonzero(last >= 0)
            stated = last[cell, column]
            nearest = ((expected[cell] - self.points[stated, None]) ** 2).sum(axis=2).argmin(axis=1)
            last[:] = -1
            last[cell, nearest] = stated
            if (bad := last[cell, nearest] != stated).any():
                raise _tangled(self.points[stated[bad.argmax()]], "hexahedron27", self._origin)


def _require_untangled(points: Floats, cells: Cells, origin: str) -> None:
    for kind, nodes in cells.items():
        used = stiffness_rule(kind).gradients
        corners = shape_functions(kind, reference_nodes(linear_type(kind)))[1]
        gradients, folded = np.concatenate([used, load_rule(kind).gradients, corners]), []
        for chunk in chunks(len(nodes)):
            volumes = np.linalg.det(jacobians(points[nodes[chunk]], gradients))
            if (bad := ~(volumes[:, : len(used)].min(axis=1) > 0)).any():
                raise _tangled(points[nodes[chunk][bad.argmax()]].mean(axis=0), kind, origin)
            folded += list(nodes[chunk][volumes.min(axis=1) < -1e-5 * volumes.max(axis=1)])
        if folded:
            notice(
                "%s: mesh: the %s cell at %s is curved so far that it folds, though not at the "
                "points where its stiffness is integrated. It is kept (%d in all).",
                *(origin, kind, position(points[folded[0]].mean(axis=0)), len(folded)),
            )


def _tangled(place: Floats, kind: str, origin: str) -> InputError:
    return InputError(
        f"{origin}: mesh: the {kind} cell at {position(place)} is tangled: its middle nodes are "
        "out of order, or bend it too far. Remesh there, or use elements: linear."
    )


def _joining(domain: Domain, name: str, parents: Indices) -> Mask:
    """Which nodes join a group: those on its cells, or if it has only nodes, those among them."""
    member = np.zeros(len(domain.points), dtype=bool)
    member[domain.groups[name]] = True
    joining = np.asarray(member[parents].all(axis=1))
    if name in domain.group_sides and joining.any():
        chosen = np.zeros(domain.m, dtype=bool)
        chosen[domain.cell_groups[name]] = True
        spans = [
            *domain.group_sides[name].values(),
            *chosen_cells(corner_cells(domain.cells), chosen).values(),
        ]
        joining[joining] = lies_within(parents[joining], spans, len(domain.points))
    return joining
