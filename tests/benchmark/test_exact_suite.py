"""The suite `exact`: its formulas, its files, and the orders that its report observes."""

import runpy

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import yaml

import fmo_bench
from tests.helpers.paths import ROOT

SCRIPT = runpy.run_path(str(ROOT / "cases/exact/write.py"))
SUITE = yaml.safe_load((ROOT / "cases/suites/exact.yaml").read_text())
CASES = {entry["name"]: entry for group in SUITE["groups"] for entry in group["cases"]}


def test_the_files_are_those_that_the_script_writes():
    assert all(path.read_text("utf-8") == text for path, text in SCRIPT["files"]().items())


@pytest.mark.parametrize("body", ["twisted-ring", "ring-on-core", "free-ring"])
def test_a_rings_formula_against_the_dual_on_one_radius(body):
    """Z is the most work that the load can do on a displacement with no strain above 1."""
    radii = np.linspace(1, 2, 1001)
    u, middles = cp.Variable(len(radii)), (radii[1:] + radii[:-1]) / 2
    slope, ratio = cp.diff(u) / np.diff(radii), (u[1:] + u[:-1]) / 2 / middles
    stretch = [cp.norm(cp.vstack([slope, ratio]), axis=0) <= 1]
    work, rules = {
        "twisted-ring": (u[-1] / 2, [cp.abs(slope - ratio) <= 2**0.5, u[0] == 0]),
        "ring-on-core": (np.pi * u[-1], [*stretch, u[0] == 0]),
        "free-ring": (np.pi / 2 * u[0], [*stretch, u[0] <= 1]),
    }[body]
    least = cp.Problem(cp.Maximize(work), rules).solve("CLARABEL")
    assert least**2 == pytest.approx(CASES[f"{body}-equilibrium-2"]["reference"]["exact"], rel=1e-5)


@pytest.mark.parametrize(
    "name",
    [f"uniform-stress-{kind}" for kind in SCRIPT["ELEMENTS"]]
    + ["hanging-bar-linear-quads", "hanging-bar-linear-triangles"],
)
def test_these_elements_are_exact_on_the_boxes(name):
    entry = CASES[f"{name}-2"]
    result = fmo_bench.solve(fmo_bench.build(entry["case"]), "interior", tol=1e-6)
    assert result.lower_bound <= entry["reference"]["exact"] <= result.objective


@pytest.mark.slow
def test_the_report_observes_order_two_on_the_smooth_rings(tmp_path, monkeypatch):
    monkeypatch.setenv("FMO_BENCH_LOCK", str(tmp_path / "lock"))
    (tmp_path / "suites").mkdir()
    (tmp_path / "exact").symlink_to(ROOT / "cases/exact")
    groups = [
        group | {"cases": [CASES[f"{group['name']}-linear-quads-{cells}"] for cells in (4, 8)]}
        for group in SUITE["groups"][1:]
    ]
    (tmp_path / "suites/rings.yaml").write_text(yaml.safe_dump(SUITE | {"groups": groups}))
    fmo_bench.run_suite(tmp_path / "suites/rings.yaml", directory=tmp_path)
    table = pd.read_csv(tmp_path / "reports/rings/tables/exact-orders.csv", comment="#")
    np.testing.assert_allclose(table["observed order"], [np.nan, 2, 2, 1], atol=0.1)
    assert (tmp_path / "reports/rings/figures/exact.pdf").exists()
