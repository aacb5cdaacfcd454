"""Small files of kinds that are easily misread or refused, each with its right result."""

import numpy as np
import pytest
import yaml

from fmo_bench import build, load, solve
from fmo_bench.fem.boundary.loads import site_forces
from fmo_bench.fem.elements.spaces import NodalSpace
from fmo_bench.formats.meshes.reading import read_mesh
from tests.helpers.case_files import refusal
from tests.helpers.paths import DATA

FAULTS = DATA / "faults"
OPTIMA = {
    3.280487: "paraview-raw-appended",
    8.022939: "reference abbreviated-gen node-nset-extended elset-shadows-node-nset "
    "generate-before-nodes spring node-short-line",
    0.561561: "grid_cp dcoup3d extra_nodes nested_include no_enddata bare_node medit salome voxel "
    "image5 tie surface",
    1.109122: "plane_xz two_grids time_series",
}


def keys_of(name, **mesh):
    keys = yaml.safe_load((FAULTS / f"{name}.yaml").read_text())
    return keys | {"mesh": {"file": FAULTS / keys["mesh"]["file"], **mesh}}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "optimum"),
    [(name, value) for value, names in OPTIMA.items() for name in names.split()],
)
def test_optimum(name, optimum):
    assert solve(load(FAULTS / f"{name}.yaml"), tol=1e-6).objective == pytest.approx(optimum, 3e-6)


@pytest.mark.parametrize(
    "name", ["wedge", "pyramid", "collapsed_quad", "own_loads", "ref_node", "rbe2_silent"]
)
def test_solves(name):
    assert solve(load(FAULTS / f"{name}.yaml"), tol=1e-6).status == "optimal"


def test_touching_parts_need_merge():
    assert "merge: true" in refusal(keys_of("unmerged"))
    merged = build(keys_of("unmerged", merge=True))
    assert solve(merged, tol=1e-6).objective == pytest.approx(0.561561, 3e-6)


def test_a_rigid_element_leaves_six_unknowns_of_twelve():
    assert load(FAULTS / "rbe2_silent.yaml").N == 24 - 12 + 6


def test_a_shortened_parameter_makes_nodes_cylindrical():
    points = read_mesh(FAULTS / "abbreviated-system.inp").points
    np.testing.assert_allclose(points, [[1, 0], [2, 0], [3**0.5, 1], [3**0.5 / 2, 0.5]])


def test_a_traction_on_the_skins_misses_the_rim():
    keys = keys_of("medit") | {"mesh": {"file": FAULTS / "thin-plate.msh"}}
    keys["loads"] = [[{"where": {"group": "skins"}, "traction": [0, 0, 1]}]]
    problem = build(keys)
    (load,) = problem.mesh.conditions.loads
    assert site_forces(NodalSpace(read_mesh(keys["mesh"]["file"])), load).sum() == pytest.approx(8)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "cells"), [("legacy-binary-int.vtk", 192), ("lz4.vtu", 96)])
def test_files_from_vtk_are_read(name, cells):
    domain = read_mesh(FAULTS / name)
    assert domain.m == cells
    for group in {"left"} & set(domain.groups):
        assert (domain.groups[group] == np.flatnonzero(domain.points[:, 0] == 0)).all()
