"""The numbering of a space's unknowns, after supports and multipoint constraints."""

import numpy as np

from fmo_bench.fem.boundary.constraints import Constraints
from fmo_bench.fem.elements.spaces import NodalSpace
from fmo_bench.fem.mesh.domain import chunks
from fmo_bench.model.arrays import Floats, Indices
from fmo_bench.model.conditions import Conditions
from fmo_bench.model.mesh import Links, expansion, fixed_components
from fmo_bench.support.errors import InputError
from fmo_bench.support.resources import require_memory


class Unknowns:
    """The unknowns of a space under its constraints.

    Those of free sites come first. Then come those of sites on inclined supports, and then the
    motions of rigid bodies. A site that follows such unknowns is said to be linked.
    """

    def __init__(self, space: NodalSpace, conditions: Conditions, origin: str) -> None:
        self.space = space
        self.constraints = constraints = Constraints(space, conditions, origin)
        taken = constraints.fixed.copy()
        taken[constraints.inclined] = True
        for mechanism in constraints.mechanisms:
            taken[mechanism.sites, mechanism.axes] = True
        self.dofs = space.numbered(taken)
        self.count = int(self.dofs.max()) + 1
        self.links = self._link()
        self.fixed = fixed_components(self.dofs, self.links)
        if not self.count:
            raise InputError(
                f"{origin}: supports: they fix every node, so loads act only on components that "
                "the supports fix. Free some."
            )
        self._contraction = self.links and expansion(self.dofs, self.links, self.count).T

    def reduced(self, forces: Floats) -> Floats:
        """(N,): the load vector for forces on the sites.

        What falls on a fixed component is lost.
        """
        if self._contraction is not None:
            return np.asarray(self._contraction @ forces.ravel())
        vector, free = np.empty(self.count), self.dofs >= 0
        vector[self.dofs[free]] = forces[free]
        return vector

    def body_loads(self, case: int) -> Floats:
        """(N,): the loads on the rigid bodies' points."""
        loads = np.concatenate([[], *(each.loads[case] for each in self.constraints.mechanisms)])
        return np.pad(loads, (self.count - len(loads), 0))

    def _link(self) -> Links | None:
        constraints, dimension = self.constraints, self.dofs.shape[1]
        values, axes = np.linalg.eigh(constraints.projectors)
        free = values < 0.5
        sliding = np.where(free, self.count + np.cumsum(free).reshape(free.shape) - 1, -1)
        self.count += int(free.sum())
        parts = [(constraints.inclined, sliding, axes * free[:, None])] if len(free) else []
        for sites, components, basis, _ in constraints.mechanisms:
            if motions := basis.shape[1]:
                own, row_of = np.unique(sites, return_inverse=True)
                weights = np.zeros((len(own), dimension, motions))
                weights[row_of, components] = basis
                parts.append(
                    (own, np.tile(self.count + np.arange(motions), (len(own), 1)), weights)
                )
                self.count += motions
        if not parts:
            return None
        width = max(dofs.shape[1] for _, dofs, _ in parts)
        return Links(
            np.concatenate([sites for sites, _, _ in parts]).astype(np.int32),
            np.concatenate([_widened(dofs, width, -1) for _, dofs, _ in parts]).astype(np.int32),
            np.concatenate([_widened(weights, width, 0) for _, _, weights in parts]),
        )

    def linked_elements(
        self, shapes: Floats, shape_of: Indices, dofs: Indices
    ) -> tuple[Floats, Indices, Indices]:
        """The elements' arrays with the links applied.

        An element with a linked site gets its own B.
        """
        if (links := self.links) is None:
            return shapes, shape_of, dofs
        dimension = self.dofs.shape[1]
        per_element = dofs.shape[1] // dimension
        link_of = np.full(self.space.count + 1, -1)
        link_of[links.nodes] = np.arange(len(links.nodes))
        sites = np.vstack([_widened(own, per_element, -1) for own in self.space.sites.values()])
        linked = (link_of[sites] >= 0).any(axis=1)
        touched, own_links = np.flatnonzero(linked), link_of[sites[linked]]
        followed = np.where(own_links[..., None] >= 0, links.dofs[own_links], -1)
        wanted = np.concatenate([dofs[touched].reshape(len(touched), -1, dimension), followed], 2)
        distinct, columns = _distinct_in_rows(wanted.reshape(len(touched), -1))
        width, columns = max(dofs.shape[1], distinct.shape[1]), columns.reshape(wanted.shape)

        kept, entry_of = np.unique(shape_of[~linked], return_inverse=True)
        size = (len(kept) + len(touched), *shapes.shape[1:3], width)
        require_memory(
            12 * int(np.prod(size)), "the elements at rigid bodies", "use a coarser mesh."
        )
        merged = np.zeros(size)
        merged[: len(kept), ..., : dofs.shape[1]] = shapes[kept]
        for chunk in chunks(len(touched)):
            # The last column takes what is fixed.
            change = np.zeros((len(touched[chunk]), per_element, dimension, width + 1))
            weights = links.weights[own_links[chunk]]
            identity = np.broadcast_to(np.eye(dimension), (*weights.shape[:3], dimension))
            np.put_along_axis(
                change, columns[chunk, :, None], np.concatenate([identity, weights], 3), 3
            )
            change = change[..., :width].reshape(len(change), 1, -1, width)
            merged[len(kept) :][chunk] = shapes[shape_of[touched[chunk]]] @ change
        shape_of, dofs = np.empty_like(shape_of), _widened(dofs, width, -1)
        shape_of[~linked], shape_of[linked] = entry_of, len(kept) + np.arange(len(touched))
        dofs[touched] = _widened(distinct, width, -1)
        return merged, shape_of, dofs


def _widened(array: np.ndarray, width: int, fill: int) -> np.ndarray:
    padding = [(0, 0)] * (array.ndim - 1) + [(0, width - array.shape[-1])]
    return np.pad(array, padding, constant_values=fill)


def _distinct_in_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's distinct entries other than −1, and each entry's place among them, or −1."""
    order = np.argsort(rows, axis=1)
    ordered = np.take_along_axis(rows, order, axis=1)
    new = np.diff(ordered, prepend=-1) != 0
    ranks, places = np.cumsum(new, axis=1) - 1, np.empty_like(order)
    np.put_along_axis(places, order, ranks, axis=1)
    distinct = np.full((len(rows), ranks.max() + 1), -1)
    distinct[np.nonzero(new)[0], ranks[new]] = ordered[new]
    return distinct, places
