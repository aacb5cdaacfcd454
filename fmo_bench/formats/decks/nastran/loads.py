"""The static loads of a Nastran deck, by the number of their set."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations, repeat

import numpy as np

from fmo_bench.formats.decks.checks import bounded, undefined
from fmo_bench.formats.decks.nastran.cards import Card, by_set, number
from fmo_bench.formats.decks.nastran.elements import ElementCards
from fmo_bench.formats.decks.nastran.grids import MAX_NESTING, Grids, components, listed
from fmo_bench.formats.decks.problem import BodyLoad, DeckProblem, Face, FaceLoad, NodalLoad, Step
from fmo_bench.formats.meshes.raw import MeshError
from fmo_bench.model.arrays import Floats, Integers
from fmo_bench.model.cell_types import FACES, dimension_of

_AT_GRIDS = [f"{kind}{form}" for kind in ("FORCE", "MOMENT") for form in ("", "1", "2")]
_INEXPRESSIBLE = {
    **dict.fromkeys(("SPCD", "SPCR"), "prescribed displacements"),
    **dict.fromkeys(("QVOL", "QBDY1", "QBDY2", "QBDY3", "QHBDY", "QVECT"), "thermal loads"),
    **dict.fromkeys(("PLOAD1", "PLOAD3", "PLOADX1", "PLOADE1"), "such loads"),
    **dict.fromkeys(("RFORCE", "RFORCE1", "ACCEL", "ACCEL1", "SLOAD", "GMLOAD"), "such loads"),
}
_SUMS = ("LOAD", "LOADADD")
LOAD_CARDS = {*_AT_GRIDS, *_SUMS, "GRAV", "PLOAD", "PLOAD2", "PLOAD4", "DAREA", *_INEXPRESSIBLE}


class LoadSets:
    """The load cards, by the number of their set."""

    def __init__(
        self, cards: list[Card], grids: Grids, elements: ElementCards, deck: DeckProblem
    ) -> None:
        self._grids, self._elements, self._deck = grids, elements, deck
        self._cards = by_set(cards)
        self._combinations: dict[int, dict[int, float]] = {}

    def uncombined(self) -> list[int]:
        """The sets that no LOAD card names."""
        sums = [card for own in self._cards.values() for card in own if card.name in _SUMS]
        named = {int(text) for card in sums for text in card.rest(2)[1::2]}
        static = [n for n, own in self._cards.items() if any(card.name != "DAREA" for card in own)]
        return [each for each in static if each not in named]

    def apply(self, chosen: int, scale: float, step: Step) -> None:
        """Add a set of loads, times `scale`, to a step."""
        for each, factor in self._combination(chosen, 0).items():
            self._deck.size_limit.count(4 * len(self._cards[each]))
            for card in self._cards[each] if scale * factor else ():
                try:
                    self._add(card, scale * factor, step)
                except MeshError as fault:
                    raise MeshError(f"{card.name}: {fault}") from None
                except (ValueError, IndexError) as error:
                    raise card.unreadable(error) from None

    def _combination(self, chosen: int, depth: int) -> dict[int, float]:
        if chosen in self._combinations:
            return self._combinations[chosen]
        if chosen not in self._cards:
            raise undefined(f"the load set {chosen}")
        own = self._cards[chosen]
        if all(card.name not in _SUMS for card in own):
            return {chosen: 1.0}
        if len(own) > 1 or depth > MAX_NESTING:
            raise MeshError(f"LOAD {chosen} names itself, or shares its number. Renumber it.")
        if own[0].name == "LOADADD":
            self._deck.remark("LOADADD is read as a LOAD card.")
        total: dict[int, float] = defaultdict(float)
        terms = own[0].rest(2)
        for factor, inner in zip(terms[::2], terms[1::2], strict=True):
            for each, share in self._combination(int(inner), depth + 1).items():
                total[each] = bounded(total[each] + own[0].real(1) * number(factor) * share)
        return self._combinations.setdefault(chosen, total)

    def _add(self, card: Card, scale: float, step: Step) -> None:
        grids = self._grids
        if card.name in _INEXPRESSIBLE:
            self._deck.note_inexpressible(card.name, _INEXPRESSIBLE[card.name])
        elif card.name == "GRAV":
            card.require_known(7)
            if (system := grids.system(card.whole(1, 0))).kind != "rectangular":
                raise MeshError("its coordinate system is not rectangular. Use one that is.")
            acceleration = scale * card.real(2) * (card.vector(3) @ system.axes)
            step.bodies.append(BodyLoad(None, acceleration, True))
        elif card.name == "PLOAD4":
            card.require_known(12, "SURF", "NORM")
            step.faces += self._pressures(card, scale)
        elif card.name == "PLOAD2":
            for cell in listed(card.rest(2), self._elements.numbering):
                step.faces.append(self._on_skin(cell, [scale * card.real(1)] * 4, None))
        elif card.name == "PLOAD":
            step.nodal += self._on_grids(card, scale)
        elif card.name == "DAREA":
            self._deck.remark("DAREA counts as a static load, which it does not in every Nastran.")
            for n in (n for n in (1, 4) if card.text(n)):
                rows, (dof,) = grids.rows([card.text(n)]), components(card.text(n + 1))
                motion = self._deck.motions(rows, np.array([dof]), grids.points)
                step.nodal.append(NodalLoad(rows, scale * card.real(n + 2) * motion))
        else:
            card.require_known(5 if card.name[-1] == "1" else 7, "GSET", "ROT")
            on_set = "GSET" in card.fields
            rows = grids.set_of(card.whole(1)) if on_set else grids.rows([card.text(1)])
            wrenches = np.zeros((len(rows), 2, 3))
            wrenches[:, int("MOMENT" in card.name)] = [self._vector(card, row) for row in rows]
            step.nodal.append(NodalLoad(rows, scale * wrenches.reshape(-1, 6)))

    def _on_grids(self, card: Card, scale: float) -> Iterator[NodalLoad]:
        """A PLOAD puts a third on each corner of a triangle, or half of that on four triangles."""
        card.require_known(6)
        rows = self._grids.rows([text for text in card.rest(2) if text != "0"])
        for corners in rows[np.array(list(combinations(range(len(rows)), 3)))]:
            a, b, c = self._grids.points[corners]
            force = scale * card.real(1) * np.cross(b - a, c - a) / 6 / (len(rows) - 2)
            yield NodalLoad(corners, np.tile([*force, 0, 0, 0], (3, 1)))

    def _on_skin(self, cell: int, values: list[float], direction: tuple | None) -> FaceLoad:
        """A shell's pressure is positive along its normal."""
        linear, corners = self._elements.corners(cell)
        if dimension_of(linear) != 2:
            raise MeshError(f"it is for shells, and names a {linear}. Check its elements.")
        intensities = tuple(value if direction else -value for value in values[: len(corners)])
        return FaceLoad(Face(int(cell), tuple(corners.tolist())), intensities, direction)

    def _direction(self, card: Card, corners: Integers | list[int]) -> tuple | None:
        centre, given = self._grids.points[corners].mean(axis=0), card.vector(9)
        along = self._grids.vector(card.whole(8, 0), given, centre) if any(given) else None
        return None if along is None else tuple(_unit(along))

    def _vector(self, card: Card, row: int) -> Floats:
        grids = self._grids
        if not card.name[-1].isdigit():  # its direction is not scaled to unit length
            return card.real(3) * grids.vector(card.whole(2, 0), card.vector(4), grids.points[row])
        ends = grids.points[[grids.row(card.text(3 + n)) for n in range(2 * int(card.name[-1]))]]
        lines = ends[1::2] - ends[::2]
        return card.real(2) * _unit(lines[0] if len(lines) == 1 else np.cross(*lines))

    def _pressures(self, card: Card, scale: float) -> list[FaceLoad]:
        first = card.whole(1)
        last = card.whole(7) if card.text(6) == "THRU" else first
        cells = self._elements.numbering.between(first, last)
        if not len(cells):
            raise undefined(f"element {first}")
        linear, corners = self._elements.corners(cells[0])
        values = [scale * card.real(2 + n, card.real(2)) for n in range(4)]
        if len(cells) > 1 or dimension_of(linear) < 3 or card.text(6) == "THRU":
            directions = (self._direction(card, self._elements.corners(cell)[1]) for cell in cells)
            return list(map(self._on_skin, cells, repeat(values), directions))
        named = [self._grids.row(text) for text in card.fields[6:8] if text not in ("", "0")]
        face = self._outward(_named_face(linear, corners.tolist(), named), corners)
        # P1 is at G1, and the others follow round the outward normal.
        face = np.roll(face, -face.index(named[0]) if named[0] in face else 0).tolist()
        intensities = tuple(values[: len(face)])
        direction = self._direction(card, face)
        return [FaceLoad(Face(int(cells[0]), tuple(face)), intensities, direction)]

    def _outward(self, face: list[int], corners: Integers) -> list[int]:
        points = self._grids.points
        normal = np.cross(points[face[2]] - points[face[0]], points[face[-1]] - points[face[1]])
        outward = points[face].mean(axis=0) - points[corners].mean(axis=0)
        return face if normal @ outward > 0 else face[::-1]


def _named_face(linear: str, corners: list[int], named: list[int]) -> list[int]:
    """The face that a PLOAD4's two grid points pick, in a way that depends on the element."""
    faces = [[corners[n] for n in face] for face in FACES[linear]]
    quads = [face for face in faces if len(face) == 4]
    triangles = [face for face in faces if len(face) == 3 and set(named) <= set(face)]
    if linear == "tetra":
        found = [face for face in faces if named and named[-1] not in face]
    elif len(named) == 2:
        found = [face for face in quads if set(named) in ({*face[::2]}, {*face[1::2]})]
        found = found or (triangles if linear == "pyramid" else [])
    elif linear == "pyramid":
        found = [face for face in quads if named and named[0] in face]
    else:
        found = triangles
    if len(found) != 1:
        raise MeshError(f"its grid points name no one face of its {linear}. Check G1 and G3.")
    return found[0]


def _unit(vector: Floats) -> Floats:
    if not (length := np.linalg.norm(vector)):
        raise MeshError("it has no direction. Check its grid points and components.")
    return np.asarray(vector / length)
