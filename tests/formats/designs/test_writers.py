import subprocess
import sys
from dataclasses import replace
from itertools import pairwise

import meshio
import numpy as np
import pytest
from matplotlib.collections import LineCollection
from matplotlib.image import imread
from scipy.stats import special_ortho_group

from fmo_bench.cases.sources import build
from fmo_bench.formats.designs import writers
from fmo_bench.formats.designs.canvas import journal_style
from fmo_bench.formats.designs.geometry import principal_directions, surface
from fmo_bench.formats.designs.npz import read_design
from fmo_bench.formats.designs.picture import draw_design
from fmo_bench.formats.designs.writers import check_output
from fmo_bench.model.design import StoredDesign
from fmo_bench.model.mesh import Mesh
from fmo_bench.support.errors import InputError


def bar(mesh=None, dimension=2, name="bar"):
    """Length 2 and unit section, on rollers, pulled by a unit traction."""
    axes = "xyz"[:dimension]
    case = {
        "mesh": mesh or {"box": [2, 1, 1][:dimension], "cells": [4, 3, 2][:dimension]},
        "supports": [{"where": {axis: 0}, "fix": [axis]} for axis in axes],
        "loads": [[{"where": {"x": 2}, "traction": [1, 0, 0][:dimension]}]],
        "compliance": {"limit": 1},
    }
    return build(case, name)


def write_design(problem, design, path):
    writers.write_design(problem, StoredDesign(design), path)


def uniform(problem, stiffness=4.0):
    return np.tile(stiffness * np.eye(problem.k), (problem.m, 1, 1))


@pytest.fixture
def mixed_bar(tmp_path):
    points = [[x, y, 0.0] for y in (0, 1) for x in (0, 1, 2)]
    cells = [("quad", [[0, 1, 4, 3]]), ("triangle", [[1, 2, 5], [1, 5, 4]])]
    meshio.Mesh(points, cells).write(tmp_path / "mixed.vtu")
    return bar({"file": str(tmp_path / "mixed.vtu")})


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize(("strain", "shear"), [("mandel", 2**0.5), ("paper", 2.0)])
def test_directions_are_the_axes_of_the_stress_a_material_carries(dimension, strain, shear):
    axes = special_ortho_group.rvs(dimension, random_state=1)
    values = np.array([3.0, -2.0, 0.5][:dimension])
    stress = axes.T @ np.diag(values) @ axes
    # The vector whose product with the convention's strain is stress : strain.
    pairs = [(0, 1)] if dimension == 2 else [(0, 1), (1, 2), (0, 2)]
    vector = np.array([*np.diag(stress), *(shear * stress[pair] for pair in pairs)])
    directions, stiffness = principal_directions(np.outer(vector, vector)[None], strain)
    assert np.abs(directions[0] @ axes.T) == pytest.approx(np.eye(dimension), abs=1e-9)
    assert stiffness[0] == pytest.approx(values**2)


def test_npz_holds_the_design_and_the_mesh(tmp_path):
    problem = bar()
    design = np.random.default_rng(0).random((problem.m, 3, 3))
    write_design(problem, design, tmp_path / "new folder" / "d.NPZ")
    (path,) = (tmp_path / "new folder").iterdir()
    with np.load(path) as stored:
        assert stored["points"][stored["cells"][0]] == pytest.approx(
            np.array([[0, 0], [0.5, 0], [0.5, 1 / 3], [0, 1 / 3]])
        )
    assert np.array_equal(read_design(path).tensors, design)


@pytest.mark.slow
def test_npz_of_a_mixed_mesh_has_no_cells(tmp_path, mixed_bar):
    write_design(mixed_bar, uniform(mixed_bar), tmp_path / "d.npz")
    with np.load(tmp_path / "d.npz") as stored:
        assert set(stored) == {"E", "strain", "format_version"}


@pytest.mark.parametrize(
    ("arrays", "complaint"),
    [
        ({"format_version": 3}, "Upgrade"),
        ({"format_version": 1}, "not a design file"),
        ({"format_version": 1, "E": np.array([{}])}, "not a design file"),
        ({"format_version": 1, "E": np.ones(3)}, "shape"),
    ],
)
def test_foreign_design_files_are_refused(tmp_path, arrays, complaint):
    np.savez(tmp_path / "d.npz", **arrays)
    with pytest.raises(InputError, match=complaint):
        read_design(tmp_path / "d.npz")


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["plane", "solid", "mixed"])
def test_vtu_holds_the_exact_displacement_of_a_bar(tmp_path, mixed_bar, kind):
    problem = mixed_bar if kind == "mixed" else bar(dimension=2 if kind == "plane" else 3)
    design = uniform(problem)
    design[:, 1, 1] = 5 + np.arange(problem.m)  # unstrained, so it only tells the cells apart
    write_design(problem, design, tmp_path / "d.vtu")
    grid = meshio.read(tmp_path / "d.vtu")
    assert grid.point_data["displacement_1"] == pytest.approx(grid.points * [0.25, 0, 0], abs=1e-7)
    assert grid.point_data["load_1"].sum(axis=0) == pytest.approx([1, 0, 0])
    cells = {name: np.concatenate(blocks) for name, blocks in grid.cell_data.items()}
    assert np.array_equal(cells.pop("E").reshape(design.shape), design)
    for a, b in zip(*np.triu_indices(0 if kind == "solid" else 3), strict=True):
        assert np.array_equal(cells[f"E_{a + 1}{b + 1}"], design[:, a, b])
    # VTK would take either size for a tensor in space, and turn it with the mesh.
    tensors = {name for name, values in cells.items() if values[0].size in (6, 9)}
    assert tensors == {"stress_1"}
    assert cells["trace"] == pytest.approx(np.trace(design, axis1=1, axis2=2))
    assert np.abs(cells["direction_1"][:, 1]) == pytest.approx(1)
    assert cells["stiffness_1"] == pytest.approx(design[:, 1, 1])


@pytest.mark.parametrize("grid", [True, False])
def test_picture_is_dark_where_the_material_is(tmp_path, grid):
    problem = bar()
    if not grid:
        problem = replace(problem, mesh=replace(problem.mesh, grid=None))
    design = uniform(problem, 0.0)
    design[3] = np.eye(3)  # the lower right corner
    write_design(problem, design, tmp_path / "d.png")
    red, green, blue, _ = np.moveaxis(imread(tmp_path / "d.png"), 2, 0)
    dark = np.argwhere((abs(red - 0.4) < 0.01) & (green < 0.2) & (blue < 0.05))
    pale = np.argwhere((red == 1) & (green == 1) & (abs(blue - 0.9) < 0.01))
    assert (np.median(dark, axis=0) > np.median(pale, axis=0) + 100).all()


def test_a_fine_mesh_gets_few_strokes_and_they_follow_the_fibres():
    problem = bar({"box": [2, 1], "cells": [200, 100]})
    fibre = np.array([0.5, 0.5, 0.5**0.5])
    design = np.tile(np.outer(fibre, fibre), (problem.m, 1, 1))
    drawn = draw_design(problem, problem.mesh, design).axes[0].collections
    strokes, _outline = [c.get_segments() for c in drawn if isinstance(c, LineCollection)]
    run, rise = np.diff(strokes, axis=1)[:, 0].T
    assert 200 < len(strokes) < 1000
    assert rise / run == pytest.approx(1)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["solid", "mixed"])
def test_pdf_embeds_its_font_whatever_the_name(tmp_path, mixed_bar, kind):
    problem = mixed_bar if kind == "mixed" else bar(dimension=3)
    write_design(replace(problem, name="$\\x{$ 梁\0"), uniform(problem), tmp_path / "d.pdf")
    assert b"/FontFile2" in (tmp_path / "d.pdf").read_bytes()


def test_surface_encloses_the_volume_of_the_chosen_cells():
    def volume(faces):
        a, b, c, d = faces.corners.transpose(1, 0, 2)
        areas = np.linalg.norm(np.cross(c - a, d - b), axis=1) / 2
        return (areas * (a * faces.normals).sum(axis=1)).sum() / 3

    box = surface(bar(dimension=3).mesh, np.arange(24) < 12)
    assert (len(box.elements), volume(box)) == (2 * (12 + 4 + 3), pytest.approx(1))
    points = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 0, -1.0]])
    pair = Mesh(points, {"tetra": np.array([[0, 1, 2, 3], [4, 2, 0, 1]])}, np.zeros((5, 3)))
    hull = surface(pair, np.ones(2, dtype=bool))
    assert (len(hull.elements), volume(hull)) == (6, pytest.approx(1 / 3))


@pytest.mark.parametrize(
    ("name", "complaint"),
    [
        ("d.txt", r"\.npz, \.vtu"),
        ("d.png", "no coordinates"),
        ("d.vtu", "no coordinates"),
        ("folder.npz", "is a folder"),
        ("file/d.npz", "not a folder"),
        ("x" * 300 + ".npz", "cannot be written"),
    ],
)
def test_outputs_that_cannot_be_written_are_refused(tmp_path, name, complaint):
    (tmp_path / "folder.npz").mkdir()
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=complaint):
        check_output(replace(bar(), mesh=None), tmp_path / name)


def test_arrays_are_written_without_loading_the_drawing_libraries():
    code = "import sys, fmo_bench.formats.designs.writers\n"
    code += "print({'matplotlib', 'meshio'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize("size", [1e-7, 1, 4e5, 2e11])
def test_the_colour_bars_labels_are_short_and_apart_in_any_units(size):
    problem = bar()
    design = size * np.geomspace(1e-3, 0.33, problem.m)[:, None, None] * np.eye(3)
    with journal_style():
        figure = draw_design(problem, problem.mesh, design)
        figure.draw_without_rendering()
        labels = figure.axes[-1].get_xticklabels()
        boxes = [label.get_window_extent() for label in labels]
    assert max(len(label.get_text()) for label in labels) <= 4
    assert not any(left.overlaps(right) for left, right in pairwise(boxes))
