"""Quadratic cells against scikit-fem, Gmsh's writers and exact resultants."""

import itertools

import meshio
import numpy as np
import pytest
import scipy.sparse as sp
import skfem
from scipy.spatial import KDTree
from skfem.helpers import dot, sym_grad
from skfem.io.meshio import INV_HEX_MAPPING

from fmo_bench import build, solve
from tests.helpers.case_files import (
    assert_same,
    cantilever,
    grid,
    in_space,
    refusal,
    saved,
    write_mesh,
)
from tests.helpers.own_meshes import patchwork, write_gmsh
from tests.helpers.paths import DATA

RINGS = DATA / "second_order"
SQUARE = [(0, 1), (1, 2), (2, 3), (3, 0)]
BRICK = [*SQUARE, *((a + 4, b + 4) for a, b in SQUARE), *((a, a + 4) for a in range(4))]
FACES = [(0, 3, 4, 7), (1, 2, 5, 6), (0, 1, 4, 5), (2, 3, 6, 7), (0, 1, 2, 3), (4, 5, 6, 7)]
# From VTK's documentation: the corners between which each further node lies.
MIDDLES = {
    "triangle6": [(0, 1), (1, 2), (2, 0)],
    "quad8": SQUARE,
    "quad9": [*SQUARE, range(4)],
    "tetra10": [(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)],
    "hexahedron20": BRICK,
    "hexahedron27": [*BRICK, *FACES, range(8)],
}
ORACLES = {
    "triangle6": (skfem.MeshTri, skfem.MeshTri2, skfem.ElementTriP2, 2),
    "quad8": (skfem.MeshQuad, skfem.MeshQuad2, skfem.ElementQuadS2, 5),
    "quad9": (skfem.MeshQuad, skfem.MeshQuad2, skfem.ElementQuad2, 5),
    "tetra10": (skfem.MeshTet, skfem.MeshTet2, skfem.ElementTetP2, 2),
    "hexahedron20": (skfem.MeshHex, skfem.MeshHex2, skfem.ElementHexS2, 5),
    "hexahedron27": (skfem.MeshHex, skfem.MeshHex2, skfem.ElementHex2, 5),
}


def quadratic(mesh, dimension=2, **changes):
    return cantilever(mesh, dimension, elements="quadratic", **changes)


def second_order(kind, counts=None):
    """Straight cells whose nodes are shared."""
    points, cells = grid(kind.rstrip("0123456789"), counts)
    sets = [*([corner] for corner in range(cells.shape[1])), *map(list, MIDDLES[kind])]
    places = np.stack([points[cells[:, corners]].mean(axis=1) for corners in sets], axis=1)
    points, numbers = np.unique(places.reshape(-1, points.shape[1]), axis=0, return_inverse=True)
    return points, numbers.reshape(len(cells), -1)


def bent(points):
    """A quadratic map that leaves the plane x = 0 where it is."""
    x, y = points[:, :1], points[:, 1:2]
    return points + x * (
        0.1 * x * np.arange(points.shape[1]) + 0.15 * y * [1, 1, -1][: points.shape[1]]
    )


@pytest.mark.slow
@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("kind", ORACLES)
def test_matrices_and_loads_match_scikit_fem(tmp_path, kind, curved):
    linear, (straight, cells) = (
        kind.rstrip("0123456789"),
        second_order(kind, (2, 1, 1)[: 3 if kind.startswith(("tetra", "hexa")) else 2]),
    )
    warp, dimension = bent if curved else np.copy, straight.shape[1]
    flipped = straight * [-1, 1, 1][:dimension] + [2, 0, 0][:dimension]  # every cell inside out
    top = {"top": (flipped[:, 1] == 1).astype(np.int32)}
    meshio.write(tmp_path / "m.vtu", meshio.Mesh(in_space(warp(flipped)), {kind: cells}, top))
    pull = [0.5, -1, 0.25][:dimension]
    loads = [
        [{"where": {"group": "top"}, key: value}]
        for key, value in (("traction", pull), ("pressure", 3))
    ]
    problem = build(
        quadratic(tmp_path / "m.vtu", dimension, loads=[*loads, [{"body_force": pull}]])
    )

    first, second, element, degree = ORACLES[kind]
    corners, numbers = np.unique(
        cells[:, : cells.shape[1] - len(MIDDLES[kind])], return_inverse=True
    )
    numbers = numbers[:, INV_HEX_MAPPING[:8]] if linear == "hexahedron" else numbers
    plain = first(flipped[corners].T.copy(), numbers.T.copy())
    mesh = second.from_mesh(plain)
    mesh = second(warp(mesh.doflocs.T).T.copy(), mesh.t)
    basis = skfem.Basis(mesh, skfem.ElementVector(element()), intorder=degree)
    nodes = KDTree(problem.mesh.points).query(basis.doflocs.T)[1]
    ours = problem.mesh.node_dofs[nodes, np.arange(basis.N) % dimension]
    free = np.flatnonzero(ours >= 0)[np.argsort(ours[ours >= 0])]

    root = np.random.default_rng(1).normal(size=(problem.k, problem.k))
    pairs = [(a, a) for a in range(dimension)] + [(0, 1), (1, 2), (0, 2)][: problem.k - dimension]

    def halves(u):
        strain = np.array([sym_grad(u)[a, b] * (1 if a == b else 2**0.5) for a, b in pairs])
        return np.tensordot(root, strain, 1)

    expected = skfem.BilinearForm(lambda u, v, _: dot(halves(u), halves(v))).assemble(basis)
    rooted = sp.kron(sp.eye(problem.m * problem.nig), root) @ problem.strain_matrix()
    difference = (rooted.T @ rooted).toarray() - expected.toarray()[np.ix_(free, free)]
    assert np.abs(difference).max() < 1e-10 * np.abs(expected).max()
    np.testing.assert_allclose(problem.weights, basis.dx.sum(axis=1), rtol=1e-12)

    density = np.array(pull)[:, None, None]
    face = basis.boundary(plain.facets_satisfying(lambda x: x[1] == 1), intorder=6)
    body = skfem.Basis(mesh, basis.elem, intorder=6)
    forms = [
        (face, lambda v, _: dot(density, v)),
        (face, lambda v, w: -3 * dot(w.n, v)),
        (body, lambda v, _: dot(density, v)),
    ]
    for found, (where, form) in zip(problem.loads, forms, strict=True):
        np.testing.assert_allclose(found, skfem.LinearForm(form).assemble(where)[free], atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("nodes", [6, 8, 9, 10, 20, 27])
def test_one_curved_mesh_in_every_format_gives_one_optimum(tmp_path, nodes):
    dimension, paths = 2 if nodes < 10 else 3, sorted(RINGS.glob(f"ring{nodes}.*"))
    mesh = meshio.read(RINGS / f"ring{nodes}.vtk")
    for name in ("ring.vtu", "ring.xdmf"):
        meshio.write(tmp_path / name, meshio.Mesh(mesh.points, mesh.cells))
    keys = {
        "supports": [{"where": {"y": 0}, "fix": list("xyz"[:dimension])}],
        "loads": [[{"where": {"x": 0}, "traction": [1, 0.5, 0.3][:dimension]}]],
        "compliance": {"limit": 400},
    }
    results = [
        solve(build(quadratic(path, **keys)), tol=1e-6)
        for path in (*paths, *tmp_path.glob("*.[vx]*"))
    ]
    assert len(results) >= 5 and {result.status for result in results} == {"optimal"}
    assert np.ptp([result.objective for result in results]) < 2e-6 * results[0].objective
    # Straight cells would lack 4.5% of the ring.
    assert all(
        each.problem.weights.sum() == pytest.approx(0.75 * np.pi, rel=2e-4) for each in results
    )


@pytest.mark.parametrize("kind", ["triangle6", "quad9", "tetra10", "hexahedron27"])
def test_first_order_cells_become_complete_quadratic_ones(tmp_path, kind):
    linear, (points, cells) = kind.rstrip("0123456789"), second_order(kind)
    stated = write_mesh(tmp_path / "2.msh", points, **{kind: cells})
    plain = write_mesh(tmp_path / "1.msh", grid(linear)[0], **{linear: grid(linear)[1]})
    counts, dimension = ([4, 2], 2) if points.shape[1] == 2 else ([2, 2, 2], 3)
    box = {"box": [2, 1, 1][:dimension], "cells": counts, "simplices": linear[0] == "t"}
    problems = [build(quadratic(mesh, dimension)) for mesh in (stated, plain, box)]
    for problem in problems:
        assert list(problem.mesh.cells) == [kind]
        assert_same(problem, problems[0])


def nastran(points, cards):
    grids = [f"GRID,{n},,{x},{y},{z}" for n, (x, y, z) in enumerate(in_space(points).tolist(), 1)]
    lines = []
    for number, (name, nodes) in enumerate(cards, 1):
        fields = [str(number), "1", *("" if node < 0 else str(node + 1) for node in nodes)]
        lines += [
            ",".join([name if at == 0 else "", *fields[at : at + 8]])
            for at in range(0, len(fields), 8)
        ]
    return "\n".join(["BEGIN BULK", *grids, *lines, "ENDDATA"])


@pytest.mark.parametrize(
    ("kind", "card"),
    [("quad8", "CQUAD8"), ("quad9", "CQUAD"), ("tetra10", "CTETRA"), ("hexahedron20", "CHEXA")],
)
def test_a_midside_node_that_is_left_out_is_the_neighbours_or_new(tmp_path, kind, card):
    points, cells = second_order(kind)
    whole = build(
        quadratic(write_mesh(tmp_path / "m.msh", points, **{kind: cells}), points.shape[1])
    )
    if card == "CHEXA":  # the upright edges come before the top ones
        cells = cells[:, [*range(12), *range(16, 20), *range(12, 16)]]
    lacking = np.random.default_rng(0).random(cells.shape) < 0.4
    lacking[0], lacking[1] = True, False
    lacking[:, : -len(MIDDLES[kind])] = False
    deck = nastran(points, [(card, nodes) for nodes in np.where(lacking, -1, cells)])
    assert_same(build(quadratic(saved(tmp_path / "m.bdf", deck), points.shape[1])), whole)


def test_the_last_seven_nodes_of_a_brick_may_come_in_any_order(tmp_path):
    points, cells = second_order("hexahedron27")
    whole = build(quadratic(write_mesh(tmp_path / "m.msh", points, hexahedron27=cells), 3))
    cells = cells[:, [*range(20), 26, 24, 25, 22, 21, 23, 20]] + 1
    cells[0, 22] = 0
    lines = [f"{n}, {x}, {y}, {z}" for n, (x, y, z) in enumerate(points.tolist(), 1)]
    lines += [
        "*ELEMENT, TYPE=C3D27",
        *(", ".join(map(str, [n, *row])) for n, row in enumerate(cells, 1)),
    ]
    assert_same(build(quadratic(saved(tmp_path / "m.inp", "\n".join(["*NODE", *lines])), 3)), whole)


def test_bad_middle_nodes_are_refused(tmp_path):
    points, cells = second_order("triangle6")
    swapped = cells.copy()
    swapped[0, [3, 5]] = cells[0, [5, 3]]
    assert "different middle nodes" in refusal(
        quadratic(write_mesh(tmp_path / "m.msh", points, triangle6=swapped))
    )
    points[cells[0, 3], 1] += 0.6
    assert "is tangled" in refusal(
        quadratic(write_mesh(tmp_path / "m.msh", points, triangle6=cells))
    )


def test_mixed_cells_share_their_new_nodes(tmp_path):
    problem = build(quadratic(patchwork(tmp_path / "m.msh")))
    assert list(problem.mesh.cells) == ["quad9", "triangle6"] and len(problem.mesh.points) == 17 * 9


@pytest.mark.parametrize("simplices", [False, True])
@pytest.mark.parametrize(
    ("where", "size"), [({"x": 2}, 1.0), ({"x": [1, 2], "y": 1}, 1.0), ({"x": 1}, None)]
)
def test_a_force_is_spread_evenly(simplices, where, size):
    box = {"box": [2, 1, 1], "cells": [4, 2, 3], "simplices": simplices}
    loads = [[{"where": where, key: [0, 0, 5]}] for key in ("force", "traction")[: 1 + bool(size)]]
    problem = build(quadratic(box, 3, loads=loads))
    assert problem.loads[0] == pytest.approx(problem.loads[-1]) and problem.loads[
        0
    ].sum() == pytest.approx(5)
    corners = np.unique(next(iter(problem.mesh.cells.values()))[:, :4])
    assert np.allclose(problem.mesh.nodal(problem.loads[0])[corners], 0) == simplices


def test_a_force_on_a_line_or_a_point_stays_there():
    loads = [[{"where": {"x": 2, "y": 1} | more, "force": [0, 0, 6]}] for more in ({}, {"z": 1})]
    line, point = build(quadratic({"box": [2, 1, 1], "cells": [1, 1, 1]}, 3, loads=loads)).loads
    assert sorted(line[line != 0]) == pytest.approx([1, 1, 4]) and list(point[point != 0]) == [6]


@pytest.mark.parametrize("elements", ["linear", "quadratic", "equilibrium"])
def test_a_group_of_skins_does_not_hold_the_rim(tmp_path, elements):
    points, cells = grid("hexahedron", (4, 2, 1))
    faces = np.concatenate([cells[:, :4], cells[:, 4:]])
    path = write_gmsh(
        tmp_path / "m.msh", points, {"skins": [("quad", faces)], "body": [("hexahedron", cells)]}
    )
    loads = [[{"where": {"group": "skins", "x": [0.5, 2]}, "traction": [0, 1, 0]}]]
    assert build(cantilever(path, 3, loads=loads, elements=elements)).loads.sum() == pytest.approx(
        3
    )


def test_new_nodes_join_the_groups_that_they_lie_in(tmp_path):
    points, cells = grid("quad", (2, 1))
    ends = [("line", np.array([[0, 1]])), ("line", np.array([[2, 3]]))]
    path = write_gmsh(tmp_path / "m.msh", points, {"ends": ends, "body": [("quad", cells)]})
    mesh = build(quadratic(path, supports=[{"where": {"group": "ends"}, "fix": ["x", "y"]}])).mesh
    held = mesh.points[mesh.node_dofs[:, 0] < 0]
    assert sorted(map(tuple, held)) == list(itertools.product((0, 1), (0, 0.5, 1)))


@pytest.mark.parametrize("elements", ["linear", "quadratic", "equilibrium"])
@pytest.mark.parametrize("dimension", [2, 3])
def test_pressure_pushes_and_a_body_force_fills_its_cells(elements, dimension):
    down = [0, -2, 0][:dimension]
    loads = [
        [{"where": {"y": 1, "x": [1, 2]}, "pressure": 3}],
        [{"body_force": down, "where": {"x": [1, 2]}}],
    ]
    box = {"box": [2, 1, 1][:dimension], "cells": [4, 2, 1][:dimension]}
    problem = build(cantilever(box, dimension, loads=loads, elements=elements))
    assert problem.loads.sum(axis=1) == pytest.approx([-3, -2])


@pytest.mark.parametrize(
    ("load", "words"),
    [
        ({"pressure": 1}, "the key 'where' is missing"),
        ({"where": {"x": 2}, "pressure": [1, 0]}, "pressure: should be a number"),
        ({"where": {"x": 1}, "pressure": 1}, "no whole boundary edge for the pressure"),
        ({"body_force": [0, 0, 1]}, "body_force: has 3 components"),
        ({"body_force": [0, 1], "where": {"x": 2}}, "selects no cell centre"),
        (
            {"body_force": [0, 1], "pressure": 1},
            "exactly one of 'force', 'traction', 'pressure' and",
        ),
    ],
)
def test_mistaken_loads(load, words):
    assert words in refusal(cantilever({"box": [2, 1], "cells": [4, 2]}, loads=[[load]]))
