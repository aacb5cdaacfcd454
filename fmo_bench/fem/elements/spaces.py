"""Finite element spaces: where each kind of element has its unknowns.

A site is a place that holds one vector of unknowns. For displacement elements it is a node.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from fmo_bench.fem.elements.reference import rule_of_degree, stiffness_rule
from fmo_bench.fem.mesh.domain import Cells, Domain
from fmo_bench.fem.mesh.topology import PatchBlock, equal_rows, has_lone_wedge, patch_blocks
from fmo_bench.model.arrays import Floats, Indices, Mask
from fmo_bench.model.cell_types import linear_type, sides
from fmo_bench.model.conditions import Patch
from fmo_bench.model.equilibrium import facet_sites, simplex_sites
from fmo_bench.model.mesh import Links, fixed_components


class NodalSpace:
    """Displacement elements, whose sites are the nodes."""

    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        self.sites: Cells = domain.cells
        """Each cell's sites, by type."""
        self.count = len(domain.points)

    @cached_property
    def exact_wedges(self) -> bool:
        """Whether wedges need more points: with the usual ones, one with no neighbour twists."""
        return self.domain.collapsed_wedges or has_lone_wedge(self.domain.cells)

    def places(self, sites: Indices) -> Floats:
        """The sites' coordinates."""
        return self.domain.points[sites]

    def strain_rule(self, kind: str) -> tuple[Floats, Floats, Floats]:
        """Quadrature weights, and there the reference gradients of the nodes and of the sites."""
        rule = stiffness_rule(kind, self.exact_wedges)
        return rule.weights, rule.gradients, rule.gradients

    def patch_sites(self, patch: Patch) -> Iterator[tuple[PatchBlock, Indices]]:
        """The site that takes the share of each node of the patch's members."""
        return ((block, block.nodes) for block in patch_blocks(self.domain.cells, patch))

    def numbered(self, fixed: Mask) -> Indices:
        """(sites, dimension): the unknowns, and −1 where `fixed`."""
        dofs = np.full(fixed.shape, -1, dtype=np.int32)
        numbers = np.arange(np.count_nonzero(~fixed), dtype=np.int32)
        if self.domain.grid is None:
            dofs[~fixed] = numbers
            return dofs
        # One component after another, and in it one kind of node after another: neighbouring
        # cells then read neighbouring unknowns.
        order = self._lattice_order()
        component, place = np.nonzero(~fixed[order].T)
        dofs[order[place], component] = numbers
        return dofs

    def at_nodes(self, dofs: Indices, links: Links | None) -> tuple[Indices, Links | None]:
        """The sites' unknowns and links, as a `Mesh` has them."""
        return dofs, links

    def _lattice_order(self) -> np.ndarray:
        points, grid = self.domain.points, self.domain.grid
        if all(kind == linear_type(kind) for kind in self.sites):
            return np.arange(len(points))
        halves = np.rint(2 * (points - points.min(axis=0)) / np.ptp(points, axis=0) * grid)
        return np.lexsort([*halves.T, *halves.T % 2])


class EquilibriumSpace(NodalSpace):
    """Equilibrium elements on simplices that are split at their centroids."""

    def __init__(self, domain: Domain) -> None:
        super().__init__(domain)
        ((self._kind, pieces),) = domain.cells.items()
        self._pieces, dimension = pieces, domain.dimension
        inner, table = simplex_sites(dimension)
        simplices = pieces.reshape(-1, dimension + 1, dimension + 1)
        # Piece p has the outer facet opposite corner p.
        opposite, corner = np.transpose(facet_sites(dimension))
        facets = simplices[:, opposite, corner].reshape(-1, dimension)
        firsts, labels = equal_rows(np.sort(facets, axis=1))
        in_order_of_use = np.argsort(np.argsort(firsts))[labels]
        ranks = np.argsort(np.argsort(facets, axis=1), axis=1)
        own = np.arange(len(simplices) * inner).reshape(-1, inner)
        outer = own.size + (dimension * in_order_of_use[:, None] + ranks).reshape(len(own), -1)
        sites = np.hstack([own, outer]).astype(np.int32)[:, table]
        self.sites = {self._kind: sites.reshape(len(pieces), -1)}
        self.count = own.size + dimension * len(firsts)

    def strain_rule(self, kind: str) -> tuple[Floats, Floats, Floats]:
        """⟨σ, Bu⟩ = −∫ div σ · v + ∮ σn · û, for the σ that is 1 at one point and 0 at the others.

        With σ = Σ c_b λ_b in barycentric coordinates, the first term is −|K| Σ c_b ∇λ_b. Facet f
        has area · n = −d |K| ∇λ_f, and the mean of λ_a λ_b on it is (1 + δ_ab) / (d (d + 1)). Both
        are divided by the point's weight |K| / (d + 1), since B is then multiplied by its root.
        """
        rule, dimension = rule_of_degree(kind, 2), self.domain.dimension
        coefficients, slopes = np.linalg.inv(rule.values).T, rule.gradients[0]
        gradients = [-(dimension + 1) * coefficients @ slopes]
        for opposite, corner in facet_sites(dimension):
            moment = coefficients.sum(axis=1) - coefficients[:, opposite] + coefficients[:, corner]
            gradients.append(-np.outer(moment, slopes[opposite]))
        return rule.weights, rule.gradients, np.stack(gradients, axis=1)

    def patch_sites(self, patch: Patch) -> Iterator[tuple[PatchBlock, Indices]]:
        dimension, local = self.domain.dimension, sides(self._kind, patch.dimension)
        table = np.zeros_like(local)  # a body force acts on v
        if patch.dimension < dimension:
            listed, total = facet_sites(dimension), sum(range(dimension + 1))
            table[:] = [[1 + listed.index((total - sum(side), a)) for a in side] for side in local]
        for block in patch_blocks(self.domain.cells, patch):
            yield block, self.sites[self._kind][patch.owners[:, None], table[patch.sides]]

    def numbered(self, fixed: Mask) -> Indices:
        return np.where(fixed, -1, np.cumsum(~fixed).reshape(fixed.shape) - 1).astype(np.int32)

    def places(self, sites: Indices) -> Floats:
        return self.domain.points[self._node_of[sites]]

    def at_nodes(self, dofs: Indices, links: Links | None) -> tuple[Indices, Links | None]:
        outer = np.flatnonzero(self._node_of >= 0)
        least = np.full(self.domain.points.shape, dofs.max(), dtype=np.int32)
        np.minimum.at(least, self._node_of[outer], dofs[outer])
        if links is None:
            return least, None
        nodes, firsts = np.unique(self._node_of[links.nodes], return_index=True)
        held = np.zeros(least.shape, dtype=bool)
        np.logical_or.at(held, self._node_of[outer], fixed_components(dofs, links)[outer])
        return least, Links(
            nodes, links.dofs[firsts], links.weights[firsts] * ~held[nodes, :, None]
        )

    @cached_property
    def _node_of(self) -> Indices:
        """The node at which each site lies; −1 for v."""
        corners = [corner for _, corner in facet_sites(self.domain.dimension)]
        nodes = np.full(self.count, -1, dtype=np.int32)
        nodes[self.sites[self._kind][:, 1:]] = self._pieces[:, corners]
        return nodes
