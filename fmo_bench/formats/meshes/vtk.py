"""VTK's legacy and XML formats, through VTK's own readers."""

import codecs
import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from vtkmodules import vtkIOXML
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import VTK_BIT, vtkIntArray, vtkLogger, vtkOutputWindow
from vtkmodules.vtkCommonCore import vtkStringOutputWindow as Complaints
from vtkmodules.vtkFiltersCore import vtkAppendFilter
from vtkmodules.vtkIOLegacy import vtkDataSetReader

from fmo_bench.fem.mesh.domain import require_elements
from fmo_bench.formats.meshes.files import MAX_MESH_BYTES, mesh_format
from fmo_bench.formats.meshes.raw import (
    MeshError,
    RawMesh,
    array_groups,
    joined,
    labelled,
    node_count,
)
from fmo_bench.model.arrays import Integers
from fmo_bench.support.files import decode, read_bytes, wide_encoding

_XML_KINDS = {
    "VTU": "UnstructuredGrid",
    "VTI": "ImageData",
    "VTR": "RectilinearGrid",
    "VTS": "StructuredGrid",
    "VTP": "PolyData",
}
# By VTK's number for it, the types that a cell can be; its count of nodes decides.
_TYPES = {
    **{1: ["vertex"], 3: ["line"], 5: ["triangle"], 7: ["triangle", "quad"], 8: ["quad"]},
    **{9: ["quad"], 10: ["tetra"], 11: ["hexahedron"], 12: ["hexahedron"], 13: ["wedge"]},
    **{14: ["pyramid"], 21: ["line3"], 22: ["triangle6"], 23: ["quad8"], 24: ["tetra10"]},
    **{25: ["hexahedron20"], 26: ["wedge15"], 27: ["pyramid13"], 28: ["quad9"]},
    **{29: ["hexahedron27"], 32: ["wedge18"], 34: ["triangle7"], 35: ["line4"]},
    **{68: ["line", "line3"], 69: ["triangle", "triangle6"], 70: ["quad", "quad9"]},
    **{71: ["tetra", "tetra10"], 72: ["hexahedron", "hexahedron27"], 73: ["wedge", "wedge18"]},
}
# Pixels and voxels number their corners along the axes, not round the cell.
_ORDERS = {8: [0, 1, 3, 2], 11: [0, 1, 3, 2, 4, 5, 7, 6]}
_HIDDEN_CELL = 32


def read(path: Path) -> RawMesh:
    data = read_bytes(path, MAX_MESH_BYTES).removeprefix(codecs.BOM_UTF8)
    if wide_encoding(data) or re.search(rb"[\r\n]ASCII\s", data[:400]):
        data = re.sub(r"<\?xml[^>]*>", "", decode(data, str(path)), count=1).encode()
    grid = _grid(data, mesh_format(path))
    if not grid.GetNumberOfCells():
        return RawMesh(np.empty((0, 3)), [])
    cell_arrays = _arrays(grid.GetCellData())
    shown = (
        cell_arrays.get("vtkGhostType", np.zeros(grid.GetNumberOfCells(), int)) & _HIDDEN_CELL == 0
    )
    blocks, order = _blocks(grid, shown)
    points = vtk_to_numpy(grid.GetPoints().GetData())
    raw = RawMesh(np.array(points, None if points.dtype.kind == "f" else float), blocks)
    for name, values in _arrays(grid.GetPointData()).items():
        raw.groups |= array_groups(name, values, len(points))
    for name, values in cell_arrays.items():
        fits = len(values) == len(shown)
        raw.cell_groups |= array_groups(name, values[order] if fits else values[:0], len(order))
    raw.in_pieces = len(re.findall(rb"<Piece\b", data.partition(b"<AppendedData")[0])) > 1
    return raw


def _grid(data: bytes, format_name: str) -> Any:
    """The data as an unstructured grid. VTK raises nothing, so its complaints are collected."""
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    vtkOutputWindow.SetInstance(complaints := Complaints())
    if format_name in _XML_KINDS:
        reader = getattr(vtkIOXML, f"vtkXML{_XML_KINDS[format_name]}Reader")()
    else:
        reader = vtkDataSetReader()
        reader.ReadAllScalarsOn()
        reader.ReadAllFieldsOn()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "mesh").write_bytes(data.lstrip() + b"\n")
        reader.SetFileName(str(Path(folder, "mesh")))
        reader.Update()
    grid = reader.GetOutput()
    if complaints.GetOutput() or grid is None:
        raise ValueError(complaints.GetOutput())
    require_elements(grid.GetNumberOfCells(), "it claims far more data than can be solved")
    if grid.IsA("vtkUnstructuredGrid"):
        return grid
    converter = vtkAppendFilter()
    converter.AddInputData(grid)
    if not grid.IsA("vtkPointSet"):
        converter.SetOutputPointsPrecision(converter.DOUBLE_PRECISION)
    converter.Update()
    if complaints.GetOutput():
        raise ValueError(complaints.GetOutput())
    return converter.GetOutput()


def _blocks(grid: Any, shown: np.ndarray) -> tuple[list[tuple[str, Integers]], Integers]:
    """The cells by type, and their places in the file."""
    offsets = joined([vtk_to_numpy(grid.GetCells().GetOffsetsArray())])
    nodes = joined([vtk_to_numpy(grid.GetCells().GetConnectivityArray())])
    codes, sizes = joined([vtk_to_numpy(grid.GetCellTypes())]), np.diff(offsets)
    kinds: dict[str, list[tuple[Integers, Integers]]] = {}
    labels = labelled(np.where(shown, 256 * sizes + codes, -1))
    for label, rows in sorted(labels.items(), key=lambda pair: pair[1][0]):
        if not shown[rows[0]]:
            continue
        size, code = divmod(label, 256)
        kind = next((each for each in _TYPES.get(code, ()) if node_count(each) == size), None)
        if kind is None:
            raise MeshError(
                f"holds cells of a type that is not supported: VTK's type {code} with {size} "
                "nodes. Remesh with plain cells of first or second order."
            )
        columns = _ORDERS.get(code, list(range(size)))
        kinds.setdefault(kind, []).append((rows, nodes[offsets[rows, None] + columns]))
    blocks = [(kind, table) for kind, parts in kinds.items() for _, table in parts]
    return blocks, joined(rows for parts in kinds.values() for rows, _ in parts)


def _arrays(data: Any) -> dict[str, np.ndarray]:
    arrays = {}
    for array in map(data.GetArray, range(data.GetNumberOfArrays())):
        if array is None or not (name := array.GetName()):
            continue
        if array.GetDataType() == VTK_BIT:
            bits, array = array, vtkIntArray()
            array.DeepCopy(bits)
        name = name if isinstance(name, str) else name.decode("cp1252", "replace")
        arrays[name] = vtk_to_numpy(array)
    return arrays
