"""Rigid bodies, couplings, ties and nodal coordinate systems."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from fmo_bench.formats.decks.abaqus.assembly import Assembly
from fmo_bench.formats.decks.abaqus.keywords import KeywordBlock, real
from fmo_bench.formats.decks.abaqus.scopes import SYSTEMS
from fmo_bench.formats.decks.abaqus.surfaces import NamedSurface, Surfaces
from fmo_bench.formats.decks.checks import require_system
from fmo_bench.formats.decks.problem import (
    DeckProblem,
    DistributingCoupling,
    RigidBody,
    system_along,
)
from fmo_bench.formats.meshes.raw import MeshError, joined
from fmo_bench.formats.meshes.repairs import coincidence
from fmo_bench.model.arrays import Integers, Mask

_CYCLIC = {"CYCLIC SYMMETRY", "MULTISTAGE", "FLUID PERIODIC", "FLUID CYCLIC"}
_ALL, _PINNED = np.arange(6) < 6, np.arange(6) < 3


class Couplings:
    """Reads the keywords that tie nodes together, or give them axes of their own."""

    def __init__(self, assembly: Assembly, surfaces: Surfaces, deck: DeckProblem) -> None:
        self._assembly, self._surfaces, self._deck = assembly, surfaces, deck
        self._coupling: KeywordBlock | None = None
        self.rotation_nodes: dict[int, int] = {}
        """In CalculiX, a node whose translations stand for a reference node's rotations."""
        self.readers = {
            "TRANSFORM": self._transform,
            "RIGID BODY": self._rigid_body,
            "COUPLING": self._open_coupling,
            "KINEMATIC": self._kinematic,
            "DISTRIBUTING": self._distributing,
            "KINEMATIC COUPLING": self._kinematic_coupling,
            "DISTRIBUTING COUPLING": self._distributing_coupling,
            "TIE": self._tie,
        }

    def _transform(self, label: str, block: KeywordBlock) -> None:
        kind, placement = SYSTEMS[block.choice("TYPE", *SYSTEMS)], self._assembly.placements[label]
        given = np.array([*(real(text) for row in block.rows() for text in row), *[0.0] * 6][:6])
        a, b = given.reshape(2, 3) @ placement.axes
        if kind == "rectangular":
            system = system_along(kind, placement.origin, np.cross(a, b), a)
        else:
            system = system_along(kind, placement.origin + a, b - a, None)
        nodes = self._assembly.members("NSET", label, block.required("NSET"))
        self._deck.systems.append(require_system(system, "*TRANSFORM"))
        self._deck.system_of[nodes] = len(self._deck.systems)

    def _rigid_body(self, label: str, block: KeywordBlock) -> None:
        assembly, given = self._assembly, block.parameters
        block.choice("POSITION", "INPUT")
        members: dict[str, Integers] = {
            name: assembly.members("NSET", label, given[name])
            for name in ("NSET", "TIE NSET", "PIN NSET")
            if name in given
        }
        if "ELSET" in given:
            members["ELSET"] = assembly.nodes_of(assembly.members("ELSET", label, given["ELSET"]))
        if not len(nodes := joined(members.values())):
            return
        named = [
            assembly.one_node(label, given[name])
            for name in ("REF NODE", "ROT NODE")
            if name in given
        ]
        reference = named[0] if named else int(nodes[0])
        if "ROT NODE" in given:
            self.rotation_nodes[named[-1]] = reference
        for name, rows in members.items():
            components = _PINNED if name == "PIN NSET" else _ALL
            self._deck.rigids.append(RigidBody("*RIGID BODY", reference, rows, components))

    def _open_coupling(self, label: str, block: KeywordBlock) -> None:
        self._coupling = block

    def _coupled(self, label: str, block: KeywordBlock) -> tuple[int, NamedSurface, Mask]:
        coupling, self._coupling = self._coupling, None
        if coupling is None:
            raise MeshError("no *COUPLING comes before it. Add one.")
        if "INFLUENCE RADIUS" in coupling.parameters:
            raise MeshError("INFLUENCE RADIUS is not supported. Use a smaller surface.")
        components = _components(coupling, block.rows())
        reference = self._assembly.one_node(label, coupling.required("REF NODE"))
        return reference, self._surfaces.named(label, coupling.required("SURFACE")), components

    def _kinematic(self, label: str, block: KeywordBlock) -> None:
        reference, surface, components = self._coupled(label, block)
        self._deck.rigids.append(RigidBody("*COUPLING", reference, surface.nodes, components))

    def _distributing(self, label: str, block: KeywordBlock) -> None:
        block.choice("WEIGHTING METHOD", "UNIFORM")
        reference, (faces, nodes, by_node), components = self._coupled(label, block)
        if not all(map(self._surfaces.is_facet, faces)):
            raise MeshError("it acts on the face of a shell. Use the edges, or a surface of nodes.")
        weights = [by_node.get(row, 1.0) for row in nodes.tolist()]
        self._distribute("*COUPLING", reference, components | _PINNED, nodes, weights, tuple(faces))

    def _kinematic_coupling(self, label: str, block: KeywordBlock) -> None:
        reference = self._assembly.one_node(label, block.required("REF NODE"))
        members: dict[tuple, list[Integers]] = {}
        for word, *span in block.rows():
            components = tuple(_components(block, [span] if span else []))
            members.setdefault(components, []).append(self._assembly.members("NSET", label, word))
        for components, rows in members.items():
            rigid = RigidBody("*KINEMATIC COUPLING", reference, joined(rows), np.array(components))
            self._deck.rigids.append(rigid)

    def _distributing_coupling(self, label: str, block: KeywordBlock) -> None:
        assembly, nodes, weights = self._assembly, [], []
        (reference,) = assembly.nodes_of(assembly.members("ELSET", label, block.required("ELSET")))
        for word, weight, *_ in ([*row, "1"] for row in block.rows()):
            nodes.append(assembly.members("NSET", label, word))
            weights += [real(weight)] * len(nodes[-1])
        rows, points = joined(nodes), assembly.raw.points
        self._distribute("*DISTRIBUTING COUPLING", int(reference), _ALL, rows, weights, ())
        offset = np.average(points[rows], axis=0, weights=weights) - points[reference]
        if np.abs(offset).max() > self._reach:
            self._deck.remarks.append(
                "a *DISTRIBUTING COUPLING passes on the moment of its force about the nodes' "
                "centre, as in Abaqus. CalculiX leaves that moment out."
            )

    def _distribute(
        self,
        name: str,
        reference: int,
        components: Mask,
        nodes: Integers,
        weights: list,
        faces: tuple,
    ) -> None:
        if not weights or min(weights) < 0 or not max(weights):
            raise MeshError("it has no nodes, or their weights are not positive. Mend them.")
        table = np.outer(weights, np.ones(3))
        self._deck.couplings.append(
            DistributingCoupling(name, reference, components, nodes, table, faces)
        )

    def _tie(self, label: str, block: KeywordBlock) -> None:
        if set(block.parameters) & _CYCLIC:
            self._deck.note_inexpressible("a cyclic *TIE", "general constraints")
            return
        for row in block.rows():
            follower, leader = (self._surfaces.named(label, word) for word in row)
            nodes = follower.nodes
            if "TIED NSET" in block.parameters:
                nodes = np.intersect1d(
                    nodes, self._assembly.members("NSET", label, block.parameters["TIED NSET"])
                )
            if (pairs := self._matching(nodes, leader)) is None:
                self._deck.note_inexpressible("*TIE", "ties between meshes that do not match")
            else:
                self._assembly.raw.ties.append(pairs)
                self._deck.ties.append("*TIE")

    def _matching(self, nodes: Integers, leader: NamedSurface) -> Integers | None:
        """Pairs of a node and the leader's node on it. None if any other node is near its faces."""
        points = self._assembly.raw.points
        distances, nearest = KDTree(points[leader.nodes]).query(points[nodes])
        matched = distances <= self._reach
        if not matched.any() or not (matched.all() or leader.faces):
            return None
        if not matched.all():
            corners = points[[[*face.corners, *face.corners][:4] for face in leader.faces]]
            centres = (corners.min(axis=1) + corners.max(axis=1)) / 2
            radii = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)
            if (KDTree(points[nodes[~matched]]).query(centres)[0] < radii).any():
                return None
        return np.column_stack([nodes[matched], leader.nodes[nearest[matched]]])

    @cached_property
    def _reach(self) -> float:
        return coincidence(self._assembly.raw)


def _components(owner: KeywordBlock, spans: Iterable[list[str]]) -> Mask:
    """The degrees of freedom that rows of a first and a last one name. No row means all."""
    components = np.zeros(6, dtype=bool)
    for first, last, *_ in ([*span, ""] for span in spans):
        if not 1 <= int(first) <= int(last or first) <= 6:
            raise MeshError("a degree of freedom is not from 1 to 6. Check the line.")
        components[int(first) - 1 : int(last or first)] = True
    if "ORIENTATION" in owner.parameters and any(
        0 < sum(half) < 3 for half in components.reshape(2, 3)
    ):
        raise MeshError("only some components are coupled, in an ORIENTATION. Couple all three.")
    return components if components.any() else _ALL
