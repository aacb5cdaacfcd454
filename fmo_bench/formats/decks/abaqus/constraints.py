"""Rigid bodies, couplings, equations and nodal coordinate systems."""

from collections.abc import Iterable
from itertools import islice

import numpy as np

from fmo_bench.formats.decks.abaqus.assembly import Assembly
from fmo_bench.formats.decks.abaqus.keywords import KeywordBlock, real
from fmo_bench.formats.decks.abaqus.scopes import SYSTEMS
from fmo_bench.formats.decks.abaqus.surfaces import NamedSurface, Surfaces
from fmo_bench.formats.decks.checks import require_system
from fmo_bench.formats.decks.problem import (
    GLOBAL,
    CoordinateSystem,
    DeckProblem,
    DistributingCoupling,
    Equation,
    RigidBody,
    system_along,
)
from fmo_bench.formats.meshes.raw import MeshError, joined
from fmo_bench.formats.meshes.repairs import coincidence
from fmo_bench.model.arrays import Floats, Integers, Mask

_ALL, _PINNED = np.arange(6) < 6, np.arange(6) < 3


class Couplings:
    """Reads the keywords that tie nodes together, or give them axes of their own."""

    def __init__(self, assembly: Assembly, surfaces: Surfaces, deck: DeckProblem) -> None:
        self._assembly, self._surfaces, self._deck = assembly, surfaces, deck
        self._add = deck.rigids.append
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
            "EQUATION": self._equation,
            "MPC": self._mpc,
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
        sets: list[str] = [name for name in ("NSET", "TIE NSET", "PIN NSET") if name in given]
        members = {name: assembly.members("NSET", label, given[name]) for name in sets}
        if "ELSET" in given:
            members["ELSET"] = assembly.nodes_of(assembly.members("ELSET", label, given["ELSET"]))
        if not len(nodes := joined(members.values())):
            return
        named = [assembly.one_node(label, given[n]) for n in ("REF NODE", "ROT NODE") if n in given]
        reference = named[0] if named else int(nodes[0])
        if "ROT NODE" in given:
            self.rotation_nodes[named[-1]] = reference
        for name, rows in members.items():
            components = _PINNED if name == "PIN NSET" else _ALL
            self._add(RigidBody("*RIGID BODY", reference, rows, components))

    def _open_coupling(self, label: str, block: KeywordBlock) -> None:
        self._coupling = block

    def _coupled(
        self, label: str, block: KeywordBlock
    ) -> tuple[int, NamedSurface, Mask, CoordinateSystem]:
        coupling, self._coupling = self._coupling, None
        if coupling is None:
            raise MeshError("no *COUPLING comes before it. Add one.")
        if "INFLUENCE RADIUS" in coupling.parameters:
            raise MeshError("INFLUENCE RADIUS is not supported. Use a smaller surface.")
        reference = self._assembly.one_node(label, coupling.required("REF NODE"))
        surface = self._surfaces.named(label, coupling.required("SURFACE"))
        return reference, surface, _components(block.rows()), self._orientation(coupling)

    def _kinematic(self, label: str, block: KeywordBlock) -> None:
        reference, surface, components, system = self._coupled(label, block)
        self._add(RigidBody("*COUPLING", reference, surface.nodes, components, system))

    def _distributing(self, label: str, block: KeywordBlock) -> None:
        block.choice("WEIGHTING METHOD", "UNIFORM")
        reference, (faces, nodes, by_node), components, system = self._coupled(label, block)
        if system is not GLOBAL and not self._assembly.model.is_abaqus:
            self._deck.systems.append(system)
            self._deck.system_of[reference] = len(self._deck.systems)
            self._deck.remark("*DISTRIBUTING is loaded along its ORIENTATION, as in CalculiX.")
        elif system is not GLOBAL and 0 < components[3:].sum() < 3:
            raise MeshError("only some rotations are coupled, in an ORIENTATION. Couple all three.")
        if not all(map(self._surfaces.is_facet, faces)):
            raise MeshError("it acts on the face of a shell. Use the edges, or a surface of nodes.")
        weights = [by_node.get(row, 1.0) for row in nodes.tolist()]
        taken, table = components | _PINNED, _weights(weights)
        coupling = DistributingCoupling("*COUPLING", reference, taken, nodes, table, tuple(faces))
        self._deck.couplings.append(coupling)

    def _kinematic_coupling(self, label: str, block: KeywordBlock) -> None:
        reference = self._assembly.one_node(label, block.required("REF NODE"))
        members: dict[tuple, list[Integers]] = {}
        for word, *span in block.rows():
            components = tuple(_components([span] if span else []))
            members.setdefault(components, []).append(self._assembly.members("NSET", label, word))
        for components, rows in members.items():
            tied = joined(rows), np.array(components), self._orientation(block)
            self._add(RigidBody("*KINEMATIC COUPLING", reference, *tied))

    def _distributing_coupling(self, label: str, block: KeywordBlock) -> None:
        assembly, nodes, weights = self._assembly, [], []
        (reference,) = assembly.nodes_of(assembly.members("ELSET", label, block.required("ELSET")))
        for word, weight, *_ in ([*row, "1"] for row in block.rows()):
            nodes.append(assembly.members("NSET", label, word))
            weights += [real(weight)] * len(nodes[-1])
        rows, points = joined(nodes), assembly.raw.points
        stated = "*DISTRIBUTING COUPLING", int(reference), _ALL, rows, _weights(weights)
        self._deck.couplings.append(DistributingCoupling(*stated))
        offset = np.average(points[rows], axis=0, weights=weights) - points[reference]
        if np.abs(offset).max() > coincidence(assembly.raw):
            self._deck.remark(
                "a *DISTRIBUTING COUPLING passes on the moment of its force about the nodes' "
                "centre, as in Abaqus. CalculiX leaves that moment out."
            )

    def _equation(self, label: str, block: KeywordBlock) -> None:
        """A count, then that many terms: a node or a set, a degree of freedom and a factor."""
        words = block.words()
        for count in words:
            nodes, dofs, factors = np.reshape([*islice(words, 3 * int(count))], (int(count), 3)).T
            if not any(mechanical := [1 <= int(dof) <= 6 for dof in dofs]):
                continue
            sets = [self._assembly.members("NSET", label, word) for word in nodes]
            if not all(mechanical) or any(len(rows) > 1 for rows in sets[1:]):
                raise MeshError("it mixes in temperatures, or pairs up sets. List single nodes.")
            for rows in np.transpose(np.broadcast_arrays(*sets)):
                terms = rows, joined([list(map(int, dofs))]) - 1, np.array(list(map(real, factors)))
                self._deck.equations.append(Equation("*EQUATION", *terms))

    def _mpc(self, label: str, block: KeywordBlock) -> None:
        for kind, *words in block.rows():
            if kind != "BEAM":
                self._deck.note_inexpressible(f"*MPC {kind[:20]}", "such constraints")
                continue
            self._assembly.model.notice("*MPC BEAM is a rigid beam, as in Abaqus, and not a rod.")
            nodes, reference = self._assembly.members("NSET", label, words[0]), words[1]
            rigid = RigidBody("*MPC BEAM", self._assembly.one_node(label, reference), nodes, _ALL)
            self._add(rigid)

    def _orientation(self, owner: KeywordBlock) -> CoordinateSystem:
        if not (name := owner.parameters.get("ORIENTATION")):
            return GLOBAL
        block = self._assembly.model.definition("ORIENTATION", name, "SYSTEM")
        (first, *rest), kind = block.rows(), block.choice("SYSTEM", "RECTANGULAR", "CYLINDRICAL")
        a, b, origin = np.array([*map(real, first), *[0.0] * 9][:9]).reshape(3, 3)
        if any(real(text) for row in rest for text in row[1:]):
            raise MeshError("its *ORIENTATION has a further rotation. Give the turned axes.")
        if kind == "CYLINDRICAL":
            return require_system(system_along("cylindrical", a, b - a, None), "*ORIENTATION")
        normal = np.cross(a - origin, b - origin)
        return require_system(system_along("rectangular", origin, normal, a - origin), name)

    def finish(self) -> None:
        """In an equation, a ROT NODE's translations stand for its reference node's rotations."""
        for _, nodes, dofs, _ in self._deck.equations:
            for term, node in enumerate(nodes.tolist()):
                if node in self.rotation_nodes:
                    nodes[term], dofs[term] = self.rotation_nodes[node], dofs[term] % 3 + 3


def _weights(given: list[float]) -> Floats:
    if not given or min(given) < 0 or not max(given):
        raise MeshError("it has no nodes, or their weights are not positive. Mend them.")
    return np.outer(given, np.ones(3))


def _components(spans: Iterable[list[str]]) -> Mask:
    """The degrees of freedom that rows of a first and a last one name. No row means all."""
    components = np.zeros(6, dtype=bool)
    for first, last, *_ in ([*span, ""] for span in spans):
        if not 1 <= int(first) <= int(last or first) <= 6:
            raise MeshError("a degree of freedom is not from 1 to 6. Check the line.")
        components[int(first) - 1 : int(last or first)] = True
    return components if components.any() else _ALL
