"""A case's supports, loads and point masses: its own, or else those of its deck."""

import numpy as np

from fmo_bench.cases.schema import MAX_LOADS, CaseFile, Load, Support, Where
from fmo_bench.fem.boundary.loads import site_forces
from fmo_bench.fem.boundary.placement import Placement, StatedLoad
from fmo_bench.fem.discretisation import AppliedConditions
from fmo_bench.fem.elements.spaces import NodalSpace
from fmo_bench.fem.mesh.domain import Domain
from fmo_bench.fem.mesh.selection import Selection, axis_number, group_name, numbered_rows, select
from fmo_bench.fem.mesh.topology import whole_patch
from fmo_bench.formats.decks.equations import DeckEquations
from fmo_bench.formats.decks.loads import DeckLoads
from fmo_bench.formats.decks.problem import (
    LOADS,
    SUPPORTS,
    DeckNodeMap,
    DeckProblem,
    NodalLoad,
    Step,
)
from fmo_bench.formats.decks.supports import DeckSupports, RigidBodies
from fmo_bench.model.arrays import Floats, Integers
from fmo_bench.model.conditions import Conditions, Dirichlet, PatchLoad
from fmo_bench.support.conventions import AXES
from fmo_bench.support.errors import InputError, TooLargeError, notice


def selection(where: Where | None) -> Selection:
    return Selection(**dict(where or {}))


def reference_rows(domain: Domain, where: Where | None, origin: str) -> Integers:
    """The rows of a deck's reference nodes outside the mesh, if `where` names only such nodes."""
    node_map, rows = domain.node_map, np.empty(0, dtype=np.int64)
    if not isinstance(node_map, DeckNodeMap) or where is None:
        return rows
    if where.group is not None:
        rows = node_map.node_sets.get(group_name(domain, where.group, f"{origin}.where"), rows)
    if where.node is not None:
        listed = numbered_rows(domain, where.node, f"{origin}.where")
        rows = listed if where.group is None else np.intersect1d(rows, listed)
    for axis, name in enumerate(AXES[: domain.dimension]):
        if (span := getattr(where, name)) is not None:
            values, slack = node_map.points[rows, node_map.axes[axis]], domain.tolerance[axis]
            rows = rows[(span[0] - slack <= values) & (values <= span[-1] + slack)]
    known = np.append(node_map.deck.references, node_map.deck.followers)
    inside = node_map.in_mesh(rows)
    remote = np.unique(rows[~inside & np.isin(rows, known)])
    if len(remote) and inside.any() and where.node is None:
        name = node_map.name(remote[0])
        notice("%s: the reference %s is left out; select it by itself.", origin, name)
    return remote[:0] if inside.any() else remote


class CaseConditions:
    """Applies a case's supports and loads to its mesh. Where it has none, its deck's are used."""

    def __init__(self, domain: Domain, case: CaseFile, origin: str) -> None:
        self._domain, self._case, self._origin = domain, case, origin
        self._in_deck = f"{origin}: mesh.file: {case.mesh.file}"
        self._placement = Placement(domain, case.elements)
        self._node_map = domain.node_map if isinstance(domain.node_map, DeckNodeMap) else None
        self._rigid_bodies: RigidBodies | None = None
        if self._node_map:
            self._settle_thickness(self._node_map)
            self._rigid_bodies = RigidBodies(self._placement, self._node_map, self._in_deck)

    def _settle_thickness(self, node_map: DeckNodeMap) -> None:
        """The case's thickness replaces that of a flat deck's sections, in the deck's loads too."""
        given, own = self._case.thickness, node_map.deck.thickness
        if self._domain.dimension == 3 or np.allclose(
            own[node_map.element_of >= 0], given or 1, 1e-8, 0
        ):
            return
        if given:
            own[:] = given
            notice("%s: the case's thickness replaces the deck's own.", self._in_deck)
        elif self._case.loads is None:
            notice(
                "%s: its loads are those of its own thickness, so E stands for E × thickness. "
                "Give the case that thickness, to have E itself.",
                self._in_deck,
            )

    def applied(self) -> AppliedConditions:
        """All supports, loads and constraints, on their patches."""
        case, steps = self._case, self._usable_steps()
        supports = []
        if case.supports is None:
            supports = self._deck_supports(self._in_deck).of_steps(steps)
        for index, support in enumerate(case.supports or []):
            supports += self._supports(support, f"{self._origin}: supports[{index}]")
        exact, for_linear, titles = [], [], None
        if case.loads is None:
            titles = [f"{step.title} of {case.mesh.file}" for step in steps]
            for number, step in enumerate(steps):
                exact += self._deck_loads(number, f"{self._in_deck}: {step.title}").of_step(step)
            for_linear = exact
        for number, loads in enumerate(case.loads or []):
            for index, load in enumerate(loads):
                own = self._loads(load, number, f"{self._origin}: loads[{number}][{index}]")
                exact, for_linear = exact + own[0], for_linear + own[1]
        cases = len(case.loads or steps)
        conditions = Conditions(supports, exact, cases)
        if self._rigid_bodies is not None:
            linear = DeckEquations(self._rigid_bodies, self._in_deck)
            multipoint, equations = self._rigid_bodies.multipoint(cases), linear.equations()
            conditions = Conditions(
                supports, exact, cases, multipoint, equations, (*linear.ties(),)
            )
            if (
                equations
                and len(self._domain.points) > self._rigid_bodies.node_map.node_of.max() + 1
            ):
                notice(
                    "%s: its equations bind only its own nodes, and not the middle ones that "
                    "elements: quadratic adds. Mesh it with second-order cells.",
                    self._in_deck,
                )
        return AppliedConditions(conditions, for_linear, titles)

    def point_masses(self) -> Floats:
        """(nodes,): the case's `vibration.masses`, each shared out as a force would be."""
        assert self._case.vibration is not None
        domain, masses = self._domain, np.zeros(len(self._domain.points))
        for index, entry in enumerate(self._case.vibration.masses):
            field = f"{self._origin}: vibration.masses[{index}]"
            if len(reference_rows(domain, entry.where, field)):
                raise InputError(
                    f"{field}.where: selects a reference node, which lies outside the mesh. "
                    "Put the mass on the nodes that follow it."
                )
            force = Load(where=entry.where, force=[1.0] * domain.dimension)
            (placed,) = self._loads(force, 0, field)[1]
            # The corners of an 8-node face take a negative share of a force. No mass can be so.
            shares = np.maximum(site_forces(NodalSpace(domain), placed)[:, 0], 0)
            masses += entry.mass * shares / shares.sum()
        return masses

    def _usable_steps(self) -> list[Step]:
        """The deck's steps that the case relies on. Refuses a deck that asks for more."""
        wanted = {part for part in (SUPPORTS, LOADS) if getattr(self._case, part) is None}
        if self._node_map is None:
            for part in sorted(wanted, reverse=True):
                raise self._missing(part, "only an Abaqus or Nastran deck has its own")
            return []
        deck = self._node_map.deck
        for affects, cause, remedy in deck.unsupported:
            if affects & wanted:
                keys = " and ".join(map(repr, sorted(affects, reverse=True)))
                raise InputError(f"{self._in_deck}: {cause}. {remedy}, or give {keys} in the case.")
        for _, cause, _ in deck.unsupported:
            notice("%s: %s. It is ignored.", self._in_deck, cause)
        if not wanted:  # the user may think that the deck is only a mesh
            for name in deck.constraint_names:
                notice(
                    "%s: its %s is kept, and stiffens the body. Take it out of the deck to solve "
                    "without it.",
                    self._in_deck,
                    name,
                )
        loaded = [step for step in deck.steps if step.loaded]
        stated = {SUPPORTS: any(len(step.held) for step in deck.steps), LOADS: bool(loaded)}
        for part, present in stated.items():
            if part in wanted and not present:
                remarks = "".join(f" ({remark.rstrip('.')})" for remark in deck.remarks[:1])
                raise self._missing(part, f"the deck has no static {part}{remarks}")
            if present and part not in wanted:
                notice("%s: the case's %s replace the deck's own.", self._in_deck, part)
        if LOADS in wanted:
            self._remark(deck, loaded)
        return loaded or deck.steps

    def _remark(self, deck: DeckProblem, loaded: list[Step]) -> None:
        if len(loaded) > MAX_LOADS:
            raise TooLargeError(
                f"{self._in_deck}: it has {len(loaded):,} load cases, and the limit is "
                f"{MAX_LOADS:,}. Take some out."
            )
        remarks = [
            f"{step.title} is left out: it has no load." for step in deck.steps if not step.loaded
        ]
        for remark in dict.fromkeys([*deck.remarks, *remarks]):
            notice("%s: %s", self._in_deck, remark)

    def _missing(self, part: str, cause: str) -> InputError:
        return InputError(f"{self._origin}: the key {part!r} is missing, and {cause}. Add it.")

    def _deck_supports(self, origin: str) -> DeckSupports:
        assert self._rigid_bodies is not None
        return DeckSupports(self._rigid_bodies, origin)

    def _deck_loads(self, case: int, origin: str) -> DeckLoads:
        assert self._rigid_bodies is not None
        return DeckLoads(self._rigid_bodies, case, origin)

    def _supports(self, support: Support, field: str) -> list[Dirichlet]:
        if not len(rows := reference_rows(self._domain, support.where, field)):
            return self._placement.supports(selection(support.where), support.fix, field)
        axes = [axis_number(self._domain, name, f"{field}.fix") for name in support.fix]
        self._deck_supports(field).support_references(rows, axes)
        return []

    def _loads(self, load: Load, case: int, field: str) -> tuple[list[PatchLoad], list[PatchLoad]]:
        """A load as it is meant, and as linear elements take it: a force in equal nodal shares."""
        action = StatedLoad(load.kind, getattr(load, load.kind), selection(load.where))
        rows = reference_rows(self._domain, load.where if load.kind == "force" else None, field)
        if len(rows) and self._node_map is not None:
            wrenches = np.zeros((len(rows), 6))
            wrenches[:, self._node_map.axes] = self._placement.vector(action, field) / len(rows)
            placed = self._deck_loads(case, field).at_nodes([NodalLoad(rows, wrenches)])
            return placed, placed
        exact = self._placement.load(action, case, field)
        if load.kind != "force":
            exact = exact._replace(value=exact.value * (self._case.thickness or 1.0))
        if self._case.elements != "linear" or load.kind != "force":
            return [exact], [exact]
        nodes = whole_patch(0, select(self._domain, action.where, field))  # they share it equally
        return [exact], [exact._replace(patch=nodes)]
