"""Wedges, pyramids and collapsed cells, by the exact bar and by other programs' node orders."""

import itertools

import numpy as np
import pytest

from fmo_bench import build, solve
from fmo_bench.certificate.refined_analysis import RefinedAnalysis
from fmo_bench.formats.designs.deck import write_deck
from fmo_bench.formats.designs.writers import write_design
from fmo_bench.formats.meshes.reading import read_mesh
from fmo_bench.solving.result import stored_design
from tests.helpers.calculix import exported_compliances, unit_compliances
from tests.helpers.case_files import cantilever, grid, mixed_mesh, write_mesh
from tests.helpers.deck_samples import needs_calculix
from tests.helpers.paths import DATA

SECOND_ORDER = DATA / "second_order"


def bar(path, **keys):
    supports = [{"where": {axis: 0}, "fix": [axis]} for axis in "xyz"]
    loads = [[{"where": {"x": 2}, "pressure": -3}]]
    return build(
        {"mesh": {"file": path}, "supports": supports, "loads": loads, "compliance": {"limit": 2}}
        | keys
    )


@pytest.fixture
def mixed(tmp_path):
    points, cells = mixed_mesh()
    return write_mesh(tmp_path / "mixed.msh", points, **cells)


@pytest.mark.slow
@pytest.mark.parametrize("elements", ["linear", "quadratic", "equilibrium"])
def test_the_exact_bar(mixed, elements):
    problem = bar(mixed, elements=elements)
    assert unit_compliances(problem) == pytest.approx([9 * 2], 1e-9)
    assert RefinedAnalysis(problem).ratio(
        np.tile(np.eye(6), (problem.m, 1, 1)), 1.0
    ) == pytest.approx(9, 1e-9)
    assert solve(problem, tol=1e-6).objective == pytest.approx((3 * 2) ** 2 / 2, 2e-6)


def test_quadratic_cells_carry_their_own_weight_exactly(mixed):
    problem = bar(mixed, elements="quadratic", loads=[[{"body_force": [3, 0, 0]}]])
    assert unit_compliances(problem) == pytest.approx([9 * 2**3 / 3], 1e-9)


def test_a_column_of_single_wedges_does_not_twist_freely(tmp_path):
    points, bricks = grid("hexahedron", (2, 1, 1))
    path = write_mesh(tmp_path / "m.msh", points, wedge=bricks[:, [0, 3, 7, 1, 2, 6]])
    problem = build(cantilever(path, 3))
    assert np.linalg.matrix_rank(problem.strain_matrix().toarray()) == problem.N


@pytest.mark.parametrize("seed", range(4))
def test_collapsed_hexahedra_are_the_cells_that_they_stand_for(tmp_path, seed):
    points, cells = mixed_mesh()
    patterns = {
        "wedge": "01223455",
        "pyramid": "01234444",
        "tetra": "01223333",
        "hexahedron": "01234567",
    }
    bricks = np.vstack([nodes[:, list(map(int, patterns[kind]))] for kind, nodes in cells.items()])
    turns, rng = [[1, 2, 3, 0, 5, 6, 7, 4], [3, 2, 6, 7, 0, 1, 5, 4]], np.random.default_rng(seed)
    for row, _ in itertools.product(bricks, range(6)):
        row[:] = row[turns[rng.integers(2)]]
    collapsed = write_mesh(tmp_path / "a.msh", points, hexahedron=bricks)
    plain = write_mesh(tmp_path / "b.msh", points, **cells)
    assert {kind: len(own) for kind, own in read_mesh(collapsed).cells.items()} == {
        kind: len(own) for kind, own in cells.items()
    }
    found = [
        unit_compliances(build(cantilever(path, 3, elements="quadratic")))
        for path in (collapsed, plain)
    ]
    np.testing.assert_allclose(*found, 1e-9)


@needs_calculix
def test_calculix_runs_a_design_on_wedges_and_pyramids(tmp_path, mixed):
    problem = build(cantilever(mixed, 3))
    write_deck(problem, np.tile(np.eye(6), (problem.m, 1, 1)), tmp_path / "design.inp")
    np.testing.assert_allclose(
        exported_compliances(tmp_path / "design.inp"), unit_compliances(problem), 1e-5
    )


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(SECOND_ORDER.glob("mixed*")), ids=lambda path: path.name)
def test_gmshs_second_order_cells_in_each_format(path):
    problem = bar(path, elements="quadratic", loads=[[{"body_force": [3, 0, 0]}]])
    assert any(kind.startswith(("wedge1", "pyramid1")) for kind in problem.mesh.cells)
    assert unit_compliances(problem) == pytest.approx([9 * 2**3 / 3], 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("elements", ["linear", "quadratic"])
def test_a_design_goes_to_paraview_and_into_a_picture(tmp_path, mixed, elements):
    problem = build(cantilever(mixed, 3, elements=elements))
    result = solve(problem)
    for name in ("design.vtu", "design.png"):
        write_design(problem, stored_design(result), tmp_path / name)
    again = build(cantilever(tmp_path / "design.vtu", 3, elements=elements))
    assert again.gamma == pytest.approx(problem.gamma, 1e-9)
