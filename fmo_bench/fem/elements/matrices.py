"""Each element's strain matrix, mass matrix, weight and unknowns."""

import numpy as np
from numpy.typing import NDArray

from fmo_bench.fem.elements.reference import (
    LOAD_DEGREE,
    determinants,
    jacobians,
    rule_of_degree,
    stiffness_rule,
)
from fmo_bench.fem.elements.spaces import NodalSpace
from fmo_bench.fem.mesh.domain import Domain, chunks
from fmo_bench.fem.mesh.topology import equal_rows
from fmo_bench.model.arrays import Floats, Indices
from fmo_bench.model.cell_types import SIMPLICES, linear_type
from fmo_bench.support.conventions import SHEAR_FACTORS, STRAIN_COMPONENTS
from fmo_bench.support.resources import require_memory

# Cells count as identical if they agree to this share of their thickness.
_SAME_CELL = 2.0**-34


def element_shapes(space: NodalSpace, strain: str, origin: str) -> tuple[Floats, Indices, Floats]:
    """The elements' strain matrices and volumes: `shapes`, `shape_of` and `weights` of a `Problem`.

    Cells that differ only by a shift share one matrix.
    """
    domain = space.domain
    rules = {kind: space.strain_rule(kind) for kind in domain.cells}
    classes = {kind: _identical_cells(domain, kind) for kind in domain.cells}
    count = sum(len(first) for first, _ in classes.values())
    nig = max(len(weights) for weights, _, _ in rules.values())
    size = (count, nig, len(STRAIN_COMPONENTS[domain.dimension]), _slots(space))
    what = f"{origin}: a mesh of {count:,} distinct cells"
    require_memory(8 * int(np.prod(size)), what, "use a coarser mesh.")

    shapes, volumes, shape_of, start = np.zeros(size), np.empty(count), [], 0
    for kind, (first, labels) in classes.items():
        for chunk in chunks(len(first)):
            corners = domain.points[domain.cells[kind][first[chunk]]]
            rows = slice(start + chunk.start, start + chunk.stop)
            volumes[rows] = _fill_strains(shapes[rows], corners, rules[kind], SHEAR_FACTORS[strain])
        shape_of.append(labels + start)
        start += len(first)
    entries = np.concatenate(shape_of, dtype=np.int32)
    return shapes, entries, volumes[entries]


def mass_roots(space: NodalSpace, origin: str) -> tuple[Floats, Indices]:
    """Matrices R for which RᵀR = ∫ NᵀN is the consistent mass, and each element's entry of them.

    They are laid out like `element_shapes`, as (distinct cells, nodes, dimension, slots).
    """
    domain, dimension, slots = space.domain, space.domain.dimension, _slots(space)
    classes = {kind: _identical_cells(domain, kind) for kind in domain.cells}
    count = sum(len(first) for first, _ in classes.values())
    require_memory(24 * count * slots**2, f"{origin}: the mass matrices", "use a coarser mesh.")
    roots, root_of, start = np.zeros((count, slots // dimension, dimension, slots)), [], 0
    for kind, (first, labels) in classes.items():
        rule, nodes = rule_of_degree(kind, LOAD_DEGREE), domain.cells[kind][first]
        for chunk in chunks(len(first)):
            jacobian = jacobians(domain.points[nodes[chunk]], rule.gradients)
            measure = np.abs(np.linalg.det(jacobian)) * rule.weights
            root = np.linalg.qr(np.sqrt(measure)[..., None] * rule.values).R
            own = roots[start + chunk.start : start + chunk.stop, : root.shape[1]]
            for axis in range(dimension):
                own[:, :, axis, axis : dimension * root.shape[2] : dimension] = root
        root_of.append(labels + start)
        start += len(first)
    return roots, np.concatenate(root_of, dtype=np.int32)


def element_dofs(space: NodalSpace, site_dofs: Indices) -> Indices:
    """(m, slots): each element's unknowns, site by site, and padded with −1."""
    domain = space.domain
    dofs = np.full((domain.m, _slots(space)), -1, dtype=np.int32)
    start = 0
    for nodes in space.sites.values():
        block = dofs[start : start + len(nodes), : nodes.shape[1] * domain.dimension]
        for chunk in chunks(len(nodes)):
            block[chunk] = site_dofs[nodes[chunk]].reshape(-1, block.shape[1])
        start += len(nodes)
    return dofs


def _slots(space: NodalSpace) -> int:
    return space.domain.dimension * max(sites.shape[1] for sites in space.sites.values())


def _identical_cells(domain: Domain, kind: str) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """One cell of each set that differs only by a shift, and each cell's set."""
    nodes = domain.cells[kind]
    if domain.grid is not None and linear_type(kind) not in SIMPLICES.values():
        return np.zeros(1, dtype=np.intp), np.zeros(len(nodes), dtype=np.intp)
    cell = stiffness_rule(kind)
    keys = np.empty((len(nodes), nodes.shape[1], domain.dimension))
    for chunk in chunks(len(nodes)):
        edges = domain.points[nodes[chunk]] - domain.points[nodes[chunk, :1]]
        volumes = determinants(jacobians(edges, cell.gradients)) @ cell.weights
        thickness = volumes / np.abs(edges).max(axis=(1, 2)) ** (domain.dimension - 1)
        # Rounding the logarithm keeps the classes' borders away from round lengths.
        scale = 2 ** np.round(np.log2(thickness) + 0.1)
        keys[chunk] = np.round(edges / (_SAME_CELL * scale[:, None, None])) + 0.0
        keys[chunk, 0, 0] = scale
    rows = keys.reshape(len(nodes), -1)
    # On an irregular mesh one number for each cell shows that all differ, which saves a long sort.
    mixed = np.einsum("ck,k->c", rows, np.sqrt(np.arange(rows.shape[1]) + np.pi))
    if np.diff(np.sort(mixed)).all():
        return np.arange(len(nodes)), np.arange(len(nodes))
    return equal_rows(rows)


def _fill_strains(
    shapes: Floats, nodes: Floats, rule: tuple[Floats, Floats, Floats], shear: float
) -> Floats:
    """Write the cells' B, times √(quadrature weight · det J); return their volumes."""
    weights, of_nodes, of_sites = rule
    points, sites, dimension = of_sites.shape
    jacobian = jacobians(nodes, of_nodes)
    if not (measure := np.linalg.det(jacobian) * weights).min() > 0:
        raise np.linalg.LinAlgError("a cell folds")  # a sound one can, once it is refined
    gradients = of_sites @ np.linalg.inv(jacobian) * np.sqrt(measure)[..., None, None]
    used = shapes[:, :points, :, : sites * dimension]
    for row, (a, b) in enumerate(STRAIN_COMPONENTS[dimension]):
        factor = 1.0 if a == b else shear
        used[:, :, row, a::dimension] = factor * gradients[..., b]
        used[:, :, row, b::dimension] = factor * gradients[..., a]
    return measure.sum(axis=1)
