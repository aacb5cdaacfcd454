"""Mesh files as tools save them, and their faults. The keys are the rows of the page on inputs."""

import re

import pytest

from fmo_bench import build
from fmo_bench.formats.meshes import reading
from fmo_bench.formats.meshes.confinement import read_unconfined
from fmo_bench.formats.meshes.files import mesh_files
from tests.helpers.case_files import assert_same, cantilever, edited, refusal, saved
from tests.helpers.mesh_samples import (
    ABAQUS,
    ABAQUS_PARTS,
    GMSH_2,
    GMSH_4,
    NASTRAN,
    SAMPLES,
    VTK,
    VTU,
    XDMF,
)


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    """Spares a process per file; test_meshes.py covers the confinement."""
    monkeypatch.setattr(reading, "read_confined", lambda path: read_unconfined(mesh_files(path)[0]))


def gmsh2(*pairs):
    return "m.msh", edited(GMSH_2, *pairs)


def gmsh4(*pairs):
    return "m.msh", edited(GMSH_4, *pairs)


def abaqus(*pairs):
    return "m.inp", edited(ABAQUS, *pairs)


def nastran(*pairs):
    return "m.bdf", edited(NASTRAN, *pairs)


LAST_GRID = "GRID    6               2.      1.      0."
LARGE_GRID = f"GRID*   {6:<16}{'':16}{'20.-1':>16}{'1.0D+00':>16}*A\n*A      {'0.':>16}"
PIECE = re.search("<Piece.*</Piece>", VTU, re.DOTALL)[0]
QUADRATIC = ("CPS4", "CPS8R", "5, 4\n", "5, 4,\n7, 7, 7, 7\n", "6, 5\n", "6, 5, 7, 7, 7, 7\n")
VARIANTS = {
    "mesh-encodings": [
        (name, text.encode(encoding))
        for name, text in SAMPLES.items()
        for encoding in ("utf-8", "utf-8-sig", "utf-16", "cp1252")
    ],
    "mesh-line-ends": [
        (name.upper(), changed)
        for name, text in SAMPLES.items()
        for changed in (text.rstrip(), *(text.replace("\n", end) for end in ("\r\n", "\r", " \n")))
    ],
    "unused-nodes": [gmsh2("6\n1 0", "7\n9 2 0.5 8\n1 0")],
    "either-orientation": [gmsh2("2 3 6 5", "5 6 3 2"), gmsh2("1 2 5 4", "4 5 2 1")],
    "raised-plane": [("m.inp", re.sub(r"\.\n", "., 5.\n", ABAQUS))],
    "gmsh-save-all": [gmsh4("0 2 1 0 1 2 0", "0 2 1 0 0 0")],
    "gmsh-two-groups": [
        gmsh2("3\n1 1 2", "4\n9 3 2 5 1 1 2 5 4\n1 1 2"),
        gmsh4("0 1 0 1 1 0", "0 1 0 2 9 1 0"),
    ],
    "gmsh-numbering": [
        gmsh2("\n6 2 1 0", f"\n{number} 2 1 0", "3 6 5", f"3 {number} 5") for number in (0, 10**12)
    ],
    "gmsh-extras": [
        gmsh4("1 1 0 2\n", "1 1 1 2\n", "0 0 0\n0 1 0\n", "0 0 0 0\n0 1 0 1\n"),
        gmsh2("$Nodes", "$Comments\nby hand\n$EndComments\n\n$Nodes"),
    ],
    "abaqus-blocks": [
        abaqus("4, 0., 1.", "*NODE\n4, 0., 1."),
        abaqus("4, 0., 1.", "** top row\n4, 0., 1."),
        abaqus("2, 2, 3", "*Element,\n type=CPS4R\n2, 2, 3"),
    ],
    "abaqus-types": [
        *(abaqus("CPS4", name) for name in ("CPE4", "cpe4r", "S4R", "M3D4")),
        abaqus(*QUADRATIC, "6, 2., 1.", "6, 2., 1.\n7, 0.5, 0.5"),
    ],
    "abaqus-sets": [
        abaqus("left\n1, 4", "left, generate\n1, 4, 3"),
        abaqus("left\n1, 4", "left\n1\n*Nset, nset=LEFT\n4,"),
        abaqus("left\n1, 4", "a\n1, 4\n*Nset, nset=left\na"),
        abaqus("*Nset, nset=left\n1, 4", "*Element, type=T2D2, elset=left\n3, 1, 4"),
        abaqus("*Nset", "*Elset, elset=left\n1\n*Nset"),
    ],
    "nastran-fields": [
        nastran(LAST_GRID, LARGE_GRID),
        nastran(LAST_GRID, "grid,6,0,2.,1. $ last"),
        nastran(LAST_GRID, "GRID\t6\t\t.2+1\t1.E0"),
        nastran("6       5\n", "6       5       30.     0.5\n+       1       1.\n"),
        nastran("SOL 101\nCEND\nBEGIN BULK\n", ""),
    ],
    "vtk-kinds": [
        ("m.vtk", edited(VTK, "9 9", "7 7")),
        ("m.vtu", edited(VTU, '"0.1"', '"2.2"')),
        ("m.vtu", edited(VTU, PIECE, 2 * PIECE)),
        ("m.vtu", edited(VTU, "9 9", "8 8", "0 1 4 3 1 2 5 4", "0 1 3 4 1 2 4 5")),
    ],
}

MISTAKES = {
    "cut-short": [
        (gmsh2("$EndElements\n", ""), "$Elements section is damaged or cut short"),
        (gmsh4("3 2 3 6 5\n", ""), "$Elements section is damaged or cut short"),
        (abaqus("6, 5\n*Nset, nset=left\n1, 4\n", "6"), "does not list 4 nodes"),
        (("m.inp", ABAQUS_PARTS.partition("*End Instance")[0]), "cut short"),
        (("m.vtu", VTU[:300]), "cannot be read as VTU"),
        (("m.vtk", VTK[:120]), "cannot be read as VTK"),
        (("m.xdmf", XDMF[:200]), "cannot be read as XDMF"),
    ],
    "foreign-mesh": [
        (("m.msh", ABAQUS), "is not a Gmsh mesh"),
        (gmsh4("4.1", "4.0"), "has Gmsh format 4.0"),
        (gmsh2("Nodes", "ParametricNodes"), "has parametric nodes"),
        (gmsh4("Entities", "PartitionedEntities"), "is partitioned"),
        (("m.inp", GMSH_2), "holds no triangles"),
        (("m.vtk", edited(VTK, "plate", "\0")), "m.vtk: is not a text file"),
        (("m.stl", "solid"), "no known mesh format"),
        (("m.vtu", ""), "is empty"),
    ],
    "false-counts": [
        (gmsh2("6\n1 0", "60000000000\n1 0"), "$Nodes section is damaged"),
        (gmsh2("3\n1 1 2", "2\n1 1 2"), "$Elements section is damaged"),
        (gmsh4("2 1 3 2", "2 1 3 2000000000000"), "$Elements section is damaged"),
        (gmsh4("2 6 1 6", "2 7 1 6"), "$Nodes section is damaged"),
        (abaqus("2, 2, 3", f"2, {10**30}, 3"), "number is too large"),
    ],
    "bad-nodes": [
        (gmsh2("3 6 5", "3 0 5"), "node 0 is used but not defined"),
        (nastran("GRID    6 ", "GRID    5 "), "node 5 is defined twice"),
        (gmsh2("6 2 1 0", "6 nan 1 0"), "NaN or infinite"),
        (abaqus("6, 2., 1.", "6, two, 1."), "under *NODE lacks a number"),
        (nastran(LAST_GRID, "GRID 6 0 2. 1. 0."), "out of its columns"),
        (("m.vtu", edited(VTU, "2 5 4<", "2 -1 4<")), "a node that is not defined"),
    ],
    "degenerate-cell": [
        (gmsh2("3 6 5", "3 3 3"), "is degenerate"),
        (gmsh2("3 3 2 2 1 2 3 6 5", "3 2 2 2 1 1 2 3"), "triangle cell at (1, 0) is degenerate"),
    ],
    "tangled-cell": [
        (gmsh2("3 6 5", "3 5 6"), "quad cell at (1.5, 0.5) is tangled"),
        (gmsh2("6 2 1 0", "6 1.4 0.4 0"), "is tangled"),
        (gmsh2("3 2 0 0", "3 0.5 0 0", "6 2 1 0", "6 0.5 1 0"), "tangled near (1, 0.5)"),
    ],
    "other-cells": [
        (("m.vtu", edited(VTU, "9 9", "9 6")), "a type that is not supported"),
        (abaqus("CPS4", "CIN3D8"), "element type 'CIN3D8' is not supported"),
        (nastran("CQUAD4  2", "CQUADX  2"), "'CQUADX' is not supported"),
    ],
    "curved-surface": [
        (gmsh2("6 2 1 0", "6 2 1 0.1"), "do not lie in a plane of constant x, y or z")
    ],
    "unknown-group": [(gmsh4('"left"', '"lefts"'), "unknown group 'left'. Did you mean 'lefts'?")],
    "empty-group": [(gmsh2("1 1 2 1 1", "1 1 2 0 1"), "holds no corner of a cell")],
    "local-coordinates": [
        (nastran("GRID    6        ", "GRID    6       3"), "coordinate system 3"),
        (nastran("ENDDATA", "GRDSET,,3\nENDDATA"), "coordinate system 3"),
        (abaqus("*Node", "*Node, system=Q"), "SYSTEM=Q on *NODE is not supported"),
        (abaqus("*Node", "*System\n0., 0., 0., 0., 0., 1.\n*Node"), "lie in a line"),
    ],
    "nastran-no-cards": [
        (("m.bdf", "BEGIN BULK\n"), "holds no triangles"),
        (("m.bdf", "BEGIN BULK\n$ none\nENDDATA\n"), "holds no triangles"),
    ],
    "abaqus-generated": [
        (abaqus("*Nset", "*Elgen\n1, 2\n*Nset"), "*ELGEN is not supported"),
        (("m.inp", ABAQUS_PARTS.partition("*Assembly")[0]), "no *INSTANCE"),
    ],
    "bad-include": [
        (abaqus("*Node", "*Include, input=m.inp\n*Node"), "includes itself"),
        (nastran("ENDDATA", "INCLUDE 'absent.bdf'\nENDDATA"), "absent.bdf: no such file"),
        (("m.xdmf", edited(XDMF, 'XML">\n1 0 0 1 0 0', 'HDF">a.h5:/b')), "a.h5: no such file"),
    ],
    "ambiguous-words": [
        (abaqus("*Element", "*El"), "*EL could be"),
        (abaqus("nset=left", "nset=left, in"), "could be INSTANCE or INTERNAL"),
    ],
    "short-element": [(abaqus("5, 4\n", "5\n"), "does not list 4 nodes")],
}


def plate(folder, name, content):
    group = "property 7" if name.lower().endswith(".bdf") else "left"
    supports = [{"where": {"group": group}, "fix": ["x", "y"]}]
    return cantilever(saved(folder / name, content), supports=supports)


@pytest.mark.slow
@pytest.mark.parametrize("row", VARIANTS)
def test_variant_gives_the_clean_result(tmp_path, capfd, row):
    clean = build(cantilever({"box": [2, 1], "cells": [2, 1]}))
    for name, content in VARIANTS[row]:
        assert_same(build(plate(tmp_path, name, content)), clean)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("row", MISTAKES)
def test_mistake_is_named(tmp_path, capfd, row):
    for (name, content), cause in MISTAKES[row]:
        assert cause in refusal(plate(tmp_path, name, content))
    assert capfd.readouterr() == ("", "")
