"""Gmsh's formats 2.2 and 4.1, in text and binary. No count is trusted beyond the data."""

import codecs
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from meshio.gmsh import gmsh_to_meshio_type
from numpy.typing import NDArray

from fmo_bench.formats.meshes.files import MAX_MESH_BYTES
from fmo_bench.formats.meshes.raw import (
    ENTITIES,
    MeshError,
    Numbering,
    RawMesh,
    block_starts,
    in_vtk_order,
    joined,
    labelled,
    node_count,
)
from fmo_bench.model.arrays import Floats, Integers
from fmo_bench.model.cell_types import CORNERS, dimension_of, linear_type
from fmo_bench.support.files import decode, read_bytes, wide_encoding

_START = re.compile(rb"^[ \t]*\$(\w{1,64})[ \t\r]*\n", re.MULTILINE)
_FORMAT = re.compile(rb"\s*([\d.]{1,8})\s+([01])\s+([48])[ \t\r]*\n(.{4})?", re.DOTALL)
_VERSIONS = {b"2": 2, b"2.0": 2, b"2.1": 2, b"2.2": 2, b"4.1": 4}

# A cell type, which of these cells bear each physical tag, and their nodes' numbers.
TaggedCells = tuple[str, Mapping[int, Integers | slice], Integers]


def damaged(section: str) -> MeshError:
    return MeshError(f"its ${section} section is damaged or cut short. Export the mesh again.")


class MshSection:
    """One section of a Gmsh file, read as a stream of numbers."""

    def __init__(self, name: str, body: bytes, byte_order: str | None, size_bytes: int) -> None:
        self.name, self.body, self.binary = name, body, byte_order is not None
        self._byte_order, self._size_type, self._at = byte_order, f"i{size_bytes}", 0

    @cached_property
    def _numbers(self) -> Floats:
        try:
            return np.fromstring(self.body.strip(), sep=" ")
        except ValueError:
            raise damaged(self.name) from None

    def take(self, count: int, form: Any) -> NDArray:
        """The next `count` values: of type `form` in a binary file, floats in a text file."""
        dtype = np.dtype(form).newbyteorder(self._byte_order or "=")  # type: ignore[arg-type]
        start = self._at
        self._at += count * (dtype.itemsize if self.binary else 1)
        if not start <= self._at <= len(self.body if self.binary else self._numbers):
            raise damaged(self.name)
        if self.binary:
            return np.frombuffer(self.body, dtype, count, start)
        return self._numbers[start : self._at]

    def reals(self, count: int) -> Floats:
        return self.take(count, "f8").astype(np.float64)

    def integers(self, count: int) -> Integers:
        return self.whole(self.take(count, "i4"))

    def sizes(self, count: int) -> Integers:
        return self.whole(self.take(count, self._size_type))

    def size(self) -> int:
        return int(self.sizes(1)[0])

    def leading_count(self) -> int:
        """The count that opens a section of format 2, which is text even in a binary file."""
        if not self.binary:
            return self.size()
        if not (line := re.match(rb"(\d{1,18})\r?\n", self.body)):
            raise damaged(self.name)
        self._at = line.end()
        return int(line[1])

    def rest_as_integers(self) -> Integers:
        if self.binary:
            return self.integers((len(self.body) - self._at) // 4)
        return self.integers(len(self._numbers) - self._at)

    def whole(self, values: NDArray) -> Integers:
        if not self.binary and not ((np.abs(values) < 2**53) & (values == np.round(values))).all():
            raise damaged(self.name)
        return values.astype(np.int64)

    def require_end(self) -> None:
        if self.body[self._at :].strip() if self.binary else self._at < len(self._numbers):
            raise damaged(self.name)


def split_sections(data: bytes) -> tuple[int, dict[str, MshSection]]:
    """The major version, and the sections by name."""
    bodies: dict[str, bytes] = {}
    at = 0
    while start := _START.search(data, at):
        name, at = start[1].decode(), data.find(b"$End" + start[1], start.end())
        if at < 0:
            raise damaged(name)
        if name in bodies and name in ("Nodes", "Elements"):
            raise MeshError(f"holds two ${name} sections. Merge the meshes in Gmsh and save one.")
        bodies[name] = data[start.end() : at]
        at += len(b"$End")
    if not (header := _FORMAT.match(bodies.get("MeshFormat", b""))):
        raise MeshError("is not a Gmsh mesh: it has no $MeshFormat. Save it as Gmsh 4.1 or 2.2.")
    if header[1] not in _VERSIONS:
        raise MeshError(f"has Gmsh format {header[1].decode()}. Save it as format 4.1 or 2.2.")
    byte_order = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}.get(header[4])
    if (header[2] == b"1") != (byte_order is not None):
        raise damaged("MeshFormat")
    if "ParametricNodes" in bodies:
        raise MeshError("has parametric nodes. Save it without them, or as format 4.1.")
    for name in ("Nodes", "Elements"):
        if name not in bodies:
            raise MeshError(f"has no ${name} section. Mesh the model and export it again.")
    sections = {
        name: MshSection(name, body, byte_order, int(header[3])) for name, body in bodies.items()
    }
    return _VERSIONS[header[1]], sections


# The edges whose middles follow a solid's corners, from "Node ordering" in Gmsh's manual.
_BRICK_EDGES = [(0, 1), (0, 3), (0, 4), (1, 2), (1, 5), (2, 3), (2, 6), (3, 7)]
_BRICK_EDGES += [(4, 5), (4, 7), (5, 6), (6, 7)]
_PRISM_EDGES = [(0, 1), (0, 2), (0, 3), (1, 2), (1, 4), (2, 5), (3, 4), (3, 5), (4, 5)]
_PYRAMID_EDGES = [(0, 1), (0, 3), (0, 4), (1, 2), (1, 4), (2, 3), (2, 4), (3, 4)]
_EDGES: dict[str, list] = {
    "tetra10": [(0, 1), (1, 2), (0, 2), (0, 3), (2, 3), (1, 3)],
    "hexahedron20": _BRICK_EDGES,
    "hexahedron27": _BRICK_EDGES,
    "wedge15": _PRISM_EDGES,
    "wedge18": [*_PRISM_EDGES, (0, 1, 4, 3), (0, 2, 5, 3), (1, 2, 5, 4)],
    "pyramid13": _PYRAMID_EDGES,
    "pyramid14": _PYRAMID_EDGES,
}
_NAME = re.compile(r'^[ \t]*([0-3])[ \t]+(-?\d{1,18})[ \t]+"?(.*?)"?[ \t]?$', re.MULTILINE)


def read(path: Path) -> RawMesh:
    data = read_bytes(path, MAX_MESH_BYTES).removeprefix(codecs.BOM_UTF8)
    if wide_encoding(data) or data.lstrip()[:12] == b"$MeshFormat\r":
        data = data if _is_binary(data) else decode(data, str(path)).encode()
    version, sections = split_sections(data)
    if version == 2:
        numbers, points = _nodes_2(sections["Nodes"])
        blocks = list(_elements_2(sections["Elements"]))
    else:
        numbers, points = _nodes_4(sections["Nodes"])
        blocks = list(_elements_4(sections["Elements"], _physical_tags(sections)))
    sections["Nodes"].require_end()
    sections["Elements"].require_end()

    numbering = Numbering(numbers)
    cells = [(kind, _reordered(kind, numbering.rows(nodes))) for kind, _, nodes in blocks]
    members = defaultdict(list)
    for (kind, tags, nodes), start in zip(blocks, block_starts(cells), strict=False):
        for tag, tagged in tags.items():
            members[dimension_of(kind), abs(tag)].append(start + np.arange(len(nodes))[tagged])
    names = sections["PhysicalNames"].body if "PhysicalNames" in sections else b""
    return RawMesh(
        points,
        cells,
        cell_groups=_groups(members, decode(names, str(path))),
        numbers=joined([numbers]),
    )


def _reordered(kind: str, nodes: Integers) -> Integers:
    return in_vtk_order(kind, nodes, _EDGES[kind]) if kind in _EDGES else nodes


def _is_binary(data: bytes) -> bool:
    return data[:40].split()[2:3] == [b"1"]


def _groups(members: dict[tuple[int, int], list[Integers]], names: str) -> dict[str, Integers]:
    """The physical groups by name. One without a name goes by `3`, or by `curve 3` if need be."""
    lines = "\n".join(line.strip() for line in names.split("\n"))
    named = {(int(dimension), abs(int(tag))): name for dimension, tag, name in _NAME.findall(lines)}
    uses = Counter(tag for _, tag in members)
    groups: dict[str, list[Integers]] = {name: [] for name in named.values()}
    for (dimension, tag), rows in members.items():
        number = str(tag) if uses[tag] == 1 else f"{ENTITIES[dimension]} {tag}"
        groups.setdefault(named.get((dimension, tag), number), []).extend(rows)
    return {name: joined(rows) for name, rows in groups.items()}


def _cell_type(code: int) -> str:
    kind = gmsh_to_meshio_type.get(code, "")
    if linear_type(kind) not in CORNERS:
        raise MeshError(f"Gmsh's element type {code} is not supported. Mesh with order 1 or 2.")
    return kind


def _nodes_2(section: MshSection) -> tuple[Integers, Floats]:
    count = section.leading_count()
    if section.binary:
        records = section.take(count, [("number", "i4"), ("at", "f8", 3)])
        return records["number"], records["at"].astype(np.float64)
    table = section.reals(4 * count).reshape(count, 4)
    return section.whole(table[:, 0]), table[:, 1:]


def _elements_2(section: MshSection) -> Iterator[TaggedCells]:
    remaining = section.leading_count()
    values = section.rest_as_integers()
    stream = values.data
    # Where each element's tags start, by type and number of tags.
    starts: dict[tuple[int, int], list[int]] = defaultdict(list)
    at = 0
    while remaining > 0 and at + 3 <= len(stream):
        if section.binary:
            code, count, tags, first = stream[at], stream[at + 1], stream[at + 2], at + 4
        else:
            code, count, tags, first = stream[at + 1], 1, stream[at + 2], at + 3
        stride = 1 + tags + node_count(_cell_type(code))
        at = first - 1 + count * stride
        if count < 0 or tags < 0 or at > len(stream):
            raise damaged("Elements")
        starts[code, tags].extend(range(first, at, stride))
        remaining -= count
    if remaining or at != len(stream):
        raise damaged("Elements")
    for (code, tags), positions in starts.items():
        kind, offsets = _cell_type(code), joined([positions])
        nodes = values[offsets[:, None] + tags + np.arange(node_count(kind))]
        physical = values[offsets] if tags else np.zeros_like(offsets)
        yield kind, {tag: cells for tag, cells in labelled(physical).items() if tag}, nodes


def _physical_tags(sections: dict[str, MshSection]) -> dict[tuple[int, int], list[int]]:
    if "PartitionedEntities" in sections:
        raise MeshError("the mesh is partitioned. Save it without partitions.")
    if (section := sections.get("Entities")) is None:
        return {}
    tags = {}
    for dimension, count in enumerate(section.sizes(4).tolist()):
        for _ in range(count):
            entity = int(section.integers(1)[0])
            section.reals(6 if dimension else 3)
            tags[dimension, entity] = section.integers(section.size()).tolist()
            if dimension:
                section.integers(section.size())
    section.require_end()
    return tags


def _nodes_4(section: MshSection) -> tuple[Integers, Floats]:
    blocks, total, _, _ = section.sizes(4).tolist()
    numbers, points = [], [np.empty((0, 3))]
    for _ in range(blocks):
        dimension, _, parametric = section.integers(3).tolist()
        if not 0 <= dimension <= 3:
            raise damaged("Nodes")
        count, width = section.size(), 3 + dimension * bool(parametric)
        numbers.append(section.sizes(count))
        points.append(section.reals(count * width).reshape(count, width)[:, :3])
    if sum(map(len, numbers)) != total:
        raise damaged("Nodes")
    return joined(numbers), np.concatenate(points)


def _elements_4(
    section: MshSection, tags: dict[tuple[int, int], list[int]]
) -> Iterator[TaggedCells]:
    blocks, remaining, _, _ = section.sizes(4).tolist()
    for _ in range(blocks):
        dimension, entity, code = section.integers(3).tolist()
        kind, count = _cell_type(code), section.size()
        table = section.sizes(count * (1 + node_count(kind))).reshape(count, 1 + node_count(kind))
        remaining -= count
        yield kind, dict.fromkeys(tags.get((dimension, entity), ()), slice(None)), table[:, 1:]
    if remaining:
        raise damaged("Elements")
