"""Boxes of cells that all differ, as mesh files."""

from pathlib import Path

import meshio
import numpy as np

from fmo_bench.fem.mesh.domain import box
from fmo_bench.fem.mesh.order_elevation import as_simplices


def write_irregular(
    path: Path, lengths: list[float], counts: list[int], simplices: bool, seed: int = 0
) -> Path:
    """Each node moves by up to 15% of a cell along each axis, but stays on the faces it is on."""
    domain, rng = box(lengths, counts, ""), np.random.default_rng(seed)
    cells = (as_simplices(domain, "") if simplices else domain).cells
    inside = (domain.points > 0) & (domain.points < np.multiply(lengths, 1 - 1e-9))
    moves = rng.uniform(-0.15, 0.15, domain.points.shape) * np.divide(lengths, counts)
    points = np.pad(domain.points + inside * moves, [(0, 0), (0, 3 - len(counts))])
    meshio.gmsh.write(path, meshio.Mesh(points, cells), "4.1")
    return path
