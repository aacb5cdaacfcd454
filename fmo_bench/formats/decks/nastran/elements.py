"""Element cards, with their properties and materials."""

import math
from collections import defaultdict
from functools import cached_property

import numpy as np

from fmo_bench.formats.decks.nastran.cards import Card
from fmo_bench.formats.decks.problem import DeckMaterial, DeckProblem
from fmo_bench.formats.meshes.raw import (
    UPRIGHTS_SECOND,
    Numbering,
    block_starts,
    in_vtk_order,
    joined,
    labelled,
    node_count,
)
from fmo_bench.model.arrays import Integers
from fmo_bench.model.cell_types import corner_count, linear_type

ELEMENT_CARDS = {
    **dict.fromkeys(("CROD", "CBAR", "CBEAM", "CTUBE", "CBEND"), "line"),
    **dict.fromkeys(("CTRIA3", "CTRIAR", "CPLSTN3", "CPLSTS3"), "triangle"),
    **dict.fromkeys(("CTRIA6", "CPLSTN6", "CPLSTS6"), "triangle6"),
    **dict.fromkeys(("CQUAD4", "CQUADR", "CSHEAR", "CPLSTN4", "CPLSTS4"), "quad"),
    **dict.fromkeys(("CQUAD8", "CPLSTN8", "CPLSTS8"), "quad8"),
    **dict.fromkeys(("CQUAD", "CQUAD9"), "quad9"),
    **dict.fromkeys(("CPYRAM", "CPYRA"), "pyramid13"),
    "CTETRA": "tetra10",
    "CPENTA": "wedge15",
    "CHEXA": "hexahedron20",
}
_TAPERED = ("CTRIA3", "CTRIAR", "CTRIA6", "CQUAD4", "CQUADR", "CQUAD8")
# The fields of a property's thickness and mass per area, and of a material's density.
_PROPERTIES = {"PSOLID": (), "PLSOLID": (), "PSHELL": (2, 7), "PPLANE": (2, 3), "PSHEAR": (2, 3)}
_DENSITIES = {"MAT1": 4, "MAT2": 7, "MAT8": 7, "MAT9": 22, "MAT11": 10}


class ElementCards:
    """Collects the element cards, and then gives their cells."""

    def __init__(self) -> None:
        self._rows: dict[str, list[list[int]]] = defaultdict(list)

    def read(self, card: Card) -> None:
        """Add one card. A middle node that is left out is 0."""
        kind = ELEMENT_CARDS[card.name]
        corners = [card.whole(2 + n) for n in range(corner_count(kind))]
        middles = [card.whole(2 + n, 0) for n in range(len(corners), node_count(kind))]
        if not any(middles):
            kind, middles = linear_type(kind), []
        elif kind == "quad9" and not middles[-1]:
            kind, middles = "quad8", middles[:-1]
        tapered = card.name in _TAPERED and any(card.fields[10:14])
        number = card.whole(0, 0)
        self._rows[kind].append([number, card.whole(1, number), tapered, *corners, *middles])

    def finish(self, numbering: Numbering) -> None:
        tables = {kind: np.array(rows, dtype=np.int64) for kind, rows in self._rows.items()}
        self._rows.clear()
        self._numbers, properties, self._tapered = (
            joined(table[:, column] for table in tables.values()) for column in range(3)
        )
        self.by_property = labelled(properties)
        self.blocks = []
        for kind, table in tables.items():
            nodes = numbering.cell_rows(kind, table[:, 3:])
            edges = UPRIGHTS_SECOND.get(kind)
            self.blocks.append((kind, in_vtk_order(kind, nodes, edges) if edges else nodes))
        self.starts = block_starts(self.blocks)

    @cached_property
    def numbering(self) -> Numbering:
        return Numbering(self._numbers, unique=False)

    def corners(self, cell: int) -> tuple[str, Integers]:
        """A cell's linear type, and the rows of its corners."""
        block = int(np.searchsorted(self.starts, cell, "right")) - 1
        linear, nodes = linear_type(self.blocks[block][0]), self.blocks[block][1]
        return linear, nodes[cell - self.starts[block], : corner_count(linear)]

    def describe(
        self, by_name: dict[str, list[Card]], mass_factor: float, deck: DeckProblem
    ) -> None:
        """Give the deck its densities, thicknesses and materials."""
        materials = {card.whole(0): card for name in _DENSITIES for card in by_name.get(name, ())}
        users = defaultdict(list)
        for card in (card for name in _PROPERTIES for card in by_name.get(name, ())):
            cells = self.by_property.get(card.whole(0))
            if cells is None or (material := materials.get(card.whole(1, 0))) is None:
                continue
            density = material.real(_DENSITIES[material.name])
            if fields := _PROPERTIES[card.name]:
                deck.thickness[cells] = thickness = card.real(fields[0]) or 1.0
                density += card.real(fields[1]) / thickness
            deck.density[cells] = mass_factor * density
            users[material].append(cells)
        deck.density[self._tapered > 0] = math.nan
        for material, parts in users.items():
            if material.name == "MAT1":
                name = f"MAT1 {material.whole(0)}"
                deck.materials.append(DeckMaterial(name, *_moduli(material), joined(parts)))


def _moduli(card: Card) -> tuple[float, float]:
    """Young's modulus and Poisson's ratio. Any two of those and the shear modulus will do."""
    young, shear, poisson = card.real(1), card.real(2), card.real(3)
    if young and shear and not card.text(3):
        poisson = young / (2 * shear) - 1
    return young or 2 * (1 + poisson) * shear, poisson
