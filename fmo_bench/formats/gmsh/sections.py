"""The sections of a Gmsh file as streams of numbers. No count is trusted beyond the data."""

import re
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fmo_bench.formats.meshes.stated import Integers, MeshFault
from fmo_bench.model.arrays import Floats

_START = re.compile(rb"^[ \t]*\$(\w{1,64})[ \t\r]*\n", re.MULTILINE)
_FORMAT = re.compile(rb"\s*([\d.]{1,8})\s+([01])\s+([48])[ \t\r]*\n(.{4})?", re.DOTALL)
_VERSIONS = {b"2": 2, b"2.0": 2, b"2.1": 2, b"2.2": 2, b"4.1": 4}


def damaged(section: str) -> MeshFault:
    return MeshFault(f"its ${section} section is damaged or cut short. Export the mesh again.")


class MshSection:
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
            raise MeshFault(f"holds two ${name} sections. Merge the meshes in Gmsh and save one.")
        bodies[name] = data[start.end() : at]
        at += len(b"$End")
    if not (header := _FORMAT.match(bodies.get("MeshFormat", b""))):
        raise MeshFault("is not a Gmsh mesh: it has no $MeshFormat. Save it as Gmsh 4.1 or 2.2.")
    if header[1] not in _VERSIONS:
        raise MeshFault(f"has Gmsh format {header[1].decode()}. Save it as format 4.1 or 2.2.")
    byte_order = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}.get(header[4])
    if (header[2] == b"1") != (byte_order is not None):
        raise damaged("MeshFormat")
    if "ParametricNodes" in bodies:
        raise MeshFault("has parametric nodes. Save it without them, or as format 4.1.")
    for name in ("Nodes", "Elements"):
        if name not in bodies:
            raise MeshFault(f"has no ${name} section. Mesh the model and export it again.")
    sections = {
        name: MshSection(name, body, byte_order, int(header[3])) for name, body in bodies.items()
    }
    return _VERSIONS[header[1]], sections
