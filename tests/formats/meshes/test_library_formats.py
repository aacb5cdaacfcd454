"""VTK, XDMF, Medit, MED and Exodus, from their own writers or as their specifications have them."""

import itertools

import h5py
import meshio
import netCDF4
import numpy as np
import pytest
from vtkmodules import vtkCommonDataModel, vtkIOLegacy, vtkIOXML
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkBitArray, vtkPoints

from fmo_bench import InputError, build
from fmo_bench.fem.mesh.order_elevation import elevated
from fmo_bench.formats.meshes import reading
from fmo_bench.formats.meshes.confinement import read_confined, read_unconfined
from fmo_bench.formats.meshes.reading import read_mesh
from fmo_bench.model.cell_types import reference_nodes
from tests.helpers.case_files import cantilever, grid, mixed_mesh, refusal, saved

CODES = {"hexahedron": 12, "wedge": 13, "pyramid": 14, "tetra": 10}
INTEGERS = ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"]


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    monkeypatch.setattr(reading, "read_confined", read_unconfined)


def unstructured(points, cells):
    mesh, places = vtkCommonDataModel.vtkUnstructuredGrid(), vtkPoints()
    places.SetData(numpy_to_vtk(points, deep=True))
    mesh.SetPoints(places)
    for code, nodes in cells:
        mesh.InsertNextCell(code, len(nodes), list(nodes))
    return mesh


def add_array(data, name, values):
    array = numpy_to_vtk(values, deep=True)
    array.SetName(name)
    data.AddArray(array)


def write(writer, mesh, path):
    writer.SetInputData(mesh)
    writer.SetFileName(str(path))
    assert writer.Write()
    return path


def writers():
    for version, mode in itertools.product((42, 51), ("ASCII", "Binary")):
        writer = vtkIOLegacy.vtkDataSetWriter()
        writer.SetFileVersion(version)
        getattr(writer, f"SetFileTypeTo{mode}")()
        yield writer, "m.vtk"
    for mode, packing, header, order, ids, encoded in itertools.product(
        ("Ascii", "Binary", "Appended"),
        ("None", "ZLib", "LZ4", "LZMA"),
        ("UInt32", "UInt64"),
        ("LittleEndian", "BigEndian"),
        ("Int32", "Int64"),
        (False, True),
    ):
        writer = vtkIOXML.vtkXMLUnstructuredGridWriter()
        settings = {"DataMode": mode, "CompressorType": packing, "HeaderType": header}
        for setting, value in (settings | {"ByteOrder": order, "IdType": ids}).items():
            getattr(writer, f"Set{setting}To{value}")()
        writer.SetEncodeAppendedData(encoded)
        yield writer, "m.vtu"


@pytest.mark.slow
def test_every_mode_of_vtks_writers(tmp_path):
    (points, cells), rng = mixed_mesh(), np.random.default_rng(0)
    listed = [(CODES[kind], row) for kind, nodes in cells.items() for row in nodes]
    mesh = unstructured(points, listed)
    marks = {f"is {dtype}": rng.integers(2, size=len(points)).astype(dtype) for dtype in INTEGERS}
    for name, values in marks.items():
        add_array(mesh.GetPointData(), name, values)
    add_array(mesh.GetCellData(), "zone", zones := rng.integers(3, size=len(listed)))
    bits = vtkBitArray()
    bits.SetName("bits")
    marks["bits"] = [bits.InsertNextValue(n % 3 == 0) % 3 == 0 for n in range(len(points))]
    mesh.GetPointData().AddArray(bits)
    for writer, file in writers():
        domain = read_mesh(write(writer, mesh, tmp_path / file))
        np.testing.assert_allclose(domain.points, points, atol=1e-6)
        for kind, nodes in cells.items():
            np.testing.assert_array_equal(np.sort(domain.cells[kind]), np.sort(nodes))
        for name, values in marks.items():
            np.testing.assert_array_equal(domain.groups[name], np.flatnonzero(values))
        np.testing.assert_array_equal(domain.cell_groups["zone=1"], np.flatnonzero(zones == 1))


@pytest.mark.parametrize("counts", [(4, 2), (2, 2, 3)])
@pytest.mark.parametrize("name", ["m.vtk", "m.vti"])
def test_images_are_boxes(tmp_path, name, counts):
    image, lengths = vtkCommonDataModel.vtkImageData(), [2, 1, 1][: len(counts)]
    image.SetDimensions(*[*np.add(counts, 1), 1][:3])
    image.SetSpacing(*[*np.divide(lengths, counts), 1][:3])
    writer = vtkIOXML.vtkXMLImageDataWriter() if name == "m.vti" else vtkIOLegacy.vtkDataSetWriter()
    meshes = write(writer, image, tmp_path / name), {"box": lengths, "cells": list(counts)}
    found, expected = (build(cantilever(mesh, len(counts))) for mesh in meshes)
    assert found.gamma == pytest.approx(expected.gamma, 1e-5)


@pytest.mark.parametrize(
    ("name", "nodes"),
    [
        *(("QuadraticWedge", 15), ("BiQuadraticQuadraticWedge", 18), ("QuadraticPyramid", 13)),
        *(("LagrangeTetra", 10), ("LagrangeHexahedron", 27), ("LagrangeWedge", 18)),
    ],
)
def test_second_order_cells_have_vtks_own_node_order(tmp_path, name, nodes):
    cell = getattr(vtkCommonDataModel, f"vtk{name}")()
    cell.GetPointIds().SetNumberOfIds(nodes)
    cell.GetPoints().SetNumberOfPoints(nodes)
    if name in ("LagrangeHexahedron", "LagrangeWedge"):
        cell.SetUniformOrderFromNumPoints(nodes)
    cell.Initialize()
    points = np.reshape(cell.GetParametricCoords(), (-1, 3))
    if "Pyramid" in name:  # VTK's reference cell is a cube whose top is the apex
        points[:, :2] *= 1 - points[:, 2:]
    mesh = unstructured(points, [(cell.GetCellType(), range(nodes))])
    domain = read_mesh(
        write(vtkIOXML.vtkXMLUnstructuredGridWriter(), mesh, tmp_path / "m.vtu"), True
    )
    ((kind, (row,)),) = elevated(domain, "").cells.items()
    np.testing.assert_allclose(domain.points[row], reference_nodes(kind))


@pytest.mark.parametrize("mode", [0, 1, 3, 70, 135])
def test_a_vtk_file_that_is_cut_short_is_refused_or_whole(tmp_path, mode):
    points, cells = grid("hexahedron")
    mesh = unstructured(points, [(12, row) for row in cells])
    writer, name = list(writers())[mode]
    data = write(writer, mesh, tmp_path / name).read_bytes()
    for length in range(40, len(data), 37):
        try:
            domain = read_mesh(saved(tmp_path / name, data[:length]))
        except InputError:
            continue
        np.testing.assert_array_equal(domain.points[domain.cells["hexahedron"]], points[cells])


DOLFINX = """<?xml version="1.0"?>
<!DOCTYPE Xdmf SYSTEM "Xdmf.dtd" []>
<Xdmf Version="3.0" xmlns:xi="https://www.w3.org/2001/XInclude"><Domain>
<Grid Name="mesh" GridType="Uniform">
 <Topology TopologyType="Triangle" NumberOfElements="16" NodesPerElement="3">
  <DataItem Dimensions="16 3" NumberType="Int" Format="HDF">m.h5:/topology</DataItem></Topology>
 <Geometry GeometryType="XY">
  <DataItem Dimensions="15 2" Format="HDF">m.h5:/geometry</DataItem></Geometry></Grid>
%s
<Grid Name="u" GridType="Collection" CollectionType="Temporal"><Grid Name="u" GridType="Uniform">
 <xi:include xpointer="xpointer(/Xdmf/Domain/Grid[1]/*[self::Topology or self::Geometry])"/>
 <Time Value="0"/><Attribute Name="u" Center="Node">
  <DataItem Dimensions="15 2" Format="HDF">m.h5:/geometry</DataItem></Attribute>
</Grid></Grid></Domain></Xdmf>
"""
TAGS = """<Grid Name="{0}" GridType="Uniform">
<xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>
<Topology TopologyType="{1}">
<DataItem NumberType="Int" Format="HDF">m.h5:/{0}/topology</DataItem></Topology>
<Attribute Name="{0}" AttributeType="Scalar" Center="Cell">
<DataItem Format="HDF">m.h5:/{0}/Values</DataItem></Attribute></Grid>"""


def test_xdmf_as_dolfinx_lays_it_out(tmp_path):
    points, cells = grid("triangle")
    with h5py.File(tmp_path / "m.h5", "w") as file:
        file["topology"], file["geometry"] = cells, points
        file["facets/topology"], file["facets/Values"] = [[0, 1], [1, 2], [12, 13]], [[7], [7], [8]]
        file["cells/topology"], file["cells/Values"] = cells[[9, 3]], [[5], [6]]
    tags = TAGS.format("facets", "PolyLine") + TAGS.format("cells", "Triangle")
    domain = read_mesh(saved(tmp_path / "m.xdmf", DOLFINX % tags))
    assert domain.m == 16 and domain.groups["facets=7"].tolist() == [0, 1, 2]
    assert domain.group_sides["facets=8"]["line"].tolist() == [[12, 13]]
    assert [domain.cell_groups[f"cells={n}"].tolist() for n in (5, 6)] == [[9], [3]]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["m.mesh", "m.meshb", "m.med", "m.exo", "m.xdmf"])
def test_mixed_cells_from_meshio_through_the_confined_reader(tmp_path, monkeypatch, name):
    monkeypatch.setattr(reading, "read_confined", read_confined)
    points, cells = mixed_mesh()
    meshio.write(tmp_path / name, meshio.Mesh(points, cells))
    domain = read_mesh(tmp_path / name)
    np.testing.assert_array_equal(domain.points, points)
    for kind, nodes in cells.items():
        np.testing.assert_array_equal(np.sort(domain.cells[kind]), np.sort(nodes))


def test_medit_references_make_groups(tmp_path):
    text = """MeshVersionFormatted 1 # by hand
    Dimension 2 Vertices 4  0 0 5  2 0 0  2 1 0  0 1 5
    Edges 2  1 4 1  2 3 2  RequiredEdges 1 1  Triangles 2  1 2 3 1  1 3 4 3  End"""
    domain = read_mesh(saved(tmp_path / "m.mesh", text))
    assert [domain.groups[name].tolist() for name in ("curve 1", "2", "point 5")] == [
        [0, 3],
        [1, 2],
        [0, 3],
    ]
    assert [domain.cell_groups[name].tolist() for name in ("surface 1", "3")] == [[0], [1]]


def test_med_families_make_groups(tmp_path):
    points, cells = grid("quad", (2, 1))
    data = {"cell_tags": [np.array([-1, -2]), np.array([-3])]}
    mesh = meshio.Mesh(
        points,
        {"quad": cells, "line": [[0, 1]]},
        {"point_tags": np.array([0, 0, 0, 0, 4, 4])},
        data,
    )
    mesh.cell_tags, mesh.point_tags = (
        {-1: ["all", "first"], -2: ["all"], -3: ["wall"]},
        {4: ["tip"]},
    )
    meshio.write(tmp_path / "m.med", mesh)
    domain = read_mesh(tmp_path / "m.med")
    assert [domain.cell_groups[name].tolist() for name in ("all", "first")] == [[0, 1], [0]]
    assert [domain.groups[name].tolist() for name in ("wall", "tip")] == [[0, 1], [4, 5]]


def exodus(path, flavour="NETCDF3_64BIT_OFFSET"):
    """A unit HEX20, with each of its sides in a set of that number."""
    corners = np.array([(x, y, z) for z in (0, 1) for x, y in [(0, 0), (1, 0), (1, 1), (0, 1)]])
    edges = [
        [int(end) for end in edge]
        for edge in ["01", "12", "23", "30", "04", "15", "26", "37", "45", "56", "67", "74"]
    ]
    points = np.vstack([corners, corners[edges].mean(axis=1)])
    arrays = {f"coord{axis}": values for axis, values in zip("xyz", points.T, strict=True)}
    arrays |= {"connect1": [range(1, 21)], "eb_prop1": [10], "node_num_map": range(101, 121)}
    arrays |= {"node_ns1": [1, 2], "ns_names": np.frombuffer(b"edge\0\0", "S1")[None]}
    for side in range(1, 7):
        arrays |= {f"elem_ss{side}": [1], f"side_ss{side}": [side]}
    with netCDF4.Dataset(path, "w", format=flavour) as file:
        for name, given in arrays.items():
            values = np.asarray(given, np.int32 if np.asarray(given).dtype.kind == "i" else None)
            axes = [
                file.createDimension(f"{name}_{n}", size).name
                for n, size in enumerate(values.shape)
            ]
            file.createVariable(name, values.dtype, axes)[:] = values
        file["connect1"].elem_type = "HEX20"
    return path


@pytest.mark.parametrize("flavour", ["NETCDF3_64BIT_OFFSET", "NETCDF4"])
def test_exodus_keeps_its_node_order_and_its_sets(tmp_path, flavour):
    domain = elevated(read_mesh(exodus(tmp_path / "m.e", flavour), True), "")
    np.testing.assert_array_equal(
        domain.points[domain.cells["hexahedron20"][0]], reference_nodes("hexahedron20")
    )
    for side, (axis, value) in enumerate([(1, 0), (0, 1), (1, 1), (0, 0), (2, 0), (2, 1)], start=1):
        assert (
            domain.groups[f"sideset {side}"].tolist()
            == np.flatnonzero(domain.points[:, axis] == value).tolist()
        )
    assert domain.groups["edge"].tolist() == [0, 1] and domain.cell_groups["block 10"].tolist() == [
        0
    ]
    assert domain.node_map.name(0) == "node 101"


@pytest.mark.parametrize("suffix", ["vtk", "vtu", "xdmf", "mesh", "meshb", "med", "exo"])
def test_a_librarys_exception_is_never_the_cause(tmp_path, suffix):
    message = refusal(cantilever(saved(tmp_path / f"m.{suffix}", "<Vertices 3 1 2")))
    assert (
        message.endswith("or claims far more data than it holds. Export the mesh again.")
        or "holds no" in message
    )
