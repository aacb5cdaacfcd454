"""A deck's ties, equations and couplings that constrain, on the mesh that is solved."""

from collections.abc import Iterator
from itertools import repeat

import numpy as np

from fmo_bench.formats.decks.loads import (
    constrains,
    distributed_on_faces,
    distributed_on_nodes,
    matching_facets,
)
from fmo_bench.formats.decks.problem import DistributingCoupling, RigidBody
from fmo_bench.formats.decks.supports import RigidBodies, is_oriented
from fmo_bench.model.arrays import Floats, Integers
from fmo_bench.model.conditions import Equations, Tie
from fmo_bench.support.errors import InputError


class DeckEquations:
    """Collects the equations, once every support and load has been placed."""

    def __init__(self, rigid_bodies: RigidBodies, origin: str) -> None:
        self._node_map = node_map = rigid_bodies.node_map
        self._bodies, self._origin, self._deck = rigid_bodies, origin, (deck := node_map.deck)
        self._sums: list[list[tuple[int, int, Floats]]] = []
        self._remote, self._turning = set(rigid_bodies.remote), set(rigid_bodies.turning)
        for name, nodes, dofs, factors in deck.equations:
            self._add(name, nodes, factors[:, None] * deck.motions(nodes, dofs, node_map.points))
        for rigid in (each for each in deck.rigids if is_oriented(each, deck)):
            self._add_oriented(rigid)
        for coupling in [each for each in deck.couplings if constrains(each, rigid_bodies)]:
            self._add_mean(coupling)

    def equations(self) -> Equations | None:
        terms = [(number, *term) for number, own in enumerate(self._sums) for term in own]
        if not terms:
            return None
        *indices, factors = zip(*terms, strict=True)
        return Equations._make([*np.array(indices, dtype=np.int32), np.array(factors)])

    def ties(self) -> Iterator[Tie]:
        placement, origin = self._bodies.placement, f"{self._origin}: *TIE"
        for nodes, faces in (tie for tie in self._deck.ties if tie[1]):
            master = matching_facets(placement.domain, faces, origin)[0]
            yield from (Tie(slave, master) for slave in placement.spanned_by(nodes, "tie", origin))

    def _add(self, name: str, rows: Integers, factors: Floats) -> None:
        """One equation, with factors (rows, 6). It is dropped if it names no motion that exists."""
        node_map, terms, absent = self._node_map, [], None
        for row, given in zip(rows.tolist(), factors, strict=True):
            own, dimension = node_map.motions @ given, len(node_map.axes)
            own[dimension:] *= row in self._turning
            if np.abs(own @ node_map.motions - given).max() > 1e-9 * np.abs(given).max():
                absent = row
            elif row in self._remote or own[dimension:].any():
                terms.append((-1, self._bodies.body(row), own))
            else:  # a middle node that was dropped moves as the mean of its edge's ends
                ends = node_map.between[row] if node_map.between[row, 0] >= 0 else [row]
                terms += [(node_map.node_of[end], -1, own / len(ends)) for end in ends]
        if absent is not None and any(own.any() for *_, own in terms):
            raise InputError(
                f"{self._origin}: {name} names a rotation of {node_map.name(absent)}, or a motion "
                "out of a flat mesh's plane, and the mesh has neither. Use a rigid body."
            )
        self._sums += [terms] if absent is None else []

    def _add_oriented(self, rigid: RigidBody) -> None:
        points, nodes = self._node_map.points, np.setdiff1d(rigid.nodes, [rigid.reference])
        system, deck = rigid.system, self._deck
        axes = system.directions(points[nodes]) if system else deck.directions(nodes, points)
        for row, own in zip(nodes, axes, strict=True):
            pair = np.array([row, rigid.reference])
            for dof in np.flatnonzero(rigid.components[: 6 if row in self._remote else 3]):
                motion = np.roll(np.append(own[dof % 3], np.zeros(3)), dof // 3 * 3)
                lever = np.append(np.zeros(3), np.cross(points[row] - points[pair[1]], motion[:3]))
                self._add(rigid.name, pair, np.array([motion, -motion - lever]))

    def _add_mean(self, coupling: DistributingCoupling) -> None:
        """The reference node moves so that any load on it does the work of its nodal forces."""
        node_map, row, placement = self._node_map, coupling.reference, self._bodies.placement
        dofs = np.flatnonzero(coupling.components[: 6 if row in self._turning else 3])
        for wrench in self._deck.motions(np.full(len(dofs), row), dofs, node_map.points):
            if not (in_plane := node_map.motions @ wrench).any():
                continue
            if not coupling.faces:
                nodes, forces = distributed_on_nodes(node_map, coupling, wrench, self._origin)
                forces = forces @ node_map.motions.T @ node_map.motions
                self._add(coupling.name, np.append(row, nodes), np.vstack([wrench, -forces]))
                continue
            patch = distributed_on_faces(placement, coupling, in_plane, self._origin).patch
            assert patch.vectors is not None
            forces = np.pad(patch.vectors[:, 0], ((0, 0), (0, len(in_plane) - len(node_map.axes))))
            self._add(coupling.name, np.array([row]), wrench[None])
            self._sums[-1] += zip(patch.owners, repeat(-1), -forces)
