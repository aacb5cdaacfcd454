"""Supports, loads and constraints as they act on a mesh, whatever elements are put on it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fmo_bench.model.arrays import Floats, Indices, Mask

LOAD_KINDS = ("force", "traction", "pressure", "body_force", "nodal")


class Patch(NamedTuple):
    """Some nodes (dimension 0), edges, faces or cells of a mesh."""

    dimension: int
    owners: Indices
    """The nodes, or an element that has each edge or face."""
    sides: Indices
    """Which of that element's `cell_types.sides` it is; 0 for a node or a cell."""
    vectors: Floats | None = None
    """(members, 1, 2 or 4 corners, dimension): a field on it. A triangle ignores the fourth."""


class Dirichlet(NamedTuple):
    """Displacement components that are zero all over a patch.

    If the patch has vectors, the component along them is zero instead.
    """

    patch: Patch
    axes: Mask


class PatchLoad(NamedTuple):
    """A load on a patch, in one load case.

    A `force` is a total, spread evenly, and a `nodal` one acts on each node. The other kinds are
    densities. If the patch has vectors, they multiply the value.
    """

    patch: Patch
    case: int
    kind: str
    value: Floats
    """(dimension,); a pressure fills it with one number."""


class MultipointConstraints(NamedTuple):
    """Rigid bodies. Each has 3 or 6 motions: the translations of its point, then its rotations."""

    points: Floats
    """(bodies, dimension)."""
    ties: list[tuple[int, Dirichlet]]
    """A body, and the components that follow it."""
    pairs: Indices
    """(equations, 2): the bodies in each equation. A support names one body twice."""
    equations: Floats
    """(equations, 2, motions): the factors of a sum that is zero."""
    wrenches: Floats
    """(L, bodies, motions): forces and moments."""


class Equations(NamedTuple):
    """Sums that are zero. Each term is some factors times the motions of a node or of a body."""

    numbers: Indices
    """(terms,): the sum that each belongs to."""
    nodes: Indices
    """(terms,); −1 for a term of a rigid body."""
    bodies: Indices
    """(terms,); −1 for a term of a node."""
    factors: Floats
    """(terms, motions). A node has translations only."""


class Tie(NamedTuple):
    """Each node of one patch moves with the nearest point on the facets of another."""

    slave: Patch
    master: Patch


class Conditions(NamedTuple):
    """All supports, loads and multipoint constraints of a mesh."""

    supports: list[Dirichlet]
    loads: list[PatchLoad]
    case_count: int
    multipoint: MultipointConstraints | None = None
    equations: Equations | None = None
    ties: tuple[Tie, ...] = ()

    def mapped(self, move: Callable[[Patch], Patch]) -> "Conditions":
        """The same conditions on another mesh, to which `move` takes a patch and not a node."""
        multipoint = self.multipoint
        if multipoint is not None:
            ties = [(body, tie._replace(patch=move(tie.patch))) for body, tie in multipoint.ties]
            multipoint = multipoint._replace(ties=ties)
        return Conditions(
            [support._replace(patch=move(support.patch)) for support in self.supports],
            [load._replace(patch=move(load.patch)) for load in self.loads],
            self.case_count,
            multipoint,
            self.equations,
            tuple(Tie(*map(move, tie)) for tie in self.ties),
        )

    def of_cases(self, kept: Mask) -> "Conditions":
        """The conditions with only the kept load cases."""
        numbers = (np.cumsum(kept) - 1).tolist()
        loads = [load._replace(case=numbers[load.case]) for load in self.loads if kept[load.case]]
        multipoint = self.multipoint and self.multipoint._replace(
            wrenches=self.multipoint.wrenches[kept]
        )
        return self._replace(loads=loads, case_count=int(kept.sum()), multipoint=multipoint)


def body_motions(arms: Floats) -> Floats:
    """(points, dimension, motions): how points at these arms move with a rigid body."""
    dimension = arms.shape[1]
    if dimension == 2:
        turns = (arms[:, ::-1] * [-1, 1])[:, :, None]
    else:
        turns = np.stack([np.cross(axis, arms) for axis in np.eye(3)], axis=2)
    shifts = np.broadcast_to(np.eye(dimension), (len(arms), dimension, dimension))
    return np.concatenate([shifts, turns], axis=2)
