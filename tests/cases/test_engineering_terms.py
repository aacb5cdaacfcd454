"""`young`, `poisson` and `thickness`, and what a result says in an engineer's terms."""

import json
from dataclasses import replace

import meshio
import numpy as np
import pytest
import yaml
from matplotlib.figure import Figure
from matplotlib.quiver import Quiver

import fmo_bench
from fmo_bench.certificate import certifier
from tests.helpers.calculix import calculix_compliances, exported_compliances
from tests.helpers.case_files import refusal
from tests.helpers.deck_samples import needs_calculix

STEEL = {"young": 2.1e5, "poisson": 0.3, "density": 7.85e-9}
PLATE = {
    "mesh": {"box": [60, 20], "cells": [6, 2]},
    "supports": [{"where": {"x": 0}, "fix": ["x", "y"]}],
    "loads": [
        [{"where": {"x": 60}, "traction": [1, -2]}, {"body_force": [0, 0.01]}],
        [{"where": {"y": 20}, "pressure": 1}, {"where": {"x": 60}, "force": [50, 0]}],
    ],
    "material": STEEL | {"min_eigenvalue": 200},
    "budget": {"fraction": 0.3},
}
DECK = """\
*NODE
1, 0, 0\n2, 30, 0\n3, 60, 0\n4, 0, 20\n5, 30, 20\n6, 60, 20
*ELEMENT, TYPE=CPS4, ELSET=EALL
1, 1, 2, 5, 4\n2, 2, 3, 6, 5
*MATERIAL, NAME=M\n*ELASTIC\n2.1e5, 0.\n*DENSITY\n7.85e-9
*SOLID SECTION, ELSET=EALL, MATERIAL=M
8.
*BOUNDARY\n1, 1, 2\n4, 1, 2
*STEP\n*STATIC
*CLOAD\n3, 2, -100.
*DLOAD\n2, P3, 1.5\nEALL, GRAV, 9.81e5, 0., -1., 0.
*EL PRINT, ELSET=EALL, TOTALS=ONLY\nELSE\n*END STEP
"""


def bar(dimension, elements, simplices=False, **keys):
    """Under a uniform pull of 5 and a uniform shear of 2, with no stress from its supports."""
    box, axes = [4, 2, 1][:dimension], list("xyz"[:dimension])
    sides = {("x", 0): [-5, -2], ("x", 4): [5, 2], ("y", 0): [-2, 0], ("y", 2): [2, 0]}
    loads = [{"where": {a: at}, "traction": [*t, 0][:dimension]} for (a, at), t in sides.items()]
    supports = [
        {"where": {"x": 0, "y": 0}, "fix": axes[:2]},
        {"where": {"x": 4, "y": 0}, "fix": "y"},
    ]
    supports += [{"where": {"z": 0}, "fix": "z"}] * (dimension == 3)
    mesh = {"box": box, "cells": [2, 2, 1][:dimension], "simplices": simplices}
    case = {"mesh": mesh, "supports": supports, "loads": [loads], "elements": elements}
    return case | {"material": STEEL | {"family": "sheet"}, "budget": {"fraction": 0.5}} | keys


@pytest.mark.parametrize("family", ["free", "isotropic", "sheet"])
def test_young_and_poisson_give_every_family_the_solids_trace(family):
    problem = fmo_bench.build(PLATE | {"material": STEEL | {"family": family}})
    np.testing.assert_allclose(problem.max_trace, 2.1e5 * (2 / 0.91 + 1 / 1.3))
    assert fmo_bench.build(PLATE | {"material": STEEL | {"max_trace": 7}}).max_trace.max() == 7


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"material": {"young": 1}}, "go together"),
        ({"thickness": 0}, "thickness"),
        ({"thickness": None}, "thickness: is empty"),
        (bar(3, "linear", thickness=2), "thickness: the mesh is a solid"),
    ],
)
def test_mistakes_are_named(changes, words):
    assert words in refusal(PLATE | changes)


@pytest.mark.parametrize("elements", ["linear", "quadratic", "equilibrium"])
def test_a_thickness_scales_all_but_a_force(elements):
    """So with an eighth of the force, a plate of thickness 1 has the same design."""
    lighter = [
        PLATE["loads"][0],
        [PLATE["loads"][1][0], {"where": {"x": 60}, "force": [50 / 8, 0]}],
    ]
    thick, thin = (
        fmo_bench.solve(
            fmo_bench.build(PLATE | {"elements": elements} | keys),
            "interior",
            tol=1e-6,
            recheck=True,
        ).row
        for keys in ({"thickness": 8}, {"loads": lighter})
    )
    for name, ratio in {
        "objective": 8,
        "cost": 8,
        "mass": 8,
        "largest_displacement": 1,
        "recheck_ratio": 1,
    }.items():
        assert thick[name] == pytest.approx(ratio * thin[name], rel=1e-3)
    assert thick["mass"] == pytest.approx(0.3 * 60 * 20 * 8 * 7.85e-9, rel=1e-5)
    assert thick["material_share"] == pytest.approx(0.3, rel=1e-5)


def test_a_thicker_plate_has_the_same_frequency():
    plate = PLATE | {"vibration": {"min_frequency": 100}, "loads": PLATE["loads"][:1]}
    thin, thick = (
        fmo_bench.solve(fmo_bench.build(plate | {"thickness": t}), tol=1e-6) for t in (1, 8)
    )
    assert thick.row["frequency"] == pytest.approx(thin.row["frequency"], rel=1e-3)


@needs_calculix
@pytest.mark.slow
def test_a_plate_of_thickness_8_agrees_with_calculix(command, tmp_path):
    (tmp_path / "plate.inp").write_text(DECK)
    assert command("init", "plate.inp", "-o", "plate.yaml")[0] == 0
    text = (tmp_path / "plate.yaml").read_text()
    keys = yaml.safe_load(text)
    assert keys["thickness"] == 8 and (STEEL | {"poisson": 0}).items() <= keys["material"].items()
    assert "not a material" in text and "family: sheet" in text
    status, printed, _ = command("solve", "plate.yaml", "--json", "-o", "design.inp")
    row = json.loads(printed)
    solid, own = (json.loads(row[f"{kind}_compliances"]) for kind in ("solid", "load"))
    np.testing.assert_allclose(solid, calculix_compliances(tmp_path / "plate.inp"), 1e-5)
    np.testing.assert_allclose(own, exported_compliances(tmp_path / "design.inp"), 1e-5)
    assert status == 0


@pytest.mark.parametrize("factorised", [True, False])
@pytest.mark.parametrize("family", ["free", "sheet"])
def test_the_summary_against_a_separate_analysis(monkeypatch, factorised, family):
    monkeypatch.setattr(certifier, "MOST_UNKNOWNS", 10**6 * factorised)
    fixed = [{"where": {"x": [0, 10]}, "fixed": {"young": 7e4, "poisson": 0.3}}]
    keys = {"budget": None, "compliance": {"limit": [40, 20]}, "regions": fixed, "thickness": 2}
    problem = fmo_bench.build(PLATE | keys | {"material": PLATE["material"] | {"family": family}})
    result, rel = fmo_bench.solve(problem, tol=1e-5), 1e-6 if factorised else 1e-2
    tensors = np.where(problem.designed[:, None, None], problem.solid, result.design)
    solid = replace(result, design=tensors).compliances
    assert json.loads(result.row["solid_compliances"]) == pytest.approx(solid, rel)
    assert json.loads(result.row["load_compliances"]) == pytest.approx(result.compliances, rel)
    moved = max(np.hypot(*problem.mesh.nodal(u).T).max() for u in result.displacements)
    assert result.row["largest_displacement"] == pytest.approx(moved, rel)
    for words in ("of the fullest design's", "mass", "each load", "times the solid part's"):
        assert words in repr(result)
    assert ("a bound on what any material could do" in repr(result)) == (family == "free")


@pytest.mark.parametrize(
    "case",
    [
        bar(2, "linear", thickness=8),
        bar(2, "quadratic", strain="paper"),
        bar(2, "quadratic", simplices=True),
        bar(3, "linear"),
        bar(3, "linear", simplices=True),
    ],
)
def test_a_vtu_file_holds_the_stresses(case, tmp_path):
    fmo_bench.solve(fmo_bench.build(case), "interior", tol=1e-7).save(tmp_path / "bar.vtu")
    cells = meshio.read(tmp_path / "bar.vtu").cell_data
    np.testing.assert_allclose(cells["stress_1"][0] - [5, 0, 0, 2, 0, 0], 0, atol=0.02)
    np.testing.assert_allclose(cells["von_mises_1"][0], (25 + 3 * 4) ** 0.5, atol=0.02)


@pytest.mark.parametrize("elements", ["linear", "quadratic", "equilibrium"])
def test_the_stresses_balance_the_load(elements, tmp_path):
    """Their integral is the first moment of the forces, in which the wall's have no arm."""
    pull = [[{"where": {"x": 60}, "force": [3, -2]}]]
    problem = fmo_bench.build(PLATE | {"elements": elements, "thickness": 8, "loads": pull})
    fmo_bench.solve(problem).save(tmp_path / "plate.vtu")
    (stresses,) = meshio.read(tmp_path / "plate.vtu").cell_data["stress_1"]
    np.testing.assert_allclose(problem.weights @ stresses[:, [0, 3]], [180, -120], 1e-6)


def test_a_solids_picture_names_the_density_and_shows_every_arrow():
    case = bar(3, "linear", supports=[{"where": {"x": 0}, "fix": ["x", "y", "z"]}])
    case["loads"] = [[{"where": {"x": 4, "y": 0, "z": 1}, "force": [0, 0, n]}] for n in (1, 2, 3)]
    axes = fmo_bench.solve(fmo_bench.build(case)).plot(Figure().subplots())
    assert axes.figure.axes[-1].get_xlabel().startswith("density")
    tails = np.sort([each.X[0] for each in axes.collections if isinstance(each, Quiver)])
    assert len(tails) == 3 and np.diff(tails).min() > 0.05
