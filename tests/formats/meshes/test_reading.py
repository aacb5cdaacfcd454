"""Mesh files from other writers, their groups, and the confinement of meshio."""

import base64
import struct
import zlib

import meshio
import numpy as np
import pytest

from fmo_bench import build, load
from fmo_bench.cases.sources import source_files
from fmo_bench.formats.meshes import confinement, reading
from fmo_bench.formats.meshes.reading import read_mesh
from tests.helpers.case_files import (
    assert_same,
    cantilever,
    edited,
    grid,
    in_space,
    refusal,
    saved,
    write_mesh,
)
from tests.helpers.mesh_samples import ABAQUS, ABAQUS_PARTS, GMSH_2, GMSH_4, NASTRAN, VTK, VTU

WRITERS = {
    "2-text.msh": {"file_format": "gmsh22", "binary": False},
    "2-binary.msh": {"file_format": "gmsh22", "binary": True},
    "4-text.msh": {"file_format": "gmsh", "binary": False},
    "4-binary.msh": {"file_format": "gmsh", "binary": True},
    "text.vtk": {"binary": False},
    "binary.vtk": {"binary": True},
    "old.vtk": {"file_format": "vtk42"},
    "text.vtu": {"binary": False},
    "zlib.vtu": {},
    "xml.xdmf": {"data_format": "XML"},
    "hdf.xdmf": {},
    "m.inp": {},
    "large.bdf": {},
    "small.bdf": {"point_format": "fixed-small"},
    "free.bdf": {"point_format": "free"},
}
EDGES = {
    "triangle6": [(0, 1), (1, 2), (2, 0)],
    "quad8": [(0, 1), (1, 2), (2, 3), (3, 0)],
    "tetra10": [(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)],
    "hexahedron20": [(a + up, (a + 1) % 4 + up) for up in (0, 4) for a in range(4)]
    + [(a, a + 4) for a in range(4)],
}
CASE = """
mesh: {file: 'meshes\\%s'}
supports: [{where: {x: 0}, fix: [x, y]}]
loads: [[{where: {x: 2}, force: [0, 1]}]]
compliance: {limit: 1}
"""


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_problem(tmp_path, monkeypatch, name):
    monkeypatch.setattr(reading, "read_confined", confinement.read_unconfined)
    for kind in ("triangle", "quad", "tetra", "hexahedron"):
        points, cells = grid(kind)
        meshio.write(tmp_path / name, meshio.Mesh(in_space(points), {kind: cells}), **WRITERS[name])
        domain = read_mesh(tmp_path / name)
        np.testing.assert_array_equal(domain.points, points)
        np.testing.assert_array_equal(domain.cells[kind], cells)


@pytest.mark.parametrize("name", ["2-binary.msh", "4-text.msh", "zlib.vtu", "m.inp", "large.bdf"])
@pytest.mark.parametrize("kind", EDGES)
def test_second_order_cells_are_solved_on_their_corners(tmp_path, monkeypatch, caplog, name, kind):
    monkeypatch.setattr(reading, "read_confined", confinement.read_unconfined)
    linear = kind.rstrip("0123456789")
    points, cells = grid(linear)
    middles = points[cells[:, EDGES[kind]]].mean(axis=2).reshape(-1, points.shape[1])
    numbers = len(points) + np.arange(len(middles)).reshape(len(cells), -1)
    mesh = meshio.Mesh(in_space([*points, *middles]), {kind: np.hstack([cells, numbers])})
    meshio.write(tmp_path / name, mesh, **WRITERS[name])
    expected = write_mesh(tmp_path / "linear.msh", points, **{linear: cells})
    assert_same(*(build(cantilever(path, points.shape[1])) for path in (tmp_path / name, expected)))
    assert f"({kind}) are solved on their corner nodes" in caplog.text


@pytest.mark.parametrize(
    "name", ["ring", "patchwork", "annulus", "beams", "mixedtriquad", "tagged_gmsh4"]
)
def test_groups_agree_with_meshio(mesh_file):
    path = mesh_file
    domain, mesh = read_mesh(path), meshio.gmsh.read(path)
    assert domain.groups.keys() == mesh.field_data.keys()
    for group, (tag, _) in mesh.field_data.items():
        members = mesh.cell_sets.get(group) or [t == tag for t in mesh.cell_data["gmsh:physical"]]
        pairs = zip(mesh.cells, members, strict=True)
        nodes = np.unique(np.concatenate([block.data[rows].ravel() for block, rows in pairs]))
        expected = mesh.points[nodes, : domain.dimension]
        np.testing.assert_array_equal(domain.points[domain.groups[group]], expected)


def group_points(domain):
    return {name: domain.points[rows].round(9).tolist() for name, rows in domain.groups.items()}


def test_abaqus_parts_are_placed_by_their_instances(tmp_path):
    domain = read_mesh(saved(tmp_path / "m.inp", ABAQUS_PARTS))
    assert group_points(domain) == {
        "A.SIDE": [[0, 0], [0, 1]],
        "SIDE": [[0, 0], [0, 1]],
        "FEET": [[0, 0], [1, 0], [5, 0], [4, 0]],
        "WEDGE": [[5, 0], [5, 3], [4, 0]],
    }


def test_gmsh_groups_without_names_go_by_number(tmp_path):
    unnamed = edited(GMSH_4, "PhysicalNames", "Comments")
    assert read_mesh(saved(tmp_path / "m.msh", unnamed)).groups.keys() == {"1", "2"}
    clashing = edited(unnamed, "0 1 2 0\n", "0 1 1 0\n")
    assert read_mesh(saved(tmp_path / "m.msh", clashing)).groups.keys() == {"curve 1", "surface 1"}


def test_group_names_in_a_legacy_code_page(tmp_path):
    content = edited(GMSH_2, "left", "linke Stütze").encode("cp1252")
    assert "linke Stütze" in read_mesh(saved(tmp_path / "m.msh", content)).groups


@pytest.mark.slow
def test_integer_arrays_make_groups_through_the_confined_reader(tmp_path, capfd):
    points, cells = grid("quad", (2, 1))
    mesh = meshio.Mesh(points, {"quad": cells}, cell_data={"zone": [[4, 9]], "heat": [[0.5, 1]]})
    meshio.write(tmp_path / "m.xdmf", mesh)
    assert group_points(read_mesh(tmp_path / "m.xdmf")) == {
        "zone=4": points[:4].tolist(),
        "zone=9": points[2:].tolist(),
    }
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("name", "text", "line"),
    [("m.inp", ABAQUS, "*INCLUDE, INPUT=part.txt\n"), ("m.bdf", NASTRAN, "INCLUDE 'part.txt'\n")],
)
def test_included_files_are_read_and_listed(tmp_path, name, text, line):
    (folder := tmp_path / "meshes").mkdir()
    moved = "".join(text.splitlines(keepends=True)[5:8])
    files = [
        saved(tmp_path / "case.yaml", CASE % name),
        saved(folder / name, edited(text, moved, line)),
        saved(folder / "part.txt", moved),
    ]
    assert load(files[0]).weights.tolist() == pytest.approx([1, 1])
    assert source_files(files[0]) == files


def test_xdmf_arrays_are_listed(tmp_path):
    (folder := tmp_path / "meshes").mkdir()
    points, cells = grid("quad")
    meshio.write(folder / "m.xdmf", meshio.Mesh(points, {"quad": cells}))
    files = source_files(saved(tmp_path / "case.yaml", CASE % "m.xdmf"))
    assert files[1:] == [folder / "m.xdmf", folder / "m.h5"]


def test_what_is_ignored_gets_a_notice(tmp_path, caplog):
    extra = "*Node\n7, 5., 5.\n*Element, type=B21\n9, 6, 7\n"
    read_mesh(saved(tmp_path / "m.inp", edited(ABAQUS, "CPS4", "CAX4") + extra))
    for notice in ("not axisymmetric", "outside the 2-D cells are left out"):
        assert notice in caplog.text


def test_false_size_is_refused_without_allocating_it(tmp_path):
    vast_grid = VTK.partition("DATASET")[0] + (
        "DATASET STRUCTURED_POINTS\nDIMENSIONS 900 900 900\nORIGIN 0 0 0\nSPACING 1 1 1\n"
    )
    assert "far more data" in refusal(cantilever(saved(tmp_path / "m.vtk", vast_grid)))


@pytest.mark.slow
def test_compression_bomb_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(confinement, "_BASE_BYTES", 2**24)
    block = zlib.compress(bytes(2**22))
    header = struct.pack("<35I", 32, 2**22, 2**22, *[len(block)] * 32)
    data = (base64.b64encode(header) + base64.b64encode(32 * block)).decode()
    compressed = '"0.1" compressor="vtkZLibDataCompressor"'
    bomb = edited(VTU, '"0.1"', compressed, '"ascii">4 8', f'"binary">{data}')
    bomb = edited(bomb, 'Cells="2"', f'Cells="{2**25}"')
    assert "far more data" in refusal(cantilever(saved(tmp_path / "m.vtu", bomb)))


def test_reader_that_does_not_end_is_stopped(tmp_path, monkeypatch):
    monkeypatch.setattr(confinement, "_BASE_SECONDS", 0)
    assert "did not end" in refusal(cantilever(saved(tmp_path / "m.vtu", VTU)))
