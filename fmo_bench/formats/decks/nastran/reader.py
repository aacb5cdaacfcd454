"""Nastran decks: the mesh, its sets, and the problem that the deck poses."""

import re
from collections import defaultdict
from pathlib import Path

from fmo_bench.formats.decks.checks import deferring, remark_on_stiffeners
from fmo_bench.formats.decks.nastran.cards import Card, cards
from fmo_bench.formats.decks.nastran.constraints import RIGID_CARDS, SUPPORT_CARDS, read_rigid
from fmo_bench.formats.decks.nastran.elements import ELEMENT_CARDS, ElementCards
from fmo_bench.formats.decks.nastran.grids import SYSTEM_CARDS, Grids, listed
from fmo_bench.formats.decks.nastran.loads import LOAD_CARDS
from fmo_bench.formats.decks.nastran.subcases import CaseControl, Subcases
from fmo_bench.formats.decks.problem import LOADS, SUPPORTS, DeckProblem, SizeLimit, empty_deck
from fmo_bench.formats.meshes.files import read_deck
from fmo_bench.formats.meshes.raw import MeshError, RawMesh, joined
from fmo_bench.support.errors import notice

_BULK = re.compile(r"^[ \t]*BEGIN[ \t]+BULK.*", re.IGNORECASE | re.MULTILINE)
# Cards that add to the body, so that skipping them would lose part of it.
_UNREAD = re.compile(r"C(TRI|TRAX|QUAD|HEX|TET|PEN|PYR)|BEGIN|EGRID|GRIDG|=")
_PROBLEM_CARDS = {*SUPPORT_CARDS, *LOAD_CARDS, *RIGID_CARDS, *SYSTEM_CARDS}
_SKIPPED = re.compile(r"CELAS|CBUSH|CDAMP|CVISC|CMASS|CONM|CONROD")
_INEXPRESSIBLE = {
    "contact": re.compile(r"CGAP|BCTSET|BCTABL|BCONECT|BCONP|BGSET|CONTACT"),
    "such constraints": re.compile(
        r"RBE1|RBAR1|RROD|RTRPLT|RSPLINE|RSSCON|RJOINT|CWELD|CFAST|TIE$"
    ),
    "such a model": re.compile(r"GENEL|SUPORT|CYJOIN|SEBULK"),
}
# They describe materials, other analyses or the output, or act only where case control says so.
_HARMLESS = re.compile(
    r"$|P(ARAM|SOLID|LSOLID|SHELL|PLANE|SHEAR|COMP|BAR|BEAM|ROD|TUBE|BEND|ELAS|BUSH|DAMP|VISC|MASS|LOTEL)"
    r"|MAT|EIG|TAB|NLP|TSTEP|FREQ|DLOAD|[RT]LOAD|DELAY|DPHASE|TEMP|MPC|DEFORM|LSEQ|SPOINT"
    r"|DESVAR|DRESP|DCON|DV[CGMP]|DOPTPRM|DEQATN|DTABLE|DTPL|DMI|[AQ]SET|OMIT|USET|MDLPRM|ENDDATA"
    r"|P(GAP|WELD|FAST|BRSECT|BMSECT|CONV|HBDY|AERO|OINT|LPLANE|CONT|ANEL)|[BC]SET|SEQGP|EPOINT|NSM"
    r"|AE|CAERO|SPLINE|FLFACT|FLUTTER|MKAERO|TRIM|GUST|DIVERG|MON|RAND|TIC|TF$|NOLIN|NL|ITER|DTI"
    r"|CHBDY|CONV|RAD|VIEW|DSCREEN|DLINK|DDVAL|DSIZE|DSHAPE|DTPG|DOBJREF|TOPVAR|ACMODL|CORD3"
    r"|BSURF|BCPROP|BCTPAR|BGPARM|BCRPARA|SURF|ECHO|CBARAO|SNORM"
)


def read(path: Path) -> RawMesh:
    *control, bulk = _BULK.split(read_deck(path), maxsplit=1)
    grids, elements = Grids(), ElementCards()
    by_name = _sorted_cards(bulk, grids, elements)
    if "ENDDATA" not in by_name:
        notice("%s: it has no ENDDATA line, so it may be cut short.", path)
    grids.finish()
    elements.finish(grids.numbering)
    deck = empty_deck(SizeLimit(str(path)), len(grids.points), elements.starts[-1])
    raw = RawMesh(grids.points, elements.blocks, numbers=grids.numbers, deck=deck)
    raw.cell_groups = {f"property {each}": cells for each, cells in elements.by_property.items()}
    grids.sets = raw.groups
    for card in (card for name in ("SET", "SET1", "SET3") for card in by_name.pop(name, ())):
        with deferring(deck, set(), card.name):
            deck.size_limit.count(_add_set(card, grids, elements, raw))
    for card in (card for name in sorted(RIGID_CARDS) for card in by_name.pop(name, ())):
        with deferring(deck, {SUPPORTS, LOADS}, card.name):
            read_rigid(card, grids, deck)
    _note_others(set(by_name) - SUPPORT_CARDS - LOAD_CARDS, deck, path)
    remark_on_stiffeners(raw, deck)
    with deferring(deck, {SUPPORTS, LOADS}, "a card of supports, loads or properties"):
        Subcases(CaseControl("".join(control)), by_name, grids, elements, deck).read()
    return raw


def _sorted_cards(bulk: str, grids: Grids, elements: ElementCards) -> dict[str, list[Card]]:
    """The cards that are not the mesh's own."""
    by_name = defaultdict(list)
    for card in cards(bulk):
        name = card.name
        try:
            if name in ELEMENT_CARDS:
                elements.read(card)
            elif name in ("GRID", "GRDSET", *SYSTEM_CARDS):
                grids.read(card)
            elif " " in name and name.split()[0] in ("GRID", *ELEMENT_CARDS):
                raise MeshError(f"the line {name!r}... is out of its columns. Use commas.")
            elif _UNREAD.match(name):
                raise MeshError(f"the card {name!r} is not supported. Export a plain mesh.")
            else:
                by_name[name].append(card)
        except ValueError as error:
            raise card.unreadable(error) from None
    return by_name


def _add_set(card: Card, grids: Grids, elements: ElementCards, raw: RawMesh) -> int:
    """Add a set as a group, and return its size. A SET1 may list grid points or elements."""
    name, kind = f"set {card.whole(0)}", card.text(1) if card.name != "SET1" else ""
    words = [word for word in card.rest(1 + bool(kind)) if word not in ("SKIN", "LIST")]
    found = [
        (groups, listed(words, numbering))
        for groups, numbering, own in (
            (raw.groups, grids.numbering, "GRID"),
            (raw.cell_groups, elements.numbering, "ELEM"),
        )
        if kind in ("", own)
    ]
    for groups, rows in found:
        if len(rows):
            groups[name] = joined([groups.get(name, []), rows])
    return sum(len(rows) for _, rows in found)


def _note_others(names: set[str], deck: DeckProblem, path: Path) -> None:
    for name in sorted(names):
        if kinds := [kind for kind, pattern in _INEXPRESSIBLE.items() if pattern.match(name)]:
            deck.note_inexpressible(name, kinds[0])
        elif " " in name and name.split()[0] in _PROBLEM_CARDS:
            cause = f"the line {name!r}... is out of its columns"
            deck.note_unsupported({SUPPORTS, LOADS}, cause, "Use commas, or 8 each")
        elif _SKIPPED.match(name):
            notice("%s: %s elements are skipped, with their stiffness and weight.", path, name)
        elif not _HARMLESS.match(name):
            deck.note_unknown(f"the card {name}")
