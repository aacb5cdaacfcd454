"""The keys `vibration` and `density`, and the files that hold them."""

import json
import re
import shutil
from dataclasses import replace

import meshio
import numpy as np
import pytest

import fmo_bench
from fmo_bench.linalg.pencil import Pencil
from tests.helpers.calculix import calculix_frequency
from tests.helpers.paths import ROOT
from tests.helpers.vibration_cases import swaying_beam

BEAM = swaying_beam([8, 3], 0.006)
STEEL = {"young": 1, "poisson": 0.3}
LEFT = {"where": {"x": [0, 1]}}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"material": {"max_trace": 3}}, "vibration: needs the mass .* Add material.density"),
        ({"material": {"density": 1}, "compliance": {"limit": 9}}, "material.density .* max_trace"),
        ({"regions": [LEFT | {"max_trace": "inf"}]}, r"regions\[0\] has none. Give its max_trace"),
        ({"elements": "equilibrium"}, "no mass matrix. Use elements: quadratic"),
        ({"vibration": None}, "vibration: is empty"),
        ({"vibration": {"min_frequency": 0}}, "vibration.min_frequency"),
        ({"vibration": {"min_frequency": 1, "masses": [LEFT]}}, "'mass'"),
        (
            {"vibration": {"min_frequency": 1, "masses": [{"where": {"x": 99}, "mass": 1}]}},
            r"vibration.masses\[0\].where: selects no node",
        ),
    ],
)
def test_what_is_missing_is_named(changes, words):
    with pytest.raises(fmo_bench.InputError, match=words):
        fmo_bench.build(BEAM | changes)


def test_a_variant_is_checked():
    problem = fmo_bench.build(BEAM)
    for changes, words in (
        ({"max_trace": np.inf}, "finite 'max_trace'"),
        ({"densities": None}, "needs 'densities'"),
        ({"vibration": replace(problem.vibration, min_frequency=np.nan)}, "'min_frequency'"),
        ({"vibration": replace(problem.vibration, point_masses=np.ones(2))}, "'point_masses'"),
    ):
        with pytest.raises(fmo_bench.InputError, match=words):
            fmo_bench.solve(replace(problem, **changes))


@pytest.mark.parametrize(("own", "density"), [({}, 2), ({"density": 7}, 7)])
def test_the_mass_counts_fixed_cells_and_needs_no_vibration(own, density):
    case = {key: value for key, value in BEAM.items() if key != "vibration"}
    case |= {"material": {"max_trace": 4, "density": 2}, "regions": [LEFT | {"fixed": STEEL | own}]}
    result = fmo_bench.solve(fmo_bench.build(case))
    assert result.row["solver"] == "split"
    assert result.row["mass"] == pytest.approx(result.row["cost"] * 2 / 4 + 3 * density)


@pytest.mark.parametrize(
    ("cells", "elements", "shares"),
    [
        ([2, 2], "linear", [1 / 3] * 3),
        ([2, 1], "quadratic", [1 / 6, 1 / 6, 4 / 6]),
        ([2, 1, 1], "quadratic", [1 / 36] * 4 + [4 / 36] * 4 + [16 / 36]),
    ],
)
def test_a_mass_is_shared_as_a_force_is(cells, elements, shares):
    masses = fmo_bench.build(swaying_beam(cells, 1) | {"elements": elements}).vibration.point_masses
    np.testing.assert_allclose(np.sort(masses[masses != 0]), 5 * np.array(shares))


def test_the_commands_solve_store_verify_and_export_it(command, tmp_path):
    (tmp_path / "beam.yaml").write_text(json.dumps(BEAM))
    assert command("convert", "beam.yaml", "-o", "beam.npz")[0] == 0
    status, printed, said = command("solve", "beam.npz", "--json", "-o", "design.npz")
    row = json.loads(printed)
    assert (status, row["solver"], row["min_frequency"]) == (0, "interior", 0.006)
    assert "so interior runs" in said and 0.006 <= row["frequency"] < 0.00601
    assert [int(np.load(name)["format_version"]) for name in ("beam.npz", "design.npz")] == [3, 2]
    assert "no frequency is below" in command("verify", "beam.yaml", "design.npz", "--rigorous")[1]
    assert command("solve", "beam.yaml", "--solver", "split")[0] == 2
    assert command("export", "beam.yaml", "design.npz", "-o", "design.vtu")[0] == 0
    result = fmo_bench.load_result("design.npz", problem := fmo_bench.load("beam.yaml"))
    assert (result.row["frequency"], result.row["mass"]) == (row["frequency"], row["mass"])
    nodal, mode = meshio.read("design.vtu").point_data["mode_1"][:, :2], np.zeros(problem.N + 1)
    mode[problem.mesh.node_dofs] = nodal
    stiffness, mass = Pencil(problem).matrices(result.design)
    forces, squared = stiffness @ mode[:-1], (2 * np.pi * row["frequency"]) ** 2
    assert np.linalg.norm(forces - squared * (mass @ mode[:-1])) < 1e-5 * np.linalg.norm(forces)
    stated = re.search(r"frequencies=([^,]+),", (tmp_path / "design.vtu").read_text())[1]
    assert float(stated) == pytest.approx(row["frequency"], rel=1e-6)


def scaled(case, length):
    end = {"x": length * case["mesh"]["box"][0]}
    return case | {
        "mesh": case["mesh"] | {"box": [length * each for each in case["mesh"]["box"]]},
        "loads": [[case["loads"][0][0] | {"where": end}]],
        "vibration": {
            "min_frequency": case["vibration"]["min_frequency"] / length,
            "masses": [{"where": end, "mass": 5 * length**2}],
        },
    }


RING = {
    "mesh": {"file": ROOT / "cases/exact/twisted-2.inp"},
    "material": BEAM["material"],
    "compliance": {"factor": 10},
    "elements": "quadratic",
    "vibration": {"min_frequency": 0.08, "masses": [{"where": {"group": "OUTER"}, "mass": 0.5}]},
}


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")
@pytest.mark.parametrize(
    "case",
    [
        BEAM,
        scaled(BEAM, 1e-3),
        BEAM | {"regions": [LEFT | {"fixed": STEEL | {"density": 9e-6}}], "strain": "paper"},
        BEAM | {"elements": "quadratic", "mesh": BEAM["mesh"] | {"simplices": True}},
        swaying_beam([6, 2, 2], 0.005),
        swaying_beam([4, 1, 1], 0.003)
        | {
            "elements": "quadratic",
            "mesh": {"box": [4, 1, 1], "cells": [8, 2, 2], "simplices": True},
        },
        RING,
    ],
)
def test_calculix_finds_the_same_frequency(case, tmp_path):
    masses = [each | {"mass": each["mass"] / 1e6} for each in case["vibration"]["masses"]]
    in_longer_units = {
        "material": case["material"] | {"density": 1e-6},
        "vibration": {"min_frequency": 1e3 * case["vibration"]["min_frequency"], "masses": masses},
    }
    result = fmo_bench.solve(fmo_bench.build(case | in_longer_units))
    result.save(tmp_path / "design.inp")
    assert calculix_frequency(tmp_path / "design.inp") == pytest.approx(
        result.row["frequency"], 1e-3
    )


def test_a_frequency_that_calculix_would_miss_gets_a_notice(tmp_path, caplog):
    fmo_bench.solve(fmo_bench.build(BEAM)).save(tmp_path / "design.inp")
    assert "in a longer unit of time" in caplog.text
