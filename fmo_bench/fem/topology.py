"""Which cells share which facets."""

from collections.abc import Iterable

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from fmo_bench.fem.cells import blocks_of, corner_cells
from fmo_bench.fem.domain import position
from fmo_bench.model.arrays import Floats, Indices, Mask
from fmo_bench.model.cell_types import dimension_of, node_parents, side_groups
from fmo_bench.support.errors import InputError


def equal_rows(rows: NDArray) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The first row of each set of equal rows, and each row's set."""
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
    _, first, labels = np.unique(keys, return_index=True, return_inverse=True)
    return first, labels


def distinct_numbers(numbers: NDArray) -> Indices:
    """Sorted, and without the negative ones. Marking them is far quicker than `np.unique`."""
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
    """Each element's part, or None for one part. Refuses cells folded over their neighbours."""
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
    """Differs between a facet and the same facet seen from its other side."""
    if facets.shape[1] == 2:
        return facets[:, 0] < facets[:, 1]
    rows, lowest = np.arange(len(facets)), facets.argmin(axis=1)
    return facets[rows, (lowest + 1) % facets.shape[1]] < facets[rows, lowest - 1]
