"""Abaqus and CalculiX input files: the mesh, its sets, and the problem that the deck poses."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from fmo_bench.formats.decks.abaqus.assembly import Assembly
from fmo_bench.formats.decks.abaqus.constraints import Couplings
from fmo_bench.formats.decks.abaqus.keywords import (
    DISCRETE,
    INEXPRESSIBLE,
    KeywordBlock,
    blocks,
    real,
)
from fmo_bench.formats.decks.abaqus.loads import LineReader
from fmo_bench.formats.decks.abaqus.scopes import Model
from fmo_bench.formats.decks.abaqus.steps import History
from fmo_bench.formats.decks.abaqus.surfaces import Surfaces
from fmo_bench.formats.decks.abaqus.ties import Ties
from fmo_bench.formats.decks.checks import deferring, remark_on_stiffeners
from fmo_bench.formats.decks.problem import LOADS, SUPPORTS, DeckMaterial, DeckProblem, empty_deck
from fmo_bench.formats.meshes.files import read_deck
from fmo_bench.formats.meshes.raw import MeshError, RawMesh, block_starts, labelled
from fmo_bench.model.cell_types import dimension_of
from fmo_bench.support.errors import InputError

_SETS = ("NODE", "ELEMENT", "NSET", "ELSET")
# What a fault under a keyword affects, if that is not both the supports and the loads.
_AFFECTED: dict[str, set[str]] = {
    **{keyword: set() for keyword in ("SURFACE", "ELASTIC")},
    **{keyword: {LOADS} for keyword in ("CLOAD", "DLOAD", "DSLOAD", "DENSITY", "MATERIAL")},
    **{f"{kind} SECTION": {LOADS} for kind in ("SOLID", "SHELL", "MEMBRANE")},
}


def read(path: Path) -> RawMesh:
    model = Model(str(path))
    for block in blocks(read_deck(path)):
        with _naming(block):
            model.read(block)
    model.finish()
    assembly = Assembly(model)
    for label, entry in model.entries:
        with _naming(entry.block):
            if entry.block.keyword == "ASSEMBLY":
                assembly.name = entry.block.parameters.get("NAME", "")
            elif entry.block.keyword in _SETS:
                assembly.read_set(label, entry)
    raw = assembly.raw
    # Abaqus/CAE gives a set's nodes and its elements one name; as nodes, the former are meant.
    raw.groups, raw.cell_groups = assembly.groups("NSET"), assembly.groups("ELSET")
    raw.deck = empty_deck(model.size_limit, len(raw.points), assembly.starts[-1])
    _note_element_types(assembly, raw.deck)
    _read_problem(assembly, raw.deck)
    return raw


@contextmanager
def _naming(block: KeywordBlock) -> Iterator[None]:
    try:
        yield
    except (MeshError, InputError):
        raise
    except ValueError:
        raise MeshError(f"a line under *{block.keyword} lacks a number. Check it.") from None


def _note_element_types(assembly: Assembly, deck: DeckProblem) -> None:
    for name in dict.fromkeys(assembly.type_names):
        if name.startswith("CAX"):
            assembly.model.notice(f"{name} elements are taken as plane, not axisymmetric.")
            deck.note_inexpressible(f"the axisymmetric element {name}", "such a model")
        elif name.startswith(("GAP", "CONN")):
            kind = "contact" if name.startswith("GAP") else "such constraints"
            deck.note_inexpressible(f"the element {name}", kind)
        elif name in DISCRETE and not name.startswith("DCOUP"):
            assembly.model.notice(f"{name} elements are skipped, with their stiffness and weight.")
    remark_on_stiffeners(assembly.raw, deck)


def _read_problem(assembly: Assembly, deck: DeckProblem) -> None:
    surfaces = Surfaces(assembly)
    couplings, properties = Couplings(assembly, surfaces, deck), Properties(assembly, deck)
    history = History(assembly, LineReader(assembly, surfaces), deck)
    readers: dict[str, Callable[[str, KeywordBlock], None]] = {"SURFACE": surfaces.read}
    readers["TIE"] = Ties(assembly, surfaces, deck).read
    readers |= couplings.readers | properties.readers | history.readers
    # A surface may be defined after the keyword that uses it.
    entries = sorted(assembly.model.entries, key=lambda each: each[1].block.keyword != "SURFACE")
    for label, (block, _) in entries:
        keyword = block.keyword
        if keyword in readers:
            with deferring(deck, _AFFECTED.get(keyword, {SUPPORTS, LOADS}), f"*{keyword}"):
                readers[keyword](label, block)
        elif keyword in INEXPRESSIBLE:
            deck.note_inexpressible(f"*{keyword}", INEXPRESSIBLE[keyword])
        elif keyword == "INITIAL CONDITIONS":
            if block.parameters.get("TYPE", "").startswith(("STR", "PLAS")):
                deck.note_inexpressible("*INITIAL CONDITIONS with a stress or strain", "such loads")
        elif keyword not in (*_SETS, "ASSEMBLY"):
            assembly.model.unknown.append(f"*{keyword}")
    for name in assembly.model.unknown:
        deck.note_unknown(name)
    properties.finish()
    couplings.finish()
    history.finish(couplings.rotation_nodes)
    surfaces.add_groups()
    added = block_starts(assembly.raw.blocks)[-1] - len(deck.density)
    deck.density, deck.thickness = (np.pad(a, (0, added)) for a in (deck.density, deck.thickness))


class Properties:
    """Reads materials and sections, for the densities, thicknesses and moduli."""

    def __init__(self, assembly: Assembly, deck: DeckProblem) -> None:
        self._assembly, self._deck, self._material = assembly, deck, ""
        self._densities: dict[str, float] = {}
        self._moduli: dict[str, tuple[float, float]] = {}
        self._numbers: dict[str, int] = {}
        self._material_of = np.full(len(deck.density), -1)
        self.readers = {
            "MATERIAL": self._open_material,
            "DENSITY": self._density,
            "ELASTIC": self._elastic,
            **dict.fromkeys(("SOLID SECTION", "SHELL SECTION", "MEMBRANE SECTION"), self._section),
        }

    def finish(self) -> None:
        cells = labelled(self._material_of)
        for name in (name for name, number in self._numbers.items() if number in cells):
            own = cells[self._numbers[name]]
            self._deck.density[own] = self._densities.get(name, math.nan)
            if name in self._moduli:
                self._deck.materials.append(DeckMaterial(name, *self._moduli[name], own))

    def _open_material(self, label: str, block: KeywordBlock) -> None:
        self._material = block.required("NAME").replace(" ", "")

    def _density(self, label: str, block: KeywordBlock) -> None:
        values = {real(row[0]) for row in block.rows()}
        self._densities[self._material] = values.pop() if len(values) == 1 else math.nan

    def _elastic(self, label: str, block: KeywordBlock) -> None:
        """Read isotropic moduli at the first temperature. Only `init` uses them."""
        if block.lines and "ISOTROPIC".startswith(block.parameters.get("TYPE", "")):
            young, poisson = map(real, [*next(block.rows()), ""][:2])
            self._moduli[self._material] = young, poisson

    def _section(self, label: str, block: KeywordBlock) -> None:
        assembly = self._assembly
        cells = assembly.members("ELSET", label, block.required("ELSET"))
        name = block.parameters.get("MATERIAL", "").replace(" ", "")
        self._material_of[cells] = self._numbers.setdefault(name, len(self._numbers))
        if block.parameters.get("OFFSET", "0").strip("-+0.") and not assembly.has_solids:
            raise MeshError("its OFFSET would bend the flat mesh. Take it out.")
        kinds = [assembly.raw.blocks[assembly.block_of(cell)][0] for cell in cells[:1].tolist()]
        if block.lines and any(dimension_of(kind) == 2 for kind in kinds):
            layers = list(block.rows())[: None if "COMPOSITE" in block.parameters else 1]
            self._deck.thickness[cells] = sum(real(row[0]) for row in layers) or 1.0
