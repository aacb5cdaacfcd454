"""What each static step of a deck holds and loads, with what it takes over from earlier ones."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from fmo_bench.fem.statements import (
    LOADS,
    SUPPORTS,
    BodyLoad,
    DeckProblem,
    FaceLoad,
    NodalLoad,
    Step,
)
from fmo_bench.formats.abaqus.actions import Actions, Line, NodeValue, Unexpressed
from fmo_bench.formats.abaqus.keywords import KeywordBlock
from fmo_bench.formats.abaqus.placed import PlacedModel
from fmo_bench.formats.abaqus.vocabulary import GENERAL_PROCEDURES, PERTURBATIONS, UNEXPRESSED_LOADS
from fmo_bench.formats.meshes.stated import MeshFault, joined

_Active = dict[str, dict[Hashable, list[Line]]]
"""By keyword and key."""


class _Card(NamedTuple):
    keyword: str
    renews: bool
    lines: list[Line]


@dataclass
class _Stage:
    """A step, one of its load cases, or what stands before the first step."""

    title: str
    procedure: str = ""
    perturbation: bool = False
    cards: list[_Card] = field(default_factory=list)
    cases: list["_Stage"] = field(default_factory=list)


class History:
    def __init__(self, placed: PlacedModel, actions: Actions, deck: DeckProblem) -> None:
        self._placed, self._actions, self._deck = placed, actions, deck
        self._stages = [_Stage("the model")]
        self._open = self._stages[0]
        self.readers = {
            "STEP": self._open_step,
            "END STEP": self._close_step,
            "LOAD CASE": self._open_case,
            "END LOAD CASE": self._close_case,
            **dict.fromkeys((*GENERAL_PROCEDURES, *PERTURBATIONS), self._procedure),
            **dict.fromkeys((*actions.readers, *UNEXPRESSED_LOADS), self._card),
        }

    def _open_step(self, label: str, block: KeywordBlock) -> None:
        unclosed = self._open is not self._stages[0]
        self._open = _Stage(f"step {len(self._stages)}", "", "PERTURBATION" in block.parameters)
        self._stages.append(self._open)
        if block.parameters.get("NLGEOM", "NO") != "NO":
            self._deck.remarks.append("NLGEOM is ignored: every load case is linear.")
        if unclosed:
            raise MeshFault("the step before it has no *END STEP. Add one.")

    def _close_step(self, label: str, block: KeywordBlock) -> None:
        self._open = self._stages[0]

    def _open_case(self, label: str, block: KeywordBlock) -> None:
        step = self._stages[-1]
        self._open = _Stage(f"{step.title}, load case {len(step.cases) + 1}")
        step.cases.append(self._open)

    def _close_case(self, label: str, block: KeywordBlock) -> None:
        self._open = self._stages[-1]

    def _procedure(self, label: str, block: KeywordBlock) -> None:
        self._stages[-1].procedure = block.keyword
        self._stages[-1].perturbation |= block.keyword in PERTURBATIONS

    def _card(self, label: str, block: KeywordBlock) -> None:
        keyword = block.keyword
        if keyword in UNEXPRESSED_LOADS:
            lines = [Line(None, Unexpressed(f"*{keyword}", UNEXPRESSED_LOADS[keyword]))]
            lines = lines if block.lines or set(block.parameters) - {"OP"} else []
        else:
            lines = list(self._actions.readers[keyword](label, block))
        self._open.cards.append(_Card(keyword, block.choice("OP", "MOD", "NEW") == "NEW", lines))

    def finish(self, rotation_nodes: dict[int, int]) -> None:
        deck = self._deck
        if self._open is not self._stages[0]:
            cause = "the last step has no *END STEP, so the deck may be cut short"
            deck.spoil({SUPPORTS, LOADS}, cause, "Add one")
        if any(deck.system_of[a] != deck.system_of[b] for a, b in rotation_nodes.items()):
            deck.obstruct("a ROT NODE with a *TRANSFORM unlike its REF NODE's", "such a model")
        for stage in self._stages[1:]:
            if stage.procedure != "STATIC":
                kind = f"*{stage.procedure}, not" if stage.procedure else "not"
                deck.remarks.append(f"{stage.title} is left out: it is {kind} *STATIC.")
        # CalculiX reads no parts, so a deck that has them is for Abaqus.
        abaqus = len(self._placed.model.scopes) > 1
        stages = list(self._replay(abaqus))
        readings = zip(stages, stages if abaqus else self._replay(True), strict=True)
        for (stage, lines), (_, in_abaqus) in readings:
            if stage.procedure == "STATIC" and _identities(lines) != _identities(in_abaqus):
                deck.remarks.append(
                    f"Abaqus and CalculiX carry different loads over into {stage.title}; these are "
                    "CalculiX's. To be sure, state every step's loads anew, with OP=NEW."
                )
            if stage.procedure == "STATIC":
                deck.steps.append(self._step(stage.title, lines, rotation_nodes))
        if not deck.steps:
            first = stages[:2][-1]
            deck.steps.append(
                self._step("the model", {"BOUNDARY": first[1]["BOUNDARY"]}, rotation_nodes)
            )

    def _replay(self, abaqus: bool) -> Iterator[tuple[_Stage, _Active]]:
        carried: _Active = defaultdict(dict)
        for stage in self._stages:
            cases = [
                replace(stage, title=c.title, cards=stage.cards + c.cards) for c in stage.cases
            ]
            for case in cases or [stage]:
                start = {"BOUNDARY": carried["BOUNDARY"]} if case.perturbation or cases else carried
                active = _applied(start, case.cards, abaqus)
                self._placed.model.allowance.spend(sum(map(len, active.values())))
                yield case, active
            if not (stage.perturbation or cases):
                carried = active
            elif not abaqus:
                carried = defaultdict(dict, carried | {"BOUNDARY": active["BOUNDARY"]})

    def _step(self, title: str, active: _Active, rotation_nodes: dict[int, int]) -> Step:
        step = Step(title, joined([]))
        held: list[NodeValue] = []
        forces: list[NodeValue] = []
        for keyword, by_key in active.items():
            for lines in by_key.values():
                for _, effect, _ in lines[-1:] if keyword == "BOUNDARY" else lines:
                    if isinstance(effect, Unexpressed):
                        self._deck.obstruct(*effect)
                    elif isinstance(effect, FaceLoad):
                        step.faces.append(effect)
                    elif isinstance(effect, BodyLoad):
                        step.bodies.append(effect)
                    elif effect is not None:
                        if effect.node in rotation_nodes and effect.dof < 3:
                            effect = NodeValue(
                                rotation_nodes[effect.node], effect.dof + 3, effect.value
                            )
                        (held if keyword == "BOUNDARY" else forces).append(effect)
        step.held = joined([[6 * each.node + each.dof for each in held]])
        if forces:
            nodes, dofs, values = map(np.array, zip(*forces, strict=True))
            rows, wrenches = np.arange(len(nodes)), np.zeros((len(nodes), 2, 3))
            directions = self._deck.directions(nodes, self._placed.stated.points)[rows, dofs % 3]
            wrenches[rows, dofs // 3] = values[:, None] * directions
            step.nodal.append(NodalLoad(nodes, wrenches.reshape(-1, 6)))
        return step


def _applied(start: _Active, cards: list[_Card], abaqus: bool) -> _Active:
    """CalculiX keeps *DSLOAD with *DLOAD, and heeds OP=NEW only on a keyword's first card.

    It also adds gravity in a new direction to the old one, which Abaqus replaces.
    """
    own: _Active = {}
    active: _Active = defaultdict(dict, start)
    for keyword, renews, lines in cards:
        keyword = "DLOAD" if keyword == "DSLOAD" and not abaqus else keyword
        if renews and (abaqus or keyword not in own):
            active[keyword] = {}
        by_key = own.setdefault(keyword, {})
        for line in lines:
            by_key.setdefault(line.key if abaqus else (line.key, line.direction), []).append(line)
    for keyword, by_key in own.items():
        active[keyword] = active[keyword] | by_key
    return active


def _identities(active: _Active) -> set[int]:
    return {
        id(line)
        for by_key in active.values()
        for lines in by_key.values()
        for line in lines
        if line.effect is not None
    }
