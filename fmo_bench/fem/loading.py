"""Loads on the sites of a space."""

import logging
from collections.abc import Sequence

import numpy as np

from fmo_bench.fem.domain import bare_domain, chunks
from fmo_bench.fem.reference_cells import LOAD_DEGREE, jacobians, load_rule, rule_of_degree
from fmo_bench.fem.spaces import NodalSpace
from fmo_bench.fem.unknowns import Unknowns
from fmo_bench.model.arrays import Floats, Mask
from fmo_bench.model.cell_types import corner_count, corner_weights
from fmo_bench.model.conditions import Conditions, PatchLoad
from fmo_bench.model.links import expansion
from fmo_bench.model.problem import Problem
from fmo_bench.model.variants import load_combinations
from fmo_bench.support.conventions import LARGEST, SMALLEST
from fmo_bench.support.errors import InputError
from fmo_bench.support.memory import require_memory

_CANCELLED = 1e-12
_LOG = logging.getLogger("fmo_bench")


class _Total:
    """One load case on the unknowns. What falls on a fixed component goes into the support."""

    def __init__(self, unknowns: Unknowns, conditions: Conditions, case: int) -> None:
        fixed, linkage = unknowns.fixed, conditions.linkage
        total, self.held_shares = np.zeros(fixed.shape), {}
        remote = float(np.abs(linkage.wrenches[case]).max()) if linkage else 0.0
        self.vector = unknowns.body_loads(case)
        self.largest = float(np.abs(self.vector).max())
        for index, load in enumerate(load for load in conditions.loads if load.case == case):
            forces = site_forces(unknowns.space, load)
            total += forces
            self.largest = max(self.largest, np.abs(forces).max())
            held, whole = np.abs(forces[fixed]).sum(), np.abs(forces).sum()
            # A traction that runs up to a support is ordinary; a force that meets one seldom is.
            if held > _CANCELLED * whole and (load.kind == "force" or not forces[~fixed].any()):
                self.held_shares[index] = held / whole
        self.vector += unknowns.reduced(total)
        self.idle = np.abs(self.vector).max() <= _CANCELLED * max(self.largest, 1e-3 * remote)
        self.cancelled = not remote and np.abs(total).max() <= _CANCELLED * self.largest

    def require_in_range(self, origin: str) -> None:
        if self.largest < SMALLEST:
            raise InputError(f"{origin}: the load is below {SMALLEST:g}. Choose smaller units.")
        if self.largest > LARGEST**4:
            raise InputError(f"{origin}: the load is above {LARGEST**4:g}. Choose larger units.")


def load_vectors(unknowns: Unknowns, conditions: Conditions, origin: str | None) -> Floats:
    """(L, N). `origin` names the case in messages; without one, the loads are taken as checked."""
    vectors = _room(unknowns, conditions, origin or "loads")
    for case, vector in enumerate(vectors):
        total = _Total(unknowns, conditions, case)
        if origin is not None:
            _check(total, f"{origin}: loads[{case}]")
        vector[:] = total.vector
    return vectors


def _room(unknowns: Unknowns, conditions: Conditions, origin: str) -> Floats:
    size = (conditions.case_count, unknowns.count)
    what = f"{origin}: {size[0]:,} load cases on {size[1]:,} unknowns"
    require_memory(8 * size[0] * size[1], what, "use fewer load cases or cells.")
    return np.empty(size)


def _check(total: _Total, origin: str) -> None:
    if total.idle:
        cause = "It acts only on components that the supports fix. Move it, or free them."
        if total.cancelled:
            cause = "Give it a force or traction that is not zero and does not cancel."
        raise InputError(f"{origin}: the load is zero. {cause}")
    total.require_in_range(origin)
    for index, share in total.held_shares.items():
        _LOG.warning(
            "%s[%d]: %.3g%% of it goes straight into a support.", origin, index, 100 * share
        )


def working_loads(
    unknowns: Unknowns, conditions: Conditions, titles: Sequence[str], origin: str
) -> tuple[Mask, Floats]:
    """Which of a deck's load cases strain the body, and their vectors.

    The others are left out, since they cannot be edited out of a case.
    """
    working, vectors = np.ones(len(titles), dtype=bool), _room(unknowns, conditions, origin)
    for case, title in enumerate(titles):
        total = _Total(unknowns, conditions, case)
        if total.idle:
            working[case] = False
            _LOG.warning("%s: %s is left out: it cancels, or loads only supports.", origin, title)
        else:
            total.require_in_range(f"{origin}: {title}")
            vectors[case] = total.vector
    if not working.any():
        raise InputError(
            f"{origin}: the deck's loads cancel, or act only on supports. Give 'loads' in the case."
        )
    return working, vectors[working]


def site_forces(space: NodalSpace, load: PatchLoad) -> Floats:
    """(sites, dimension): the load, integrated against each site's shape function."""
    patch, points = load.patch, space.domain.points
    shares, pushes = np.zeros(space.count), np.zeros((space.count, points.shape[1]))
    if patch.dimension == 0 and patch.vectors is not None:
        np.add.at(pushes, patch.owners, patch.vectors[:, 0])
    elif patch.dimension == 0:
        shares[patch.owners] = 1.0
    for (kind, nodes, members), sites in space.patch_sites(patch) if patch.dimension else ():
        uniform = patch.vectors is None
        rule = load_rule(kind, space.exact_wedges) if uniform else rule_of_degree(kind, LOAD_DEGREE)
        weighted = rule.values.T * rule.weights
        for chunk in chunks(len(nodes)):
            tangents = jacobians(points[nodes[chunk]], rule.gradients)
            if uniform and load.kind != "pressure":
                np.add.at(shares, sites[chunk], _measures(tangents) @ weighted.T)
                continue
            pressing = load.kind == "pressure"
            density = -outward_normals(tangents) if pressing else _measures(tangents)[..., None]
            if patch.vectors is not None:
                corners = patch.vectors[members[chunk], : corner_count(kind)]
                density = density * (corner_weights(kind, rule.points) @ corners)
            np.add.at(pushes, sites[chunk], weighted @ density)
    if load.kind == "pressure" or patch.vectors is not None:
        return pushes * load.value
    return np.outer(shares / shares.sum() if load.kind == "force" else shares, load.value)


def nodal_forces(problem: Problem) -> list[Floats]:
    """(nodes, dimension) for each load case, without what the supports take."""
    mesh = problem.mesh
    assert mesh is not None
    if problem.elements != "equilibrium" or mesh.conditions is None:
        return [mesh.nodal(load) for load in problem.loads]
    space = NodalSpace(bare_domain(mesh.points, mesh.cells))
    unknowns = Unknowns(space, mesh.conditions, problem.name)
    moved = expansion(unknowns.dofs, unknowns.links, unknowns.count)
    vectors = load_combinations(problem, "output") @ load_vectors(unknowns, mesh.conditions, None)
    return [(moved @ vector).reshape(mesh.points.shape) for vector in vectors]


def outward_normals(tangents: Floats) -> Floats:
    """Of facets with tangents (..., space, reference), as long as the area per reference area."""
    if tangents.shape[-1] == 1:
        return tangents[..., ::-1, 0] * [1, -1]
    return np.cross(tangents[..., 0], tangents[..., 1])


def _measures(tangents: Floats) -> Floats:
    space, reference = tangents.shape[-2:]
    if reference == space:
        return np.linalg.det(tangents)
    return np.linalg.norm(
        tangents[..., 0] if reference == 1 else outward_normals(tangents), axis=-1
    )
