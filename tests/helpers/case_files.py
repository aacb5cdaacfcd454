"""Small cases and meshes for tests, and ways to compare what is built from them."""

import itertools
from typing import Any

import meshio
import numpy as np
import pytest

import fmo_bench
from fmo_bench import InputError, build, load

CASE = """\
# Träger
mesh: {box: [4, 2], cells: [4, 2]}
supports:
  - {where: {x: 0}, fix: [x, y]}
loads:
  - [{where: {x: 4, y: [1, 2]}, force: [0, -1]}]
material: {min_eigenvalue: 0.001, min_trace: 0.003, max_trace: 10}
compliance: {factor: 3}
"""
_SPLITS = {
    "quad": [[0, 1, 2, 3]],
    "triangle": [[0, 1, 2], [0, 2, 3]],
    "hexahedron": [list(range(8))],
    "tetra": [[0, a, b, 6] for a, b in itertools.pairwise([1, 2, 3, 7, 4, 5, 1])],
}


def cantilever(mesh, dimension=2, length=2, **changes):
    """A case's keys: clamped at x = 0 and pulled at x = length."""
    return {
        "mesh": mesh if isinstance(mesh, dict) else {"file": mesh},
        "supports": [{"where": {"x": 0}, "fix": list("xyz"[:dimension])}],
        "loads": [[{"where": {"x": length}, "traction": [0.5, -1, 0.25][:dimension]}]],
        "material": {"min_eigenvalue": 1e-3, "max_trace": 3},
        "compliance": {"factor": 3},
    } | changes


def grid(kind, counts=None, jitter=0.0):
    """Points and cells that fill [0, 2] × [0, 1] (× [0, 1]); jitter moves the inner nodes."""
    counts = counts or ((4, 2) if kind in ("quad", "triangle") else (2, 2, 2))
    lengths = np.array([2, 1, 1][: len(counts)])
    nodes = list(itertools.product(*(range(count + 1) for count in counts)))
    corners = [
        (x, y, z)[: len(counts)] for z in (0, 1) for x, y in [(0, 0), (1, 0), (1, 1), (0, 1)]
    ]
    starts = np.array(list(itertools.product(*map(range, counts))))
    boxes = np.ravel_multi_index(tuple((starts[:, None] + corners).T), np.add(counts, 1)).T
    points = np.array(nodes) * lengths / counts
    inner = ((points > 0) & (points < lengths)).all(axis=1)
    points[inner] += jitter * np.random.default_rng(0).uniform(-1, 1, points[inner].shape)
    return points, boxes[:, _SPLITS[kind]].reshape(-1, len(_SPLITS[kind][0]))


def in_space(points):
    points = np.asarray(points, dtype=float)
    return np.pad(points, [(0, 0), (0, 3 - points.shape[1])])


def write_mesh(path, points, **cells):
    """Gmsh 2.2 text, written by meshio."""
    tags = [np.zeros(len(nodes), dtype=int) for nodes in cells.values()]
    data = {"gmsh:physical": tags, "gmsh:geometrical": tags}
    mesh = meshio.Mesh(in_space(points), list(cells.items()), cell_data=data)
    meshio.gmsh.write(path, mesh, "2.2", binary=False)
    return path


def saved(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def edited(text, *pairs):
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


def figures(problem):
    """Numbers that do not depend on how nodes and cells are numbered."""
    bounds = problem.min_eigenvalue, problem.min_trace.max(), problem.max_trace.max()
    return pytest.approx([problem.m, problem.N, problem.weights.sum(), problem.gamma, *bounds])


def assert_same(problem, expected):
    assert figures(problem).expected == figures(expected)


def refusal(source):
    """The message with which a file or a case's keys are refused; it is one line."""
    with pytest.raises(InputError) as caught:
        build(source) if isinstance(source, dict) else load(source)
    assert "\n" not in str(caught.value)
    return str(caught.value)


def cantilever_case(
    cells: list[int], box: list[int] | None = None, compliance: dict[str, float] | None = None
) -> dict[str, Any]:
    """cases/cantilever-large.yaml at any size, in 2-D or 3-D."""
    box = box or cells
    tip = {"x": box[0], "y": [3 * box[1] / 8, 5 * box[1] / 8]}
    return {
        "mesh": {"box": box, "cells": cells},
        "supports": [{"where": {"x": 0}, "fix": list("xyz"[: len(box)])}],
        "loads": [[{"where": tip, "force": [0, -1, 0][: len(box)]}]],
        "material": {"min_eigenvalue": 0.001, "min_trace": 0.003, "max_trace": 3},
        "compliance": compliance or {"factor": 3},
    }


def box_cantilever(
    cells: list[int], box: list[int] | None = None, compliance: dict[str, float] | None = None
) -> fmo_bench.Problem:
    return fmo_bench.build(cantilever_case(cells, box, compliance), "x".join(map(str, cells)))


WEDGES = [[0, 1, 2, 4, 5, 6], [0, 2, 3, 4, 6, 7]]
BASES = [[0, 1, 2, 3], [4, 7, 6, 5], [0, 4, 5, 1], [1, 5, 6, 2], [2, 6, 7, 3], [3, 7, 4, 0]]


def mixed_mesh():
    """A row of a brick, two wedges, and a cube of five pyramids and two tetrahedra."""
    points, (brick, halved, starred) = grid("hexahedron", (3, 1, 1))
    centre, points = len(points), np.vstack([points, points[starred].mean(axis=0) + 0.04])
    pyramids = np.column_stack([starred[BASES], np.full(6, centre)])
    cells = {
        "hexahedron": brick[None],
        "wedge": halved[WEDGES],
        "pyramid": pyramids[[0, 1, 2, 4, 5]],
    }
    return points, cells | {"tetra": pyramids[3][[[0, 1, 2, 4], [0, 2, 3, 4]]]}
