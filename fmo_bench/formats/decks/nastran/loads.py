"""The static loads of a Nastran deck, by the number of their set."""

from collections import defaultdict

import numpy as np

from fmo_bench.formats.decks.checks import bounded
from fmo_bench.formats.decks.nastran.cards import Card, number
from fmo_bench.formats.decks.nastran.elements import ElementCards
from fmo_bench.formats.decks.nastran.grids import MAX_NESTING, Grids
from fmo_bench.formats.decks.problem import (
    BodyLoad,
    DeckProblem,
    Face,
    FaceLoad,
    NodalLoad,
    Step,
)
from fmo_bench.formats.meshes.raw import MeshError
from fmo_bench.model.arrays import Floats, Integers
from fmo_bench.model.cell_types import FACES, dimension_of

_AT_GRIDS = [f"{kind}{form}" for kind in ("FORCE", "MOMENT") for form in ("", "1", "2")]
_INEXPRESSIBLE = {
    **dict.fromkeys(("SPCD", "SPCR"), "prescribed displacements"),
    **dict.fromkeys(("QVOL", "QBDY1", "QBDY2", "QBDY3", "QHBDY", "QVECT"), "thermal loads"),
    **dict.fromkeys(("PLOAD", "PLOAD1", "PLOAD2", "PLOAD3", "PLOADX1", "PLOADE1"), "such loads"),
    **dict.fromkeys(("RFORCE", "RFORCE1", "ACCEL", "ACCEL1", "SLOAD", "GMLOAD"), "such loads"),
}
LOAD_CARDS = {*_AT_GRIDS, "GRAV", "PLOAD4", "LOAD", *_INEXPRESSIBLE}


class LoadSets:
    """The load cards, by the number of their set."""

    def __init__(
        self, cards: list[Card], grids: Grids, elements: ElementCards, deck: DeckProblem
    ) -> None:
        self._grids, self._elements, self._deck = grids, elements, deck
        self._cards: dict[int, list[Card]] = defaultdict(list)
        for card in cards:
            self._cards[card.whole(0)].append(card)
        self._combinations: dict[int, dict[int, float]] = {}

    def uncombined(self) -> list[int]:
        """The sets that no LOAD card names."""
        named = {
            int(text)
            for own in self._cards.values()
            for card in own
            if card.name == "LOAD"
            for text in card.rest(2)[1::2]
        }
        return [each for each in self._cards if each not in named]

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
            raise MeshError(f"the load set {chosen} is used but not defined. Export it too.")
        own = self._cards[chosen]
        if all(card.name != "LOAD" for card in own):
            return {chosen: 1.0}
        if len(own) > 1 or depth > MAX_NESTING:
            raise MeshError(
                f"the LOAD card {chosen} names itself, or shares its number. Renumber it."
            )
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
            if (system := grids.system(card.whole(1, 0))).kind != "rectangular":
                raise MeshError("its coordinate system is not rectangular. Use one that is.")
            step.bodies.append(
                BodyLoad(None, scale * card.real(2) * (card.vector(3) @ system.axes), True)
            )
        elif card.name == "PLOAD4":
            step.faces += self._pressures(card, scale)
        else:
            row, wrench = grids.row(card.text(1)), np.zeros((2, 3))
            wrench[int(card.name.startswith("MOMENT"))] = scale * self._vector(card, row)
            step.nodal.append(NodalLoad(np.array([row]), wrench.reshape(1, 6)))

    def _vector(self, card: Card, row: int) -> Floats:
        grids = self._grids
        if not card.name[-1].isdigit():  # its direction is not scaled to unit length
            return card.real(3) * grids.vector(card.whole(2, 0), card.vector(4), grids.points[row])
        ends = grids.points[[grids.row(card.text(3 + n)) for n in range(2 * int(card.name[-1]))]]
        lines = ends[1::2] - ends[::2]
        return card.real(2) * _unit(lines[0] if len(lines) == 1 else np.cross(*lines))

    def _pressures(self, card: Card, scale: float) -> list[FaceLoad]:
        first = card.whole(1)
        cells = self._elements.numbering.between(
            first, card.whole(7) if card.text(6) == "THRU" else first
        )
        if not len(cells):
            raise MeshError(f"element {first} is used but not defined. Export it too.")
        linear, corners = self._elements.corners(cells[0])
        if len(cells) > 1 or dimension_of(linear) < 3 or card.text(6) == "THRU":
            self._deck.note_inexpressible("PLOAD4 on a shell", "such loads")
            return []
        named = [self._grids.row(text) for text in card.fields[6:8] if text not in ("", "0")]
        face = self._outward(_named_face(linear, corners.tolist(), named), corners)
        # P1 is at G1, and the others follow round the outward normal.
        face = np.roll(face, -face.index(named[0]) if named[0] in face else 0).tolist()
        intensities = tuple(scale * card.real(2 + n, card.real(2)) for n in range(len(face)))
        direction = None
        if any(components := card.vector(9)):
            centre = self._grids.points[face].mean(axis=0)
            direction = tuple(_unit(self._grids.vector(card.whole(8, 0), components, centre)))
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
