"""All instances as one mesh, and what the deck's numbers and names stand for in it."""

from bisect import bisect_right
from collections import defaultdict

import numpy as np
from scipy.spatial.transform import Rotation

from fmo_bench.fem.mesh.domain import require_elements
from fmo_bench.formats.decks.abaqus.keywords import KeywordBlock, real
from fmo_bench.formats.decks.abaqus.scopes import Entry, Model, Scope
from fmo_bench.formats.decks.checks import undefined
from fmo_bench.formats.decks.problem import GLOBAL, CoordinateSystem
from fmo_bench.formats.meshes.raw import MeshError, Numbering, RawMesh, block_starts, joined
from fmo_bench.model.arrays import Floats, Integers
from fmo_bench.model.cell_types import dimension_of
from fmo_bench.support.resources import require_memory

_NOUNS = {"NSET": "node", "ELSET": "element"}


class Assembly:
    """All instances as one raw mesh, with the sets that name its nodes and elements.

    In its methods a `kind` is NSET or ELSET. A `label` names an instance, or is empty for the
    model.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.type_names: list[str] = []
        self.raw = RawMesh(np.empty((0, 3)), [])
        self.placements = {name: _placement(each.placement) for name, each in model.scopes.items()}
        self._numberings: dict[tuple[str, str], Numbering] = {}
        self._sets: dict[str, dict[str, list[Integers]]] = {"NSET": {}, "ELSET": {}}
        self._spellings: dict[tuple[str, str], str] = {}
        self.name = ""
        self.repeating: set[tuple[str, str]] = set()
        """The sets that were used, and that list a member twice."""
        _require_room(model)
        points, numbers = zip(*(self._place(*pair) for pair in model.scopes.items()), strict=True)
        self.raw.points, self.raw.numbers = np.concatenate(points), joined(numbers)
        self.starts = block_starts(self.raw.blocks)
        self.has_solids = any(dimension_of(kind) == 3 for kind, _ in self.raw.blocks)
        del self.raw.instances[""]

    def _place(self, label: str, scope: Scope) -> tuple[Floats, Integers]:
        raw = self.raw
        start = max((rows.stop for rows in raw.instances.values()), default=0)
        numbers, points = self._last_definitions(scope)
        raw.instances[label] = range(start, start + len(numbers))
        elements = joined(block.table[:, 0] for block in scope.elements)
        self._numberings["NSET", label] = Numbering(numbers, start)
        cells = block_starts(raw.blocks)[-1]
        self._numberings["ELSET", label] = Numbering(elements, cells, unique=False)
        numbering = Numbering(numbers)
        for type_name, kind, table in scope.elements:
            # Only a line has its middle node between its ends.
            nodes = table[:, [1, 3, 2]] if kind == "line3" else table[:, 1:]
            rows = numbering.cell_rows(kind, nodes)
            raw.blocks.append((kind, np.where(rows < 0, -1, start + rows)))
            self.type_names.append(type_name)
        return self.placements[label].points(points), numbers

    def _last_definitions(self, scope: Scope) -> tuple[Integers, Floats]:
        numbers = joined(own for own, _ in scope.nodes)
        points = np.concatenate([np.empty((0, 3)), *(at for _, at in scope.nodes)])
        kept = np.sort(len(numbers) - 1 - np.unique(numbers[::-1], return_index=True)[1])
        if len(kept) < len(numbers):
            twice = np.delete(numbers, kept)[0]
            self.model.notice(f"node {twice} is defined twice, and takes its last position.")
        return numbers[kept], points[kept]

    def block_of(self, cell: int) -> int:
        return bisect_right(self.starts, cell) - 1

    def nodes_of(self, cells: Integers) -> Integers:
        cells = np.unique(cells)
        pieces = np.split(cells, np.searchsorted(cells, self.starts[1:-1]))
        tables = zip(self.raw.blocks, pieces, self.starts, strict=False)
        return np.setdiff1d(joined(nodes[own - start] for (_, nodes), own, start in tables), [-1])

    def read_set(self, label: str, entry: Entry) -> None:
        block = entry.block
        if entry.numbers is not None:
            kind = "NSET" if block.keyword == "NODE" else "ELSET"
            if name := block.parameters.get(kind):
                self._add(kind, label, name, self._numberings[kind, label].present(entry.numbers))
            return
        kind, name = block.keyword, block.required(block.keyword)
        source = block.parameters.get("INSTANCE", label)
        if source not in self.placements:
            raise undefined(f"the instance {source!r}", "Export the whole model")
        if kind == "NSET" and "ELSET" in block.parameters:
            parts = [self.nodes_of(self.members("ELSET", source, block.parameters["ELSET"]))]
        elif "GENERATE" in block.parameters:
            parts, numbering = [], self._numbering(kind, source)
            for row in block.rows():
                first, last, step = map(int, [*row, "1"][:3] if row[1:] else [*row, *row, "1"])
                parts.append(self._counted(numbering.between(first, last, step)))
        else:
            words = list(block.words())
            numbers = [int(word) for word in words if word.isdigit()]
            parts = [self._numbering(kind, source).present(numbers)]
            if len(parts[0]) < len(set(numbers)):
                self.model.notice(
                    f"the set {name[:80]} names {_NOUNS[kind]}s that are not defined."
                )
            others = [word for word in words if not word.isdigit()]
            parts += [self.members(kind, source, word) for word in others]
            parts += parts[-1:] * any((kind, word) in self.repeating for word in others)
        self._add(kind, label, name, joined(parts))

    def _add(self, kind: str, label: str, name: str, rows: Integers) -> None:
        name, known = qualified(label, name), self._sets[kind]
        if not self.model.is_abaqus:  # CalculiX ignores blanks
            name = self._spellings.setdefault((kind, name.replace(" ", "")), name)
        known.setdefault(name, []).append(self._counted(rows))

    def _counted(self, rows: Integers) -> Integers:
        self.model.size_limit.count(len(rows))
        return rows

    def _numbering(self, kind: str, label: str) -> Numbering:
        """An instance's numbering. A model of one instance may use its numbers without its name."""
        root, *instances = self.model.scopes
        own = self.model.scopes[root].nodes if kind == "NSET" else self.model.scopes[root].elements
        only = len(instances) == 1 and not (label or own)
        return self._numberings[kind, instances[0] if only else label]

    def members(self, kind: str, label: str, word: str) -> Integers:
        """What a number, a set's name, `instance.set` or `instance.number` stands for."""
        word = word.removeprefix(f"{self.name}.")
        if (name := find_name(self._sets[kind], label, word)) is not None and not word.isdigit():
            parts = self._sets[kind][name]
            parts[:] = [joined(parts)]
            if len(rows := np.unique(self._counted(parts[0]))) < len(parts[0]):
                self.repeating.add((kind, word))
            return rows
        instance, _, number = word.rpartition(".")
        if not number.isdigit() or (instance and instance not in self.placements):
            raise undefined(f"the set {word[:80]!r}", "Define it first")
        rows = self._numbering(kind, instance or label).present([int(number)])
        if not len(rows):
            raise undefined(f"{_NOUNS[kind]} {word[:80]}", "Define it")
        return rows

    def one_node(self, label: str, word: str) -> int:
        if len(rows := self.members("NSET", label, word)) != 1:
            raise MeshError(f"the set {word[:80]!r} has {len(rows)} nodes. Name a single one.")
        return int(rows[0])

    def groups(self, kind: str) -> dict[str, Integers]:
        return with_short_names({name: joined(rows) for name, rows in self._sets[kind].items()})


def qualified(label: str, name: str) -> str:
    return f"{label}.{name}" if label else name


def find_name(known: dict, label: str, word: str) -> str | None:
    """The full name of a set or surface: in its own instance, the model, or the one that has it."""
    for name in (qualified(label, word), word):
        if name in known:
            return name
    if word[:1].isdigit():
        return None
    found = [name for name in known if name.endswith(f".{word}")] if "." not in word else []
    # CalculiX ignores blanks.
    found = found or [name for name in known if name.replace(" ", "") == word.replace(" ", "")]
    return found[0] if len(found) == 1 else None


def with_short_names(groups: dict[str, Integers]) -> dict[str, Integers]:
    """The groups, with `SET` added for `INSTANCE.SET` where only one instance has it."""
    meanings = defaultdict(list)
    for name, rows in groups.items():
        meanings[name.split(".", 1)[-1]].append(rows)
    return {name: rows[0] for name, rows in meanings.items() if len(rows) == 1} | groups


def _require_room(model: Model) -> None:
    tables = [block.table for scope in model.scopes.values() for block in scope.elements]
    require_elements(sum(map(len, tables)), model.origin)
    values = sum(table.size for table in tables)
    values += sum(at.size for scope in model.scopes.values() for _, at in scope.nodes)
    require_memory(64 * values, f"{model.origin}: placing the instances", "use a coarser mesh.")


def _placement(instance: KeywordBlock | None) -> CoordinateSystem:
    """An instance's position: shifted by its first data line, and turned about its second."""
    try:
        rows = [np.array(list(map(real, row))) for row in instance.rows()] if instance else []
        shift = np.pad(rows[0], (0, 3 - len(rows[0]))) if rows else np.zeros(3)
        if not rows[1:]:
            return GLOBAL._replace(origin=shift)
        start, end, (degrees,) = np.split(rows[1], [3, 6])
        with np.errstate(all="raise"):
            axis = (end - start) / np.linalg.norm(end - start)
        axes = Rotation.from_rotvec(axis * degrees, True).as_matrix().T
    except (ValueError, FloatingPointError):
        raise MeshError("an *INSTANCE has a malformed position. Check its data lines.") from None
    return GLOBAL._replace(origin=(shift - start) @ axes + start, axes=axes)
