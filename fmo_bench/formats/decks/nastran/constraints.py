"""A Nastran deck's supports, rigid elements and equations."""

import numpy as np

from fmo_bench.formats.decks.checks import undefined
from fmo_bench.formats.decks.nastran.cards import Card, by_set, number
from fmo_bench.formats.decks.nastran.grids import Grids, components
from fmo_bench.formats.decks.problem import DeckProblem, DistributingCoupling, Equation, RigidBody
from fmo_bench.formats.meshes.raw import MeshError, joined, labelled
from fmo_bench.model.arrays import Integers, Mask

SUPPORT_CARDS = {"SPC", "SPC1", "SPCADD"}
RIGID_CARDS = {"RBE2", "RBE3", "RBAR"}


class SupportSets:
    """The SPC, SPC1 and SPCADD cards, by the number of their set."""

    def __init__(self, cards: list[Card], grids: Grids, deck: DeckProblem) -> None:
        self._grids, self._deck = grids, deck
        self._cards = by_set(cards)
        self._held: dict[int, Integers] = {}
        for system, rows in labelled(grids.held_in).items():
            if system:
                deck.systems.append(grids.system(system))
                deck.system_of[rows] = len(deck.systems)

    def uncombined(self) -> list[int]:
        """The sets that no SPCADD names."""
        named = {each for chosen in self._cards for each in self._named(chosen) - {chosen}}
        return [each for each in self._cards if each not in named]

    def held(self, chosen: int) -> Integers:
        """The components that a set holds, with the permanent ones. Set 0 has only those."""
        if chosen not in self._held:
            parts = [_codes(rows, held) for held, rows in labelled(self._grids.permanent).items()]
            sets, pending = set(), {chosen} - {0}
            while pending:
                sets |= pending
                if absent := pending - set(self._cards):
                    raise undefined(f"the SPC set {min(absent)}")
                pending = {each for known in pending for each in self._named(known)} - sets
            for card in (card for each in sets for card in self._cards[each]):
                parts.append(self._of_card(card))
                self._deck.size_limit.count(len(parts[-1]))
            self._held[chosen] = np.unique(joined(parts))
        return self._held[chosen]

    def _named(self, chosen: int) -> set[int]:
        sums = [card for card in self._cards[chosen] if card.name == "SPCADD"]
        return {int(text) for card in sums for text in card.rest(1)}

    def _of_card(self, card: Card) -> Integers:
        if card.name == "SPC1" and len(components(card.text(1))):
            return _codes(self._grids.rows(card.rest(2)), card.text(1))
        parts = []
        card.require_known(7 if card.name == "SPC" else len(card.fields))
        for start in (1, 4) if card.name == "SPC" else ():
            if len(components(card.text(start + 1))):
                parts.append(_codes(self._grids.rows([card.text(start)]), card.text(start + 1)))
                if card.real(start + 2):
                    kind = "prescribed displacements"
                    self._deck.note_inexpressible("SPC with a value other than 0", kind)
        return joined(parts)


def _codes(rows: Integers, digits: str | int) -> Integers:
    return (6 * rows[:, None] + components(digits)).ravel()


def _mask(digits: str) -> Mask:
    return np.isin(np.arange(6), components(digits))


def read_rigid(card: Card, grids: Grids, deck: DeckProblem) -> None:
    """Add an RBE2, RBE3 or RBAR to the deck."""
    name = f"{card.name} {card.whole(0)}"
    if card.name == "RBE3":
        deck.couplings.append(_interpolation(name, card, grids))
        deck.size_limit.count(len(deck.couplings[-1].nodes))
    elif card.name == "RBE2":
        # Real numbers at its end concern thermal expansion.
        nodes = grids.rows([word for word in card.rest(3) if "." not in word])
        tied = _mask(card.text(2))
        deck.rigids.append(RigidBody(name, grids.row(card.text(1)), nodes, tied, None))
        deck.size_limit.count(len(nodes))
    elif (independent := [_mask(card.text(3 + end)).sum() for end in (0, 1)]) in ([6, 0], [0, 6]):
        end = independent.index(6)
        tied, other = _mask(card.text(6 - end) or "123456"), grids.rows([card.text(2 - end)])
        deck.rigids.append(RigidBody(name, grids.row(card.text(1 + end)), other, tied, None))
    else:
        deck.note_inexpressible("an RBAR that is independent at both ends", "such constraints")


def read_equations(cards: list[Card], chosen: set[int], grids: Grids, deck: DeckProblem) -> None:
    """Add the MPC cards of these sets, and of those that an MPCADD among them names."""
    added = [card for card in cards if card.name == "MPCADD" and card.whole(0) in chosen]
    chosen = chosen | {int(text) for card in added for text in card.rest(1)}
    if absent := chosen - {card.whole(0) for card in cards}:
        raise undefined(f"the MPC set {min(absent)}")
    for card in (card for card in cards if card.name == "MPC" and card.whole(0) in chosen):
        starts = [n for n in range(len(card.fields)) if n % 8 in (1, 4) and card.text(n)]
        nodes = joined([[grids.row(card.text(n)) for n in starts]])
        (dofs,) = np.transpose([components(card.text(n + 1)) for n in starts])
        factors = np.array([card.real(n + 2) for n in starts])
        deck.equations.append(Equation("MPC", nodes, dofs, factors))


def _interpolation(name: str, card: Card, grids: Grids) -> DistributingCoupling:
    """An RBE3. After its reference come groups of a weight, components and grid points."""
    groups: list[list[str]] = []
    for word in card.rest(4):
        if word in ("UM", "ALPHA"):
            break
        if "." in word:
            groups.append([])
        groups[-1].append(word)
    nodes, weights = [], []
    for weight, digits, *words in groups:
        nodes.append(grids.rows(words))
        weights.append(np.tile(number(weight) * _mask(digits)[:3], (len(nodes[-1]), 1)))
    if not len(rows := joined(nodes)):
        raise MeshError("it has no grid points to spread its load over. Add them.")
    reference, taken = grids.row(card.text(2)), _mask(card.text(3))
    return DistributingCoupling(name, reference, taken, rows, np.vstack(weights))
