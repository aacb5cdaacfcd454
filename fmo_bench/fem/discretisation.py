"""Elements on a mesh with its supports and loads: the arrays of a `Problem`."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fmo_bench.fem.cuts import into_simplices, split_at_centroids
from fmo_bench.fem.domain import Domain, bare_domain, position
from fmo_bench.fem.elements import element_dofs, element_shapes
from fmo_bench.fem.loading import load_vectors, working_loads
from fmo_bench.fem.patches import part_of
from fmo_bench.fem.restraints import Restraints
from fmo_bench.fem.rigidity import require_held
from fmo_bench.fem.spaces import HybridSpace, NodalSpace
from fmo_bench.fem.topology import find_parts
from fmo_bench.fem.unknowns import Unknowns
from fmo_bench.fem.voids import remaining
from fmo_bench.model.conditions import Conditions, PatchLoad
from fmo_bench.model.mesh import Mesh


class Posed(NamedTuple):
    """A case's supports and loads, before elements are chosen."""

    conditions: Conditions
    applied: list[PatchLoad]
    """The loads as linear elements take them."""
    titles: list[str] | None = None
    """Of the load cases, if they are a deck's."""


class Discrete(NamedTuple):
    """Elements on a mesh."""

    fields: dict[str, Any]
    """Those of a `Problem` that do not concern the material."""
    parents: np.ndarray
    """For each element, the cell of the mesh that it lies in."""


def discretise(domain: Domain, posed: Posed, elements: str, strain: str, origin: str) -> Discrete:
    conditions, parents = posed.conditions, np.arange(domain.m)
    if elements == "equilibrium":
        simplices = into_simplices(domain.points, domain.cells, origin)
        conditions = simplices.conditions(conditions)
        _require_each_part_held(bare_domain(simplices.points, simplices.cells), conditions, origin)
        pieces = split_at_centroids(simplices.points, simplices.cells)
        conditions, parents = pieces.conditions(conditions), simplices.parents[pieces.parents]
        space: NodalSpace = HybridSpace(bare_domain(pieces.points, pieces.cells))
    else:
        space = NodalSpace(domain)
    unknowns = Unknowns(space, conditions, origin)
    if elements != "equilibrium":
        require_held(domain, unknowns.restraints, origin)
    applied = conditions._replace(loads=posed.applied) if elements == "linear" else conditions
    if posed.titles is None:
        loads = load_vectors(unknowns, applied, origin)
    else:
        working, loads = working_loads(unknowns, applied, posed.titles, origin)
        conditions = conditions.of_cases(working)
    return Discrete(
        problem_fields(unknowns, conditions, strain, origin) | {"loads": loads}, parents
    )


def problem_fields(
    unknowns: Unknowns, conditions: Conditions, strain: str, origin: str
) -> dict[str, Any]:
    """All but the loads."""
    space, domain = unknowns.space, unknowns.space.domain
    shapes, shape_of, weights = element_shapes(space, strain, origin)
    arrays = unknowns.linked_elements(shapes, shape_of, element_dofs(space, unknowns.dofs))
    node_dofs, links = space.at_nodes(unknowns.dofs, unknowns.links)
    return dict(zip(("shapes", "shape_of", "dofs"), arrays, strict=True)) | {
        "weights": weights,
        "mesh": Mesh(domain.points, domain.cells, node_dofs, domain.grid, conditions, links),
    }


def _require_each_part_held(domain: Domain, conditions: Conditions, origin: str) -> None:
    """A stress carries nothing across a hinge, so each part needs fixed facets of its own."""
    parts = find_parts(domain.points, domain.cells, origin)
    whole = Restraints(NodalSpace(domain), conditions, origin)
    require_held(replace(domain, parts=parts), whole, origin)
    if parts is None:
        return
    ties = [tie for _, tie in conditions.linkage.ties] if conditions.linkage else []
    for part in range(parts.max() + 1):
        inside = parts == part
        own = remaining(domain, inside, origin)
        number_of = np.cumsum(inside, dtype=np.int32) - 1
        holds = []
        for hold in (*conditions.holds, *ties):
            patch = part_of(hold.patch, inside[hold.patch.owners])
            holds.append(hold._replace(patch=patch._replace(owners=number_of[patch.owners])))
        where = f"{origin}, in the part around {position(own.points.mean(axis=0))}"
        restraints = Restraints(NodalSpace(own), Conditions(holds, [], 0), origin)
        require_held(own, restraints, f"{where}, whose hinges carry no stress")
