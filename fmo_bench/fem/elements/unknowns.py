"""The numbering of a space's unknowns, after supports and multipoint constraints."""

import numpy as np
import scipy.sparse as sp

from fmo_bench.fem.boundary.constraints import Constraints
from fmo_bench.fem.boundary.elimination import eliminate, product
from fmo_bench.fem.elements.spaces import NodalSpace
from fmo_bench.fem.mesh.domain import chunks, position
from fmo_bench.model.arrays import Floats, Indices
from fmo_bench.model.conditions import Conditions, MultipointConstraints
from fmo_bench.model.mesh import Links, expansion, fixed_components
from fmo_bench.support.errors import InputError, TooLargeError
from fmo_bench.support.resources import require_memory

# Every element gets as many columns as the one that has the most.
MAX_FOLLOWED = 600
# The share of a load that rounding may leave on a motion that it does not drive.
_LOST = 1e-6


class Unknowns:
    """The unknowns of a space under its constraints.

    Those of free sites come first. Then come those of sites on inclined supports, and then the
    motions of rigid bodies. Each equation that remains then removes one of them. A site that
    follows other unknowns than its own is said to be linked.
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
        self.equations = sp.csr_array((0, self.dofs.size))
        """What those equations ask of the sites' components."""
        self._body_loads = self._eliminate(conditions, origin)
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
        return self._body_loads[[case]].toarray()[0]

    def _eliminate(self, conditions: Conditions, origin: str) -> sp.csr_array:
        """Remove the unknowns that the equations determine. Returns the bodies' loads (L, N)."""
        multipoint, equations, count = conditions.multipoint, self.constraints.equations, self.count
        if multipoint is None and not equations.shape[0]:
            return sp.csr_array((conditions.case_count, count))
        bodies = self._body_motions(equations.shape[1] - self.dofs.size)
        sites = expansion(self.dofs, self.links, bodies.shape[1])
        solutions, dependent = eliminate(
            product(equations, sp.vstack([sites, bodies], "csr")), count
        )
        wrenches = np.zeros((conditions.case_count, 0))
        if multipoint is not None:
            wrenches = multipoint.wrenches.reshape(len(multipoint.wrenches), -1)
            _require_resisted(multipoint, bodies @ solutions, count, origin)
        kept = np.flatnonzero(~dependent[:count])
        if len(kept) < count:
            rows = (sp.eye_array(len(dependent), format="csr") - solutions)[dependent.nonzero()[0]]
            self.equations = rows[: count - len(kept)] @ sites.T
            self._relink(product(sites, solutions[:, kept]), kept, origin)
        return sp.csr_array(wrenches) @ (bodies @ solutions[:, kept])

    def _body_motions(self, rows: int) -> sp.csr_array:
        """The bodies' motions, from the unknowns and then from motions that move no site."""
        mechanisms = self.constraints.mechanisms
        first = self.count - sum(each.basis.shape[1] for each in mechanisms)
        if not mechanisms:
            return sp.csr_array((rows, first))
        parts = zip(
            *(np.hsplit(each.motions, [each.basis.shape[1]]) for each in mechanisms), strict=True
        )
        matrix = sp.hstack([sp.csr_array((rows, first)), *map(sp.block_diag, parts)], "csr")
        bodies = np.concatenate([np.flatnonzero(each.bodies) for each in mechanisms])
        return sp.csr_array(matrix[np.argsort(bodies.repeat(rows // len(bodies)), kind="stable")])

    def _relink(self, components: sp.csr_array, kept: np.ndarray, origin: str) -> None:
        """Number the `kept` unknowns anew. `components` gives the sites' motions from them."""
        number_of, dimension = np.full(self.count + 1, -1, dtype=np.int32), self.dofs.shape[1]
        number_of[kept], self.count = np.arange(len(kept)), len(kept)
        self.dofs, entries = number_of[self.dofs], components.tocoo()
        linked = (self.dofs.ravel()[entries.row] < 0) & (entries.data != 0)
        site, axis = np.divmod(entries.row[linked].astype(np.int64), dimension)
        pairs, pair_of = np.unique(site * self.count + entries.col[linked], return_inverse=True)
        nodes, firsts, link = np.unique(pairs // self.count, return_index=True, return_inverse=True)
        slot = np.arange(len(pairs)) - firsts[link]
        if (width := slot.max(initial=-1) + 1) > MAX_FOLLOWED:
            raise TooLargeError(
                f"{origin}: a constraint makes the node at "
                f"{position(self.space.places(nodes[link[slot.argmax()]]))} follow {width:,} "
                f"unknowns, and the limit is {MAX_FOLLOWED}. Use a rigid body, or fewer nodes."
            )
        dofs, weights = np.full((len(nodes), width), -1), np.zeros((len(nodes), dimension, width))
        dofs[link, slot] = pairs % self.count
        weights[link[pair_of], axis, slot[pair_of]] = entries.data[linked]
        self.links = (
            Links(nodes.astype(np.int32), dofs.astype(np.int32), weights) if width else None
        )

    def _link(self) -> Links | None:
        constraints, dimension = self.constraints, self.dofs.shape[1]
        values, axes = np.linalg.eigh(constraints.projectors)
        free = values < 0.5
        sliding = np.where(free, self.count + np.cumsum(free).reshape(free.shape) - 1, -1)
        self.count += int(free.sum())
        parts = [(constraints.inclined, sliding, axes * free[:, None])] if len(free) else []
        for sites, components, basis, *_ in constraints.mechanisms:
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
            12 * int(np.prod(size)), "the elements at constraints", "use a coarser mesh."
        )
        merged = np.zeros(size)
        merged[: len(kept), ..., : dofs.shape[1]] = shapes[kept]
        for chunk in chunks(len(touched)):
            # The last column takes what is fixed.
            change = np.zeros((len(touched[chunk]), per_element, dimension, width + 1))
            weights = links.weights[own_links[chunk]]
            identity = np.broadcast_to(np.eye(dimension), (*weights.shape[:3], dimension))
            places = *np.ogrid[tuple(map(slice, change.shape))][:3], columns[chunk, :, None]
            np.add.at(change, places, np.concatenate([identity, weights], 3))
            change = change[..., :width].reshape(len(change), 1, -1, width)
            merged[len(kept) :][chunk] = shapes[shape_of[touched[chunk]]] @ change
        shape_of, dofs = np.empty_like(shape_of), _widened(dofs, width, -1)
        shape_of[~linked], shape_of[linked] = entry_of, len(kept) + np.arange(len(touched))
        dofs[touched] = _widened(distinct, width, -1)
        return merged, shape_of, dofs


def _require_resisted(
    multipoint: MultipointConstraints, motions: sp.csr_array, first_idle: int, origin: str
) -> None:
    """Refuse a load that does work on one of the motions that move no site."""
    wrenches = multipoint.wrenches.reshape(len(multipoint.wrenches), -1)
    lost = np.abs(wrenches @ motions[:, first_idle:])
    sizes = np.sqrt(wrenches**2 @ motions.power(2).sum(axis=1))
    if (lost > _LOST * sizes[:, None]).any():
        moved = abs(motions[:, [first_idle + lost.max(axis=0).argmax()]]).argmax()
        raise InputError(
            f"{origin}: the rigid body or free node at "
            f"{position(multipoint.points[moved // multipoint.wrenches.shape[2]])} can give way to "
            "its load without moving the mesh. Tie more nodes or components to it, or support it."
        )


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
