"""Where the unknowns of equilibrium elements lie; docs/theory/elements.md describes the element.

A simplex is split at its centroid. Piece p has the centroid in place of corner p, and the pieces of
a simplex are consecutive elements. A site holds one vector of unknowns. A piece has one site for v,
and then, for the facet opposite each of its corners, one site of û at each other corner.
"""

from functools import cache

import numpy as np

from fmo_bench.model.arrays import Indices
from fmo_bench.model.cell_types import SIMPLICES
from fmo_bench.model.problem import Problem


def facet_sites(dimension: int) -> list[tuple[int, int]]:
    """The opposite corner and the corner of each of a piece's sites after the first."""
    corners = range(dimension + 1)
    return [(opposite, corner) for opposite in corners for corner in corners if corner != opposite]


@cache
def simplex_sites(dimension: int) -> tuple[int, Indices]:
    """How many of a simplex's sites are inner ones, and each piece's sites among them all.

    The inner sites come first. The outer ones follow in the order of `facet_sites`.
    """
    pieces, outer = range(dimension + 1), facet_sites(dimension)

    def name(piece: int, opposite: int, corner: int) -> tuple[int, ...]:
        return min(piece, opposite), max(piece, opposite), -1 if corner == piece else corner

    shared = sorted({name(p, *site) for p in pieces for site in outer if site[0] != p})
    inner = len(pieces) + len(shared)
    table = [
        [p]
        + [
            inner + outer.index(site)
            if site[0] == p
            else len(pieces) + shared.index(name(p, *site))
            for site in outer
        ]
        for p in pieces
    ]
    return inner, np.array(table, dtype=np.int32)


@cache
def simplex_slots(dimension: int) -> tuple[int, Indices]:
    """`simplex_sites`, counted in unknowns."""
    inner, table = simplex_sites(dimension)
    slots = dimension * table[:, :, None] + np.arange(dimension, dtype=np.int32)
    return dimension * inner, slots.reshape(len(table), -1).astype(np.int32)


def simplex_dofs(problem: Problem) -> Indices:
    """Each simplex's unknowns. The inner ones of all simplices are numbered first, in turn."""
    slots = simplex_slots(problem.dimension)[1]
    dofs = np.empty((problem.m // len(slots), slots.max() + 1), dtype=np.int32)
    dofs[:, slots] = problem.dofs.reshape(len(dofs), *slots.shape)
    return dofs


def has_equilibrium_layout(problem: Problem) -> bool:
    dimension = problem.dimension
    inner, slots = simplex_slots(dimension)
    if problem.mesh is None or list(problem.mesh.cells) != [SIMPLICES[dimension]]:
        return False
    if problem.m % len(slots) or problem.dofs.shape[1] != slots.shape[1]:
        return False
    dofs = simplex_dofs(problem)
    own, outer = dofs[:, :inner].ravel(), dofs[:, inner:]
    in_turn = np.array_equal(own, np.arange(own.size)) and ((outer < 0) | (outer >= own.size)).all()
    return bool(in_turn) and np.array_equal(dofs[:, slots].ravel(), problem.dofs.ravel())
