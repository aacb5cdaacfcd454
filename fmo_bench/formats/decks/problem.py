"""The problem that a deck states on its own nodes, whether it is Abaqus's or Nastran's."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import cosdg, sindg

from fmo_bench.fem.mesh.domain import NodeMap
from fmo_bench.model.arrays import Floats, Integers, Mask
from fmo_bench.support.errors import TooLargeError
from fmo_bench.support.resources import require_memory

MAX_MENTIONS = 200_000_000
SUPPORTS, LOADS = "supports", "loads"

# What our problem cannot express: the part of the deck that it affects, and the remedy.
_INEXPRESSIBLE = {
    "prescribed displacements": ({SUPPORTS, LOADS}, "Replace them by the forces that they cause"),
    "contact": ({SUPPORTS, LOADS}, "Replace it by supports, pressures, or a tie"),
    "such constraints": ({SUPPORTS, LOADS}, "Use a tie, a rigid body or linear equations"),
    "such a model": ({SUPPORTS, LOADS}, "Take it out of the deck"),
    "thermal loads": ({LOADS}, "Take them out of the deck"),
    "such loads": ({LOADS}, "Replace them by forces, pressures or gravity"),
    "such supports": ({SUPPORTS}, "Replace them by fixed components"),
}


class CoordinateSystem(NamedTuple):
    """A local coordinate system, with its angles in degrees.

    A `rectangular` one has x, y and z, and a `cylindrical` one radius, azimuth and z. Nastran's
    spherical one is `polar`: radius, angle from the z axis and azimuth. Abaqus's is `geographic`:
    radius, azimuth and angle from the x-y plane.
    """

    kind: str
    origin: Floats
    axes: Floats
    """(3, 3): the directions of x, y and z."""

    def points(self, local: Floats) -> Floats:
        """(n, 3): the global coordinates of points with these local ones."""
        radius, second, third = local.T
        if self.kind == "polar":
            second, third = third, 90 - second
        if self.kind in ("polar", "geographic"):
            radius, third = radius * cosdg(third), radius * sindg(third)
        if self.kind != "rectangular":
            local = np.column_stack([radius * cosdg(second), radius * sindg(second), third])
        return self.origin + local @ self.axes

    def directions(self, points: Floats) -> Floats:
        """(n, 3, 3): at each global point, the directions in which its coordinates grow."""
        if self.kind == "rectangular":
            return np.broadcast_to(self.axes, (len(points), 3, 3))
        x, y, z = ((points - self.origin) @ self.axes.T).T
        azimuth, zero = np.arctan2(y, x), np.zeros(len(points))
        outward = np.column_stack([np.cos(azimuth), np.sin(azimuth), zero])
        around, up = np.cross([0, 0, 1], outward), np.column_stack([zero, zero, zero + 1])
        local = [outward, around, up]
        if self.kind != "cylindrical":
            latitude = np.arctan2(z, np.hypot(x, y))[:, None]
            radial = np.cos(latitude) * outward + np.sin(latitude) * up
            north = np.cross(radial, around)
            local = [radial, -north, around] if self.kind == "polar" else [radial, around, north]
        return np.stack(local, axis=1) @ self.axes


GLOBAL = CoordinateSystem("rectangular", np.zeros(3), np.eye(3))


def system_along(kind: str, origin: Floats, z: Floats, x: Floats | None) -> CoordinateSystem | None:
    """A system with its z axis along `z`, and its x axis towards `x`. None if they are in line."""
    if x is None:
        x = np.eye(3)[np.abs(z).argmin()]
    y = np.cross(z, x)
    if not np.linalg.norm(y) > 1e-12 * np.linalg.norm(z) * np.linalg.norm(x):
        return None
    y, z = y / np.linalg.norm(y), z / np.linalg.norm(z)
    return CoordinateSystem(kind, origin, np.array([np.cross(y, z), y, z]))


class Unsupported(NamedTuple):
    """Something in a deck that is not honoured, and whether it affects supports or loads."""

    affects: set[str]
    cause: str
    remedy: str


class Face(NamedTuple):
    """One face of a deck's cell, or an edge in 2-D. A collapsed one repeats corners."""

    cell: int
    corners: tuple[int, ...]


class FaceLoad(NamedTuple):
    """A pressure or a traction on one face."""

    face: Face
    intensities: tuple[float, ...]
    """At each corner."""
    direction: tuple[float, ...] | None = None
    """Of unit length. None for a pressure, which on a skin acts against the corners' normal."""
    per_length: bool = False
    """Whether it is on a plate's edge and already holds the thickness."""


class NodalLoad(NamedTuple):
    """Forces and moments on nodes."""

    nodes: Integers
    wrenches: Floats
    """(nodes, 6): force and moment."""


class BodyLoad(NamedTuple):
    """Gravity, or a force per volume."""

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


class RigidBody(NamedTuple):
    """Nodes that follow a reference node in some degrees of freedom."""

    name: str
    reference: int
    nodes: Integers
    components: Mask
    system: CoordinateSystem | None = GLOBAL
    """In which those are meant; None for each node's own."""


class Equation(NamedTuple):
    """A sum of factors times degrees of freedom, each in its node's own system, that is zero."""

    name: str
    nodes: Integers
    dofs: Integers
    factors: Floats


class DistributingCoupling(NamedTuple):
    """A coupling that passes a reference node's load to other nodes, and stiffens nothing."""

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
    """An isotropic material, and the cells that have it."""

    name: str
    young: float
    poisson: float
    cells: Integers


class SizeLimit:
    """A limit on how often a deck names nodes and cells. A few lines can name all, many times."""

    _BYTES_EACH = 100

    def __init__(self, origin: str) -> None:
        self._origin, self._total, self._checked = origin, 0, 2**20

    def count(self, mentions: int) -> None:
        self._total += mentions
        if self._total > MAX_MENTIONS:
            raise TooLargeError(
                f"{self._origin}: its sets, supports and loads name more than {MAX_MENTIONS:,} "
                "nodes and cells, which is the limit. Take out the steps that are not needed."
            )
        if self._total > self._checked:
            what = f"{self._origin}: its sets, supports and loads"
            require_memory(self._BYTES_EACH * self._total, what, "take out some steps.")
            self._checked = 2 * self._total


@dataclass
class DeckProblem:
    """All that a deck states beyond its mesh. Nodes are rows, and cells count as in the file."""

    size_limit: SizeLimit
    density: Floats
    """(cells,); NaN where the deck gives none."""
    thickness: Floats
    """(cells,); 1 in a solid."""
    system_of: Integers
    """(nodes,): the entry of `systems` in which each is held, from 1; 0 for the global one."""
    systems: list[CoordinateSystem] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list)
    rigids: list[RigidBody] = field(default_factory=list)
    equations: list[Equation] = field(default_factory=list)
    ties: list[tuple[Integers, list[Face]]] = field(default_factory=list)
    """Slave nodes with the faces that they follow. It has no faces if its nodes were merged."""
    couplings: list[DistributingCoupling] = field(default_factory=list)
    materials: list[DeckMaterial] = field(default_factory=list)
    unsupported: list[Unsupported] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    """Notices that matter only if the deck's loads are used."""

    @property
    def references(self) -> Integers:
        """The reference nodes of the rigid bodies, then those of the distributing couplings."""
        rows = [each.reference for each in self.rigids]
        return np.array(rows + [each.reference for each in self.couplings], dtype=np.int64)

    @property
    def followers(self) -> Integers:
        """The other nodes of rigid bodies."""
        return np.concatenate([np.empty(0, np.int64), *(each.nodes for each in self.rigids)])

    @property
    def constraint_names(self) -> list[str]:
        """Of all that joins nodes and stiffens the body."""
        names = [each.name for group in (self.rigids, self.equations) for each in group]
        return list(dict.fromkeys(names + ["*TIE"] * bool(self.ties)))

    def remark(self, text: str) -> None:
        self.remarks.append(text)

    def note_inexpressible(self, name: str, kind: str) -> None:
        """Note that the keyword or card `name` asks for a `kind` of thing that cannot be had."""
        affects, remedy = _INEXPRESSIBLE[kind]
        cause = f"{name} is not supported: the problem cannot express {kind}"
        self.note_unsupported(affects, cause, remedy)

    def note_unknown(self, name: str) -> None:
        """Note a keyword, a card or a part of one, of which nothing says that it is harmless."""
        cause = f"{name} is not known, and could change the problem"
        self.note_unsupported({SUPPORTS, LOADS}, cause, "Check its spelling or take it out")

    def note_unsupported(self, parts: set[str], cause: str, remedy: str) -> None:
        if (entry := Unsupported(parts, cause, remedy)) not in self.unsupported[-100:]:
            self.unsupported.append(entry)

    def directions(self, nodes: Integers, points: Floats) -> Floats:
        """(nodes, 3, 3): each node's own axes. `points` are those of all nodes."""
        directions = np.tile(np.eye(3), (len(nodes), 1, 1))
        for number in np.setdiff1d(self.system_of[nodes], [0]):
            own = self.system_of[nodes] == number
            directions[own] = self.systems[number - 1].directions(points[nodes[own]])
        return directions

    def motions(self, nodes: Integers, dofs: Integers, points: Floats) -> Floats:
        """(nodes, 6): a degree of freedom of each node, as a global translation and rotation."""
        each, motions = np.arange(len(nodes)), np.zeros((len(nodes), 2, 3))
        motions[each, dofs // 3] = self.directions(nodes, points)[each, dofs % 3]
        return motions.reshape(-1, 6)


def empty_deck(size_limit: SizeLimit, nodes: int, cells: int) -> DeckProblem:
    """A deck with that many nodes and cells, and as yet no supports or loads."""
    return DeckProblem(size_limit, np.full(cells, np.nan), np.ones(cells), np.zeros(nodes, int))


@dataclass(frozen=True, eq=False)
class DeckNodeMap(NodeMap):
    """The node map of a deck, with the problem that the deck states on its own nodes."""

    deck: DeckProblem
