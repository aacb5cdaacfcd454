"""XDMF: one mesh, with any further grids of tags or values on the same nodes."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import h5py
import numpy as np
from meshio.xdmf.common import xdmf_idx_to_meshio_type, xdmf_to_meshio_type

from fmo_bench.formats.meshes.files import MAX_MESH_BYTES
from fmo_bench.formats.meshes.raw import (
    MeshError,
    RawMesh,
    array_groups,
    block_starts,
    joined,
    node_count,
)
from fmo_bench.model.arrays import Integers
from fmo_bench.support.files import read_text

_TOPOLOGIES = {name.upper(): kind for name, kind in xdmf_to_meshio_type.items()}
_KINDS = {"INT": "i", "UINT": "u", "CHAR": "i", "UCHAR": "u", "FLOAT": "f"}
_BYTE_ORDERS = {"BIG": ">", "LITTLE": "<"}


def read(path: Path) -> RawMesh:
    text = re.sub(r"<\?xml[^>]*>", "", read_text(path, MAX_MESH_BYTES), count=1)
    document = _Document(ElementTree.fromstring(text), path.parent)
    first, *others = (grid for domain in document.root.findall("Domain") for grid in _grids(domain))
    raw = RawMesh(document.points(first), [])
    for grid in (first, *others):
        own = grid is not first and grid.find("Geometry") is not None
        if own and not np.array_equal(document.points(grid), raw.points):
            raise MeshError("holds several meshes with different nodes. Save one mesh in a file.")
        # A grid without cells of its own includes the first one's.
        start, topology = block_starts(raw.blocks)[-1], grid.find("Topology")
        if grid is first:
            raw.blocks += document.cells(grid)
            first_count = block_starts(raw.blocks)[-1]
        elif topology is not None:
            raw.blocks += document.cells(grid)
        count = block_starts(raw.blocks)[-1] - start
        start, count = (start, count) if topology is not None else (0, first_count)
        for attribute in grid.findall("Attribute"):
            name, centre = attribute.get("Name", ""), _option(attribute, "Center", "NODE")
            if centre == "NODE":
                raw.groups |= array_groups(name, document.array(attribute), len(raw.points))
            elif centre == "CELL":
                for label, rows in array_groups(name, document.array(attribute), count).items():
                    known = raw.cell_groups.get(label, rows[:0])
                    raw.cell_groups[label] = joined([known, start + rows])
    return raw


def _grids(parent: Element) -> Iterator[Element]:
    """The grids under an element. Of a time series, only the first."""
    grids = parent.findall("Grid")
    for grid in grids[:1] if _option(parent, "CollectionType", "") == "TEMPORAL" else grids:
        yield from _grids(grid) if grid.find("Grid") is not None else [grid]


def _option(element: Element, names: str, default: str) -> str:
    return next(
        (element.attrib[name] for name in names.split() if name in element.attrib), default
    ).upper()


class _Document:
    """An XDMF document's arrays, wherever they are stored."""

    def __init__(self, root: Element, folder: Path) -> None:
        self.root, self._folder = root, folder

    def points(self, grid: Element) -> np.ndarray:
        (geometry,) = grid.findall("Geometry")
        kind = _option(geometry, "GeometryType Type", "XYZ")
        if kind in ("X_Y", "X_Y_Z"):
            points = np.column_stack(
                [self._data(item).ravel() for item in geometry.findall("DataItem")]
            )
        elif kind in ("XY", "XYZ"):
            points = self.array(geometry).reshape(-1, len(kind))
        else:
            raise MeshError(
                f"its geometry {kind[:40]!r} is not supported. Save an unstructured grid."
            )
        return points if points.dtype.kind == "f" else points.astype(float)

    def cells(self, grid: Element) -> list[tuple[str, Integers]]:
        (topology,) = grid.findall("Topology")
        name = _option(topology, "TopologyType Type", "")
        if name == "POLYGON":
            name = {"3": "TRIANGLE", "4": "QUADRILATERAL"}.get(
                topology.get("NodesPerElement", ""), name
            )
        if name != "MIXED" and name not in _TOPOLOGIES:
            raise MeshError(
                f"its cells of type {name[:40]!r} are not supported. Remesh with plain ones."
            )
        values, base = self.array(topology), int(topology.get("BaseOffset", 0))
        if values.dtype.kind == "f" and not (values == np.round(values)).all():
            raise ValueError("a node's number is not whole")
        if name == "MIXED":
            return [(kind, nodes - base) for kind, nodes in _mixed(joined([values]).tolist())]
        width = node_count(kind := _TOPOLOGIES[name])
        stated = int(topology.get("NodesPerElement", width))
        if stated != width or values.shape[1:] not in ((), (width,)):
            raise MeshError(
                f"its cells of type {name!r} do not have {width} nodes. Export it again."
            )
        return [(kind, joined([values]).reshape(-1, width) - base)]

    def array(self, parent: Element) -> np.ndarray:
        (item,) = parent.findall("DataItem")
        return self._data(item)

    def _data(self, item: Element) -> np.ndarray:
        if reference := item.get("Reference"):
            place = (item.text or "").strip() if reference.upper() == "XML" else reference
            return self._data(self.root.findall(re.sub("^/Xdmf", ".", place))[0])
        if _option(item, "ItemType", "UNIFORM") != "UNIFORM":
            raise MeshError(
                "an array is computed from others, which is not supported. Export it again."
            )
        storage, text = _option(item, "Format", "XML"), (item.text or "").strip()
        if storage == "HDF":
            file, _, name = text.rpartition(":")
            with h5py.File(self._folder / file) as arrays:
                return np.asarray(arrays[name])
        shape = [int(length) for length in item.attrib["Dimensions"].split()]
        number = _option(item, "NumberType DataType", "FLOAT")
        size = 1 if "CHAR" in number else item.get("Precision", "4")
        order = _BYTE_ORDERS.get(_option(item, "Endian", ""), "=")
        dtype = np.dtype(f"{order}{_KINDS[number]}{size}")
        if storage == "XML":
            return np.array(text.split(), dtype).reshape(shape)
        offset = int(item.get("Seek", 0))
        values = np.fromfile(self._folder / text, dtype, math.prod(shape), offset=offset)
        return values.reshape(shape)


def _mixed(stream: list[int]) -> list[tuple[str, Integers]]:
    """A mixed topology as runs of one type. Each cell is a code, perhaps a count, and its nodes."""
    runs: list[tuple[str, list[list[int]]]] = []
    at = 0
    while at < len(stream):
        code, counted = stream[at], stream[at] in (1, 2, 3)
        kind = xdmf_idx_to_meshio_type.get(code)
        if code == 3:
            kind = {3: "triangle", 4: "quad"}.get(stream[at + 1])
        if kind is None or (counted and stream[at + 1] != node_count(kind)):
            raise MeshError(f"its cells of type {code} are not supported. Remesh with plain ones.")
        if not runs or runs[-1][0] != kind:
            runs.append((kind, []))
        at += 1 + counted + node_count(kind)
        runs[-1][1].append(stream[at - node_count(kind) : at])
    if at > len(stream):
        raise ValueError("the last cell is cut short")
    return [(kind, np.array(cells, dtype=np.int64)) for kind, cells in runs]
