"""The problem that a deck states, in terms that all formats share.

Nodes and cells are rows of the mesh as it is stated. Vectors are global and have three components.
A node has six degrees of freedom: three translations, then three rotations.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fmo_bench.fem.coordinates import CoordinateSystem
from fmo_bench.model.arrays import Floats, Integers, Mask

SUPPORTS, LOADS = "supports", "loads"

# What our problem cannot express: the part of the deck's problem that it spoils, and the remedy.
_OBSTACLES = {
    "prescribed displacements": (
        {SUPPORTS, LOADS},
        "Replace them by the forces that they cause",
    ),
    "contact": ({SUPPORTS, LOADS}, "Replace it by supports, pressures, or a tie on matching nodes"),
    "general constraints": ({SUPPORTS, LOADS}, "Use shared nodes or a rigid body"),
    "ties between meshes that do not match": ({SUPPORTS, LOADS}, "Mesh the parts alike there"),
    "such a model": ({SUPPORTS, LOADS}, "Take it out of the deck"),
    "thermal loads": ({LOADS}, "Take them out of the deck"),
    "such loads": ({LOADS}, "Replace them by forces, pressures or gravity"),
    "such supports": ({SUPPORTS}, "Replace them by fixed components"),
}


class Obstacle(NamedTuple):
    """Something in a deck that is not honoured."""

    spoils: set[str]
    cause: str
    remedy: str


class Face(NamedTuple):
    """An edge in 2-D. A collapsed one repeats corners."""

    cell: int
    corners: tuple[int, ...]


class FaceLoad(NamedTuple):
    face: Face
    intensities: tuple[float, ...]
    """At each corner."""
    direction: tuple[float, ...] | None = None
    """Of unit length; None for a pressure."""


class NodalLoad(NamedTuple):
    nodes: Integers
    wrenches: Floats
    """(nodes, 6): force and moment."""


class BodyLoad(NamedTuple):
    cells: Integers | None
    """None for all."""
    vector: Floats
    by_mass: bool
    """Whether it is an acceleration, and not a force per volume."""


@dataclass
class Step:
    """A static step or a subcase."""

    title: str
    held: Integers
    """6 · node + degree of freedom, in the node's own coordinate system."""
    nodal: list[NodalLoad] = field(default_factory=list)
    faces: list[FaceLoad] = field(default_factory=list)
    bodies: list[BodyLoad] = field(default_factory=list)

    @property
    def loaded(self) -> bool:
        return bool(self.nodal or self.faces or self.bodies)


class Rigid(NamedTuple):
    """Nodes that follow a reference node in some degrees of freedom."""

    name: str
    reference: int
    nodes: Integers
    components: Mask


class Distributor(NamedTuple):
    """It passes a reference node's load to other nodes, and stiffens nothing."""

    name: str
    reference: int
    components: Mask
    """Those of the reference node that it takes."""
    nodes: Integers
    weights: Floats
    """(nodes, 3): of each node's translations, in its own coordinate system."""
    faces: tuple[Face, ...] = ()
    """In place of nodes, if the load is spread by area."""


class DeckMaterial(NamedTuple):
    """An isotropic one, and the cells that have it."""

    name: str
    young: float
    poisson: float
    cells: Integers


@dataclass
class DeckProblem:
    density: Floats
    """(cells,); NaN where the deck gives none."""
    thickness: Floats
    """(cells,); 1 in a solid."""
    system_of: Integers
    """(nodes,): the entry of `systems` in which each is held, from 1; 0 for the global one."""
    systems: list[CoordinateSystem] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list)
    rigids: list[Rigid] = field(default_factory=list)
    ties: list[str] = field(default_factory=list)
    """The keywords that joined nodes of the mesh."""
    distributors: list[Distributor] = field(default_factory=list)
    materials: list[DeckMaterial] = field(default_factory=list)
    obstacles: list[Obstacle] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    """Notices that matter only if the deck's loads are used."""

    @property
    def references(self) -> Integers:
        """Those of rigid bodies, then those of distributing couplings."""
        rows = [each.reference for each in self.rigids]
        return np.array(rows + [each.reference for each in self.distributors], dtype=np.int64)

    @property
    def followers(self) -> Integers:
        """The other nodes of rigid bodies."""
        return np.concatenate([np.empty(0, np.int64), *(each.nodes for each in self.rigids)])

    def obstruct(self, name: str, kind: str) -> None:
        """Note that the keyword or card `name` asks for a `kind` of thing that cannot be had."""
        spoils, remedy = _OBSTACLES[kind]
        self.spoil(spoils, f"{name} is not supported: the problem cannot express {kind}", remedy)

    def spoil(self, parts: set[str], cause: str, remedy: str) -> None:
        if (obstacle := Obstacle(parts, cause, remedy)) not in self.obstacles[-100:]:
            self.obstacles.append(obstacle)

    def directions(self, nodes: Integers, points: Floats) -> Floats:
        """(nodes, 3, 3): each node's own axes. `points` are those of all nodes."""
        directions = np.tile(np.eye(3), (len(nodes), 1, 1))
        for number in np.setdiff1d(self.system_of[nodes], [0]):
            own = self.system_of[nodes] == number
            directions[own] = self.systems[number - 1].directions(points[nodes[own]])
        return directions


def empty_deck(nodes: int, cells: int) -> DeckProblem:
    return DeckProblem(np.full(cells, np.nan), np.ones(cells), np.zeros(nodes, dtype=np.int64))
