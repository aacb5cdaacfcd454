"""A deck's steps: which supports and loads are active in each, and what carries over."""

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
from fmo_bench.formats.decks.abaqus.loads import Inexpressible, Line, LineReader, NodeValue
from fmo_bench.formats.decks.problem import (
    LOADS,
    SUPPORTS,
    BodyLoad,
    DeckProblem,
    FaceLoad,
    NodalLoad,
    Step,
)
from fmo_bench.formats.meshes.raw import MeshError, joined

_IGNORED_ROTATIONS = "as in CalculiX, a REF NODE that has a ROT NODE has no rotations of its own."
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
    """Whether *STEP says so."""
    period: float = 1.0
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
            self._deck.remark("NLGEOM is ignored: every load case is linear.")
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
        if block.keyword == "STATIC" and block.lines:
            self._stages[-1].period = real([*next(block.rows()), ""][1]) or 1.0

    def _amplitude(self, block: KeywordBlock) -> float:
        """The factor on a card's loads at the end of its step, which later steps keep."""
        if not (name := block.parameters.get("AMPLITUDE")) or block.keyword == "BOUNDARY":
            return 1.0
        table = self._assembly.model.definition("AMPLITUDE", name, "TIME", "DEFINITION")
        smooth = table.choice("DEFINITION", "TABULAR", "SMOOTH STEP") != "TABULAR"
        times, values = np.reshape(list(map(real, table.words())), (-1, 2)).T
        period, total = self._stages[-1].period, table.choice("TIME", "STEP TIME", "TOTAL TIME")
        if times.max() > period and (smooth or total == "TOTAL TIME"):
            raise MeshError(f"the AMPLITUDE {name[:80]} outlasts its step. Give the load itself.")
        return float(np.interp(period, times, values))

    def _strains_nothing(self, heat: KeywordBlock) -> bool:
        """Whether no material expands, or a *TEMPERATURE is the uniform initial one."""
        model = self._assembly.model
        blocks = [each for _, (each, _) in model.entries if each.keyword == "INITIAL CONDITIONS"]
        initial = [each for each in blocks if each.parameters.get("TYPE", "").startswith("TEMP")]
        values = {tuple(map(real, row[1:])) for each in (heat, *initial) for row in each.rows()}
        uniform = bool(initial) and len(values) == 1 and set(heat.parameters) <= {"OP"}
        return uniform or not model.expands

    def _card(self, label: str, block: KeywordBlock) -> None:
        keyword = block.keyword
        if keyword in INEXPRESSIBLE_LOADS:
            lines = [Line((), Inexpressible(f"*{keyword}", INEXPRESSIBLE_LOADS[keyword]))]
            idle = keyword == "TEMPERATURE" and self._strains_nothing(block)
            lines = lines if not idle and (block.lines or set(block.parameters) - {"OP"}) else []
        else:
            lines = list(self._line_reader.readers[keyword](label, block, self._amplitude(block)))
        # After static steps that lacked it, a new support is refused in any case.
        if "FIXED" in block.parameters and {s.procedure for s in self._stages[1:-1]} - {"STATIC"}:
            self._deck.note_inexpressible("*BOUNDARY with FIXED", "prescribed displacements")
        self._open.cards.append(_Card(keyword, block.choice("OP", "MOD", "NEW") == "NEW", lines))

    def finish(self, rotation_nodes: dict[int, int]) -> None:
        deck, self._rotation_nodes = self._deck, rotation_nodes
        if len(self._stages) == 1 and {card.keyword for card in self._open.cards} - {"BOUNDARY"}:
            self._stages.append(_Stage("the model", "STATIC"))
            deck.remark("it has no *STEP, so its loads are taken as one static load case.")
        if self._open is not self._stages[0]:
            cause = "the last step has no *END STEP, so the deck may be cut short"
            deck.note_unsupported({SUPPORTS, LOADS}, cause, "Add one")
        if any(deck.system_of[a] != deck.system_of[b] for a, b in rotation_nodes.items()):
            deck.note_inexpressible("a ROT NODE with a *TRANSFORM of its own", "such a model")
        for stage in self._stages[1:]:
            if stage.procedure != "STATIC":
                kind = f"*{stage.procedure}, not" if stage.procedure else "not"
                deck.remark(f"{stage.title} is left out: it is {kind} *STATIC.")
            elif stage.perturbation and stage is not self._stages[1]:
                deck.remark(f"{stage.title} is not stiffened by earlier steps' stresses.")
        abaqus = self._assembly.model.is_abaqus
        stages = list(self._replay(abaqus))
        readings = zip(stages, stages if abaqus else self._replay(True), strict=True)
        for (stage, lines), (_, in_abaqus) in readings:
            if stage.procedure != "STATIC":
                continue
            if _identities(lines) != _identities(in_abaqus):
                deck.remark(
                    f"Abaqus and CalculiX carry different loads over into {stage.title}; these are "
                    "CalculiX's. To be sure, state every step's loads anew, with OP=NEW."
                )
            deck.steps.append(self._step(stage.title, lines))
        if not deck.steps:
            first = stages[:2][-1]
            deck.steps.append(self._step("the model", {"BOUNDARY": first[1]["BOUNDARY"]}))

    def _replay(self, abaqus: bool) -> Iterator[tuple[_Stage, _Active]]:
        carried: _Active = {}
        spread = {each.reference for each in self._deck.couplings if each.name == "*COUPLING"}
        for stage in self._stages:
            own = stage.cases
            cases = [replace(stage, title=c.title, cards=stage.cards + c.cards) for c in own]
            for case in cases or [stage]:
                start = {key: own for key, own in carried.items() if _carries(key, stage, abaqus)}
                active = _applied(start, case.cards, abaqus, spread)
                self._assembly.model.size_limit.count(sum(map(len, active.values())))
                yield case, active
            if not cases and (not abaqus or _carries("DLOAD", stage, abaqus)):
                carried = active

    def _step(self, title: str, active: _Active) -> Step:
        step, turning = Step(title, joined([])), self._rotation_nodes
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
                        if effect.dof > 2 and effect.node in turning.values():
                            self._assembly.model.notice(_IGNORED_ROTATIONS)
                            continue
                        if effect.node in turning and effect.dof < 3:
                            effect = NodeValue(turning[effect.node], effect.dof + 3, effect.value)
                        (held if keyword == "BOUNDARY" else forces).append(effect)
        step.held = joined([[6 * each.node + each.dof for each in held]])
        if forces:
            nodes, dofs, values = map(np.array, zip(*forces, strict=True))
            motions = self._deck.motions(nodes, dofs, self._assembly.raw.points)
            step.nodal.append(NodalLoad(nodes, values[:, None] * motions))
        return step


def _carries(keyword: str, stage: _Stage, abaqus: bool) -> bool:
    """Whether a keyword's earlier lines still act. CalculiX's are in steps.f and buckles.f."""
    if keyword == "BOUNDARY" or stage.cases:
        return keyword == "BOUNDARY"
    if abaqus:
        return not stage.perturbation and stage.procedure not in PERTURBATIONS
    return stage.procedure != "BUCKLE" and (keyword == "DLOAD" or not stage.perturbation)


def _applied(start: _Active, cards: list[_Card], abaqus: bool, spread: set[int]) -> _Active:
    """The lines that are active after these cards, by the rules of Abaqus or of CalculiX.

    CalculiX keeps *DSLOAD with *DLOAD, and heeds OP=NEW only on a keyword's first card. It also
    adds gravity in a new direction to the old one, which Abaqus replaces. A load on one of
    `spread`, the reference nodes of distributing couplings, replaces all its earlier components.
    """
    own: _Active = {}
    active: _Active = defaultdict(dict, start)
    for keyword, renews, lines in cards:
        keyword = "DLOAD" if keyword == "DSLOAD" and not abaqus else keyword
        if renews and (abaqus or keyword not in own):
            active[keyword] = {}
        by_key = own.setdefault(keyword, {})
        for line in lines:
            whole = keyword == "CLOAD" and line.key[0] in spread
            key = line.key if abaqus else line.key[0] if whole else (line.key, line.direction)
            by_key.setdefault(key, []).append(line)
    for keyword, by_key in own.items():
        active[keyword] = active[keyword] | by_key
    return active


def _identities(active: _Active) -> set[int]:
    groups = (lines for by_key in active.values() for lines in by_key.values())
    return {id(line) for lines in groups for line in lines if line.effect is not None}
