"""The raw mesh that every reader returns, and the tools that readers share."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fmo_bench.formats.decks.problem import DeckProblem
from fmo_bench.model.arrays import Integers
from fmo_bench.model.cell_types import (
    EDGES,
    corner_count,
    linear_type,
    nodes_between,
)

MAX_LABELS = 256
ENTITIES = ("point", "curve", "surface", "volume")
"""By dimension, in the names of groups that have only a number."""
UPRIGHTS_SECOND = {
    "hexahedron20": [EDGES["hexahedron"][n] for n in (*range(4), *range(8, 12), *range(4, 8))],
    "wedge15": [EDGES["wedge"][n] for n in (*range(3), *range(6, 9), *range(3, 6))],
}
"""Nastran's and Exodus's order of middle nodes: bottom edges, upright ones, top ones."""


class MeshError(ValueError):
    """What is wrong with a mesh file, and the remedy. The caller adds the file's name."""


@dataclass
class RawMesh:
    """A mesh as its file states it, before any check."""

    points: NDArray
    """In the file's own precision."""
    blocks: list[tuple[str, Integers]]
    """Cell types such as `triangle6`, with rows of `points` in VTK's order; −1 for a middle node
    that is left out."""
    groups: dict[str, Integers] = field(default_factory=dict)
    """Sets of nodes, as rows of `points`, perhaps repeated."""
    cell_groups: dict[str, Integers] = field(default_factory=dict)
    """Cells, counted through all the blocks in turn. Without a set of its name, one names their
    nodes too."""
    numbers: Integers | None = None
    """What the file calls its nodes; by default they count from 0."""
    instances: dict[str, range] = field(default_factory=dict)
    """The rows of each placed part."""
    ties: list[Integers] = field(default_factory=list)
    """Pairs of rows that are one node."""
    in_pieces: bool = False
    """Whether the file repeats nodes wherever its pieces meet."""
    deck: DeckProblem | None = None


def node_count(cell_type: str) -> int:
    return int(cell_type.removeprefix(linear_type(cell_type)) or corner_count(cell_type))


def in_vtk_order(kind: str, nodes: Integers, edges: list[tuple[int, ...]]) -> Integers:
    """Cells in VTK's node order, from cells whose middle nodes follow the order of `edges`."""
    corners, ordered = corner_count(kind), nodes.copy()
    ordered[:, nodes_between(kind, edges)] = nodes[:, corners : corners + len(edges)]
    return ordered


def block_starts(blocks: Iterable[tuple[str, Integers]]) -> list[int]:
    """The number of each block's first cell, and then the number of cells."""
    return list(accumulate((len(nodes) for _, nodes in blocks), initial=0))


def joined(arrays: Iterable[ArrayLike]) -> Integers:
    """Several arrays as one flat array of 64-bit integers."""
    return np.concatenate(
        [np.empty(0, np.int64), *(np.asarray(a, np.int64).ravel() for a in arrays)]
    )


def labelled(labels: Integers) -> dict[int, Integers]:
    """For each distinct value, the places where it occurs."""
    order = np.argsort(labels, kind="stable")
    values, breaks = np.unique(labels[order], return_index=True)
    return dict(zip(values.tolist(), np.split(order, breaks)[1:], strict=True))


class Numbering:
    """Finds rows by the numbers that a file gives its nodes or elements, however sparse they are.

    Rows count from `first_row`. Unless `unique` is false, a repeated number is refused.
    """

    def __init__(self, numbers: ArrayLike, first_row: int = 0, unique: bool = True) -> None:
        numbers = np.asarray(numbers, dtype=np.int64)
        order = np.argsort(numbers, kind="stable")
        self._rows, self._sorted = first_row + order, numbers[order]
        if unique and len(repeated := self._sorted[1:][self._sorted[1:] == self._sorted[:-1]]):
            raise MeshError(f"node {repeated[0]} is defined twice. Renumber the nodes.")
        self._consecutive = len(self._sorted) > 0 and (np.diff(self._sorted) == 1).all()

    def rows(self, numbers: ArrayLike) -> Integers:
        """The row of each node, in the shape of `numbers`. Each must be defined."""
        wanted = np.asarray(numbers, dtype=np.int64)
        if self._consecutive:
            at = (wanted - self._sorted[0]).clip(0)
        else:
            at = np.searchsorted(self._sorted, wanted)
        known = at < len(self._sorted)
        known[known] = self._sorted[at[known]] == wanted[known]
        if not known.all():
            raise MeshError(
                f"node {wanted[~known][0]} is used but not defined. Export the whole mesh again."
            )
        return self._rows[at]

    def cell_rows(self, kind: str, numbers: ArrayLike) -> Integers:
        """`rows` for the cells of a format in which a middle node numbered 0 is left out."""
        wanted = np.asarray(numbers, dtype=np.int64)
        given = (wanted != 0) | (np.arange(wanted.shape[1]) < corner_count(kind))
        rows = np.full(wanted.shape, -1)
        rows[given] = self.rows(wanted[given])
        return rows

    def present(self, numbers: ArrayLike) -> Integers:
        """The rows of those numbers that are defined. A set may list others too."""
        wanted = joined([numbers])
        starts, stops = (self._sorted.searchsorted(wanted, side) for side in ("left", "right"))
        counts = stops - starts
        return self._rows[np.arange(counts.sum()) + (stops - counts.cumsum()).repeat(counts)]

    def between(self, first: int, last: int, step: int = 1) -> Integers:
        """`present` for a range of numbers, with both its ends."""
        first, last, step = joined([[first, last, max(step, 1)]])
        span = slice(self._sorted.searchsorted(first), self._sorted.searchsorted(last, "right"))
        return self._rows[span][(self._sorted[span] - first) % step == 0]


def array_groups(name: str, values: np.ndarray, count: int) -> dict[str, Integers]:
    """`name=value` for each value of an integer array; `name` too if it holds only 0 and 1."""
    if values.dtype.kind not in "iu" or values.size != len(values):
        return {}
    if len(values) != count:
        raise MeshError(f"its array {name[:80]!r} has a wrong length. Export the mesh again.")
    if len(np.unique(values)) > MAX_LABELS:
        return {}
    members = labelled(joined([values]))
    groups = {f"{name}={label}": rows for label, rows in members.items()}
    return groups | ({name: members[1]} if 1 in members and set(members) <= {0, 1} else {})
