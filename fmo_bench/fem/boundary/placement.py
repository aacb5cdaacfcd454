"""From selections to the patches on which supports and loads act."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fmo_bench.fem.mesh.domain import Domain, position
from fmo_bench.fem.mesh.selection import (
    Selection,
    axis_number,
    file_nodes,
    group_name,
    select,
    select_cells,
)
from fmo_bench.fem.mesh.topology import (
    lies_within,
    part_of,
    patch_blocks,
    patch_nodes,
    sharing,
    spanned,
    whole_patch,
)
from fmo_bench.model.arrays import Floats, Integers, Mask
from fmo_bench.model.cell_types import corner_count, dimension_of
from fmo_bench.model.conditions import Dirichlet, Patch, PatchLoad
from fmo_bench.model.mesh import corner_cells
from fmo_bench.support.errors import InputError


class StatedLoad(NamedTuple):
    """One part of a load case, as the user states it."""

    kind: str
    value: Sequence[float] | float
    where: Selection


class Placement:
    """Finds the nodes, edges, faces or cells on which a selected support or load acts.

    Equilibrium elements have no unknowns at nodes, so for them it refuses all but facets and cells.
    """

    def __init__(self, domain: Domain, elements: str) -> None:
        self.domain, self.facets_only = domain, elements == "equilibrium"
        self._facet = "edge" if domain.dimension == 2 else "face"

    def supports(self, where: Selection, fix: Sequence[str], origin: str) -> list[Dirichlet]:
        """The Dirichlet conditions that fix these axes on a selection."""
        domain = self.domain
        selected = select(domain, where, origin)
        numbers = [axis_number(domain, name, f"{origin}.fix") for name in fix]
        axes = np.isin(np.arange(domain.dimension), numbers)
        return [Dirichlet(patch, axes) for patch in self._held(where, selected, origin)]

    def spanned_by(self, rows: Integers, what: str, origin: str) -> list[Patch]:
        """The patches that a deck's set of nodes spans. It is refused if any node would be lost."""
        domain, selected = self.domain, file_nodes(self.domain, rows)
        if not selected.any():
            return []
        patches = self._held(Selection(node=()), selected, None)
        if self.facets_only:
            selected[patch_nodes(domain.cells, patches[0]) if patches else []] = False
            if selected.any():
                raise self.point_error(
                    what, f"{origin} acts at {position(domain.points[selected][0])} on"
                )
        return patches

    def _held(self, where: Selection, selected: Mask, origin: str | None) -> list[Patch]:
        domain = self.domain
        facets, outer = self._sides(where, selected, domain.dimension - 1, by_corners=False)
        # A set of nodes on a curved boundary also spans facets that cut through the body.
        if self._is_node_set(where) and outer.any():
            facets = part_of(facets, outer)
        if self.facets_only:
            if origin is not None:
                self._require(facets, "support", origin)
            return [facets] if len(facets.owners) else []
        patches = [whole_patch(0, selected), facets]
        if (
            domain.dimension == 3
            and len(np.unique(patch_nodes(domain.cells, facets))) < selected.sum()
        ):
            patches.append(self._sides(where, selected, 1, by_corners=False)[0])
        return [patch for patch in patches if len(patch.owners)]

    def vector(self, action: StatedLoad, origin: str) -> Floats:
        """A load's value as a vector of the mesh's dimension."""
        domain, (kind, value, _) = self.domain, action
        if np.ndim(value) and np.size(value) != domain.dimension:
            raise InputError(
                f"{origin}.{kind}: has {np.size(value)} components, but the mesh is "
                f"{domain.dimension}-D. Give {domain.dimension}, and write decimals with a point."
            )
        return np.full(domain.dimension, value, dtype=float)

    def load(self, action: StatedLoad, case: int, origin: str) -> PatchLoad:
        """A stated load on its patch, as part of this load case."""
        domain, (kind, _, where), value = self.domain, action, self.vector(action, origin)
        if kind == "body_force":
            patch = whole_patch(domain.dimension, select_cells(domain, where, origin))
        elif kind == "force":
            patch = self._widest(where, select(domain, where, origin), origin)
        else:
            facets, outer = self._sides(where, select(domain, where, origin), domain.dimension - 1)
            if not outer.any():
                other = ", or give a force" * (kind == "traction" and not self.facets_only)
                raise InputError(
                    f"{origin}.where: selects no whole boundary {self._facet} for the {kind} to "
                    f"act on. Select every node of one {self._facet} or more{other}."
                )
            patch = part_of(facets, outer)
        return PatchLoad(patch, case, kind, value)

    def _widest(self, where: Selection, selected: Mask, origin: str) -> Patch:
        """The patch for a force: boundary facets, or else inner ones, edges or nodes."""
        facets, outer = self._sides(where, selected, self.domain.dimension - 1)
        if self.facets_only:
            self._require(facets, "load", origin)
        if len(facets.owners):
            return part_of(facets, outer) if outer.any() else facets
        edges = self._sides(where, selected, 1)[0]
        return edges if len(edges.owners) else whole_patch(0, selected)

    def _sides(
        self, where: Selection, selected: Mask, dimension: int, by_corners: bool = True
    ) -> tuple[Patch, Mask]:
        """The selected edges or faces, each once, and which of them belong to one cell alone."""
        cells = corner_cells(self.domain.cells) if by_corners else self.domain.cells
        patch = spanned(cells, selected, dimension)
        first, lone = sharing(cells, patch)
        if where.group is not None:
            kept = self._in_group(patch, group_name(self.domain, where.group, ""))
            patch, lone = part_of(patch, kept), lone[kept]
            first = sharing(cells, patch)[0]
        return part_of(patch, first), lone[first]

    def _in_group(self, patch: Patch, name: str) -> Mask:
        """Which members lie in a group's own cells.

        Nodes cannot tell a plate's rim from its skins.
        """
        domain = self.domain
        own = domain.group_sides.get(name, {})
        spans = [nodes for kind, nodes in own.items() if dimension_of(kind) >= patch.dimension]
        elements = domain.cell_groups[name] if name in domain.group_sides else np.empty(0)
        if not spans and not len(elements):
            return np.ones(len(patch.owners), dtype=bool)
        inside = np.isin(patch.owners, elements)
        for kind, nodes, members in patch_blocks(domain.cells, patch):
            inside[members] |= lies_within(
                nodes[:, : corner_count(kind)], spans, len(domain.points)
            )
        return inside

    def _is_node_set(self, where: Selection) -> bool:
        if where.group is None:
            return where.node is not None
        return group_name(self.domain, where.group, "") not in self.domain.group_sides

    def _require(self, facets: Patch, what: str, origin: str) -> None:
        if not len(facets.owners):
            raise self.point_error(what, f"{origin}.where: selects")

    def point_error(self, what: str, opening: str) -> InputError:
        """The refusal of a point load or support on equilibrium elements."""
        shape = "point" if self.domain.dimension == 2 else "point or line"
        return InputError(
            f"{opening} no whole {self._facet}. A real body has infinite "
            f"compliance at a {shape} {what}, so equilibrium elements cannot bound it. "
            f"Widen it to one {self._facet} or more, or use elements: quadratic."
        )
