"""Renumbering a mesh so that neighbours in space are neighbours in memory."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fmo_bench.model.arrays import Floats, Indices
from fmo_bench.model.equilibrium import simplex_slots
from fmo_bench.model.problem import Problem
from fmo_bench.model.vibration import Densities

_BITS_PER_LOOKUP, _LOOKUPS = 7, 3


class Renumbering(NamedTuple):
    """For each new element and unknown, its old number."""

    elements: Indices
    unknowns: Indices


def ranks(order: Indices) -> Indices:
    """The inverse permutation."""
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    return rank


def _together(problem: Problem) -> int:
    """How many consecutive elements must stay together: the pieces of a split simplex."""
    return problem.dimension + 1 if problem.elements == "equilibrium" else 1


def element_centres(problem: Problem) -> Floats:
    """(m, d): the elements' centres. The pieces of a split simplex all get that of the whole."""
    assert problem.mesh is not None
    points, together = problem.mesh.points, _together(problem)
    centres = np.concatenate(
        [sum(points[n] for n in nodes.T) / nodes.shape[1] for nodes in problem.mesh.cells.values()]
    )
    return centres.reshape(-1, together, problem.dimension).mean(axis=1).repeat(together, axis=0)


def _morton_keys(points: Floats) -> np.ndarray:
    """Places along the Z-order curve, which interleaves the bits of the coordinates."""
    dimension, bits = points.shape[1], np.arange(_BITS_PER_LOOKUP)
    spread = (np.arange(2**_BITS_PER_LOOKUP)[:, None] >> bits & 1) @ (1 << dimension * bits)
    shifted, keys = points - points.min(axis=0), np.zeros(len(points), dtype=np.int64)
    steps = (2 ** (_BITS_PER_LOOKUP * _LOOKUPS) - 1) / (shifted.max() or 1.0)
    for axis, whole in enumerate((shifted * steps).astype(np.int64).T):
        for low in range(0, _BITS_PER_LOOKUP * _LOOKUPS, _BITS_PER_LOOKUP):
            keys |= spread[whole >> low & len(spread) - 1] << dimension * low + axis
    return keys


def local_numbering(problem: Problem) -> Renumbering | None:
    """Elements along a curve, and unknowns as they reach them. None for a box, which is regular."""
    if problem.mesh is None or problem.mesh.grid:
        return None
    keys, together = _morton_keys(element_centres(problem)), _together(problem)
    starts = np.cumsum([0, *map(len, problem.mesh.cells.values())])[:-1]
    elements = np.concatenate(
        [
            start + np.argsort(own, kind="stable")
            for start, own in zip(starts, np.split(keys, starts[1:]), strict=True)
        ]
    )
    first_user, users = np.full(problem.N + 1, problem.m), ranks(elements) // together
    for column in problem.dofs.T:
        np.minimum.at(first_user, column, users)
    if together > 1:  # the simplices' inner unknowns come before all others
        first_user[problem.m // together * simplex_slots(problem.dimension)[0] :] += problem.m
    unknowns = np.argsort(first_user[:-1], kind="stable")
    return Renumbering(elements.astype(np.int32), unknowns.astype(np.int32))


def renumbered(problem: Problem, numbering: Renumbering) -> Problem:
    """The same problem, for solving only: its mesh no longer knows of supports and loads."""
    mesh, order = problem.mesh, numbering.elements
    assert mesh is not None
    new = np.append(ranks(numbering.unknowns), np.int32(-1))
    cells, start = {}, 0
    for kind, nodes in mesh.cells.items():
        cells[kind] = nodes[order[start : start + len(nodes)] - start]
        start += len(nodes)
    links = mesh.links and mesh.links._replace(dofs=new[mesh.links.dofs])
    fixed = problem.fixed and problem.fixed._replace(elements=ranks(order)[problem.fixed.elements])
    densities = problem.densities and Densities(*(each[order] for each in problem.densities))
    vibration = problem.vibration and replace(
        problem.vibration, matrix_of=problem.vibration.matrix_of[order]
    )
    return replace(
        problem,
        shape_of=problem.shape_of[order],
        dofs=new[problem.dofs[order]],
        loads=problem.loads[:, numbering.unknowns],
        weights=problem.weights[order],
        min_trace=problem.min_trace[order],
        max_trace=problem.max_trace[order],
        mesh=replace(
            mesh, cells=cells, node_dofs=new[mesh.node_dofs], conditions=None, links=links
        ),
        fixed=fixed,
        regions=None,
        densities=densities,
        vibration=vibration,
    )
