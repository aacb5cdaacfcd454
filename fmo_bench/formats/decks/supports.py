"""A deck's supports and rigid bodies, as Dirichlet conditions and multipoint constraints."""

import itertools
from collections import Counter

import numpy as np

from fmo_bench.fem.boundary.placement import Placement
from fmo_bench.fem.mesh.topology import part_of, patch_corners, whole_patch
from fmo_bench.formats.decks.problem import GLOBAL, DeckNodeMap, DeckProblem, RigidBody, Step
from fmo_bench.formats.meshes.raw import joined
from fmo_bench.model.arrays import Floats, Integers
from fmo_bench.model.conditions import Dirichlet, MultipointConstraints, Patch, body_motions
from fmo_bench.support.errors import InputError, TooLargeError

MAX_RIGID_BODIES = 2000


def is_oriented(rigid: RigidBody, deck: DeckProblem) -> bool:
    """Whether it ties only some components, along axes that are not the global ones."""
    local = rigid.system is not GLOBAL if rigid.system else deck.system_of[rigid.nodes].any()
    return bool(local) and any(0 < half.sum() < 3 for half in rigid.components.reshape(2, 3))


class RigidBodies:
    """Collects a deck's rigid bodies, with the supports and loads on their reference nodes.

    A node outside the mesh that matters becomes a body too: a point that can also turn.
    """

    def __init__(self, placement: Placement, node_map: DeckNodeMap, origin: str) -> None:
        self.placement, self.node_map, self._origin = placement, node_map, origin
        deck = node_map.deck
        self._rigids = [rigid for rigid in deck.rigids if not is_oriented(rigid, deck)]
        if len({rigid.reference for rigid in deck.rigids}) > MAX_RIGID_BODIES:
            raise TooLargeError(
                f"{origin}: it has more than {MAX_RIGID_BODIES:,} rigid bodies, which is the "
                "limit. Join parts by shared nodes."
            )
        self.bodies: dict[int, int] = {}
        """The number of each node's body."""
        self._equations: list[tuple[int, int, Floats, Floats]] = []
        self._loads: list[tuple[int, int, Floats]] = []
        self._references = np.unique([rigid.reference for rigid in deck.rigids]).astype(np.int64)
        constrained = [each.nodes for group in (deck.equations, deck.couplings) for each in group]
        uses = Counter(joined([deck.references, deck.followers, *constrained]).tolist())
        outside = [row for row in uses if not node_map.in_mesh(row)]
        self.remote = np.union1d(self._references, joined([outside]))
        """The nodes whose supports and loads are a body's."""
        turned = joined(each.nodes for each in deck.rigids if each.components[3:].any())
        self.turning = np.union1d(self.remote, turned)
        """The nodes that have rotations."""
        for row in (*self._references.tolist(), *(row for row in outside if uses[row] > 1)):
            self.body(row)

    def support(self, row: int, direction: Floats) -> None:
        """Fix a node's body along `direction`, which has the mesh's 3 or 6 motions."""
        body = self.body(row)
        self._equations.append((body, body, direction, np.zeros_like(direction)))

    def load(self, row: int, wrench: Floats, case: int) -> None:
        """Put a force and a moment on a node's body."""
        self._loads.append((case, self.body(row), wrench))

    def multipoint(self, cases: int) -> MultipointConstraints | None:
        """All that was collected, for that many load cases. None without a body."""
        if not self.bodies:
            return None
        node_map, rows = self.node_map, np.array(list(self.bodies))
        ties, equations, tied = [], [*self._equations], set()
        for rigid in self._rigids:
            body = self.bodies[rigid.reference]
            components = np.abs(node_map.motions) @ rigid.components > 0
            axes = components[: len(node_map.axes)]
            if axes.any():
                where = f"{self._origin}: {rigid.name}"
                nodes = np.append(rigid.nodes, rigid.reference)
                patches = self.placement.spanned_by(nodes, "coupling", where)
                ties += [(body, Dirichlet(patch, axes)) for patch in patches]
            members = rows[np.isin(rows, rigid.nodes) & (rows != rigid.reference)].tolist()
            tied |= {rigid.reference, *members} if axes.all() else set()
            for row in members:
                follows = self._transport(rigid.reference, row)
                equations += [
                    (body, self.bodies[row], follows[motion], -np.eye(len(follows))[motion])
                    for motion in np.flatnonzero(components)
                ]
        anchored = [row for row in self.bodies if node_map.node_of[row] >= 0 and row not in tied]
        ties += [(self.bodies[row], self._anchor(row)) for row in anchored]
        wrenches = np.zeros((cases, len(rows), len(node_map.motions)))
        for case, body, wrench in self._loads:
            wrenches[case, body] += wrench
        return MultipointConstraints(
            self._places(rows),
            ties,
            np.array([each[:2] for each in equations], dtype=np.int32).reshape(-1, 2),
            np.array([each[2:] for each in equations]).reshape(-1, 2, wrenches.shape[2]),
            wrenches,
        )

    def body(self, row: int) -> int:
        """The number of a node's body, which it gets when first asked for."""
        return self.bodies.setdefault(row, len(self.bodies))

    def _places(self, rows: Integers) -> Floats:
        node_map = self.node_map
        flat = np.setdiff1d(range(3), node_map.axes)
        level = node_map.points[(node_map.node_of >= 0).argmax(), flat]
        size = np.ptp(self.placement.domain.points, axis=0).max()
        off = (np.abs(node_map.points[rows][:, flat] - level) > 1e-5 * size).any(axis=1)
        if (off := off & np.isin(rows, [*self._references, *node_map.deck.followers])).any():
            raise InputError(
                f"{self._origin}: {node_map.name(rows[off.argmax()])} of a rigid body lies outside "
                "the flat mesh's plane, and would bend it. Move it into the plane."
            )
        return node_map.points[rows][:, node_map.axes]

    def _transport(self, source: int, target: int) -> Floats:
        """The motions of `target`, from those of `source`, if they are one body."""
        arm = np.diff(self._places(np.array([source, target])), axis=0)
        (motions,) = body_motions(arm)
        return np.vstack([motions, np.eye(motions.shape[1])[len(motions) :]])

    def _anchor(self, row: int) -> Dirichlet:
        domain = self.placement.domain
        if self.placement.facets_only:
            opening = f"{self._origin}: the rigid body at {self.node_map.name(row)} acts on"
            raise self.placement.point_error("coupling", opening)
        node = np.arange(len(domain.points)) == self.node_map.node_of[row]
        return Dirichlet(whole_patch(0, node), np.ones(domain.dimension, dtype=bool))


class DeckSupports:
    """Places a deck's supports. Those of reference nodes are handed to `RigidBodies`."""

    def __init__(self, rigid_bodies: RigidBodies, origin: str) -> None:
        self._rigid_bodies, self._origin = rigid_bodies, origin
        self.placement, self.node_map = rigid_bodies.placement, rigid_bodies.node_map
        self._deck = self.node_map.deck

    def of_steps(self, steps: list[Step]) -> list[Dirichlet]:
        """The supports of these steps. They must agree, since one stiffness matrix serves all."""
        first, *others = (self._effective(step.held) for step in steps)
        for step, held in zip(steps[1:], others, strict=True):
            if len(changed := np.setxor1d(first, held)):
                raise InputError(
                    f"{self._origin}: the supports differ between {steps[0].title} and "
                    f"{step.title}, as at {self.node_map.name(changed[0] // 6)}, and the problem "
                    "has one set for all load cases. Make them alike, or give the case 'supports'."
                )
        return self._dirichlet(first)

    def _effective(self, held: Integers) -> Integers:
        """The held components, less a solid's rotations and the nodes that nothing uses."""
        node_map, rigid_bodies = self.node_map, self._rigid_bodies
        rows, dofs = np.divmod(held, 6)
        flat = (self._deck.system_of[rows] == 0) & ~node_map.motions[:, dofs].any(axis=0)
        used = np.isin(rows, rigid_bodies.remote) | (node_map.in_mesh(rows) & (dofs < 3))
        return np.unique(held[used & ~flat])

    def _dirichlet(self, held: Integers) -> list[Dirichlet]:
        """The Dirichlet conditions for held components, each 6 · row + degree of freedom."""
        node_map, (rows, dofs) = self.node_map, np.divmod(held, 6)
        self._require_expressible(held)
        directions = self._deck.directions(rows, node_map.points)[np.arange(len(rows)), dofs % 3]
        remote = np.isin(rows, self._rigid_bodies.remote)
        for row, dof, direction in zip(rows[remote], dofs[remote], directions[remote], strict=True):
            motion = node_map.motions @ np.roll(np.append(direction, np.zeros(3)), dof // 3 * 3)
            if np.linalg.norm(motion) > 1e-6:
                self._rigid_bodies.support(int(row), motion)
        kept = (dofs < 3) & (node_map.node_of[rows] >= 0)
        rows, dofs, directions = rows[kept], dofs[kept], directions[kept][:, node_map.axes]
        systems = self._deck.system_of[rows]
        clamped = np.bincount(rows, minlength=len(node_map.points))[rows] == 3
        # Their axes do not matter, unless they lie where the faces of sliding supports meet.
        clamped &= ~np.isin(systems, systems[~clamped])

        by_nodes: dict[bytes, tuple[Integers, np.ndarray]] = {}
        for index, axis in enumerate(node_map.axes):
            own = np.unique(rows[clamped | ((systems == 0) & (dofs == axis))])
            _, axes = by_nodes.setdefault(own.tobytes(), (own, np.zeros(len(node_map.axes), bool)))
            axes[index] = True
        groups = by_nodes.values()
        supports = [Dirichlet(patch, axes) for own, axes in groups for patch in self._spanned(own)]
        for label in np.unique((3 * systems + dofs)[(systems > 0) & ~clamped]):
            chosen = 3 * systems + dofs == label
            supports += self._along(rows[chosen], directions[chosen])
        return supports

    def support_references(self, rows: Integers, axes: list[int]) -> None:
        """Fix reference nodes along these axes of the mesh."""
        for row, axis in itertools.product(rows.tolist(), axes):
            self._rigid_bodies.support(row, np.eye(len(self.node_map.motions))[axis])

    def _spanned(self, rows: Integers) -> list[Patch]:
        if np.isin(rows, self._rigid_bodies.remote).all():
            return []
        return self.placement.spanned_by(rows, "support", f"{self._origin}: a support")

    def _along(self, rows: Integers, directions: Floats) -> list[Dirichlet]:
        domain = self.placement.domain
        vectors, stated = np.zeros(domain.points.shape), np.zeros(len(domain.points), dtype=bool)
        nodes = self.node_map.node_of[rows]
        vectors[nodes], stated[nodes] = directions, True
        supports = []
        for patch in self._spanned(rows):
            if patch.dimension:
                corners = patch_corners(domain.cells, patch)
            else:
                patch = part_of(patch, stated[patch.owners])
                corners = patch.owners[:, None]
            no_axes = np.zeros(domain.dimension, bool)
            supports.append(Dirichlet(patch._replace(vectors=vectors[corners]), no_axes))
        return supports

    def _require_expressible(self, held: Integers) -> None:
        node_map, (rows, dofs) = self.node_map, np.divmod(held, 6)
        dropped = (node_map.between[rows, 0] >= 0) & ~np.isin(rows, self._rigid_bodies.remote)
        ends = 6 * node_map.between[rows[dropped]] + dofs[dropped, None]
        if len(lone := rows[dropped][~np.isin(ends, held).all(axis=1)]):
            raise InputError(
                f"{self._origin}: {node_map.name(lone[0])} is held and its edge's ends are not, "
                "but these elements have only corners. Put elements: quadratic in the case."
            )
