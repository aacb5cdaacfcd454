"""A mesh's topology: which cells share a facet, and which edges or faces a set of nodes spans."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from fmo_bench.fem.mesh.domain import Cells, Domain, blocks_of, chosen_cells, position, used_nodes
from fmo_bench.model.arrays import Floats, Indices, Mask
from fmo_bench.model.cell_types import corner_count, dimension_of, node_parents, side_groups, sides
from fmo_bench.model.conditions import Patch
from fmo_bench.model.mesh import corner_cells
from fmo_bench.support.errors import InputError


def equal_rows(rows: NDArray) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Group equal rows. Returns the first row of each group, and each row's group."""
    rows = np.ascontiguousarray(rows)
    packed = rows.view(f"V{rows.itemsize * rows.shape[1]}").ravel()
    _, first, labels = np.unique(packed, return_index=True, return_inverse=True)
    return first, labels


def equal_node_sets(nodes: NDArray) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """`equal_rows` for rows of node numbers in any order. The sets come in no particular order."""
    rows, bits = np.sort(nodes, axis=1), int(nodes.max(initial=0)).bit_length()
    if bits * rows.shape[1] > 64:
        return equal_rows(rows)
    # One number for each row sorts several times faster.
    keys = sum(column.astype(np.uint64) << np.uint64(bits * n) for n, column in enumerate(rows.T))
    return _equal_keys(np.asarray(keys))


def _equal_keys(keys: NDArray) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """`equal_rows` for single numbers. It avoids the slow stable sort of `np.unique`."""
    order, labels = np.argsort(keys), np.empty(len(keys), dtype=np.intp)
    new = np.ones(len(keys), dtype=bool)
    new[1:] = np.diff(keys[order]) != 0
    labels[order] = new.cumsum() - 1
    return np.minimum.reduceat(order, np.flatnonzero(new)), labels


def distinct_numbers(numbers: NDArray) -> Indices:
    """The distinct numbers that are not negative, sorted. It is far quicker than `np.unique`."""
    present = np.zeros(int(numbers.max(initial=0)) + 1, dtype=bool)
    present[numbers[numbers >= 0]] = True
    return np.flatnonzero(present).astype(np.int32)


def lies_within(rows: Indices, cells: Iterable[Indices], node_count: int) -> Mask:
    """Whether each row's nodes all belong to one and the same of these cells."""

    def incidence(nodes: Indices) -> sp.csr_array:
        owners = np.arange(len(nodes)).repeat(nodes.shape[1])
        return sp.csr_array(
            (np.ones(nodes.size), (owners, nodes.ravel())), (len(nodes), node_count)
        )

    within, wanted = np.zeros(len(rows), dtype=bool), incidence(rows)
    for nodes in cells:
        shared = (wanted @ incidence(nodes).sign().T).tocoo()
        within[shared.row[shared.data == rows.shape[1]]] = True
    return within


def find_parts(points: Floats, cells: dict[str, Indices], origin: str) -> Indices | None:
    """Each cell's connected part, or None if there is only one. It refuses a folded mesh."""
    m = sum(map(len, cells.values()))
    links = []
    for facets, owners in _facets(cells).values():
        first, labels = equal_node_sets(facets)
        crowded = np.bincount(2 * labels + _winding(facets)) > 1
        if crowded.any():
            centre = points[facets[first[crowded.argmax() // 2]]].mean(axis=0)
            raise InputError(
                f"{origin}: the mesh is tangled near {position(centre)}: two cells lie on the "
                "same side of the facet that they share. Remesh there."
            )
        links.append(np.stack([owners, owners[first[labels]]])[:, owners != owners[first[labels]]])
    pairs = np.concatenate(links, axis=1)
    graph = sp.coo_array((np.ones(pairs.shape[1], dtype=bool), tuple(pairs)), shape=(m, m))
    count, parts = connected_components(graph, directed=False)
    return parts if count > 1 else None


def has_lone_wedge(cells: dict[str, Indices]) -> bool:
    """Whether a wedge shares none of its quadrilateral faces."""
    first = next((first for kind, _, first in blocks_of(cells) if kind.startswith("wedge")), None)
    if first is None:
        return False
    faces, owners = _facets(cells)["quad"]
    labels = equal_node_sets(faces)[1]
    wedges = first + np.arange(len(corner_cells(cells)["wedge"]))
    return not np.isin(wedges, owners[np.bincount(labels)[labels] > 1]).all()


def parent_corners(cells: dict[str, Indices], node_count: int) -> Indices:
    """(nodes, 8): the corners in whose middle each node lies, repeated to fill the row."""
    parents = np.zeros((node_count, 8), dtype=np.int32)
    for kind, nodes in cells.items():
        for column, own in enumerate(node_parents(kind)):
            parents[nodes[:, column]] = nodes[:, np.resize(own, 8)]
    return parents


def _facets(cells: dict[str, Indices]) -> dict[str, tuple[Indices, Indices]]:
    """By type, every cell's facets and the element that each belongs to."""
    found: dict[str, list[tuple[Indices, Indices]]] = {}
    for kind, nodes, start in blocks_of(corner_cells(cells)):
        for facet_kind, local, _ in side_groups(kind, dimension_of(kind) - 1):
            owners = np.arange(start, start + len(nodes), dtype=np.int32).repeat(len(local))
            facets = nodes[:, local].reshape(-1, len(local[0]))
            found.setdefault(facet_kind, []).append((facets, owners))
    return {
        kind: (np.concatenate([f for f, _ in pairs]), np.concatenate([o for _, o in pairs]))
        for kind, pairs in found.items()
    }


def _winding(facets: Indices) -> Mask:
    """The sense in which each facet runs, which flips when it is seen from its other side."""
    if facets.shape[1] == 2:
        return facets[:, 0] < facets[:, 1]
    rows, lowest = np.arange(len(facets)), facets.argmin(axis=1)
    return facets[rows, (lowest + 1) % facets.shape[1]] < facets[rows, lowest - 1]


def without_voids(domain: Domain, kept: Mask, origin: str) -> Domain:
    """The domain with only the kept cells and their nodes, in the same order."""
    cells = chosen_cells(domain.cells, kept)
    cut = replace(
        domain,
        cells=cells,
        cell_groups=_renumbered(domain.cell_groups, kept),
        node_map=domain.node_map and domain.node_map.of_cells(np.flatnonzero(kept)),
    )
    cut = without_unused_nodes(cut)
    grid = domain.grid
    if grid is not None:
        shares = np.ptp(cut.points, axis=0) / np.ptp(domain.points, axis=0)
        grid = tuple(round(count) for count in shares * grid)
    return replace(cut, parts=find_parts(cut.points, cut.cells, origin), grid=grid)


def without_unused_nodes(domain: Domain) -> Domain:
    """The domain without the nodes that no cell uses. A missing middle node stays −1."""
    used = used_nodes(len(domain.points) + 1, domain.cells)[:-1]
    numbers = np.append(_numbers(used), np.int32(-1))
    return replace(
        domain,
        points=domain.points[used],
        cells={kind: numbers[nodes] for kind, nodes in domain.cells.items()},
        groups=_renumbered(domain.groups, used),
        node_map=domain.node_map and domain.node_map.of_nodes(np.where(used, numbers[:-1], -1)),
        group_sides={
            name: {kind: numbers[nodes[used[nodes].all(axis=1)]] for kind, nodes in own.items()}
            for name, own in domain.group_sides.items()
        },
    )


def _numbers(kept: Mask) -> Indices:
    return np.cumsum(kept, dtype=np.int32) - 1


def _renumbered(groups: dict[str, Indices], kept: Mask) -> dict[str, Indices]:
    numbers = _numbers(kept)
    return {name: numbers[members[kept[members]]] for name, members in groups.items()}


class PatchBlock(NamedTuple):
    """The members of a patch that are of one type, and belong to cells of one type."""

    kind: str
    """The members' own type."""
    nodes: Indices
    members: Indices
    """Their places in the patch."""


def patch_blocks(cells: Cells, patch: Patch) -> Iterator[PatchBlock]:
    """A patch's members with their nodes, in one block for each type."""
    for kind, nodes, first in blocks_of(cells):
        owned = (first <= patch.owners) & (patch.owners < first + len(nodes))
        for side_kind, local, first_side in side_groups(kind, patch.dimension):
            numbers = patch.sides - first_side
            if len(members := np.flatnonzero(owned & (numbers >= 0) & (numbers < len(local)))):
                own = nodes[patch.owners[members, None] - first, local[numbers[members]]]
                yield PatchBlock(side_kind, own, members.astype(np.int32))


def patch_nodes(cells: Cells, patch: Patch) -> Indices:
    """The nodes of a patch's members, with repetitions."""
    if patch.dimension == 0:
        return patch.owners
    blocks = [block.nodes.ravel() for block in patch_blocks(cells, patch)]
    return np.concatenate([np.empty(0, np.int32), *blocks])


def patch_corners(cells: Cells, patch: Patch) -> Indices:
    """(members, 2 or 4): the corners of a patch's edges or faces. A triangle repeats its last."""
    corners = np.empty((len(patch.owners), 2 * patch.dimension), dtype=np.int32)
    for kind, nodes, members in patch_blocks(cells, patch):
        corners[members] = nodes[:, np.minimum(np.arange(corners.shape[1]), corner_count(kind) - 1)]
    return corners


def whole_patch(dimension: int, chosen: Mask) -> Patch:
    """The patch of the chosen nodes (dimension 0), or of the chosen cells."""
    owners = np.flatnonzero(chosen).astype(np.int32)
    return Patch(dimension, owners, np.zeros_like(owners))


def part_of(patch: Patch, kept: np.ndarray) -> Patch:
    """The patch with only the kept members."""
    vectors = None if patch.vectors is None else patch.vectors[kept]
    return Patch(patch.dimension, patch.owners[kept], patch.sides[kept], vectors)


def spanned(cells: Cells, selected: Mask, dimension: int) -> Patch:
    """The edges or faces whose nodes are all selected, once for each cell that has them."""
    owners, numbers = [], []
    for kind, nodes, first in blocks_of(cells):
        chosen = selected[nodes]
        touched = np.flatnonzero(chosen.any(axis=1))
        cell, side = np.nonzero(chosen[touched][:, sides(kind, dimension)].all(axis=2))
        owners.append(first + touched[cell])
        numbers.append(side)
    return Patch(dimension, np.hstack(owners).astype(np.int32), np.hstack(numbers).astype(np.int32))


def sharing(cells: Cells, patch: Patch) -> tuple[Mask, Mask]:
    """Two masks: the members that are the first with their corners, and the only ones."""
    corners = np.full((len(patch.owners), 4), -1, dtype=np.int32)
    for kind, nodes, members in patch_blocks(cells, patch):
        corners[members, : corner_count(kind)] = np.sort(nodes[:, : corner_count(kind)], axis=1)
    firsts, labels = equal_rows(corners)
    return firsts[labels] == np.arange(len(labels)), np.bincount(labels)[labels] == 1


def boundary(cells: Cells, node_count: int, dimension: int) -> Patch:
    """The facets, of that dimension, that belong to just one cell."""
    facets = spanned(cells, np.ones(node_count, dtype=bool), dimension)
    return part_of(facets, sharing(cells, facets)[1])
