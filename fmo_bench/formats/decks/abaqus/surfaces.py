"""The faces of elements as Abaqus numbers them, and the surfaces that are made of them."""

import re
from collections import Counter
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from fmo_bench.formats.decks.abaqus.assembly import Assembly, find_name, qualified, with_short_names
from fmo_bench.formats.decks.abaqus.keywords import KeywordBlock, real
from fmo_bench.formats.decks.checks import undefined
from fmo_bench.formats.decks.problem import Face
from fmo_bench.formats.meshes.raw import MeshError, block_starts, joined
from fmo_bench.model.arrays import Integers
from fmo_bench.model.cell_types import (
    EDGES,
    FACES,
    corner_count,
    dimension_of,
    linear_type,
    node_parents,
    side_groups,
)

_FACES = {
    "triangle": EDGES["triangle"],
    "quad": EDGES["quad"],
    "tetra": FACES["tetra"],
    "hexahedron": [FACES["hexahedron"][n] for n in (4, 5, 2, 1, 3, 0)],
    "wedge": [FACES["wedge"][n] for n in (3, 4, 0, 1, 2)],
    "pyramid": FACES["pyramid"],
}
_SHELL = re.compile(r"S\d|STRI|SFM3D|M3D|R3D")
_WHOLE = ("SPOS", "SNEG", "SP", "SN")


class NamedSurface(NamedTuple):
    faces: list[Face]
    nodes: Integers
    """Middle nodes too."""
    weights: dict[int, float]
    """Of the nodes, if it has no faces."""


class Surfaces:
    """The deck's surfaces by name, and the faces of its elements."""

    def __init__(self, assembly: Assembly) -> None:
        self._assembly = assembly
        self._known: dict[str, NamedSurface] = {}

    def read(self, label: str, block: KeywordBlock) -> None:
        assembly, name = self._assembly, qualified(label, block.required("NAME"))
        if unknown := block.unknown_parameters():
            raise MeshError(f"{unknown[0][:40]} is not supported. List the faces.")
        faces, nodes, weights = self._known.get(name, ([], joined([]), {}))
        parts: list = [nodes]
        of_nodes = block.choice("TYPE", "ELEMENT", "NODE") == "NODE"
        for word, second, *_ in ([*row, ""] for row in block.rows()):
            if of_nodes:
                parts.append(assembly.members("NSET", label, word))
                weights |= dict.fromkeys(parts[-1].tolist(), real(second or "1"))
                continue
            for cell in assembly.members("ELSET", label, word).tolist():
                for corners in [self._corners(cell, second)] if second else self._free(cell):
                    faces.append(self._face(cell, corners))
                    parts.append(self._nodes_on(cell, corners))
        if len(set(faces)) < len(faces):
            assembly.repeating.add(("SURFACE", name))
        nodes = np.setdiff1d(joined(parts), [-1])
        self._known[name] = NamedSurface(list(dict.fromkeys(faces)), nodes, weights)

    def _name(self, label: str, word: str) -> str | None:
        return find_name(self._known, label, word.removeprefix(f"{self._assembly.name}."))

    def has(self, label: str, word: str) -> bool:
        return self._name(label, word) is not None

    def named(self, label: str, word: str) -> NamedSurface:
        if (name := self._name(label, word)) is None:
            raise undefined(f"the surface {word[:80]!r}", "Define it by its faces")
        self._assembly.model.size_limit.count(len(self._known[name].nodes))
        return self._known[name]

    def loaded_face(self, cell: int, number: str, on_edge: bool) -> Face:
        """The face in a label such as P3. A shell has none: its pressure acts along its normal."""
        side = "SNEG" if self._is_shell(cell) else f"S{number}"
        return self._face(cell, self._corners(cell, f"E{number}" if on_edge else side))

    def facet(self, face: Face) -> tuple[str, Integers]:
        """A facet's type, and its nodes with any middle ones."""
        kind, nodes = self._cell(face.cell)
        kind = linear_type(kind) if nodes.min() < 0 else kind
        for own, local, _ in side_groups(kind, dimension_of(kind) - 1):
            for row in nodes[local]:
                if set(row[: corner_count(own)]) == set(face.corners):
                    return own, row
        raise MeshError("it acts on the face of a shell. Use the edges, or matching nodes.")

    def is_facet(self, face: Face) -> bool:
        return len(face.corners) < corner_count(self._cell(face.cell)[0])

    def add_groups(self) -> None:
        """Add each surface as a group. If a set has its name, it is called `SURFACE name`."""
        stated = self._assembly.raw
        taken, of_nodes, of_cells = {*stated.groups, *stated.cell_groups}, {}, {}
        for name, (faces, nodes, _) in self._known.items():
            start = block_starts(stated.blocks)[-1]
            for count, kind in enumerate(("line", "triangle", "quad"), start=2):
                if own := [face.corners for face in faces if len(face.corners) == count]:
                    stated.blocks.append((kind, np.array(own)))
            if faces:
                of_cells[name] = start + np.arange(len(faces))
            else:
                of_nodes[name] = nodes
        for groups, found in ((stated.groups, of_nodes), (stated.cell_groups, of_cells)):
            for name, rows in with_short_names(found).items():
                groups[f"SURFACE {name}" if name in taken else name] = rows

    def _cell(self, cell: int) -> tuple[str, Integers]:
        block = self._assembly.block_of(cell)
        kind, nodes = self._assembly.raw.blocks[block]
        if linear_type(kind) not in _FACES:
            raise MeshError("it names a beam or a spring, which has no faces. Name solid elements.")
        return kind, nodes[cell - self._assembly.starts[block]]

    def _is_shell(self, cell: int) -> bool:
        return bool(_SHELL.match(self._assembly.type_names[self._assembly.block_of(cell)]))

    def _corners(self, cell: int, side: str) -> tuple[int, ...]:
        kind = self._cell(cell)[0]
        table, whole = _FACES[linear_type(kind)], tuple(range(corner_count(kind)))
        flat = dimension_of(kind) == 2
        if flat and side in _WHOLE:
            return whole[::-1] if side[1] == "N" else whole
        if side[0] == "S" and self._is_shell(cell):  # CalculiX counts a shell's two faces first
            table = [whole[::-1], whole, *table]
        if side[0] not in "SE"[: 1 + flat] or side[1:] not in map(str, range(1, len(table) + 1)):
            raise MeshError(f"a {linear_type(kind)} has no face {side[:20]}. Check the label.")
        return table[int(side[1:]) - 1]

    def _face(self, cell: int, corners: tuple[int, ...]) -> Face:
        return Face(cell, tuple(self._cell(cell)[1][list(corners)].tolist()))

    def _nodes_on(self, cell: int, corners: tuple[int, ...]) -> Integers:
        kind, nodes = self._cell(cell)
        return nodes[_columns_on(kind, corners)]

    def _free(self, cell: int) -> list[tuple[int, ...]]:
        kind, nodes = self._cell(cell)
        if self._is_shell(cell):
            return [self._corners(cell, "SPOS")]
        faces = _FACES[linear_type(kind)]
        return [own for own in faces if self._uses[frozenset(nodes[list(own)].tolist())] == 1]

    @cached_property
    def _uses(self) -> Counter[frozenset[int]]:
        return Counter(
            frozenset(face)
            for kind, nodes in self._assembly.raw.blocks
            for corners in _FACES.get(linear_type(kind), ())
            for face in nodes[:, corners].tolist()
        )


@cache
def _columns_on(kind: str, corners: tuple[int, ...]) -> list[int]:
    if kind == "hexahedron27":  # its centre comes first, then its faces' in their order
        return [*_columns_on("hexahedron20", corners), 21 + _FACES["hexahedron"].index(corners)]
    return [node for node, parents in enumerate(node_parents(kind)) if set(parents) <= set(corners)]
