"""Where a problem's elements lie, and how the nodes' displacements follow from the unknowns."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from fmo_bench.model.arrays import Floats, Indices, Mask
from fmo_bench.model.cell_types import corner_count, linear_type
from fmo_bench.model.conditions import Conditions


class Links(NamedTuple):
    """Nodes whose displacements are combinations of a few unknowns.

    They follow a rigid body or other nodes, or slide on a support that is inclined to the axes.
    """

    nodes: Indices
    dofs: Indices
    """(nodes, width): the unknowns that each follows, padded with −1."""
    weights: Floats
    """(nodes, dimension, width)."""


def expansion(dofs: Indices, links: Links | None, unknowns: int) -> sp.csr_array:
    """(nodes · dimension, unknowns): every displacement component, from the unknowns."""
    own = np.flatnonzero(dofs.ravel() >= 0)
    shape = (dofs.size, unknowns)
    matrix = sp.csr_array((np.ones(len(own)), (own, dofs.ravel()[own])), shape)
    if links is None:
        return matrix
    link, axis, column = np.nonzero(links.weights * (links.dofs >= 0)[:, None])
    places = links.nodes[link] * dofs.shape[1] + axis, links.dofs[link, column]
    return matrix + sp.csr_array((links.weights[link, axis, column], places), shape)


def contraction(dofs: Indices, links: Links | None, unknowns: int) -> sp.csr_array:
    """(unknowns, nodes · dimension): the unknowns of a displacement that the links allow.

    An unknown is read from its own node. One that has none is fitted to the nodes that follow it.
    """
    own = expansion(dofs, None, unknowns).T.tocsr()
    if links is None:
        return own
    linked = expansion(dofs, links, unknowns).T.tocsr()
    sizes = np.where(np.diff(own.indptr) > 0, np.inf, linked.power(2).sum(axis=1))
    return own + sp.diags_array(1 / np.where(sizes > 0, sizes, np.inf)) @ linked


def fixed_components(dofs: Indices, links: Links | None) -> Mask:
    """(nodes, dimension): true where a displacement component is always zero."""
    fixed = dofs < 0
    if links is not None:
        fixed[links.nodes] &= ~links.weights.any(axis=2)
    return fixed


@dataclass(frozen=True, eq=False, repr=False)
class Mesh:
    """The nodes and cells of a problem that has coordinates."""

    points: Floats
    """(nodes, 2 or 3)."""
    cells: dict[str, Indices]
    """Nodes in VTK order by type (triangle, tetra10, ...); elements follow in turn."""
    node_dofs: Indices
    """(nodes, 2 or 3): each displacement component's unknown, or -1 if it is fixed or linked.

    Equilibrium elements have no unknowns at nodes, so it is that of one facet that meets there.
    """
    grid: tuple[int, ...] | None = None
    """Cells per axis of a box. Corners and cells are numbered x fastest, leaving out any void."""
    conditions: Conditions | None = None
    """None in a converted case from before they were stored."""
    links: Links | None = None
    built_with: dict[str, np.ndarray] | None = None
    """The problem's arrays as they were built on this mesh, by which a variant is recognised."""

    def __repr__(self) -> str:
        cells = ", ".join(f"{len(nodes):,} {kind}" for kind, nodes in self.cells.items())
        return f"Mesh of {len(self.points):,} nodes and {cells} cells"

    @property
    def fixed(self) -> Mask:
        """(nodes, d): the components that are zero."""
        return fixed_components(self.node_dofs, self.links)

    def nodal(self, vector: Floats) -> Floats:
        """A vector of unknowns as (nodes, d), with zero where a component is fixed."""
        if self.links is None:
            return np.append(vector, 0.0)[self.node_dofs]
        components = expansion(self.node_dofs, self.links, len(vector)) @ vector
        return components.reshape(self.points.shape)

    def forces(self, load: Floats) -> Floats:
        """A load vector as forces (nodes, d) that do the same work."""
        components = contraction(self.node_dofs, self.links, len(load)).T @ load
        return components.reshape(self.points.shape)

    def lattice_dofs(self) -> Indices:
        """`node_dofs` of a box of first order, indexed [z, y, x, component]; -1 in a void."""
        assert self.grid is not None
        dofs = np.full((*np.add(self.grid, 1)[::-1], len(self.grid)), -1, dtype=np.int32)
        if dofs.size == self.node_dofs.size:
            return self.node_dofs.reshape(dofs.shape)
        low, lengths = self.points.min(axis=0), np.ptp(self.points, axis=0)
        places = np.rint((self.points - low) / lengths * self.grid).astype(np.intp)
        dofs[tuple(places.T[::-1])] = self.node_dofs
        return dofs


def first_order_mesh(mesh: Mesh) -> Mesh:
    """The mesh of the corner nodes alone, which keep their order and their unknowns."""
    if all(kind == linear_type(kind) for kind in mesh.cells):
        return mesh
    cells = corner_cells(mesh.cells)
    corners = np.unique(np.concatenate([nodes.ravel() for nodes in cells.values()]))
    cells = {
        kind: np.searchsorted(corners, nodes).astype(np.int32) for kind, nodes in cells.items()
    }
    links = mesh.links
    if links is not None:
        kept = np.isin(links.nodes, corners)
        nodes = np.searchsorted(corners, links.nodes[kept]).astype(np.int32)
        links = Links(nodes, links.dofs[kept], links.weights[kept])
    return Mesh(mesh.points[corners], cells, mesh.node_dofs[corners], mesh.grid, links=links)


def corner_cells(cells: dict[str, Indices]) -> dict[str, Indices]:
    """The same cells with only their corner nodes."""
    return {linear_type(kind): nodes[:, : corner_count(kind)] for kind, nodes in cells.items()}
