"""Irregular meshes with named groups, made on the spot."""

import meshio
import numpy as np
from scipy.spatial import Delaunay

from tests.helpers.case_files import grid, in_space


def write_gmsh(path, points, groups):
    """Gmsh 2.2. `groups` gives each name a list of a cell type and its cells."""
    blocks = [block for blocks in groups.values() for block in blocks]
    numbered = enumerate(groups.values(), start=1)
    tags = [np.full(len(nodes), tag) for tag, blocks in numbered for _, nodes in blocks]
    mesh = meshio.Mesh(
        in_space(points), blocks, cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags}
    )
    dimensions = [meshio.CellBlock(*blocks[0]).dim for blocks in groups.values()]
    mesh.field_data = {
        name: [tag, dim] for tag, (name, dim) in enumerate(zip(groups, dimensions, strict=True), 1)
    }
    meshio.gmsh.write(path, mesh, "2.2", binary=False)
    return path


def ring(path):
    """Triangles between the circles `inner` and `outer`."""
    rng, circles = np.random.default_rng(0), {0.4: 12, 0.6: 17, 0.8: 23, 1.0: 28}
    turns = [
        radius * np.exp(2j * np.pi * (np.arange(n) + rng.uniform(-0.2, 0.2, n)) / n)
        for radius, n in circles.items()
    ]
    points = np.concatenate(turns).view(float).reshape(-1, 2)
    cells = Delaunay(points).simplices
    inner, outer = np.arange(12), len(points) - 28 + np.arange(28)
    rims = {"inner": inner, "outer": outer}
    groups = {name: [("line", np.c_[rim, np.roll(rim, 1)])] for name, rim in rims.items()}
    return write_gmsh(
        path, points, groups | {"body": [("triangle", cells[(cells >= 12).any(axis=1)])]}
    )


def patchwork(path):
    """Quadrilaterals called `near` where x < 1, and triangles called `far`."""
    points, quads = grid("quad", (8, 4), jitter=0.07)
    triangles = grid("triangle", (8, 4))[1]
    return write_gmsh(
        path, points, {"near": [("quad", quads[:16])], "far": [("triangle", triangles[32:])]}
    )


def solid(kind):
    def write(path):
        points, cells = grid(kind, (4, 2, 2), jitter=0.12)
        return write_gmsh(path, points, {"body": [(kind, cells)]})

    return write


def curved(path):
    """Second-order triangles, whose upper edge is a parabola."""
    points, cells = grid("triangle", (6, 3), jitter=0.08)
    edges = np.sort(cells[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2))
    edges, middles = np.unique(edges, axis=0, return_inverse=True)
    cells = np.hstack([cells, len(points) + middles.reshape(-1, 3)])
    points = np.vstack([points, points[edges].mean(axis=1)])
    points[:, 1] *= 1 + 0.3 * points[:, 0] * (2 - points[:, 0])
    return write_gmsh(path, points, {"body": [("triangle6", cells)]})


OWN_MESHES = {
    "ring": ring,
    "patchwork": patchwork,
    "tetrahedra": solid("tetra"),
    "hexahedra": solid("hexahedron"),
    "curved": curved,
}
