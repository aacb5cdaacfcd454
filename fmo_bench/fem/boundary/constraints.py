"""Dirichlet conditions and multipoint constraints, reduced to the motions that they allow."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from fmo_bench.fem.elements.spaces import NodalSpace
from fmo_bench.fem.mesh.domain import position
from fmo_bench.fem.mesh.projection import project
from fmo_bench.fem.mesh.topology import patch_blocks, patch_nodes
from fmo_bench.model.arrays import Floats, Indices, Mask
from fmo_bench.model.cell_types import corner_count, corner_weights, reference_nodes
from fmo_bench.model.conditions import (
    Conditions,
    Dirichlet,
    MultipointConstraints,
    Patch,
    Tie,
    body_motions,
)
from fmo_bench.support.errors import InputError, TooLargeError

MAX_JOINED_BODIES = 200
# Every element gets as many more columns as the rigid bodies that it touches have motions.
MAX_MOTIONS = 30

# A direction or a motion with less than this share of the others' size counts as none.
_SLACK = 1e-7


class Mechanism(NamedTuple):
    """Rigid bodies that are joined to each other, with the motions that they have left."""

    sites: Indices
    axes: Indices
    """With `sites`, the components that follow them."""
    basis: Floats
    """(components, motions), with orthonormal columns."""
    bodies: Mask
    motions: Floats
    """(bodies · 3 or 6, any): how they move. Columns beyond those of `basis` move no site."""


class Constraints:
    """What supports and rigid bodies leave of each site's displacement.

    `fixed` marks the components that are zero, `inclined` lists the sites that slide along a
    direction that is no axis, and `mechanisms` holds the rigid bodies. `equations` is what must
    hold beyond that: a row for each, on the sites' components and then the bodies' motions.
    """

    def __init__(self, space: NodalSpace, conditions: Conditions, origin: str) -> None:
        self._space, self._origin = space, origin
        self.fixed: Mask = np.zeros((space.count, space.domain.dimension), dtype=bool)
        for patch, axes in conditions.supports:
            if patch.vectors is None:
                self.fixed[_sites(space, patch)] |= axes
        self.inclined, self.projectors = self._inclined(conditions.supports)
        """The sites that are held in a direction other than an axis, and projectors on all that
        holds each."""
        held = self.fixed.copy()
        self.mechanisms = (
            list(self._mechanisms(conditions.multipoint)) if conditions.multipoint else []
        )
        self.equations = self._equations(conditions, held)

    def _equations(self, conditions: Conditions, held: Mask) -> sp.csr_array:
        dimension, multipoint = held.shape[1], conditions.multipoint
        motions = 3 * (dimension - 1)
        width = held.size + motions * (len(multipoint.points) if multipoint else 0)
        blocks = [sp.csr_array((0, width)), *self._tied(conditions.ties, held, width)]
        if conditions.equations is not None:
            numbers, nodes, bodies, factors = conditions.equations
            term, motion = np.nonzero(factors)
            firsts = np.where(nodes >= 0, dimension * nodes, held.size + motions * bodies)
            entries = factors[term, motion], (numbers[term], firsts[term] + motion)
            blocks.append(sp.csr_array(entries, (numbers.max() + 1, width)))
        return sp.vstack(blocks, format="csr")

    def _tied(self, ties: tuple[Tie, ...], held: Mask, width: int) -> Iterator[sp.csr_array]:
        """As in CalculiX, a component is not tied if it is supported, or is tied already."""
        domain, free = self._space.domain, ~held
        for slave, master in ties:
            nodes = np.setdiff1d(_sites(self._space, slave), patch_nodes(domain.cells, master))
            facets = [block[:2] for block in patch_blocks(domain.cells, master)]
            found = project(domain.points, facets, domain.points[nodes])
            gaps = sp.eye_array(len(held), format="csr")[nodes] - found.weights
            tied = free[nodes] & np.isfinite(found.across)[:, None]
            free[nodes] &= ~tied
            rows = sp.kron(gaps, sp.eye_array(held.shape[1]), format="csr")[tied.ravel()]
            rows.resize(rows.shape[0], width)
            yield rows

    def _inclined(self, supports: list[Dirichlet]) -> tuple[Indices, Floats]:
        identity = np.eye(self.fixed.shape[1])
        found = [each for support in supports for each in _directions(self._space, support.patch)]
        if not found:
            return np.empty(0, np.int32), np.empty((0, *identity.shape))
        listed, directions, exact = (np.concatenate(each) for each in zip(*found, strict=True))
        # On a curved face, a node's own direction and its corners' mean would hold it twice.
        kept = exact | ~np.isin(listed, listed[exact])
        listed, directions = listed[kept], directions[kept]
        sites, site_of = np.unique(listed, return_inverse=True)
        sums = self.fixed[sites, :, None] * identity
        np.add.at(sums, site_of, directions[:, :, None] * directions[:, None])
        values, axes = np.linalg.eigh(sums)
        projectors = (axes * (values > _SLACK)[:, None]) @ axes.transpose(0, 2, 1)
        plain = np.abs(projectors * (1 - identity)).max(axis=(1, 2)) < _SLACK
        self.fixed[sites] = plain[:, None] & (np.einsum("saa->sa", projectors) > 0.5)
        return sites[~plain], projectors[~plain]

    def _mechanisms(self, multipoint: MultipointConstraints) -> Iterator[Mechanism]:
        """Group the joined rigid bodies, and take their sites out of `fixed` and `inclined`."""
        rows = [
            np.column_stack([sites, np.full((len(sites), 2), [axis, body])])
            for body, (patch, axes) in multipoint.ties
            for sites in [_sites(self._space, patch)]
            for axis in np.flatnonzero(axes)
        ]
        ties = np.unique(np.concatenate([np.empty((0, 3), int), *rows]), axis=0)
        neighbours = ties[1:, 0] == ties[:-1, 0]
        pairs = np.hstack([multipoint.pairs.T, [ties[1:, 2][neighbours], ties[:-1, 2][neighbours]]])
        graph = sp.coo_array((np.ones(pairs.shape[1]), tuple(pairs)), 2 * [len(multipoint.points)])
        count, labels = connected_components(graph, directed=False)
        for label in range(count):
            yield self._mechanism(multipoint, labels == label, ties[labels[ties[:, 2]] == label])
        self.fixed[ties[:, 0], ties[:, 1]] = False
        loose = ~np.isin(self.inclined, ties[:, 0])
        self.inclined, self.projectors = self.inclined[loose], self.projectors[loose]

    def _mechanism(
        self, multipoint: MultipointConstraints, joined: Mask, ties: np.ndarray
    ) -> Mechanism:
        """The motions that some joined bodies have left.

        They are the null space of the bodies' equations, of their agreement at shared sites, and of
        the supports on their sites. `ties` are sorted rows of a site, an axis and the body that it
        follows.
        """
        (sites, axes, bodies), dimension = ties.T, self.fixed.shape[1]
        where = f"{self._origin}: the rigid body at {position(multipoint.points[joined.argmax()])}"
        if joined.sum() > MAX_JOINED_BODIES:
            raise TooLargeError(
                f"{where} is one of {joined.sum():,} that are joined, and the limit is "
                f"{MAX_JOINED_BODIES}. Make them one body."
            )
        number_of, places = np.cumsum(joined) - 1, self._space.places(sites)
        # Rotations are scaled so that they move the nodes about as far as translations do.
        size = np.ptp(np.vstack([places, multipoint.points[joined]]), axis=0).max() or 1.0
        scales = np.where(np.arange(multipoint.wrenches.shape[2]) < dimension, 1.0, 1 / size)
        moves = body_motions(places - multipoint.points[bodies])[np.arange(len(axes)), axes]
        motions = _in_columns(moves * scales, number_of[bodies], joined.sum())
        first = np.diff(sites * dimension + axes, prepend=-1) != 0
        own = joined[multipoint.pairs[:, 0]]
        stated = sum(
            _in_columns(factors * scales, number_of[ends], joined.sum())
            for factors, ends in zip(
                multipoint.equations[own].transpose(1, 0, 2), multipoint.pairs[own].T, strict=True
            )
        )
        stated = stated / np.maximum(np.linalg.norm(stated, axis=1, keepdims=True), 1e-300)
        equations = [stated, np.diff(motions, axis=0)[~first[1:]]]
        sites, axes, motions = sites[first], axes[first], motions[first]
        equations += [motions[self.fixed[sites, axes]], self._held_inclined(sites, motions, where)]
        allowed = _null_space(np.vstack(equations))
        basis, sizes, turns = np.linalg.svd(motions @ allowed, full_matrices=False)
        moving = sizes > _SLACK
        turns = np.hstack([turns[moving].T / sizes[moving], _null_space(turns[moving])])
        motions = np.tile(scales, joined.sum())[:, None] * (allowed @ turns)
        if moving.sum() > MAX_MOTIONS:
            raise TooLargeError(
                f"{where} is part of a mechanism with {moving.sum()} motions, and the limit is "
                f"{MAX_MOTIONS}. Make its bodies one."
            )
        basis = np.where(np.abs(basis) < 1e-14, 0.0, basis)[:, moving]
        return Mechanism(sites.astype(np.int32), axes.astype(np.int32), basis, joined, motions)

    def _held_inclined(self, sites: np.ndarray, motions: Floats, where: str) -> Floats:
        dimension, held = self.fixed.shape[1], np.isin(self.inclined, sites)
        own = motions[np.isin(sites, self.inclined)]
        if len(own) != dimension * held.sum():
            raise InputError(
                f"{where} takes only some components of a node that is supported in local "
                "coordinates. Tie all of them, or support it along the global axes."
            )
        rows = self.projectors[held] @ own.reshape(-1, dimension, motions.shape[1])
        return rows.reshape(-1, motions.shape[1])


def _sites(space: NodalSpace, patch: Patch) -> Indices:
    """A patch's sites, with repetitions."""
    if patch.dimension == 0:
        return patch.owners
    blocks = [sites.ravel() for _, sites in space.patch_sites(patch)]
    return np.concatenate([np.empty(0, np.int32), *blocks])


def _directions(space: NodalSpace, patch: Patch) -> Iterator[tuple[Indices, Floats, Mask]]:
    """Sites, the patch's vector at each, and whether that is stated and not interpolated."""
    if patch.vectors is None:
        return
    if patch.dimension == 0:
        yield patch.owners, patch.vectors[:, 0], np.ones(len(patch.owners), dtype=bool)
        return
    for (kind, _, members), sites in space.patch_sites(patch):
        corners = patch.vectors[members, : corner_count(kind)]
        vectors = corner_weights(kind, reference_nodes(kind)) @ corners
        yield sites.ravel(), vectors.reshape(sites.size, -1), np.zeros(sites.size, dtype=bool)


def _in_columns(rows: Floats, bodies: np.ndarray, count: int) -> Floats:
    """Each row among the columns of its body."""
    placed = np.zeros((len(rows), count, rows.shape[1]))
    placed[np.arange(len(rows)), bodies] = rows
    return placed.reshape(len(rows), count * rows.shape[1])


def _null_space(equations: Floats) -> Floats:
    square = np.pad(equations, [(0, max(equations.shape[1] - len(equations), 0)), (0, 0)])
    _, resistance, motions = np.linalg.svd(square, full_matrices=False)
    return np.asarray(motions[resistance <= _SLACK * resistance.max(initial=1.0)].T)
