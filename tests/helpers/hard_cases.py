"""A seeded family of cases that are slow for first-order methods.

Few have material bounds, so the optimal traces span orders of magnitude, and the loads may differ
a hundredfold in size.
"""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import fmo_bench
from tests.helpers.irregular_meshes import write_irregular


def _load(rng: np.random.Generator, box: list[float], size: float) -> dict[str, Any]:
    """On a corner or an edge of the free end, along an axis or askew."""
    direction = rng.standard_normal(len(box))
    if rng.random() < 0.5:
        direction = np.eye(len(box))[rng.integers(2)]
    where = {"x": box[0], "y": box[1] * int(rng.integers(2))}
    if len(box) == 3 and rng.random() < 0.5:
        where["z"] = 0
    return {"where": where, "force": (size * direction / np.linalg.norm(direction)).tolist()}


def hard_problem(seed: int) -> fmo_bench.Problem:
    rng = np.random.default_rng(seed)
    dimension, simplices = 2 + seed % 2, rng.random() < 0.5
    box = [float(rng.integers(1, 4)), 1.0, 0.7][:dimension]
    across = rng.integers(8, 17) if dimension == 2 else rng.integers(4, 6)
    cells = [round(across * length) for length in box]
    sizes = [1.0, *10 ** -rng.choice([0.0, 0.3, 1, 2], rng.integers(3))]
    case: dict[str, Any] = {
        "mesh": {"box": box, "cells": cells, "simplices": bool(simplices)},
        "supports": [{"where": {"x": 0}, "fix": list("xyz"[:dimension])}],
        "loads": [[_load(rng, box, size)] for size in sizes],
        "material": {"min_eigenvalue": float(rng.choice([0, 0, 0, 1e-4]))},
        "compliance": {"limit": 10},
    }
    with tempfile.TemporaryDirectory() as folder:
        if rng.random() < 0.5:
            mesh = write_irregular(Path(folder, "box.msh"), box, cells, simplices, seed)
            case["mesh"] = {"file": str(mesh)}
        return fmo_bench.build(case, f"hard-{seed}")
