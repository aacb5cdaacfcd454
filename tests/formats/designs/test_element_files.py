"""Decks that CalculiX runs, and the other files of quadratic and equilibrium designs."""

import json
import re
import shutil

import meshio
import numpy as np
import pytest
import yaml
from matplotlib.quiver import Quiver

import fmo_bench
from fmo_bench.formats.designs.picture import draw_design
from fmo_bench.formats.designs.writers import write_design
from fmo_bench.linalg import analysis
from fmo_bench.solving.result import stored_design
from tests.helpers.calculix import exported_compliances
from tests.helpers.case_files import cantilever, saved
from tests.helpers.irregular_meshes import write_irregular
from tests.helpers.own_meshes import patchwork
from tests.helpers.paths import DATA, ROOT
from tests.helpers.problems import compliances, known, stiffness

RINGS = DATA / "second_order"
needs_calculix = pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")


def box(cells, **keys):
    return {"box": [2, 1, 1][: len(cells)], "cells": cells, **keys}


def ring(nodes):
    dimension = 2 if nodes < 10 else 3
    supports = [{"where": {"y": 0}, "fix": list("xyz"[:dimension])}]
    return cantilever(
        RINGS / f"ring{nodes}.msh", dimension, 0, supports=supports, elements="quadratic"
    )


def irregular(folder, cells, simplices, **keys):
    mesh = write_irregular(folder / "m.msh", [2, 1, 1][: len(cells)], cells, simplices)
    return cantilever(mesh, len(cells), **keys)


DECKS = {
    "C3D4": lambda folder: irregular(folder, [4, 2, 2], True),
    "C3D8": lambda folder: irregular(folder, [4, 2, 2], False, strain="paper"),
    "C3D10": lambda folder: irregular(folder, [3, 2, 2], True, elements="quadratic"),
    "C3D10 curved": lambda _: ring(10),
    "C3D20": lambda _: ring(20),
    "C3D8 with r = 0": lambda _: cantilever(box([4, 2, 2]), 3, material={"max_trace": 3}),
    "C3D8 in pascals": lambda _: cantilever(
        {"box": [0.02, 0.01, 0.01], "cells": [4, 2, 2]},
        3,
        0.02,
        material={"family": "sheet", "young": 2e11, "poisson": 0.3},
        regions=[{"where": {"x": [0, 0.005]}, "fixed": {"young": 7e10, "poisson": 0.33}}],
    ),
    "CPS3": lambda folder: cantilever(patchwork(folder / "m.msh")),
    "CPS4": lambda folder: irregular(folder, [8, 4], False, strain="paper"),
    "CPS6": lambda _: ring(6),
    "CPS6 small": lambda _: cantilever(
        {"box": [0.02, 0.01], "cells": [6, 3], "simplices": True}, 2, 0.02, elements="quadratic"
    ),
    "CPS6 large": lambda _: cantilever(
        {"box": [2000, 1000], "cells": [6, 3], "simplices": True}, 2, 2000, elements="quadratic"
    ),
    "CPS8": lambda _: ring(8),
}


@pytest.mark.slow
@needs_calculix
@pytest.mark.parametrize("name", DECKS)
def test_calculix_gives_our_compliances(tmp_path, name):
    case = DECKS[name](tmp_path)
    case["loads"].append([{"body_force": [0.3, 1, -0.4][: len(case["supports"][0]["fix"])]}])
    result = fmo_bench.solve(fmo_bench.build(case))
    write_design(result.problem, stored_design(result), tmp_path / "design.inp")
    text = (tmp_path / "design.inp").read_text()
    assert f"TYPE={name.split()[0]}," in text
    assert max(len(field.strip()) for field in re.findall(r"[-+.\de]+", text)) <= 20
    expected = compliances(result.problem, result.design)
    assert exported_compliances(tmp_path / "design.inp") == pytest.approx(expected, rel=1e-5, abs=0)


@needs_calculix
@pytest.mark.parametrize("cells", [[6, 3], [3, 2, 1]])
def test_an_equilibrium_design_holds_in_calculix(tmp_path, caplog, cells):
    result = fmo_bench.solve(
        fmo_bench.build(cantilever(box(cells), len(cells), elements="equilibrium"))
    )
    write_design(result.problem, stored_design(result), tmp_path / "design.inp")
    assert "no equilibrium elements" in caplog.text
    assert 0.7 < exported_compliances(tmp_path / "design.inp")[0] / result.problem.gamma <= 1


@pytest.mark.parametrize("cells", [[2, 1], [2, 1, 1]])
def test_cells_that_calculix_lacks_are_refused_before_solving(tmp_path, command, cells):
    saved(
        tmp_path / "c.yaml",
        yaml.safe_dump(cantilever(box(cells), len(cells), elements="quadratic")),
    )
    status, printed, message = command("solve", "c.yaml", "-o", "d.inp")
    assert (
        (status, printed) == (2, "")
        and "no element with" in message
        and "simplices: true" in message
    )


def test_a_design_never_replaces_its_mesh(tmp_path, command):
    shutil.copy(RINGS / "ring6.inp", tmp_path)
    saved(tmp_path / "c.yaml", yaml.safe_dump(ring(6) | {"mesh": {"file": "ring6.inp"}}))
    status, _, message = command("solve", "c.yaml", "-o", "ring6.inp")
    assert status == 2 and "its mesh" in message


@pytest.mark.slow
@pytest.mark.parametrize("elements", ["quadratic", "equilibrium"])
@pytest.mark.parametrize("cells", [[4, 2], [2, 1, 1]])
def test_the_command_rechecks_a_bar_and_writes_its_files(tmp_path, command, elements, cells):
    axes = "xyz"[: len(cells)]
    case = cantilever(box(cells), supports=[{"where": {axis: 0}, "fix": axis} for axis in axes])
    case |= {"loads": [[{"where": {"x": 2}, "pressure": -1}]], "elements": elements}
    case |= {
        "material": {"family": "sheet", "young": 9, "poisson": 0},
        "compliance": {"limit": 0.5},
    }
    saved(tmp_path / "c.yaml", yaml.safe_dump(case))
    outputs = ["-o", "d.npz", "-o", "d.vtu", "-o", "d.png"]
    status, printed, _ = command("solve", "c.yaml", "--recheck", "--json", "--tol", 1e-6, *outputs)
    assert status == 0 and json.loads(printed)["recheck_ratio"] == pytest.approx(1, abs=1e-4)
    assert command("verify", "c.yaml", "d.npz")[0] == 0
    grid, arrays = meshio.read("d.vtu"), np.load("d.npz")
    assert grid.point_data["displacement_1"] == pytest.approx(grid.points * [0.25, 0, 0], abs=1e-3)
    assert grid.point_data["load_1"].sum(axis=0) == pytest.approx([1, 0, 0])
    assert np.array_equal(grid.cells[0].data, arrays["cells"]) and len(arrays["cells"]) == len(
        arrays["E"]
    )


def test_a_recheck_needs_to_know_where_the_loads_act(command):
    status, _, message = command("solve", ROOT / "tests/released/4925647/case.npz", "--recheck")
    assert status == 2 and "Convert the case file again" in message


@pytest.mark.slow
@pytest.mark.parametrize("proved", [True, False])
@pytest.mark.parametrize("name", ["bracket", "block"])
def test_a_large_designs_displacements_need_no_factorisation(
    tmp_path, monkeypatch, caplog, name, proved
):
    result = fmo_bench.solve(known(name))
    problem, stored = result.problem, stored_design(result)
    exact = np.linalg.solve(stiffness(problem, result.design).toarray(), problem.loads.T).T
    monkeypatch.setitem(analysis.FACTORISED_UNKNOWNS, problem.dimension, 0)
    monkeypatch.setattr(analysis, "direct_displacements", None)
    write_design(
        problem, stored if proved else stored._replace(certificate=None), tmp_path / "d.vtu"
    )
    written = meshio.read(tmp_path / "d.vtu").point_data
    for load, moved in enumerate(map(problem.mesh.nodal, exact), start=1):
        error = written[f"displacement_{load}"][:, : problem.dimension] - moved
        assert np.abs(error).max() < 1e-2 * np.abs(moved).max()
    assert "estimates" not in caplog.text
    monkeypatch.setattr(analysis, "MOST_STEPS", 3)
    write_design(problem, stored._replace(certificate=None), tmp_path / "d.vtu")
    assert "estimates" in caplog.text


@pytest.mark.parametrize("elements", ["linear", "quadratic", "equilibrium"])
def test_a_uniform_traction_is_drawn_evenly_and_a_symmetric_design_symmetrically(elements):
    loads = [[{"where": {"y": 1}, "traction": [0, -1]}]]
    problem = fmo_bench.build(cantilever(box([37, 19]), loads=loads, elements=elements))
    design = np.tile(np.diag([2.0, 1, 0.1]), (problem.m, 1, 1))
    drawn = draw_design(problem, problem.mesh, design).axes[0].collections
    (arrows,) = [each for each in drawn if isinstance(each, Quiver)]
    assert np.ptp(arrows.V) < 1e-12 and np.diff(arrows.X) == pytest.approx(0.1, rel=0.05)
    middles = np.mean(drawn[1].get_segments(), axis=1)
    for axis, length in enumerate((2, 1)):
        assert np.sort(middles[:, axis]) == pytest.approx(np.sort(length - middles[:, axis]))
