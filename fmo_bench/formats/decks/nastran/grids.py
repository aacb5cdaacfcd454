"""Grid points, and the coordinate systems in which they are placed and held."""

from array import array

import numpy as np

from fmo_bench.formats.decks.checks import require_system
from fmo_bench.formats.decks.nastran.cards import Card
from fmo_bench.formats.decks.problem import GLOBAL, CoordinateSystem, system_along
from fmo_bench.formats.meshes.raw import MeshError, Numbering, joined, labelled
from fmo_bench.model.arrays import Floats, Integers

MAX_NESTING = 100
SYSTEM_CARDS = [f"CORD{count}{kind}" for count in "12" for kind in "RCS"]

_KINDS = {"R": "rectangular", "C": "cylindrical", "S": "polar"}
_BLANK = -(2**62)


class Grids:
    """Collects the GRID, GRDSET and CORD cards, and then gives the points."""

    def __init__(self) -> None:
        self._table, self._local = array("q"), array("d")
        self._defaults = [0, 0, 0]
        self._cards: dict[int, tuple[Card, int]] = {}
        self._systems = {0: GLOBAL}
        self.sets: dict[str, Integers] = {}

    def read(self, card: Card) -> None:
        if card.name == "GRID":
            self._table.extend([card.whole(0), *(card.whole(n, _BLANK) for n in (1, 5, 6))])
            self._local.extend(card.vector(2))
        elif card.name == "GRDSET":
            self._defaults = [card.whole(n, 0) for n in (1, 5, 6)]
        else:  # a CORD1 card may define two systems
            for start in (0, 4) if card.name[4] == "1" and card.text(4) else (0,):
                self._cards[card.whole(start)] = card, start

    def finish(self) -> None:
        table = np.array(self._table, dtype=np.int64).reshape(-1, 4)
        self.numbers = table[:, 0]
        self._placed_in, self.held_in, self.permanent = np.where(
            table[:, 1:] == _BLANK, joined([self._defaults]), table[:, 1:]
        ).T
        self.numbering = Numbering(self.numbers)
        self._given = np.array(self._local).reshape(-1, 3)
        self.points = np.empty_like(self._given)
        for number, rows in labelled(self._placed_in).items():
            self.points[rows] = self.system(number).points(self._given[rows])

    def row(self, number: int | str) -> int:
        return int(self.numbering.rows([int(number)])[0])

    def rows(self, words: list[str]) -> Integers:
        return listed(words, self.numbering, strict=True)

    def set_of(self, number: int) -> Integers:
        if (rows := self.sets.get(f"set {number}")) is None:
            raise MeshError(f"its GSET names the set {number}, which lists no grid points. Add it.")
        return np.unique(rows)

    def system(self, number: int, depth: int = 0) -> CoordinateSystem:
        if number in self._systems:
            return self._systems[number]
        if number not in self._cards:
            raise MeshError(f"coordinate system {number} is used but not defined. Export it too.")
        if depth > MAX_NESTING:
            raise MeshError(
                f"coordinate system {number} is defined by itself, or through more than "
                f"{MAX_NESTING} others. Define it in the basic system."
            )
        card, start = self._cards[number]
        try:
            origin, on_z, in_xz = self._defining_points(card, start, depth + 1)
        except ValueError as error:
            raise card.unreadable(error) from None
        system = system_along(_KINDS[card.name[5]], origin, on_z - origin, in_xz - origin)
        return self._systems.setdefault(number, require_system(system, card.name))

    def _defining_points(self, card: Card, start: int, depth: int) -> Floats:
        if card.name[4] == "2":
            local = np.array([card.vector(index) for index in (2, 5, 8)])
            return self.system(card.whole(1, 0), depth).points(local)
        rows = [self.row(card.text(start + index)) for index in (1, 2, 3)]
        systems = [self.system(int(self._placed_in[row]), depth) for row in rows]
        return np.vstack(
            [s.points(self._given[[row]]) for s, row in zip(systems, rows, strict=True)]
        )

    def vector(self, system: int, components: list[float], at: Floats) -> Floats:
        """A vector in the basic system, from its components in another at the point `at`."""
        return np.asarray(components @ self.system(system).directions(at[None])[0])


def listed(words: list[str], numbering: Numbering, strict: bool = False) -> Integers:
    """Rows, from numbers and ranges such as 1 THRU 9 BY 2. A range may have gaps."""
    singles, spans, at = [], [], 0
    while at < len(words):
        if words[at + 1 : at + 2] == ["THRU"]:
            stepped = words[at + 3 : at + 4] == ["BY"]
            step = int(words[at + 4]) if stepped else 1
            first, last = sorted((int(words[at]), int(words[at + 2])))
            spans.append(numbering.between(first, last, step))
            spans[:] = [np.unique(joined(spans))] if len(spans) > 16 else spans
            at += 3 + 2 * stepped
        else:
            singles.append(int(words[at]))
            at += 1
    return joined([(numbering.rows if strict else numbering.present)(singles), *spans])


def components(text: str | int) -> Integers:
    """The degrees of freedom, from 0, that digits such as 1246 name. Zero and blank name none."""
    if not set(digits := str(text).replace(" ", "")) <= set("0123456"):
        raise MeshError(f"the components {digits[:20]!r} are not digits from 1 to 6. Mend them.")
    return joined([[int(digit) - 1 for digit in digits if digit != "0"]])
