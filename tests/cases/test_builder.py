"""Case files give the published sizes, scikit-fem's matrices and exact solutions."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
import skfem
from skfem.helpers import ddot, dot, sym_grad
from skfem.io.meshio import INV_HEX_MAPPING

from fmo_bench import build, load
from fmo_bench.cases.sources import source_files
from tests.helpers.case_files import CASE, cantilever, grid, saved, write_mesh
from tests.helpers.paths import ROOT

CASES = ROOT / "cases"
ORACLES = {
    "triangle": (skfem.MeshTri, skfem.ElementTriP1),
    "quad": (skfem.MeshQuad, skfem.ElementQuad1),
    "tetra": (skfem.MeshTet, skfem.ElementTetP1),
    "hexahedron": (skfem.MeshHex, skfem.ElementHex1),
}


@pytest.mark.parametrize(
    ("name", "m", "N", "L", "gamma"),
    [
        ("cantilever", 96, 216, 1, 51.368524),
        ("bridge-tight", 120, 291, 2, 31.132738),
        ("block", 54, 288, 2, 74.326687),
        ("cantilever-large", 12_800, 25_920, 1, 111.501000),
    ],
)
def test_known_sizes_and_limits(name, m, N, L, gamma):
    problem = load(CASES / f"{name}.yaml")
    assert (problem.name, problem.m, problem.N, problem.L) == (name, m, N, L)
    assert problem.gamma == pytest.approx(gamma, abs=1e-6)
    assert len(problem.shapes) == 1


def oracle_basis(kind, points, cells):
    mesh_type, element = ORACLES[kind]
    cells = cells[:, INV_HEX_MAPPING[:8]] if kind == "hexahedron" else cells
    mesh = mesh_type(points.T.copy(), cells.T.copy())
    return skfem.Basis(mesh, skfem.ElementVector(element()), intorder=3)


def stiffness(problem, tensor):
    strain = problem.strain_matrix()
    return (strain.T @ sp.kron(sp.eye(problem.m * problem.nig), tensor) @ strain).toarray()


@pytest.mark.parametrize("kind", ORACLES)
@pytest.mark.parametrize(("strain", "shear"), [("mandel", 2**0.5), ("paper", 1)])
def test_distorted_cells_match_scikit_fem(tmp_path, kind, strain, shear):
    points, cells = grid(kind, jitter=0.1)
    # Warp the loaded face too, and mirror every other cell.
    points[:, 1] *= 1 + 0.2 * points[:, -1] * points[:, 0]
    mirror = {"triangle": [1, 0, 2], "hexahedron": [4, 5, 6, 7, 0, 1, 2, 3], "tetra": [1, 0, 2, 3]}
    stated = cells.copy()
    stated[::2] = cells[::2, mirror.get(kind, [3, 2, 1, 0])]
    dimension = points.shape[1]
    path = write_mesh(tmp_path / "m.msh", points, **{kind: stated})
    problem = build(cantilever(path, dimension, strain=strain))
    root = np.random.default_rng(1).normal(size=(problem.k, problem.k))
    tensor = root @ root.T

    def components(u):
        e, pairs = sym_grad(u), [(0, 1), (1, 2), (0, 2)][: problem.k - dimension]
        return np.array([*(e[a, a] for a in range(dimension)), *(shear * e[p] for p in pairs)])

    basis = oracle_basis(kind, points, cells)
    energy = skfem.BilinearForm(
        lambda u, v, _: np.einsum("a...,ab,b...->...", components(u), tensor, components(v))
    )
    traction = np.array([0.5, -1, 0.25][:dimension])[:, None, None]
    end = basis.boundary(lambda x: np.isclose(x[0], 2), intorder=3)
    forces = skfem.LinearForm(lambda v, _: dot(traction, v)).assemble(end)
    free = basis.nodal_dofs.T[problem.mesh.node_dofs >= 0]
    expected = energy.assemble(basis).toarray()[np.ix_(free, free)]
    np.testing.assert_allclose(stiffness(problem, tensor), expected, atol=1e-11)
    np.testing.assert_allclose(problem.loads[0], forces[free], atol=1e-12)
    np.testing.assert_allclose(problem.weights, basis.dx.sum(axis=1))


@pytest.mark.parametrize(
    ("simplex", "brick"), [("triangle", "quad"), ("tetra", "hexahedron")], ids=["2-D", "3-D"]
)
def test_mixed_cells_match_scikit_fem(tmp_path, simplex, brick):
    points, bricks = grid(brick, jitter=0.1)
    simplices = grid(simplex)[1]
    cells = {brick: bricks[: len(bricks) // 2], simplex: simplices[len(simplices) // 2 :]}
    problem = build(cantilever(write_mesh(tmp_path / "m.msh", points, **cells), points.shape[1]))
    expected = np.zeros((points.size, points.size))
    for kind, nodes in cells.items():
        used, local = np.unique(nodes, return_inverse=True)
        basis = oracle_basis(kind, points[used], local.reshape(nodes.shape))
        rows = np.arange(points.size).reshape(points.shape)[used].ravel()
        form = skfem.BilinearForm(lambda u, v, _: ddot(sym_grad(u), sym_grad(v)))
        expected[np.ix_(rows, rows)] += form.assemble(basis).toarray()
    free = problem.mesh.node_dofs.ravel() >= 0
    found = stiffness(problem, np.eye(problem.k))
    np.testing.assert_allclose(found, expected[np.ix_(free, free)], atol=1e-12)
    assert problem.weights.sum() == pytest.approx(2, rel=0.02)


@pytest.mark.parametrize(
    "lengths",
    [[3, 1], [3e-9, 1e-9], [3e12, 1e12], [100, 0.1], [1e-2, 1], [3, 1, 2], [3e-6, 1e-6, 2e-5]],
)
def test_bar_on_rollers_has_its_exact_compliance(lengths):
    axes = "xyz"[: len(lengths)]
    problem = build(
        {
            "mesh": {"box": lengths, "cells": [7, 3, 2][: len(lengths)]},
            "supports": [{"where": {axis: 0}, "fix": axis} for axis in axes],
            "loads": [[{"where": {"x": lengths[0]}, "traction": [5, 0, 0][: len(lengths)]}]],
            "material": {"max_trace": 12},
            "compliance": {"factor": 2},
        }
    )
    volume = np.prod(lengths)
    assert problem.weights.sum() == pytest.approx(volume, rel=1e-12, abs=0)
    assert problem.gamma == pytest.approx(2 * 5**2 * volume * problem.k / 12, rel=1e-6, abs=0)


def test_box_is_numbered_with_x_fastest():
    mesh = build(cantilever({"box": [2, 3, 4], "cells": [2, 3, 4]}, 3)).mesh
    np.testing.assert_array_equal(mesh.points @ [1, 3, 12], np.arange(60))
    corners = mesh.points[mesh.cells["hexahedron"][:, 0]]
    np.testing.assert_array_equal(corners @ [1, 2, 6], np.arange(24))
    assert mesh.grid == (2, 3, 4)


def test_identical_cells_of_a_file_share_one_shape(tmp_path):
    points, cells = grid("triangle", (7, 3))
    assert (
        len(build(cantilever(write_mesh(tmp_path / "m.msh", points, triangle=cells))).shapes) == 2
    )


def test_cells_that_differ_slightly_do_not_share_a_shape(tmp_path):
    points, cells = grid("quad", (2, 1))
    points[points[:, 0] == 1, 0] += 1e-8
    problem = build(cantilever(write_mesh(tmp_path / "m.msh", points, quad=cells)))
    np.testing.assert_allclose(problem.weights, [1 + 1e-8, 1 - 1e-8], rtol=1e-13)


def test_loads_of_one_case_add_up_and_a_force_is_shared_equally():
    loads = [{"where": {"x": 2}, "force": [3, 0]}, {"where": {"x": 2, "y": 1}, "force": [0, 7]}]
    problem = build(cantilever({"box": [2, 1], "cells": [1, 2]}, loads=[loads]))
    np.testing.assert_allclose(problem.loads, [[1, 1, 1, 0, 0, 7]])


def test_force_partly_on_a_support_loses_that_share_with_a_notice(caplog):
    loads = [[{"where": {"y": 1}, "force": [0, -4]}]]
    problem = build(cantilever({"box": [2, 1], "cells": [3, 1]}, loads=loads))
    assert problem.loads.sum() == pytest.approx(-3)
    assert "loads[0][0]: 25% of it goes straight into a support" in caplog.text


def test_traction_skips_inner_facets():
    loads = [[{"where": {"x": [1, 2]}, "traction": [1, 0]}]]
    problem = build(cantilever({"box": [2, 1], "cells": [4, 4]}, loads=loads))
    assert problem.loads.sum() == pytest.approx(3)


@pytest.mark.slow
def test_tolerance_takes_rounded_coordinates_but_never_a_neighbour():
    loads = [[{"where": {"x": 0.666667, "y": 2e-6}, "force": [1, 0]}]]
    case = cantilever({"box": [2, 2e-5], "cells": [3, 20]}, loads=loads, compliance={"limit": 1})
    assert np.count_nonzero(build(case).loads) == 1
    case = cantilever({"box": [2, 1e-3], "cells": [1_100_000, 1]}, compliance={"limit": 1})
    assert build(case).N == 4 * 1_100_000


def test_material_defaults_and_bounds_that_just_meet():
    box = {"box": [2, 1], "cells": [2, 1]}
    free = build(cantilever(box, material={}, compliance={"limit": 5}))
    assert (free.min_eigenvalue, free.min_trace[0], free.max_trace[0]) == (0, 0, np.inf)
    assert free.gamma == 5
    tight = build(cantilever(box, material={"min_eigenvalue": 0.1, "max_trace": 0.3}))
    assert (tight.min_trace[0], tight.max_trace[0]) == (0, 3 * 0.1)


@pytest.mark.parametrize("counts", [[400, 200], [40, 30, 30]])
def test_conversion_needs_little_more_than_its_result(counts):
    mesh = {"box": [2, 1, 1][: len(counts)], "cells": counts}
    case = cantilever(mesh, len(counts), compliance={"limit": 1})
    build(cantilever({"box": [2, 1], "cells": [1, 1]}, compliance={"limit": 1}))
    tracemalloc.start()
    problem = build(case)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 500 * problem.m


def test_bracket_has_a_hole_and_carries_its_loads():
    problem = load(CASES / "bracket.yaml")
    mesh = problem.mesh
    assert np.linalg.norm(mesh.points - [100, 60], axis=1).min() == pytest.approx(9)
    assert problem.loads[0].sum() == pytest.approx(-1000)
    # The wall takes half of the top's first edge.
    assert problem.loads[1].sum() == pytest.approx(-1000, rel=0.02)
    assert source_files(CASES / "bracket.yaml") == [CASES / "bracket.yaml", CASES / "bracket.msh"]


def test_name_is_the_file_name_without_its_known_suffix(tmp_path):
    assert load(saved(tmp_path / "v1.2 $(x) <b>.YML", CASE)).name == "v1.2 $(x) <b>"


def test_listing_files_loads_no_numpy():
    code = (
        "import sys; from fmo_bench.cases.sources import source_files;"
        "source_files(sys.argv[1]); sys.exit('numpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code, CASES / "bracket.yaml"]).returncode == 0
