"""The nodes and elements of an Abaqus file, flat or in parts that instances place."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fmo_bench.formats.decks.abaqus.keywords import (
    DISCRETE,
    GENERATORS,
    HARMLESS,
    PARAMETERS,
    KeywordBlock,
    cell_type,
    real,
)
from fmo_bench.formats.decks.checks import require_system, undefined
from fmo_bench.formats.decks.problem import GLOBAL, CoordinateSystem, SizeLimit, system_along
from fmo_bench.formats.meshes.raw import MeshError, joined, node_count
from fmo_bench.model.arrays import Floats, Integers
from fmo_bench.support.errors import notice

SYSTEMS = {"RECTANGULAR": "rectangular", "CYLINDRICAL": "cylindrical", "SPHERICAL": "geographic"}


class ElementBlock(NamedTuple):
    type_name: str
    kind: str
    table: Integers
    """Rows of an element's number and its nodes' numbers."""


class Entry(NamedTuple):
    """A keyword that is read once all nodes and elements are known."""

    block: KeywordBlock
    numbers: Integers | None = None
    """Of a *NODE or *ELEMENT that names a set."""


@dataclass
class Scope:
    """A part, an instance or the model itself; each numbers its nodes and elements afresh."""

    nodes: list[tuple[Integers, Floats]] = field(default_factory=list)
    elements: list[ElementBlock] = field(default_factory=list)
    placement: KeywordBlock | None = None


class Model:
    """Collects a deck's nodes and elements by part and instance, and keeps its other keywords."""

    def __init__(self, origin: str) -> None:
        self.origin, self.size_limit = origin, SizeLimit(origin)
        self.scopes = {"": Scope()}
        """The model's own, then the instances'."""
        self.entries: list[tuple[str, Entry]] = []
        """With the name of the instance that each stands in."""
        self.definitions: dict[tuple[str, str], tuple[KeywordBlock, bool]] = {}
        """Amplitudes and orientations by keyword and name, and whether each lies in a part."""
        self.unknown: list[str] = []
        self.expands = False
        """Whether a material could have a thermal strain."""
        self._parts: dict[str, tuple[Scope, list[tuple[str, Entry]]]] = {}
        self._notices: dict[str, None] = {}
        self._enter(self.scopes[""], "", self.entries)

    @property
    def is_abaqus(self) -> bool:
        """CalculiX reads no parts, so a deck that has them is for Abaqus."""
        return len(self.scopes) > 1

    def definition(self, keyword: str, name: str, *parameters: str) -> KeywordBlock:
        """The block that defines a name, which must have no other parameters than these."""
        block, in_part = self.definitions.get((keyword, name.replace(" ", "")), (None, False))
        if block is None or in_part:
            raise MeshError(f"no *{keyword} outside a part is called {name[:80]!r}. Define one.")
        if unknown := set(block.parameters) - {"NAME", *parameters}:
            raise MeshError(f"{min(unknown)[:40]} on *{keyword} is not supported. Take it out.")
        return block

    def _enter(self, scope: Scope, label: str, entries: list[tuple[str, Entry]]) -> None:
        self._scope, self._label, self._entries, self._system = scope, label, entries, GLOBAL

    def read(self, block: KeywordBlock) -> None:
        keyword = block.keyword
        unknown = block.unknown_parameters() if keyword in PARAMETERS else []
        if keyword in GENERATORS or (keyword == "INSTANCE" and unknown):
            what = " with ".join([f"*{keyword}", *unknown])
            raise MeshError(f"{what} is not supported. Export every node and element as it is.")
        self.unknown += [f"the parameter {name[:40]} of *{keyword}" for name in unknown]
        if keyword in ("EXPANSION", "USER MATERIAL"):
            zero = re.fullmatch(r"[-+0., ]+", "".join(block.lines)) and keyword == "EXPANSION"
            self.expands |= not zero
        if keyword in ("AMPLITUDE", "ORIENTATION"):
            name = block.parameters.get("NAME", "").replace(" ", "")
            self.definitions[keyword, name] = block, self._scope is not self.scopes[""]
        if keyword == "PART":
            scope, entries = self._parts[block.required("NAME")] = Scope(), []
            self._enter(scope, "", entries)
        elif keyword == "INSTANCE":
            self._place(block.required("PART"), block.required("NAME"), block)
        elif keyword in ("END PART", "END INSTANCE"):
            self._enter(self.scopes[""], "", self.entries)
        elif keyword == "SYSTEM":
            self._system = _nodal_system(block)
        elif keyword in ("NODE", "ELEMENT"):
            numbers = self._read_nodes(block) if keyword == "NODE" else self._read_elements(block)
            heading = KeywordBlock(keyword, block.parameters)
            self._entries.append((self._label, Entry(heading, numbers)))
        elif keyword not in HARMLESS:
            self._entries.append((self._label, Entry(block)))

    def finish(self) -> None:
        if self._scope is not self.scopes[""]:
            raise MeshError("ends inside a part or instance, so it is cut short. Export it again.")
        if len(self.scopes) == 1 and len(self._parts) > 1:
            raise MeshError("holds several parts and no *INSTANCE that places them. Add one.")
        if len(self.scopes) == 1 and self._parts:
            later, self.entries = self.entries, []
            (name,) = self._parts
            self._place(name, name, None)
            self.entries += later

    def notice(self, text: str) -> None:
        if text not in self._notices:
            self._notices[text] = None
            notice("%s: %s", self.origin, text)

    def _place(self, part_name: str, name: str, placement: KeywordBlock | None) -> None:
        if part_name not in self._parts:
            raise undefined(f"the part {part_name!r}", "Export the whole model")
        if name in self.scopes:
            raise MeshError(f"two instances are called {name!r}. Rename one.")
        part, entries = self._parts[part_name]
        self.size_limit.count(100 * len(entries))
        self.scopes[name] = Scope([*part.nodes], [*part.elements], placement)
        self.entries += [(name, entry) for _, entry in entries]
        self._enter(self.scopes[name], name, self.entries)

    def _read_nodes(self, block: KeywordBlock) -> Integers:
        rows = [[*row, "", "", ""][:4] for row in block.rows()]
        numbers = joined([[int(row[0]) for row in rows]])
        points = np.array([[real(text) for text in row[1:]] for row in rows]).reshape(-1, 3)
        system = self._system._replace(kind=SYSTEMS[block.choice("SYSTEM", *SYSTEMS)])
        self._scope.nodes.append((numbers, system.points(points)))
        return numbers

    def _read_elements(self, block: KeywordBlock) -> Integers:
        name = block.required("TYPE")
        kind = cell_type(name)
        table, row, width = [], [], 1 + DISCRETE.get(name, node_count(kind))
        may_overrun = True
        for line, words in zip(block.lines, block.rows(), strict=True):
            # A connector to the ground leaves a node blank.
            row += [int(word or "0" if kind == "vertex" else word) for word in words]
            if len(row) > width and not may_overrun:
                break
            # A beam may name one more node, which only orients it.
            if len(row) > width + kind.startswith("line") and any(row[width:]):
                self.notice(f"numbers after the {width - 1} nodes of a {name} element are ignored.")
            if len(row) >= width or kind == "vertex":
                table.append([row[0], max(row[1:])] if kind == "vertex" else row[:width])
                row = []
            may_overrun = not row or line.endswith(",")
        if row:
            raise MeshError(f"a {name} element does not list {width - 1} nodes. Export it again.")
        rows = joined([table]).reshape(-1, 1 + node_count(kind))
        self._scope.elements.append(ElementBlock(name, kind, rows))
        return rows[:, 0]


def _nodal_system(block: KeywordBlock) -> CoordinateSystem:
    """A *SYSTEM: its origin, perhaps a point on its x axis, and perhaps one in its x-y plane."""
    rows = [[real(text) for text in row] for row in block.rows()]
    if not rows:
        return GLOBAL
    origin, on_x = np.array([*rows[0], *[0.0] * 6][:6]).reshape(2, 3)
    if len(rows[0]) <= 3:
        return GLOBAL._replace(origin=origin)
    z = np.array([0.0, 0.0, 1.0])
    if rows[1:]:
        z = np.cross(on_x - origin, np.array([*rows[1], 0.0, 0.0][:3]) - origin)
    elif not any(rows[0]):
        return GLOBAL
    return require_system(system_along("rectangular", origin, z, on_x - origin), "*SYSTEM")
