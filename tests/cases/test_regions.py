"""Regions, families and budgets in a case file: what they select, and what is refused."""

import meshio
import numpy as np
import pytest
import yaml
from matplotlib.image import imread

from fmo_bench import build
from fmo_bench.formats.designs.marks import FIXED_COLOUR
from fmo_bench.formats.meshes.reading import read_mesh
from tests.helpers.case_files import cantilever, edited, refusal, saved
from tests.helpers.mesh_samples import ABAQUS, ABAQUS_PARTS, GMSH_2, GMSH_4, NASTRAN, VTK
from tests.helpers.own_meshes import patchwork

SOLID = {"young": 2, "poisson": 0.3}
BUDGET = {"compliance": None, "budget": {"fraction": 0.4}}


def plate(**changes):
    return cantilever({"box": [2, 1], "cells": [8, 4]}, **changes)


def region(**keys):
    return {"regions": [{"where": {"x": [0.5, 1]}, **keys}]}


def test_a_later_entry_wins_whole():
    regions = [
        {"where": {"x": [0, 1]}, "min_trace": 0.5, "max_trace": 1},
        {"where": {"x": [0.5, 1.5], "y": [0.5, 1]}, "void": True},
        {"where": {"x": [0.75, 1.25], "y": 0.625}, "fixed": SOLID},
        {"where": {"x": 0.125}, "max_trace": "inf"},
        {"where": {"x": 0.375}, "void": False},
    ]
    problem = build(plate(regions=regions, compliance={"limit": 1}))
    assert np.bincount(problem.regions).tolist() == [12, 4, 0, 2, 4, 4]
    for number, bounds in {0: (0, 3), 1: (0.5, 1), 4: (0, np.inf), 5: (0, 3)}.items():
        chosen = problem.regions == number
        assert set(zip(problem.min_trace[chosen], problem.max_trace[chosen], strict=True)) == {
            bounds
        }
    assert problem.weights.sum() == pytest.approx(24 / 16)
    assert np.unique(problem.mesh.cells["quad"]).size == len(problem.mesh.points)


def test_a_fraction_is_of_the_design_cells_at_their_own_bounds():
    regions = [
        {"where": {"x": [0, 0.5]}, "fixed": SOLID},
        {"where": {"x": [1.5, 2]}, "max_trace": 1},
    ]
    assert build(plate(regions=regions, **BUDGET)).budget.cost == pytest.approx(0.4 * (3 + 0.5))


@pytest.mark.parametrize(("strain", "shear"), [("mandel", 2), ("paper", 4)])
def test_a_sheet_is_plane_stress_and_at_most_one_thick(strain, shear):
    problem = build(plate(material={"family": "Sheet", **SOLID}, strain=strain))
    expected = 2 / 0.91 * np.array([[1, 0.3, 0], [0.3, 1, 0], [0, 0, shear * 0.35]])
    assert problem.family.generators[0] == pytest.approx(expected)
    assert problem.max_trace == pytest.approx(np.trace(expected))


GROUPED = {
    "2.msh": (edited(GMSH_2, "3 3 2 2 1", "3 3 2 7 1"), "7"),
    "twice.msh": (edited(GMSH_2, "ts\n3", "ts\n4", "$EndEl", "4 3 2 7 1 2 3 6 5\n$EndEl"), "7"),
    "m.inp": (ABAQUS + "*Elset, elset=left\n2\n", "left"),
    "extended.inp": (
        edited(ABAQUS, "2, 2, 3", "*Element, type=CPS4, elset=end\n2, 2, 3")
        + "*Elset, elset=end\n2\n",
        "end",
    ),
    "m.bdf": (edited(NASTRAN, "CQUAD4  2       1", "CQUAD4  2       9"), "property 9"),
    "m.vtk": (VTK + "CELL_DATA 2\nSCALARS part int 1\nLOOKUP_TABLE default\n4 6\n", "part=6"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", GROUPED)
def test_every_format_has_groups_of_cells(tmp_path, name):
    text, group = GROUPED[name]
    regions = [{"where": {"group": group}, "fixed": SOLID}]
    problem = build(cantilever(saved(tmp_path / name, text), regions=regions))
    assert problem.fixed.elements.tolist() == [1]


def test_groups_of_cells_follow_types_and_instances(tmp_path):
    groups = read_mesh(saved(tmp_path / "m.inp", ABAQUS_PARTS)).cell_groups
    assert groups["WEDGE"].tolist() == [1]
    assert read_mesh(saved(tmp_path / "m.msh", GMSH_4)).cell_groups["plate"].tolist() == [0, 1]
    regions = [{"where": {"group": "far", "y": [0, 0.5]}, "void": True}]
    cells = build(cantilever(patchwork(tmp_path / "p.msh"), regions=regions)).mesh.cells
    assert {kind: len(nodes) for kind, nodes in cells.items()} == {"quad": 16, "triangle": 16}


@pytest.mark.slow
def test_a_cell_between_two_of_a_group_is_not_in_it(tmp_path):
    mesh = build(plate()).mesh
    stripes = (np.arange(32) % 2).astype(np.int32)
    grid = meshio.Mesh(
        np.pad(mesh.points, [(0, 0), (0, 1)]), mesh.cells, cell_data={"odd": [stripes]}
    )
    grid.write(tmp_path / "m.vtu")
    problem = build(
        cantilever(tmp_path / "m.vtu", regions=[{"where": {"group": "odd"}, "fixed": SOLID}])
    )
    assert np.array_equal(~problem.designed, stripes)


MISTAKES = {
    "regions[0].where: selects no cell centre": {"regions": [{"where": {"x": 1}, "void": True}]},
    "nearest has x = 1.875": {"regions": [{"where": {"x": [3, 4]}, "fixed": SOLID}]},
    "without the void regions: supports: they leave a loose part": region(void=True),
    "loads[0][0]: every node that it acts on lies in a void": {
        "regions": [{"where": {"x": [1.5, 2]}, "void": True}]
    },
    "supports[0]: every node that it acts on lies in a void": {
        "regions": [{"where": {"x": [0, 1]}, "void": True}]
    },
    "nothing to design": {"regions": [{"where": {"x": [0, 2]}, "fixed": SOLID}]},
    "regions[0]: give exactly one of": region(void=True, fixed=SOLID),
    "exactly one of 'fixed'": region(),
    "regions[0].void: should be true or false": region(void="maybe"),
    "regions[0]: min_trace 5 exceeds max_trace 3": region(min_trace=5),
    "regions[0]: min_eigenvalue 0.001 makes the trace": region(max_trace=1e-3),
    "regions[0].fixed.poisson: no elastic material": region(fixed={"young": 1, "poisson": 0.7}),
    "the key 'poisson' is missing": region(fixed={"young": 1}),
    "Did you mean 'young'": region(fixed={"yuong": 1, "poisson": 0}),
    "material.poisson: no elastic": {"material": {"family": "sheet", "young": 1, "poisson": -1}},
    "Give its 'young' and 'poisson'": {"material": {"family": "sheet"}},
    "go together": {"material": {"family": "isotropic", "young": 1}},
    "material.family: should be 'free'": {"material": {"family": "cubic"}},
    "Use strain: mandel": {"material": {"family": "isotropic"}, "strain": "paper"},
    "pose different problems": {"budget": {"cost": 1}},
    "Add it, or a 'budget'": {"compliance": None},
    "exactly one of 'cost' and 'fraction'": BUDGET | {"budget": {"cost": 1, "fraction": 0.5}},
    "Write 30% as 0.3": BUDGET | {"budget": {"fraction": 30}},
    "budget.fraction refers to": BUDGET | {"material": {}},
    "budget.weights: has 2 entries": BUDGET | {"budget": {"cost": 1, "weights": [1, 2]}},
    "budget.weights[0]: should be greater": BUDGET | {"budget": {"cost": 1, "weights": [-1]}},
    "nothing to minimise": BUDGET | {"budget": {"cost": 1, "weights": [0]}},
    "compliance.limit: has 2 entries": {"compliance": {"limit": [1, 2]}},
    "compliance.limit[0]: should be greater": {"compliance": {"limit": [0]}},
}


@pytest.mark.slow
@pytest.mark.parametrize("words", MISTAKES)
def test_mistakes_exit_2_with_the_file_and_the_field(tmp_path, command, words):
    saved(tmp_path / "case.yaml", yaml.safe_dump(plate(**MISTAKES[words])))
    status, _, message = command("solve", "case.yaml")
    assert status == 2 and words in message and "case.yaml" in message


def test_an_incompressible_solid_and_a_group_of_nodes_are_refused(tmp_path):
    rubber = {"family": "sheet", "young": 1, "poisson": 0.5}
    assert "below 0.5" in refusal(
        cantilever({"box": [2, 1, 1], "cells": [2, 1, 1]}, 3, material=rubber)
    )
    assert build(plate(material=rubber)).family.name == "sheet"
    regions = [{"where": {"group": "left"}, "void": True}]
    assert "holds only nodes" in refusal(
        cantilever(saved(tmp_path / "m.msh", GMSH_2), regions=regions)
    )


@pytest.mark.slow
def test_a_budget_that_buys_too_little_exits_3(tmp_path, command):
    saved(tmp_path / "case.yaml", yaml.safe_dump(plate(compliance=None, budget={"cost": 1e-3})))
    status, _, message = command("solve", "case.yaml", "-o", "d.npz")
    assert status == 3 and "raise the budget" in message


@pytest.mark.slow
def test_files_and_pictures_show_the_regions(tmp_path, command):
    regions = [
        {"where": {"x": [0, 0.5]}, "fixed": SOLID},
        {"where": {"x": [1, 1.5], "y": [0.25, 0.75]}, "void": True},
        {"where": {"x": [1.75, 2]}, "max_trace": 1},
    ]
    case = plate(regions=regions, material={"family": "sheet", **SOLID}, **BUDGET)
    saved(tmp_path / "case.yaml", yaml.safe_dump(case))
    assert command("solve", "case.yaml", "-o", "d.vtu", "-o", "d.png", "-o", "d.npz")[0] == 0
    cells = {name: values for name, (values,) in meshio.read("d.vtu").cell_data.items()}
    assert np.bincount(cells["region"]).tolist() == [16, 8, 0, 4]
    assert np.array_equal(cells["fixed_material"], cells["region"] == 1)
    designed = cells["region"] != 1
    full = cells["trace"][~designed][0]
    assert cells["thickness"][designed] == pytest.approx(cells["trace"][designed] / full)
    np.testing.assert_array_equal(np.load("d.npz")["thickness"], cells["thickness"])
    image = imread("d.png")[..., :3]
    grey = np.argwhere(np.abs(image - FIXED_COLOUR).max(axis=2) < 0.005)
    row, (left, right) = (
        int(np.median(grey[:, 0])),
        np.quantile(grey[:, 1], [0.02, 0.9]).astype(int),
    )
    assert (image[row, left + int(2.75 * (right - left))] == 1).all()  # the void is blank
    assert (image[row, left + int(1.6 * (right - left))] < 1).any()
