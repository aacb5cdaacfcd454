"""Where a problem's elements and unknowns lie."""

from dataclasses import dataclass

import numpy as np

from fmo_bench.model.arrays import Floats, Indices, Mask
from fmo_bench.model.cell_types import corner_count, family
from fmo_bench.model.conditions import Conditions
from fmo_bench.model.links import Links, expansion, fixed_components


@dataclass(frozen=True, eq=False)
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

    @property
    def fixed(self) -> Mask:
        """(nodes, d): the components that are zero."""
        return fixed_components(self.node_dofs, self.links)

    def nodal(self, vector: Floats) -> Floats:
        """A vector of unknowns as (nodes, d), with zero where a component is fixed."""
        return (expansion(self.node_dofs, self.links, len(vector)) @ vector).reshape(
            self.points.shape
        )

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
    """On the corners alone, which keep their order and their unknowns."""
    if all(kind == family(kind) for kind in mesh.cells):
        return mesh
    cells = {family(kind): nodes[:, : corner_count(kind)] for kind, nodes in mesh.cells.items()}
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
