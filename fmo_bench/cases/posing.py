"""A case's supports and loads: its own, or else those of its deck."""

import logging

import numpy as np

from fmo_bench.cases.schema import MAX_LOADS, CaseFile, Load, Support, Where
from fmo_bench.fem.deck_loads import DeckLoads
from fmo_bench.fem.deck_supports import DeckSupports
from fmo_bench.fem.discretisation import Posed
from fmo_bench.fem.distributing import note_constraining_couplings
from fmo_bench.fem.domain import Domain
from fmo_bench.fem.patches import whole_patch
from fmo_bench.fem.placing import Action, Placing
from fmo_bench.fem.rigging import Rigging
from fmo_bench.fem.selection import Selection, axis_number, group_name, numbered_rows, select
from fmo_bench.fem.statements import LOADS, SUPPORTS, DeckProblem, NodalLoad, Step
from fmo_bench.model.arrays import Integers
from fmo_bench.model.conditions import Conditions, Hold, PatchLoad
from fmo_bench.support.conventions import AXES
from fmo_bench.support.errors import InputError, TooLargeError

_LOG = logging.getLogger("fmo_bench")


def selection(where: Where | None) -> Selection:
    return Selection(**dict(where or {}))


def reference_rows(domain: Domain, where: Where | None, origin: str) -> Integers:
    """The nodes outside the mesh that `where` names, if it names no others."""
    lineage, rows = domain.lineage, np.empty(0, dtype=np.int64)
    if lineage is None or lineage.deck is None or where is None:
        return rows
    if where.group is not None:
        rows = lineage.node_sets.get(group_name(domain, where.group, f"{origin}.where"), rows)
    if where.node is not None:
        listed = numbered_rows(domain, where.node, f"{origin}.where")
        rows = listed if where.group is None else np.intersect1d(rows, listed)
    for axis, name in enumerate(AXES[: domain.dimension]):
        if (span := getattr(where, name)) is not None:
            values, slack = lineage.points[rows, lineage.axes[axis]], domain.tolerance[axis]
            rows = rows[(span[0] - slack <= values) & (values <= span[-1] + slack)]
    known = np.append(lineage.deck.references, lineage.deck.followers)
    inside = (lineage.node_of[rows] >= 0) | (lineage.between[rows, 0] >= 0)
    remote = np.unique(rows[~inside & np.isin(rows, known)])
    if len(remote) and inside.any() and where.node is None:
        name = lineage.name(remote[0])
        _LOG.warning("%s: the reference %s is left out; select it by itself.", origin, name)
    return remote[:0] if inside.any() else remote


class Posing:
    def __init__(self, domain: Domain, case: CaseFile, origin: str) -> None:
        self._domain, self._case, self._origin = domain, case, origin
        self._in_deck = f"{origin}: mesh.file: {case.mesh.file}"
        self._placing, self._lineage = Placing(domain, case.elements), domain.lineage
        self._rigging = (
            None if self._lineage is None else Rigging(self._placing, self._lineage, self._in_deck)
        )

    def posed(self) -> Posed:
        case, steps = self._case, self._admitted_steps()
        holds = self._deck_holds(steps) if case.supports is None else []
        for index, support in enumerate(case.supports or []):
            holds += self._holds(support, f"{self._origin}: supports[{index}]")
        meant, applied, titles = [], [], None
        if case.loads is None:
            titles = [f"{step.title} of {case.mesh.file}" for step in steps]
            for number, step in enumerate(steps):
                meant += self._deck_loads(number, f"{self._in_deck}: {step.title}").of_step(step)
            applied = meant
        for number, loads in enumerate(case.loads or []):
            for index, load in enumerate(loads):
                own = self._loads(load, number, f"{self._origin}: loads[{number}][{index}]")
                meant, applied = meant + own[0], applied + own[1]
        cases = len(case.loads or steps)
        linkage = self._rigging.linkage(cases) if self._rigging else None
        return Posed(Conditions(holds, meant, cases, linkage), applied, titles)

    def _admitted_steps(self) -> list[Step]:
        """The deck's steps that the case relies on. Refuses a deck that asks for more."""
        wanted = {part for part in (SUPPORTS, LOADS) if getattr(self._case, part) is None}
        deck = self._lineage.deck if self._lineage else None
        if deck is None:
            for part in sorted(wanted, reverse=True):
                raise self._missing(part, "only an Abaqus or Nastran deck has its own")
            return []
        assert self._lineage is not None
        note_constraining_couplings(self._lineage, deck)
        for spoils, cause, remedy in deck.obstacles:
            if spoils & wanted:
                keys = " and ".join(map(repr, sorted(spoils, reverse=True)))
                raise InputError(f"{self._in_deck}: {cause}. {remedy}, or give {keys} in the case.")
        for _, cause, _ in deck.obstacles:
            _LOG.warning("%s: %s. It is ignored.", self._in_deck, cause)
        if not wanted:  # the user may think that the deck is only a mesh
            for name in dict.fromkeys([*(rigid.name for rigid in deck.rigids), *deck.ties]):
                _LOG.warning(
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
                _LOG.warning("%s: the case's %s replace the deck's own.", self._in_deck, part)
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
        assert self._lineage is not None
        solved = self._lineage.element_of >= 0
        if self._domain.dimension == 2 and (deck.thickness[solved] != 1).any():
            remarks.append(
                "its loads are those of its own thickness, so E stands for E × thickness."
            )
        for remark in dict.fromkeys([*deck.remarks, *remarks]):
            _LOG.warning("%s: %s", self._in_deck, remark)

    def _missing(self, part: str, cause: str) -> InputError:
        return InputError(f"{self._origin}: the key {part!r} is missing, and {cause}. Add it.")

    def _deck_supports(self, origin: str) -> DeckSupports:
        assert self._lineage is not None and self._rigging is not None
        return DeckSupports(self._placing, self._rigging, self._lineage, origin)

    def _deck_loads(self, case: int, origin: str) -> DeckLoads:
        assert self._lineage is not None and self._rigging is not None
        return DeckLoads(self._placing, self._rigging, self._lineage, case, origin)

    def _deck_holds(self, steps: list[Step]) -> list[Hold]:
        supports = self._deck_supports(self._in_deck)
        return supports.holds(supports.common(steps))

    def _holds(self, support: Support, field: str) -> list[Hold]:
        if not len(rows := reference_rows(self._domain, support.where, field)):
            return self._placing.holds(selection(support.where), support.fix, field)
        axes = [axis_number(self._domain, name, f"{field}.fix") for name in support.fix]
        self._deck_supports(field).hold_references(rows, axes)
        return []

    def _loads(self, load: Load, case: int, field: str) -> tuple[list[PatchLoad], list[PatchLoad]]:
        """What is meant, and what linear elements take."""
        action = Action(load.kind, getattr(load, load.kind), selection(load.where))
        rows = reference_rows(self._domain, load.where if load.kind == "force" else None, field)
        if len(rows) and self._lineage is not None:
            wrenches = np.zeros((len(rows), 6))
            wrenches[:, self._lineage.axes] = self._placing.vector(action, field) / len(rows)
            placed = self._deck_loads(case, field).at_nodes([NodalLoad(rows, wrenches)])
            return placed, placed
        meant = self._placing.load(action, case, field)
        if self._case.elements != "linear" or load.kind != "force":
            return [meant], [meant]
        nodes = whole_patch(0, select(self._domain, action.where, field))  # they share it equally
        return [meant], [meant._replace(patch=nodes)]
