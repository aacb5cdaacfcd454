"""Write the rings' meshes beside this script, and the suite `exact`.

docs/results/exact.md derives each body's Z. With a compliance limit of 1, the least cost is Z².
"""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from scipy.optimize import brentq

FOLDER = Path(__file__).parent
INNER, OUTER = 1.0, 2.0
CELLS_ACROSS = (2, 4, 8, 16)
ELEMENTS = {
    "linear-quads": ("linear", False),
    "linear-triangles": ("linear", True),
    "quadratic-quads": ("quadratic", False),
    "quadratic-triangles": ("quadratic", True),
    "equilibrium": ("equilibrium", False),
}
SYMMETRY = [{"where": {"x": 0}, "fix": ["x"]}, {"where": {"y": 0}, "fix": ["y"]}]
# Pure torsion is antisymmetric about both axes, and turns the outer rim as a rigid body.
TWISTED = """\
** A quarter of a ring that is clamped inside, under a torque of 1 on its rim.
*INCLUDE, INPUT=ring-{cells}.inp
*NODE
100001, 0, 0
100002, 0, 0
*RIGID BODY, NSET=OUTER, REF NODE=100001, ROT NODE=100002
*BOUNDARY
INNER, 1, 2
XAXIS, 1
YAXIS, 2
100001, 1, 2
*STEP
*STATIC
*CLOAD
100002, 3, 1.
*END STEP
"""
HEADING = """\
# Written by cases/exact/write.py.
description: >-
  Five bodies whose continuous optimum is known, on ever finer meshes, with every kind of element.
notes:
  - Each has one load, free material with no bounds, and a compliance limit of 1.
  - Of each ring, a quarter is solved. Only quadratic quadrilaterals follow its curved edges.
settings: {tol: 1e-7, exclusive: false}
groups:
"""


def quarter_ring(cells: int) -> Iterator[str]:
    """A deck of 8-node cells. Its nodes lie on a lattice of radii and angles."""
    radii, angles = 2 * cells + 1, 4 * cells + 1
    places = [(r, a) for a in range(angles) for r in range(radii) if not (r % 2 and a % 2)]
    number = {place: index for index, place in enumerate(places, start=1)}
    yield "*NODE"
    for (r, a), index in number.items():
        radius = INNER + (OUTER - INNER) * r / (radii - 1)
        x, y = (radius * math.sin(math.pi / 2 * n / (angles - 1)) for n in (angles - 1 - a, a))
        yield f"{index}, {x:.12g}, {y:.12g}"
    yield "*ELEMENT, TYPE=CPS8"
    offsets = [(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1)]
    corners = [(r, a) for a in range(0, angles - 1, 2) for r in range(0, radii - 1, 2)]
    for index, (r, a) in enumerate(corners, start=1):
        yield ", ".join(map(str, [index, *(number[r + dr, a + da] for dr, da in offsets)]))
    edges = {"INNER": (0, 0), "OUTER": (0, radii - 1), "XAXIS": (1, 0), "YAXIS": (1, angles - 1)}
    for name, (axis, value) in edges.items():
        yield f"*NSET, NSET={name}"
        nodes = [str(index) for place, index in number.items() if place[axis] == value]
        yield from (", ".join(nodes[first : first + 16]) for first in range(0, len(nodes), 16))


def bodies(cells: int) -> dict[str, tuple[float, dict[str, Any]]]:
    """Each body's Z, and its case with that many cells across a length of 1."""
    box, ring = {"box": [2, 1], "cells": [2 * cells, cells]}, {"file": f"../exact/ring-{cells}.inp"}
    angle = brentq(
        lambda phi: (
            math.exp(math.pi / 2 - phi) - (OUTER / INNER) ** 2 * (math.sin(phi) - math.cos(phi))
        ),
        math.pi / 4,
        math.pi / 2,
        xtol=1e-15,
    )
    pulls = [{"where": {"x": 2}, "traction": [2, 0]}, {"where": {"y": 1}, "traction": [0, -1]}]
    wall, core = ({"where": where, "fix": ["x", "y"]} for where in ({"x": 0}, {"group": "INNER"}))
    inside, outside = ([{"where": {"group": name}, "pressure": 1}] for name in ("INNER", "OUTER"))
    return {
        "uniform-stress": (2 * math.sqrt(5), {"mesh": box, "supports": SYMMETRY, "loads": [pulls]}),
        "hanging-bar": (
            2.0,
            {"mesh": box, "supports": [wall], "loads": [[{"body_force": [1, 0]}]]},
        ),
        "twisted-ring": (
            math.sqrt(2) * math.log(OUTER / INNER),
            {"mesh": {"file": f"../exact/twisted-{cells}.inp"}},
        ),
        "ring-on-core": (
            math.pi / 2 * OUTER**2 * math.cos(angle),
            {"mesh": ring, "supports": [*SYMMETRY, core], "loads": [outside]},
        ),
        "free-ring": (
            math.pi / 2 * INNER**2,
            {"mesh": ring, "supports": SYMMETRY, "loads": [inside]},
        ),
    }


def suite() -> str:
    lines = []
    for body in bodies(1):
        lines += [f"  - name: {body}", "    solvers: [interior]", "    cases:"]
        for kind, (elements, simplices) in ELEMENTS.items():
            for cells in CELLS_ACROSS:
                least, case = bodies(cells)[body]
                case["mesh"] |= {"simplices": True} if simplices else {}
                entry = {
                    "name": f"{body}-{kind}-{cells}",
                    "problem": f"{body}-{kind}",
                    "reference": {"exact": float(f"{least**2:.13g}"), "mesh_size": 1 / cells},
                    "case": case | {"elements": elements, "compliance": {"limit": 1}},
                }
                lines.append(f"      - {json.dumps(entry)}")
    return HEADING + "\n".join(lines) + "\n"


def files() -> dict[Path, str]:
    texts = {FOLDER.parent / "suites" / "exact.yaml": suite()}
    for cells in CELLS_ACROSS:
        texts[FOLDER / f"ring-{cells}.inp"] = "\n".join(quarter_ring(cells)) + "\n"
        texts[FOLDER / f"twisted-{cells}.inp"] = TWISTED.format(cells=cells)
    return texts


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text, encoding="utf-8")
