"""A seeded family of small cases that vary everything a solver must cope with."""

from typing import Any

import numpy as np

import fmo_bench
from fmo_bench.linalg.analysis import unit_compliances

AXES = "xyz"


def _cells(rng: np.random.Generator, dimension: int, loads: int) -> list[int]:
    """Few enough for the conic reference; one case in four is slender."""
    slender = rng.random() < 0.25
    if dimension == 2:
        length = rng.integers(30, 61) if slender else rng.integers(6, 21)
        return [int(length), int(rng.integers(1, 4) if slender else rng.integers(4, 11))]
    widest = 2 if slender or loads > 3 else 3
    length = rng.integers(10, 17) if slender else rng.integers(3, 7)
    return [
        int(length),
        int(rng.integers(2, widest + 1)),
        int(rng.integers(2 - slender, widest + 1)),
    ]


def _supports(rng: np.random.Generator, box: list[float]) -> list[dict[str, Any]]:
    axes = list(AXES[: len(box)])
    kind = rng.choice(["cantilever", "bridge", "clamped"], p=[0.5, 0.3, 0.2])
    if kind == "bridge":
        pin, roller = ({"x": x, "y": 0} for x in (0, box[0]))
        return [{"where": pin, "fix": axes}, {"where": roller, "fix": axes[1:]}]
    ends = [0, box[0]] if kind == "clamped" else [0]
    return [{"where": {"x": x}, "fix": axes} for x in ends]


def _load(rng: np.random.Generator, box: list[float], cells: list[int]) -> dict[str, Any]:
    """A point force or a traction on the top, clear of the supports; often too weak to matter."""
    direction = rng.standard_normal(len(box))
    size = 10 ** rng.uniform(-2, 0) if rng.random() < 0.4 else 1.0
    vector = size * direction / np.linalg.norm(direction)
    spacing = np.divide(box, cells)
    node = rng.integers([1] + [0] * (len(box) - 1), cells)
    if rng.random() < 0.3:
        span = [float(node[0] * spacing[0]), float((node[0] + 1) * spacing[0])]
        area = spacing[0] * (box[2] if len(box) == 3 else 1.0)
        return {"where": {"x": span, "y": box[1]}, "traction": (vector / area).tolist()}
    where = dict(zip(AXES, (node * spacing).tolist(), strict=False))
    return {"where": where, "force": vector.tolist()}


def random_case(seed: int) -> dict[str, Any]:
    """A feasible case in the form of a case file."""
    rng = np.random.default_rng(seed)
    dimension, k = (3, 6) if seed % 3 == 2 else (2, 3)
    loads = int(rng.choice([1, 1, 2, 3, 5, 10]))
    cells = _cells(rng, dimension, loads)
    steel = rng.random() < 0.3
    metre, newton, pascal = (0.02, 1e5, 2e11) if steel else (1.0, 1.0, 1.0)
    stretch = 5.0 ** rng.uniform(-1, 1, dimension) if rng.random() < 0.4 else np.ones(dimension)
    stretch[0] = 1.0
    box = (metre * stretch * cells).tolist()
    case: dict[str, Any] = {
        "mesh": {"box": box, "cells": cells},
        "supports": _supports(rng, box),
        "loads": [[_load(rng, box, cells)] for _ in range(loads)],
        "compliance": {"limit": 1},
        "strain": "paper" if rng.random() < 0.2 else "mandel",
    }
    for (load,) in case["loads"]:
        key = "force" if "force" in load else "traction"
        load[key] = [newton * component for component in load[key]]
    # The uniform design of trace `pascal` meets γ / factor, so factors from 1 up are feasible.
    factor = float(rng.choice([1.0, 1.5, 3.0, 10.0]))
    uniform = float(unit_compliances(fmo_bench.build(case)).max()) * k / pascal
    case["compliance"] = {"limit": factor * uniform}
    case["material"] = {
        "min_eigenvalue": pascal * float(rng.choice([0, 0, 1e-4, 1e-3, 3e-3])),
        "min_trace": pascal / factor * float(rng.choice([0, 0, 0.03, 0.2])),
    }
    if rng.random() < 0.65:
        case["material"]["max_trace"] = pascal
    return case


def random_problem(seed: int) -> fmo_bench.Problem:
    return fmo_bench.build(random_case(seed), f"random-{seed}")
