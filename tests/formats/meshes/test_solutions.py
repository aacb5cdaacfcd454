"""Meshes, ours and scikit-fem's, solve to a certified gap, however they are turned or numbered."""

import meshio
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fmo_bench import build, solve
from fmo_bench.cases.schema import Where
from fmo_bench.fem.mesh.selection import select
from fmo_bench.formats.meshes.reading import read_mesh

# Where each mesh is clamped, where it is loaded, and the load.
MESHES = {
    "ring": ({"group": "inner"}, {"group": "outer", "x": [0.5, 1]}, "traction", [0, -1]),
    "patchwork": ({"x": 0}, {"group": "far", "y": 1}, "traction", [0.3, -1]),
    "tetrahedra": ({"x": 0}, {"x": 2, "z": 0}, "force", [0.1, 0, -1]),
    "hexahedra": ({"x": 0}, {"x": 2}, "traction", [0.1, 0.4, -1]),
    "curved": ({"x": 0}, {"x": 2}, "traction", [0, -1]),
    "annulus": ({"group": "inter"}, {"group": "exter", "x": [0.2, 1]}, "traction", [0, -1]),
    "beams": ({"group": "fixed"}, {"y": 2.4}, "force", [0.1, 0, -1]),
    "mixedtriquad": ({"x": [-1, -0.35]}, {"group": "boundary", "x": [0.3, 1]}, "traction", [0, -1]),
    "quadratic_tri": ({"x": [-1, -0.35]}, {"x": [0.4, 1]}, "force", [0, -1]),
    "tagged_gmsh4": ({"y": -0.5}, {"group": "tagged"}, "traction", [1, 0]),
}


def problem_on(path, clamped, loaded, key, vector):
    return build(
        {
            "mesh": {"file": path},
            "supports": [{"where": clamped, "fix": list("xyz"[: len(vector)])}],
            "loads": [[{"where": loaded, key: vector}]],
            "material": {"min_eigenvalue": 1e-3, "max_trace": 3},
            "compliance": {"factor": 3},
        }
    )


def moved(source, target, setting, degrees, seed=None):
    """The same problem turned by `degrees`; a seed shuffles its nodes and cells."""
    clamped, loaded, key, vector = setting
    domain, rng = read_mesh(source), np.random.default_rng(seed)
    shuffled = np.arange if seed is None else rng.permutation
    axis = np.array([0, 0, 1] if domain.dimension == 2 else [2 / 3, 1 / 3, 2 / 3])
    turn = Rotation.from_rotvec(degrees * axis, degrees=True).as_matrix()
    turn = turn[: domain.dimension, : domain.dimension]
    order = shuffled(len(domain.points))
    cells = {kind: np.argsort(order)[n[shuffled(len(n))]] for kind, n in domain.cells.items()}
    sets = {
        name: np.flatnonzero(select(domain, Where(**where), name)[order])
        for name, where in {"clamped": clamped, "loaded": loaded}.items()
    }
    meshio.write(target, meshio.Mesh(domain.points[order] @ turn.T, cells, point_sets=sets))
    return problem_on(target, {"group": "clamped"}, {"group": "loaded"}, key, turn @ vector)


def bounds(problem, solver, tol):
    row = solve(problem, solver, tol=tol).row
    assert row["status"] == "optimal"
    assert row["gap"] <= tol
    return row["lower_bound"], row["objective"]


@pytest.mark.slow
@pytest.mark.parametrize("name", MESHES)
def test_split_brackets_the_sdp_optimum(mesh_file, name):
    problem = problem_on(mesh_file, *MESHES[name])
    low, high = bounds(problem, "split", 1e-3)
    sdp_low, sdp_high = bounds(problem, "sdp", 1e-5)
    assert low <= sdp_high
    assert sdp_low <= high


@pytest.mark.slow
@pytest.mark.parametrize("name", MESHES)
def test_turning_or_renumbering_leaves_the_optimum(mesh_file, tmp_path, name):
    problems = [
        problem_on(mesh_file, *MESHES[name]),
        moved(mesh_file, tmp_path / "turned.inp", MESHES[name], 30),
        moved(mesh_file, tmp_path / "renumbered.inp", MESHES[name], 0, seed=1),
    ]
    # Every optimum lies between the least lower bound and the greatest objective.
    found = np.array([bounds(problem, "split", 2e-5) for problem in problems])
    assert np.ptp(found) < 1e-4 * found.min()
