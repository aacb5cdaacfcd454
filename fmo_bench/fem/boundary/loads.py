"""Load vectors: forces, tractions, pressures and body forces, integrated over their patches."""

from collections.abc import Sequence

import numpy as np

from fmo_bench.fem.elements.reference import LOAD_DEGREE, jacobians, load_rule, rule_of_degree
from fmo_bench.fem.elements.spaces import NodalSpace
from fmo_bench.fem.elements.unknowns import Unknowns
from fmo_bench.fem.mesh.domain import bare_domain, chunks
from fmo_bench.model.arrays import Floats, Indices, Mask
from fmo_bench.model.cell_types import corner_count, corner_weights
from fmo_bench.model.conditions import Conditions, PatchLoad
from fmo_bench.model.mesh import expansion
from fmo_bench.model.problem import Problem
from fmo_bench.model.variants import load_combinations
from fmo_bench.support.conventions import LARGEST, SMALLEST
from fmo_bench.support.errors import InputError, notice
from fmo_bench.support.resources import require_memory

_CANCELLED = 1e-12


class _Total:
    """One load case on the unknowns. What falls on a fixed component goes into the support."""

    def __init__(self, unknowns: Unknowns, conditions: Conditions, case: int) -> None:
        fixed, multipoint = unknowns.fixed, conditions.multipoint
        total, self.held_shares = np.zeros(fixed.shape), {}
        remote = float(np.abs(multipoint.wrenches[case]).max()) if multipoint else 0.0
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

    def require_sound(self, origin: str) -> None:
        if self.idle:
            cause = "It acts only on components that the supports fix. Move it, or free them."
            if self.cancelled:
                cause = "Give it a force or traction that is not zero and does not cancel."
            raise InputError(f"{origin}: the load is zero. {cause}")
        if self.largest < SMALLEST:
            raise InputError(f"{origin}: the load is below {SMALLEST:g}. Choose smaller units.")
        if self.largest > LARGEST**4:
            raise InputError(f"{origin}: the load is above {LARGEST**4:g}. Choose larger units.")


def load_vectors(unknowns: Unknowns, conditions: Conditions) -> Floats:
    """(L, N): the load vectors of conditions that have passed `checked_loads` before."""
    return np.array(
        [_Total(unknowns, conditions, case).vector for case in range(conditions.case_count)]
    )


def checked_loads(
    unknowns: Unknowns, conditions: Conditions, titles: Sequence[str] | None, origin: str
) -> tuple[Mask, Floats]:
    """Which load cases strain the body, and their vectors (those cases, N).

    One that does not is refused. A deck's, which have `titles`, are left out with a notice, since
    they cannot be edited out of a case.
    """
    size = conditions.case_count, unknowns.count
    what = f"{origin}: {size[0]:,} load cases on {size[1]:,} unknowns"
    require_memory(8 * size[0] * size[1], what, "use fewer load cases or cells.")
    working, vectors = np.ones(size[0], dtype=bool), np.empty(size)
    for case in range(size[0]):
        total = _Total(unknowns, conditions, case)
        name = f"{origin}: {titles[case]}" if titles else f"{origin}: loads[{case}]"
        working[case], vectors[case] = not total.idle, total.vector
        if total.idle and titles:
            notice("%s is left out: it cancels, or loads only supports.", name)
        else:
            total.require_sound(name)
        for index, share in () if titles else total.held_shares.items():
            notice("%s[%d]: %.3g%% of it goes straight into a support.", name, index, 100 * share)
    if not working.any():
        raise InputError(
            f"{origin}: the deck's loads cancel, or act only on supports. Give 'loads' in the case."
        )
    return working, vectors if working.all() else vectors[working]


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
                np.add.at(shares, sites[chunk], measures(tangents) @ weighted.T)
                continue
            density = load_density(load, kind, members[chunk], rule.points, tangents)
            np.add.at(pushes, sites[chunk], weighted @ density)
    if load.kind == "pressure" or patch.vectors is not None:
        return pushes * load.value
    return np.outer(shares / shares.sum() if load.kind == "force" else shares, load.value)


def load_density(
    load: PatchLoad, kind: str, members: Indices, at: Floats, tangents: Floats
) -> Floats:
    """The factor on `load.value` at reference points `at` of some members, per reference measure.

    `tangents` are the Jacobians there. The result is (members, points, 1 or dimension).
    """
    pressing = load.kind == "pressure"
    density = -outward_normals(tangents) if pressing else measures(tangents)[..., None]
    if load.patch.vectors is None:
        return density
    return density * (corner_weights(kind, at) @ load.patch.vectors[members, : corner_count(kind)])


def nodal_forces(problem: Problem) -> list[Floats]:
    """Each load case's forces on the nodes, (nodes, dimension), less what the supports take."""
    mesh = problem.mesh
    assert mesh is not None
    if problem.elements != "equilibrium" or mesh.conditions is None:
        return [mesh.forces(load) for load in problem.loads]
    space = NodalSpace(bare_domain(mesh.points, mesh.cells))
    unknowns = Unknowns(space, mesh.conditions, problem.name)
    to_nodes = expansion(unknowns.dofs, unknowns.links, unknowns.count)
    vectors = load_combinations(problem, "output") @ load_vectors(unknowns, mesh.conditions)
    return [(to_nodes @ vector).reshape(mesh.points.shape) for vector in vectors]


def outward_normals(tangents: Floats) -> Floats:
    """Normals of facets with these Jacobians, each as long as the area per reference area."""
    if tangents.shape[-1] == 1:
        return tangents[..., ::-1, 0] * [1, -1]
    return np.cross(tangents[..., 0], tangents[..., 1])


def measures(tangents: Floats) -> Floats:
    """Length, area or volume per reference measure, from Jacobians (..., space, reference)."""
    space, reference = tangents.shape[-2:]
    if reference == space:
        return np.linalg.det(tangents)
    return np.linalg.norm(
        tangents[..., 0] if reference == 1 else outward_normals(tangents), axis=-1
    )
