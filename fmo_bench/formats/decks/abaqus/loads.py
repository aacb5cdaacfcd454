"""The data lines of *BOUNDARY, *CLOAD, *DLOAD and *DSLOAD."""

import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fmo_bench.formats.decks.abaqus.assembly import Assembly
from fmo_bench.formats.decks.abaqus.keywords import KeywordBlock, real
from fmo_bench.formats.decks.abaqus.surfaces import Surfaces
from fmo_bench.formats.decks.problem import BodyLoad, Face, FaceLoad
from fmo_bench.formats.meshes.raw import MeshError
from fmo_bench.model.arrays import Integers

_NAMED_SUPPORTS = {
    **{"ENCASTRE": "123456", "PINNED": "123"},
    **{"XSYMM": "156", "YSYMM": "246", "ZSYMM": "345"},
    **{"XASYMM": "234", "YASYMM": "135", "ZASYMM": "126"},
}
# Parameters that make a value something other than what its line says.
_INDIRECT = ("TIME DELAY", "USER", "SUBMODEL", "SECTOR", "IMAGINARY", "ORIENTATION")


class NodeValue(NamedTuple):
    node: int
    dof: int
    value: float


class Inexpressible(NamedTuple):
    """A line that asks for a `kind` of thing that the problem cannot express."""

    name: str
    kind: str


class Line(NamedTuple):
    """What one data line does. A later step's replaces one with its key; in a step they add."""

    key: tuple
    effect: NodeValue | FaceLoad | BodyLoad | Inexpressible | None
    direction: tuple[float, ...] = ()
    """Of gravity, which in CalculiX is part of the key."""


class LineReader:
    """Turns the data lines of supports and loads into `Line`s, with their values times a factor."""

    def __init__(self, assembly: Assembly, surfaces: Surfaces) -> None:
        self._assembly, self._surfaces = assembly, surfaces
        self.readers = {"BOUNDARY": self._boundary, "CLOAD": self._cload}
        self.readers |= dict.fromkeys(("DLOAD", "DSLOAD"), self._dload)

    def _boundary(self, label: str, block: KeywordBlock, factor: float) -> Iterator[Line]:
        for word, first, last, value, *_ in ([*row, "", ""] for row in block.rows()):
            if first in _NAMED_SUPPORTS:
                dofs, value = [int(digit) - 1 for digit in _NAMED_SUPPORTS[first]], ""
            else:  # those beyond 6 are temperatures and the like
                dofs = list(range(max(int(first), 1) - 1, min(int(last or first), 6)))
            given = [name for name in ("USER", "SUBMODEL") if name in block.parameters]
            prescribed = None
            if given or (real(value) and "FIXED" not in block.parameters):
                name = f"*BOUNDARY with {given[0] if given else 'a value other than 0'}"
                prescribed = Inexpressible(name, "prescribed displacements")
            for node in self._assembly.members("NSET", label, word).tolist():
                yield from (Line((node, n), prescribed or NodeValue(node, n, 0.0)) for n in dofs)

    def _cload(self, label: str, block: KeywordBlock, factor: float) -> Iterator[Line]:
        for word, number, text, *_ in ([*row, ""] for row in block.rows()):
            dof, value, refused = int(number) - 1, factor * real(text), _indirect(block)
            if not 0 <= dof < 6:
                refused = Inexpressible(f"*CLOAD on degree of freedom {dof + 1}", "such loads")
            for node in self._loaded("NSET", label, word).tolist():
                yield Line((node, dof), refused or (NodeValue(node, dof, value) if value else None))

    def _dload(self, label: str, block: KeywordBlock, factor: float) -> Iterator[Line]:
        for word, kind, text, *rest in ([*row, "", "", "", ""] for row in block.rows()):
            on_face, refused = re.fullmatch(r"(P|TRVEC|TRSHR|EDNOR)(\d?)", kind), _indirect(block)
            if kind not in ("GRAV", "BX", "BY", "BZ") and not on_face:
                name = f"*{block.keyword} {kind[:20]}"
                yield Line((label, word, kind), Inexpressible(name, "such loads"))
                continue
            value = factor * real(text)
            if not on_face:
                direction = _unit(rest if kind == "GRAV" else np.eye(3)["XYZ".index(kind[1])])
                cells = self._loaded("ELSET", label, word) if word else None
                load = BodyLoad(cells, value * np.array(direction), kind == "GRAV")
                weight = refused or (load if value else None)
                yield Line((label, word, kind), weight, tuple(np.round(direction, 6)))
                continue
            kind, number = on_face.groups()
            for face in self._faces(label, block.keyword, word, number, kind == "EDNOR"):
                along = _unit(rest) if kind.startswith("TR") else None
                along = self._along_face(face, along) if along and kind == "TRSHR" else along
                effect = FaceLoad(face, (value,) * len(face.corners), along, kind == "EDNOR")
                yield Line((face, kind), refused or (effect if value else None))

    def _along_face(self, face: Face, direction: tuple[float, ...]) -> tuple[float, ...]:
        """The direction of a shear traction: the given one, projected on the face."""
        corners = self._assembly.raw.points[list(face.corners)]
        tangents = (np.roll(corners, len(corners) // 2, axis=0) - corners)[:2].T
        return _unit(np.round(tangents @ np.linalg.lstsq(tangents, direction)[0], 12))

    def _loaded(self, kind: str, label: str, word: str) -> Integers:
        rows = self._assembly.members(kind, label, word)
        self._note_repeats(kind, word)
        return rows

    def _note_repeats(self, kind: str, word: str) -> None:
        if (kind, word) in self._assembly.repeating and not self._assembly.model.is_abaqus:
            reading = "It is loaded once, as in Abaqus; CalculiX may load it twice."
            self._assembly.model.notice(f"{word[:80]} lists a member twice. {reading}")

    def _faces(self, label: str, keyword: str, word: str, number: str, edge: bool) -> list[Face]:
        """The loaded faces. CalculiX takes a surface or a set of elements under either keyword."""
        if self._surfaces.has(label, word) and (keyword == "DSLOAD" or not number):
            if not (faces := self._surfaces.named(label, word).faces):
                raise MeshError(f"the surface {word[:80]!r} has no faces. Define it by elements.")
            self._note_repeats("SURFACE", word)
            return faces
        cells = self._loaded("ELSET", label, word).tolist()
        return [self._surfaces.loaded_face(cell, number, edge) for cell in cells]


def _indirect(block: KeywordBlock) -> Inexpressible | None:
    given = [name for name in _INDIRECT if name in block.parameters]
    given += ["LOAD CASE=2"] * (block.parameters.get("LOAD CASE") == "2")
    return Inexpressible(f"*{block.keyword} with {given[0]}", "such loads") if given else None


def _unit(values: Any) -> tuple[float, ...]:
    vector = [real(str(value)) for value in values[:3]]
    if not (length := math.hypot(*vector)):
        raise MeshError("a load has no direction. Give its three components.")
    return tuple(value / length for value in vector)
