"""A mesh before elements are put on it, and operations on its cells.

The cells come in one block for each type, and are counted through the blocks in turn.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from fmo_bench.model.arrays import Floats, Indices, Integers, Mask
from fmo_bench.model.cell_types import CORNERS
from fmo_bench.model.mesh import corner_cells
from fmo_bench.support.errors import TooLargeError
from fmo_bench.support.resources import require_memory

Cells = dict[str, Indices]


MAX_ELEMENTS = 50_000_000
RELATIVE_TOLERANCE = 1e-6

_CHUNK = 4096


def by_cell_type(cells: Cells, values: NDArray) -> list[NDArray]:
    """Split one value for each cell into one array for each block."""
    return np.split(values, np.cumsum([len(nodes) for nodes in cells.values()])[:-1])


def chosen_cells(cells: Cells, chosen: NDArray[np.bool_]) -> Cells:
    """The blocks with only the chosen cells."""
    pairs = zip(cells.items(), by_cell_type(cells, chosen), strict=True)
    return {kind: nodes[kept] for (kind, nodes), kept in pairs if kept.any()}


def blocks_of(cells: Cells) -> Iterator[tuple[str, Indices, int]]:
    """Each type with its nodes and the number of its first element."""
    first = 0
    for kind, nodes in cells.items():
        yield kind, nodes, first
        first += len(nodes)


def centres(points: Floats, cells: Cells) -> Floats:
    """The mean of each cell's corners."""
    return np.concatenate(
        [
            sum(points[corner] for corner in nodes.T) / nodes.shape[1]
            for nodes in corner_cells(cells).values()
        ]
    )


def used_nodes(count: int, cells: Cells) -> NDArray[np.bool_]:
    """(count,): whether each node belongs to a cell."""
    used = np.zeros(count, dtype=bool)
    for nodes in cells.values():
        used[nodes] = True
    return used


@dataclass(frozen=True, eq=False)
class NodeMap:
    """The map from a file's nodes and cells to those of the mesh.

    A row is a node's place in the file. Reading drops unused nodes, and may merge others.
    """

    points: Floats
    """(rows, 3)."""
    numbers: Integers
    """(rows,): what the file calls each."""
    instances: dict[str, range]
    """The rows of each placed part, which numbers its nodes afresh."""
    node_sets: dict[str, Integers]
    axes: tuple[int, ...]
    """The file's axes that are the mesh's."""
    node_of: Indices
    """(rows,); −1 for one that is no node of the mesh."""
    between: Integers
    """(rows, 2): the ends of the edge, for a middle node that was dropped; else −1."""
    element_of: Indices
    """For each stated cell, its element in the mesh as it was read; −1 if of lower dimension."""
    parents: np.ndarray
    """For each element now, the same."""

    def in_mesh(self, rows: Integers | slice) -> Mask:
        """Whether each row is a node of the mesh, or a dropped middle node of one of its edges."""
        return (self.node_of[rows] >= 0) | (self.between[rows, 0] >= 0)

    def of_nodes(self, new_numbers: np.ndarray) -> Self:
        """The map after the mesh's nodes have been given these new numbers."""
        return replace(self, node_of=np.append(new_numbers, -1).astype(np.int32)[self.node_of])

    def of_cells(self, sources: np.ndarray) -> Self:
        """The map for new cells, each of which lies in the old cell that `sources` names."""
        return replace(self, parents=self.parents[sources])

    def name(self, row: int) -> str:
        """What to call a node in a message."""
        prefix = next((f"{label}." for label, rows in self.instances.items() if row in rows), "")
        return f"node {prefix}{self.numbers[row]}"

    @property
    def motions(self) -> Floats:
        """(3 or 6, 6): the mesh's rigid motions among a deck's degrees of freedom."""
        if len(self.axes) == 3:
            return np.eye(6)
        shifts = np.eye(3)[list(self.axes)]
        return np.block([[shifts, np.zeros((2, 3))], [np.zeros(3), np.cross(*shifts)]])


@dataclass(frozen=True, eq=False)
class Domain:
    """A checked mesh, with the named groups from which supports, loads and regions select."""

    points: Floats
    cells: dict[str, Indices]
    """Positively oriented, in VTK node order, using every point."""
    tolerance: Floats
    """Per axis: how far a node may lie from a coordinate that selects it."""
    parts: Indices | None = None
    """Each element's part, where cells that share a facet make a part. None if there is one."""
    groups: dict[str, Indices] = field(default_factory=dict)
    """Nodes, by name."""
    grid: tuple[int, ...] | None = None
    cell_groups: dict[str, Indices] = field(default_factory=dict)
    """Elements, by name."""
    group_sides: dict[str, dict[str, Indices]] = field(default_factory=dict)
    """The corners of a group's lines and faces, by type. A set of nodes has no entry."""
    node_map: NodeMap | None = None
    """None unless it was read from a file."""
    collapsed_wedges: bool = False
    """Whether some wedges were stated as hexahedra, which have more integration points."""

    @property
    def dimension(self) -> int:
        return self.points.shape[1]

    @property
    def m(self) -> int:
        return sum(map(len, self.cells.values()))


def bare_domain(points: Floats, cells: dict[str, Indices]) -> Domain:
    """A domain without groups, for when nothing is left to select."""
    return Domain(points, cells, np.zeros(points.shape[1]))


def box(lengths: Sequence[float], counts: Sequence[int], origin: str) -> Domain:
    """A box of equal cells from the origin, with nodes and cells numbered x fastest."""
    dimension, m = len(counts), math.prod(counts)
    require_elements(m, origin)
    nodes = math.prod(count + 1 for count in counts)
    needed = m * (4 * 2**dimension * (dimension + 2) + 32) + nodes * 30 * dimension
    require_memory(needed, f"{origin}: a box of {m:,} cells", "use fewer cells.")

    axes = [np.linspace(0, size, count + 1) for size, count in zip(lengths, counts, strict=True)]
    grids = np.meshgrid(*axes[::-1], indexing="ij", copy=False)
    points = np.stack(grids[::-1], axis=-1).reshape(nodes, dimension)
    numbers = np.arange(nodes, dtype=np.int32).reshape(grids[0].shape)
    kind = "quad" if dimension == 2 else "hexahedron"
    offsets = np.array([numbers[corner[::-1]] for corner in CORNERS[kind]])
    cells = numbers[(slice(-1),) * dimension].reshape(m, 1) + offsets
    tolerance = selection_tolerance(points, np.divide(lengths, counts))
    return Domain(points, {kind: cells}, tolerance, grid=tuple(counts))


def require_elements(count: int, origin: str) -> None:
    """Refuse a mesh with more than `MAX_ELEMENTS` cells."""
    if count > MAX_ELEMENTS:
        raise TooLargeError(
            f"{origin}: the mesh has {count:,} cells, and the limit is {MAX_ELEMENTS:,}. "
            "Use fewer cells."
        )


def selection_tolerance(points: Floats, thinnest: Floats, rounding: float = 1e-15) -> Floats:
    """How near a node must be to a coordinate that selects it, for each axis.

    That is a millionth of the extent plus the coordinates' rounding, but well inside every cell.
    """
    slack = RELATIVE_TOLERANCE * np.ptp(points, axis=0) + rounding * np.abs(points).max(axis=0)
    return np.minimum(slack, thinnest / 10)


def chunks(count: int) -> Iterator[slice]:
    """Slices short enough that per-cell temporaries stay small."""
    return (slice(start, min(start + _CHUNK, count)) for start in range(0, count, _CHUNK))


def position(point: Floats) -> str:
    """A point as text, for a message."""
    return f"({', '.join(f'{value + 0.0:.6g}' for value in point)})"
