"""The points on some facets that are nearest to given ones."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from fmo_bench.fem.elements.reference import shape_functions
from fmo_bench.model.arrays import Floats
from fmo_bench.model.cell_types import linear_type, reference_nodes

NEWTON_STEPS = 12
# A facet is tried on the points within this many of its own radii.
RADII = 1.5


class Projection(NamedTuple):
    """For each point, its nearest one. Both distances are infinite if no facet is near."""

    weights: sp.csr_array
    """(points, nodes): the shape functions there."""
    across: Floats
    """The distance along the facet's normal."""
    beside: Floats
    """The distance in its plane, beyond its edge."""


def project(
    places: Floats, facets: Iterable[tuple[str, np.ndarray]], targets: Floats, reach: float = 0.0
) -> Projection:
    """Project `targets` on facets, given by type as rows of `places`, from up to `reach` away."""
    from scipy.spatial import KDTree  # slow to load, and few cases need it

    tree, found = KDTree(targets), []
    for kind, nodes in facets:
        centres = places[nodes].mean(axis=1)
        radii = np.linalg.norm(places[nodes] - centres[:, None], axis=2).max(axis=1)
        near = tree.query_ball_point(centres, RADII * radii + reach)
        own = nodes.repeat([len(each) for each in near], axis=0)
        if len(which := np.concatenate(near).astype(int)):
            found.append((which, own, *_nearest(kind, places[own] - targets[which, None])))
    distances = np.full((2, len(targets)), np.inf)
    weights = sp.csr_array((len(targets), len(places)))
    for which, nodes, values, lengths in found:
        order = np.lexsort([np.hypot(*lengths), which])
        best = order[np.diff(which[order], prepend=-1) != 0]
        best = best[np.hypot(*lengths[:, best]) < np.hypot(*distances[:, which[best]])]
        distances[:, which[best]] = lengths[:, best]
        entries = values[best].ravel(), (which[best].repeat(nodes.shape[1]), nodes[best].ravel())
        unchanged = ~np.isin(np.arange(len(targets)), which[best])
        weights = sp.diags_array(1.0 * unchanged) @ weights + sp.csr_array(entries, weights.shape)
    weights.data[np.abs(weights.data) < 1e-12] = 0.0
    weights.eliminate_zeros()
    return Projection(weights, *distances)


def _nearest(kind: str, nodes: Floats) -> tuple[Floats, Floats]:
    """By Gauss and Newton's method, for the origin: the shape functions, and both distances."""
    at = np.tile(reference_nodes(linear_type(kind)).mean(axis=0), (len(nodes), 1))
    for _ in range(NEWTON_STEPS):
        values, gradients = shape_functions(kind, at)
        offsets, tangents = (values[:, None] @ nodes).mT, nodes.mT @ gradients
        step = np.linalg.pinv(tangents) @ offsets
        at = np.clip(at - step[..., 0], 0, 1)
        if linear_type(kind) == "triangle":
            at = np.clip(at - np.maximum(at.sum(axis=1, keepdims=True) - 1, 0) / 2, 0, 1)
    beside = tangents @ step
    return values, np.linalg.norm([offsets - beside, beside], axis=(2, 3))
