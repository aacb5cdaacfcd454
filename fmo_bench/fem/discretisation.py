"""Discretisation: from a mesh with its supports and loads to the arrays of a `Problem`."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fmo_bench.fem.boundary.constraints import Constraints
from fmo_bench.fem.boundary.loads import checked_loads, load_vectors
from fmo_bench.fem.boundary.rigidity import require_held
from fmo_bench.fem.elements.matrices import element_dofs, element_shapes, mass_roots
from fmo_bench.fem.elements.spaces import EquilibriumSpace, NodalSpace
from fmo_bench.fem.elements.unknowns import Unknowns
from fmo_bench.fem.mesh.domain import Domain, bare_domain, position
from fmo_bench.fem.mesh.subdivision import (
    halved,
    into_simplices,
    raised_in_order,
    split_at_centroids,
)
from fmo_bench.fem.mesh.topology import find_parts, part_of, without_voids
from fmo_bench.model.arrays import Floats, Indices
from fmo_bench.model.conditions import Conditions, PatchLoad
from fmo_bench.model.mesh import Mesh
from fmo_bench.model.problem import Problem
from fmo_bench.model.variants import load_combinations
from fmo_bench.support.errors import InputError


class AppliedConditions(NamedTuple):
    """A case's supports and loads, before elements are chosen."""

    conditions: Conditions
    for_linear: list[PatchLoad]
    """The loads as linear elements take them."""
    titles: list[str] | None = None
    """Of the load cases, if they are a deck's."""


class Discretisation(NamedTuple):
    """Elements on a mesh."""

    fields: dict[str, Any]
    """Those of a `Problem` that do not concern the material."""
    parents: np.ndarray
    """For each element, the cell of the mesh that it lies in."""
    unknowns: Unknowns

    def mass_matrices(self, origin: str) -> tuple[Floats, Indices]:
        """The elements' consistent mass for a density of 1, and each element's entry of it."""
        space, dofs = self.unknowns.space, element_dofs(self.unknowns.space, self.unknowns.dofs)
        roots, root_of, _ = self.unknowns.linked_elements(*mass_roots(space, origin), dofs)
        roots = roots.reshape(len(roots), -1, roots.shape[-1])
        matrices = self.fields["thickness"] * roots.mT @ roots
        return (matrices + matrices.mT) / 2, root_of


def discretise(
    domain: Domain,
    given: AppliedConditions,
    elements: str,
    strain: str,
    origin: str,
    thickness: float,
) -> Discretisation:
    """Put elements on a mesh, number their unknowns, and integrate the loads.

    Parameters
    ----------
    domain : Domain
    given : AppliedConditions
    elements : str
        `linear`, `quadratic` or `equilibrium`. The last splits every cell into simplices.
    strain : str
        The convention for shear strains.
    origin : str
        What to call the case in a message.
    thickness : float
        Of a 2-D body, and 1 in 3-D. The loads already hold it.
    """
    conditions, parents = given.conditions, np.arange(domain.m)
    if elements == "equilibrium":
        if conditions.equations or conditions.ties:
            raise InputError(
                f"{origin}: the deck has equations, or ties between meshes that do not match. They "
                "act on nodes, which equilibrium elements lack. Use elements: quadratic."
            )
        simplices = into_simplices(domain.points, domain.cells, origin)
        conditions = simplices.conditions(conditions)
        _require_each_part_held(bare_domain(simplices.points, simplices.cells), conditions, origin)
        pieces = split_at_centroids(simplices.points, simplices.cells)
        conditions, parents = pieces.conditions(conditions), simplices.parents[pieces.parents]
        space: NodalSpace = EquilibriumSpace(bare_domain(pieces.points, pieces.cells))
    else:
        space = NodalSpace(domain)
    unknowns = Unknowns(space, conditions, origin)
    if elements != "equilibrium":
        require_held(domain, unknowns.constraints, origin, unknowns.equations)
    for_linear = conditions._replace(loads=given.for_linear) if elements == "linear" else conditions
    working, loads = checked_loads(unknowns, for_linear, given.titles, origin)
    conditions = conditions.of_cases(working)
    return Discretisation(
        problem_fields(unknowns, conditions, strain, origin, thickness) | {"loads": loads},
        parents,
        unknowns,
    )


def problem_fields(
    unknowns: Unknowns, conditions: Conditions, strain: str, origin: str, thickness: float
) -> dict[str, Any]:
    """The fields of a `Problem` that describe its elements and its mesh."""
    space, domain = unknowns.space, unknowns.space.domain
    shapes, shape_of, weights = element_shapes(space, strain, origin)
    shapes *= thickness**0.5
    arrays = unknowns.linked_elements(shapes, shape_of, element_dofs(space, unknowns.dofs))
    node_dofs, links = space.at_nodes(unknowns.dofs, unknowns.links)
    return dict(zip(("shapes", "shape_of", "dofs"), arrays, strict=True)) | {
        "weights": weights * thickness,
        "thickness": thickness,
        "mesh": Mesh(domain.points, domain.cells, node_dofs, domain.grid, conditions, links),
    }


def _require_each_part_held(domain: Domain, conditions: Conditions, origin: str) -> None:
    """Check the supports of each part alone: equilibrium elements carry nothing across a hinge."""
    parts = find_parts(domain.points, domain.cells, origin)
    whole = Constraints(NodalSpace(domain), conditions, origin)
    require_held(replace(domain, parts=parts), whole, origin)
    if parts is None:
        return
    ties = [tie for _, tie in conditions.multipoint.ties] if conditions.multipoint else []
    for part in range(parts.max() + 1):
        inside = parts == part
        own = without_voids(domain, inside, origin)
        number_of = np.cumsum(inside, dtype=np.int32) - 1
        supports = []
        for support in (*conditions.supports, *ties):
            patch = part_of(support.patch, inside[support.patch.owners])
            supports.append(support._replace(patch=patch._replace(owners=number_of[patch.owners])))
        where = f"{origin}, in the part around {position(own.points.mean(axis=0))}"
        constraints = Constraints(NodalSpace(own), Conditions(supports, [], 0), origin)
        require_held(own, constraints, f"{where}, whose hinges carry no stress")


def refined_problem(problem: Problem, refine: bool) -> tuple[Problem, np.ndarray]:
    """The same body on quadratic cells, halved if `refine`, and each new cell's old element.

    It serves to analyse a given design, so its limit and its material bounds mean nothing.
    """
    mesh = problem.mesh
    assert mesh is not None and mesh.conditions is not None
    finer = (halved if refine else raised_in_order)(mesh.points, mesh.cells)
    conditions = finer.conditions(mesh.conditions)
    space = NodalSpace(bare_domain(finer.points, finer.cells))
    unknowns = Unknowns(space, conditions, problem.name)
    richer = Problem(
        **problem_fields(unknowns, conditions, problem.strain, "mesh", problem.thickness),
        loads=load_combinations(problem, "refining") @ load_vectors(unknowns, conditions),
        gamma=1.0,
        min_eigenvalue=problem.min_eigenvalue,
        min_trace=np.zeros(len(finer.parents)),
        max_trace=np.full(len(finer.parents), np.inf),
    )
    return replace(
        richer, name=problem.name, strain=problem.strain, elements="quadratic"
    ), finer.parents
