"""Executive and case control: which sets each subcase selects."""

import re
from dataclasses import dataclass, field

from fmo_bench.formats.decks.checks import deferring
from fmo_bench.formats.decks.nastran.cards import Card, number
from fmo_bench.formats.decks.nastran.constraints import SUPPORT_CARDS, SupportSets, read_equations
from fmo_bench.formats.decks.nastran.elements import ElementCards
from fmo_bench.formats.decks.nastran.grids import Grids
from fmo_bench.formats.decks.nastran.loads import LOAD_CARDS, LoadSets
from fmo_bench.formats.decks.problem import LOADS, SUPPORTS, DeckProblem, Step
from fmo_bench.formats.meshes.raw import MeshError, joined

_STATIC_SOLUTIONS = re.compile(
    r"1|24|5|66|101|103|105|106|200|40[012]|60[01]|STATICS?|LINEAR|SESTATICS?|SEMODES|SEBUCKL"
    r"|NLSTATIC|DESOPT|NONLIN"
)
# A command may be cut to four letters. Where two then agree, the first is meant.
_COMMANDS = [
    *("SUBCASE", "SUBCOM", "SUBSEQ", "STEP", "REPCASE", "SYMCOM", "SYM", "LOAD", "LOADSET", "SPC"),
    *("MPC", "TEMPERATURE", "DEFORM", "METHOD", "ANALYSIS", "BCONTACT", "BCSET", "BGSET", "P2G"),
    *("K2GG", "CLOAD", "BOLTLD", "PRETENSION", "INREL", "NSM", "PARAM"),
]
INEXPRESSIBLE_COMMANDS = {
    "TEMPERATURE": "thermal loads",
    "DEFORM": "prescribed displacements",
    **dict.fromkeys(("BCONTACT", "BCSET", "BGSET"), "contact"),
    **dict.fromkeys(("LOADSET", "P2G", "CLOAD", "BOLTLD", "PRETENSION", "NSM"), "such loads"),
    **dict.fromkeys(("K2GG", "INREL", "SYM", "SYMCOM"), "such a model"),
}
# Titles, requests for output, and what only other analyses read.
_HARMLESS = re.compile(
    r"TITL|SUBT|LABE|ECHO|LINE|MAXL|SET|DISP|VECT|VELO|ACCE|STRE|STRA|ELST|STRF|FORC|ELFO|[SM]PCF"
    r"|OLOA|GP|E[SKD]E|PRES|THER|FLUX|SVEC|SDIS|MEFF|WEIG|GROU|ELSU|NLST|NLPA|NLOU|TSTE|FREQ|OFRE|OTIM"
    r"|DLOA|SDAM|IC$|RAND|[CF]MET|SMET|STAT|DES|DRSP|DSAP|MODT|RESV|AUTO|SEAL|SUPE|TRIM|AE|GUST|OUTP"
)
_FACTORS = ("CP1", "CP2", "CK1", "CK2", "CK3")  # on the loads, and on the stiffness
_MODAL = ("103", "SEMODES")
_CONTINUED = re.compile(r"(?m)^([ \t]*SUBS(?:EQ?)?\b(?:.*,[ \t]*\n)+)")
_LINE = re.compile(r"\s*([A-Z]\w*)\s*(\([^)]*\))?([\s=,]*)(.*)")


@dataclass
class Subcase:
    """One subcase, with its case control commands."""

    title: str
    commands: dict[str, str]
    """With those that it takes from above the first subcase."""
    own: set[str] = field(default_factory=set)

    def loads(self, earlier: list["Subcase"]) -> list[tuple[float, int]]:
        """Factors, and the load sets that they multiply."""
        if "SUBCOM" not in self.own:
            chosen = int(self.commands.get("LOAD", 0))
            return [(1.0, chosen)] if chosen else []
        words = re.split(r"[\s,]+", self.commands.get("SUBSEQ", "").strip(", "))
        factors = list(map(number, words))
        sources = [each for each in earlier if "SUBCOM" not in each.own][-len(factors) :]
        if len(sources) != len(factors) or len({each.commands.get("SPC") for each in sources}) > 1:
            raise MeshError("its SUBSEQ does not fit the subcases before it. Use a LOAD card.")
        self.commands["SPC"] = sources[0].commands.get("SPC", "0")
        pairs = zip(factors, sources, strict=True)
        return [(factor, chosen) for factor, each in pairs for _, chosen in each.loads([])]


class CaseControl:
    """The executive and case control sections."""

    def __init__(self, text: str) -> None:
        text = re.sub(r"\$.*", "", text.upper())
        *executive, control = re.split(r"(?m)^[ \t]*CEND\b.*", text, maxsplit=1)
        found = re.search(r"(?m)^[ \t]*SOL[ \t]+(\w+)", "".join(executive))
        self._solution = found[1] if found else "101"
        self.parameters: dict[str, str] = {}
        self._subcases: list[Subcase] = []
        self._above = Subcase("the subcase", {})
        current = parent = self._above
        control = _CONTINUED.sub(lambda found: found[1].replace("\n", " "), control)
        self.unknown: list[str] = []
        plotting = False
        for found in filter(None, map(_LINE.match, control.split("\n"))):
            written, options, sign, value = found.groups("")
            name = _command(written)
            plotting = not name and (plotting or (written == "OUTPUT" and bool(options)))
            selects = "=" in sign and value.strip() not in ("ALL", "NONE", "YES", "NO")
            if selects and not (name or plotting or _HARMLESS.match(written)):
                self.unknown.append(written)
            if name in ("SUBCASE", "SUBCOM", "SYMCOM", "SYM", "REPCASE", "STEP"):
                source = parent if name == "STEP" else self._above
                if name == "STEP" and self._subcases[-1:] == [parent]:
                    self._subcases.pop()
                current = Subcase(f"{name.lower()} {value.strip()[:20]}", dict(source.commands))
                parent = parent if name == "STEP" else current
                self._subcases += [current] * (name != "REPCASE")
            if name == "PARAM":
                key, setting, *_ = [*re.split(r"[\s,]+", value), ""]
                self.parameters[key] = setting
            elif name and not (name == "TEMPERATURE" and options[1:4] in ("INI", "MAT")):
                current.commands[name] = value.strip()
                current.own.add(name)

    @property
    def selects(self) -> bool:
        """Whether it names any set of loads or supports."""
        return any({"LOAD", "SPC"} & set(each.commands) for each in (self._above, *self._subcases))

    def static_subcases(self, deck: DeckProblem) -> list[Subcase]:
        if not _STATIC_SOLUTIONS.fullmatch(self._solution):
            deck.remark(f"SOL {self._solution[:20]} is no static solution.")
            first = (self._subcases or [self._above])[0]
            return [Subcase("the model", {"SPC": first.commands.get("SPC", "0")})]
        static = []
        for each in self._subcases or [self._above]:
            modal = "METHOD" in (each.commands if self._solution in _MODAL else each.own)
            analysis = each.commands.get("ANALYSIS") or "STATICS"
            if "STAT" not in analysis or (modal and each is not self._above):
                deck.remark(f"{each.title} is left out: it is not static.")
            else:
                static.append(each)
        return static


def _command(written: str) -> str:
    fitting = [name for name in _COMMANDS if name.startswith(written)]
    return written if written in fitting else fitting[0] if fitting and len(written) >= 4 else ""


class Subcases:
    """Turns each static subcase into one of the deck's steps."""

    def __init__(
        self,
        control: CaseControl,
        by_name: dict[str, list[Card]],
        grids: Grids,
        elements: ElementCards,
        deck: DeckProblem,
    ) -> None:
        self._control, self._by_name, self._elements, self._deck = control, by_name, elements, deck
        supports, loads = (
            [card for name in sorted(names) for card in by_name.get(name, ())]
            for names in (SUPPORT_CARDS, LOAD_CARDS)
        )
        self._grids, self._supports = grids, SupportSets(supports, grids, deck)
        self._loads = LoadSets(loads, grids, elements, deck)

    def read(self) -> None:
        deck, control = self._deck, self._control
        given = {card.text(0): card.text(1) for card in self._by_name.get("PARAM", ())}
        given |= control.parameters
        for name in [*control.unknown, *(f"PARAM {key}" for key in given if key in _FACTORS)]:
            deck.note_unknown(f"the command {name[:20]}")
        if int(given.get("INREL") or 0):
            deck.note_inexpressible("PARAM INREL", "such a model")
        with deferring(deck, {LOADS}, "a property or material"):
            self._elements.describe(self._by_name, number(given.get("WTMASS") or "1"), deck)
        subcases = control.static_subcases(deck) if control.selects else self._implied()
        for index, subcase in enumerate(subcases):
            deck.steps.append(step := Step(subcase.title, joined([])))
            for name, kind in INEXPRESSIBLE_COMMANDS.items():
                chooses = subcase.commands.get(name, "0") not in ("0", "NONE")
                if chooses and (name != "TEMPERATURE" or self._expands()):
                    deck.note_inexpressible(f"{name} in case control", kind)
            with deferring(deck, {LOADS}, subcase.title):
                earlier = subcases[:index] if "SUBCOM" in subcase.own else []
                for factor, chosen in subcase.loads(earlier):
                    self._loads.apply(chosen, factor, step)
            with deferring(deck, {SUPPORTS}, subcase.title):
                step.held = self._supports.held(int(subcase.commands.get("SPC", 0)))
        with deferring(deck, {SUPPORTS, LOADS}, "MPC"):
            self._read_equations({each.commands.get("MPC", "0") for each in subcases})

    def _read_equations(self, chosen: set[str]) -> None:
        cards = [*self._by_name.get("MPC", ()), *self._by_name.get("MPCADD", ())]
        if len(chosen) > 1 or (chosen == {"any"} and len(chosen := {c.text(0) for c in cards}) > 1):
            raise MeshError("the load cases do not all select the same one set. Make them alike.")
        if cards and chosen <= {"0"}:
            self._deck.note_unsupported(set(), "no subcase selects its MPC cards", "")
        read_equations(cards, set(map(int, chosen)) - {0}, self._grids, self._deck)

    def _expands(self) -> bool:
        """Whether a temperature could strain anything. Only MAT1's coefficient is looked at."""
        materials = (c for name, own in self._by_name.items() if name[:3] == "MAT" for c in own)
        return any(card.name != "MAT1" or card.real(5) for card in materials)

    def _implied(self) -> list[Subcase]:
        """The subcases of bulk data alone: its one set of supports, under each set of loads."""
        deck, supports, loads = self._deck, self._supports.uncombined(), self._loads.uncombined()
        if len(supports) > 1:
            cause = "it has several SPC sets, and no case control that selects one"
            deck.note_unsupported({SUPPORTS}, cause, "Add SPC = before BEGIN BULK")
        if loads:
            deck.remark("no case control selects a load, so each load set is a load case.")
        common = {"SPC": str(supports[0])} if supports else {}
        common |= {"MPC": "any"} if "MPC" in self._by_name else {}
        subcases = [Subcase(f"load set {each}", common | {"LOAD": str(each)}) for each in loads]
        return subcases or [Subcase("the model", common)]
