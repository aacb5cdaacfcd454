"""A deck's steps: their *BOUNDARY, *CLOAD, *DLOAD and *DSLOAD lines, and what carries over."""

import math
import re
from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from fmo_bench.formats.decks.abaqus.assembly import Assembly
from fmo_bench.formats.decks.abaqus.keywords import (
    GENERAL_PROCEDURES,
    INEXPRESSIBLE_LOADS,
    PERTURBATIONS,
    KeywordBlock,
    real,
)
from fmo_bench.formats.decks.abaqus.surfaces import Surfaces
from fmo_bench.formats.decks.problem import (
    LOADS,
    SUPPORTS,
    BodyLoad,
    DeckProblem,
    Face,
    FaceLoad,
    NodalLoad,
    Step,
)
from fmo_bench.formats.meshes.raw import MeshError, joined

_NAMED_SUPPORTS = {
    "ENCASTRE": "123456",
    "PINNED": "123",
    **{"XSYMM": "156", "YSYMM": "246", "ZSYMM": "345"},
    **{"XASYMM": "234", "YASYMM": "135", "ZASYMM": "126"},
}
# Parameters that make a value something other than what its line says.
_INDIRECT = ("AMPLITUDE", "USER", "SUBMODEL", "SECTOR", "IMAGINARY", "ORIENTATION")


class NodeValue(NamedTuple):
    node: int
    dof: int
    value: float


class Inexpressible(NamedTuple):
    """A line that asks for a `kind` of thing that the problem cannot express."""

    name: str
    kind: str


class Line(NamedTuple):
    """What one data line does.

    A later step's line replaces one with its key; in a step they add.
    """

    key: Hashable
    effect: NodeValue | FaceLoad | BodyLoad | Inexpressible | None
    direction: tuple[float, ...] = ()
    """Of gravity, which in CalculiX is part of the key."""


class LineReader:
    """Turns the data lines of supports and loads into `Line`s."""

    def __init__(self, assembly: Assembly, surfaces: Surfaces) -> None:
        self._assembly, self._surfaces = assembly, surfaces
        self.readers = {
            "BOUNDARY": self._boundary,
            "CLOAD": self._cload,
            "DLOAD": self._dload,
            "DSLOAD": self._dload,
        }

    def _boundary(self, label: str, block: KeywordBlock) -> Iterator[Line]:
        for word, first, last, value, *_ in ([*row, "", ""] for row in block.rows()):
            if first in _NAMED_SUPPORTS:
                dofs, value = [int(digit) - 1 for digit in _NAMED_SUPPORTS[first]], ""
            else:  # those beyond 6 are temperatures and the like
                dofs = list(range(max(int(first), 1) - 1, min(int(last or first), 6)))
            given = [name for name in ("USER", "SUBMODEL", "FIXED") if name in block.parameters]
            prescribed = None
            if given or real(value):
                name = f"*BOUNDARY with {given[0] if given else 'a value other than 0'}"
                prescribed = Inexpressible(name, "prescribed displacements")
            for node in self._assembly.members("NSET", label, word).tolist():
                yield from (
                    Line((node, dof), prescribed or NodeValue(node, dof, 0.0)) for dof in dofs
                )

    def _cload(self, label: str, block: KeywordBlock) -> Iterator[Line]:
        for word, number, text, *_ in ([*row, ""] for row in block.rows()):
            dof, value, refused = int(number) - 1, real(text), _indirect(block)
            if not 0 <= dof < 6:
                refused = Inexpressible(f"*CLOAD on degree of freedom {dof + 1}", "such loads")
            for node in self._assembly.members("NSET", label, word).tolist():
                yield Line((node, dof), refused or (NodeValue(node, dof, value) if value else None))

    def _dload(self, label: str, block: KeywordBlock) -> Iterator[Line]:
        for word, kind, text, *rest in ([*row, "", "", "", ""] for row in block.rows()):
            on_face, refused = re.fullmatch(r"(P|TRVEC)(\d?)", kind), _indirect(block)
            if kind not in ("GRAV", "BX", "BY", "BZ") and not on_face:
                yield Line(
                    (label, word, kind),
                    Inexpressible(f"*{block.keyword} {kind[:20]}", "such loads"),
                )
            elif not on_face:
                direction = (
                    _unit(rest) if kind == "GRAV" else tuple(np.eye(3)["XYZ".index(kind[1])])
                )
                cells = self._assembly.members("ELSET", label, word) if word else None
                load = BodyLoad(cells, real(text) * np.array(direction), kind == "GRAV")
                weight = refused or (load if real(text) else None)
                yield Line((label, word, kind), weight, tuple(np.round(direction, 6)))
            else:
                along = _unit(rest) if on_face[1] == "TRVEC" else None
                for face in self._faces(label, block, word, on_face[2]):
                    load_on = FaceLoad(face, (real(text),) * len(face.corners), along)
                    effect = load_on if self._surfaces.is_facet(face) else _ON_SHELL
                    yield Line((face, on_face[1]), refused or (effect if real(text) else None))

    def _faces(self, label: str, block: KeywordBlock, word: str, number: str) -> list[Face]:
        """The loaded faces. CalculiX takes a surface or a set of elements under either keyword."""
        if self._surfaces.has(label, word) and (block.keyword == "DSLOAD" or not number):
            if not (faces := self._surfaces.named(label, word).faces):
                raise MeshError(f"the surface {word[:80]!r} has no faces. Define it by elements.")
            return faces
        cells = self._assembly.members("ELSET", label, word).tolist()
        return [self._surfaces.loaded_face(cell, number) for cell in cells]


_ON_SHELL = Inexpressible("a distributed load on the face of a shell", "such loads")


def _indirect(block: KeywordBlock) -> Inexpressible | None:
    given = [name for name in _INDIRECT if name in block.parameters]
    given += ["LOAD CASE=2"] * (block.parameters.get("LOAD CASE") == "2")
    return Inexpressible(f"*{block.keyword} with {given[0]}", "such loads") if given else None


def _unit(texts: list[str]) -> tuple[float, ...]:
    vector = [real(text) for text in texts[:3]]
    if not (length := math.hypot(*vector)):
        raise MeshError("a load has no direction. Give its three components.")
    return tuple(value / length for value in vector)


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
    """Collects the steps, and finds the supports and loads that are active in each static one."""

    def __init__(self, assembly: Assembly, line_reader: LineReader, deck: DeckProblem) -> None:
        self._assembly, self._line_reader, self._deck = assembly, line_reader, deck
        self._stages = [_Stage("the model")]
        self._open = self._stages[0]
        self.readers = {
            "STEP": self._open_step,
            "END STEP": self._close_step,
            "LOAD CASE": self._open_case,
            "END LOAD CASE": self._close_case,
            **dict.fromkeys((*GENERAL_PROCEDURES, *PERTURBATIONS), self._procedure),
            **dict.fromkeys((*line_reader.readers, *INEXPRESSIBLE_LOADS), self._card),
        }

    def _open_step(self, label: str, block: KeywordBlock) -> None:
        unclosed = self._open is not self._stages[0]
        self._open = _Stage(f"step {len(self._stages)}", "", "PERTURBATION" in block.parameters)
        self._stages.append(self._open)
        if block.parameters.get("NLGEOM", "NO") != "NO":
            self._deck.remarks.append("NLGEOM is ignored: every load case is linear.")
        if unclosed:
            raise MeshError("the step before it has no *END STEP. Add one.")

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
        if keyword in INEXPRESSIBLE_LOADS:
            lines = [Line(None, Inexpressible(f"*{keyword}", INEXPRESSIBLE_LOADS[keyword]))]
            lines = lines if block.lines or set(block.parameters) - {"OP"} else []
        else:
            lines = list(self._line_reader.readers[keyword](label, block))
        self._open.cards.append(_Card(keyword, block.choice("OP", "MOD", "NEW") == "NEW", lines))

    def finish(self, rotation_nodes: dict[int, int]) -> None:
        deck = self._deck
        if self._open is not self._stages[0]:
            cause = "the last step has no *END STEP, so the deck may be cut short"
            deck.note_unsupported({SUPPORTS, LOADS}, cause, "Add one")
        if any(deck.system_of[a] != deck.system_of[b] for a, b in rotation_nodes.items()):
            deck.note_inexpressible(
                "a ROT NODE with a *TRANSFORM unlike its REF NODE's", "such a model"
            )
        for stage in self._stages[1:]:
            if stage.procedure != "STATIC":
                kind = f"*{stage.procedure}, not" if stage.procedure else "not"
                deck.remarks.append(f"{stage.title} is left out: it is {kind} *STATIC.")
        # CalculiX reads no parts, so a deck that has them is for Abaqus.
        abaqus = len(self._assembly.model.scopes) > 1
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
                self._assembly.model.size_limit.count(sum(map(len, active.values())))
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
                    if isinstance(effect, Inexpressible):
                        self._deck.note_inexpressible(*effect)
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
            directions = self._deck.directions(nodes, self._assembly.raw.points)[rows, dofs % 3]
            wrenches[rows, dofs // 3] = values[:, None] * directions
            step.nodal.append(NodalLoad(nodes, wrenches.reshape(-1, 6)))
        return step


def _applied(start: _Active, cards: list[_Card], abaqus: bool) -> _Active:
    """The lines that are active after these cards, by the rules of Abaqus or of CalculiX.

    CalculiX keeps *DSLOAD with *DLOAD, and heeds OP=NEW only on a keyword's first card. It also
    adds gravity in a new direction to the old one, which Abaqus replaces.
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
