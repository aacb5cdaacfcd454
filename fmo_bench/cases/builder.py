"""Building a `Problem` from a case whose keys have been validated."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fmo_bench.cases.conditions import CaseConditions, reference_rows, selection
from fmo_bench.cases.factor import Analysis
from fmo_bench.cases.formulation import with_formulation
from fmo_bench.cases.materials import Materials
from fmo_bench.cases.schema import CaseFile, Load, PointMass, Support
from fmo_bench.fem.discretisation import discretise
from fmo_bench.fem.mesh.domain import Domain, box, chosen_cells, used_nodes
from fmo_bench.fem.mesh.order_elevation import as_simplices, elevated
from fmo_bench.fem.mesh.selection import select
from fmo_bench.fem.mesh.topology import without_voids
from fmo_bench.formats.meshes.files import named_file
from fmo_bench.model.arrays import Mask
from fmo_bench.model.problem import Problem
from fmo_bench.model.variants import as_built
from fmo_bench.model.vibration import Vibration
from fmo_bench.support.errors import InputError, notice


def assemble(
    case: CaseFile, folder: Path, name: str, origin: str, analysis: Analysis | None = None
) -> Problem:
    """Build the problem that a case states.

    Parameters
    ----------
    case : CaseFile
    folder : Path
        Where a mesh file is sought.
    name, origin : str
        The problem's name, and what to call the case in a message.
    analysis : function, optional
        Another way than the kernels' to find the compliances that `factor` refers to.
    """
    domain = _domain(case, folder, origin)
    if case.thickness is not None and domain.dimension == 3:
        raise InputError(f"{origin}: thickness: the mesh is a solid, not a plate. Remove the key.")
    materials = Materials(case, domain.dimension, origin)
    rule_of, kept = materials.assign(domain)
    place = origin
    if not kept.all():
        _check_void(domain, kept, case, origin)
        domain, rule_of = without_voids(domain, kept, origin), rule_of[kept]
        place = f"{origin}, without the void regions"
    conditions = CaseConditions(domain, case, place)
    discrete = discretise(
        domain, conditions.applied(), case.elements, case.strain, place, case.thickness or 1.0
    )
    rule_of = rule_of[discrete.parents]
    min_trace, max_trace = materials.trace_bounds(rule_of)
    densities, vibration = materials.densities(rule_of, discrete.fields["weights"]), None
    if case.vibration is not None:
        if np.isinf(max_trace).any():
            raise InputError(
                f"{origin}: vibration: needs a bound on every cell's trace, and "
                f"regions[{rule_of[max_trace.argmax()] - 1}] has none. Give its max_trace."
            )
        masses = *discrete.mass_matrices(origin), conditions.point_masses()
        vibration = Vibration(case.vibration.min_frequency, *masses)
    if fixed_cells := materials.fixed_cells(rule_of):
        discrete.fields["weights"][fixed_cells.elements] = 0.0
    problem = Problem(
        **discrete.fields,
        gamma=1.0,
        min_eigenvalue=case.material.min_eigenvalue,
        min_trace=min_trace,
        max_trace=max_trace,
        name=name,
        strain=case.strain,
        family=materials.family,
        fixed=fixed_cells,
        regions=rule_of if rule_of.any() else None,
        elements=case.elements,
        densities=densities,
        vibration=vibration,
        solid=materials.solid,
    )
    return with_formulation(as_built(problem), case, analysis, origin)


def _domain(case: CaseFile, folder: Path, origin: str) -> Domain:
    mesh, quadratic = case.mesh, case.elements == "quadratic"
    second_order = quadratic and not mesh.simplices
    if mesh.box is not None:
        domain = box(mesh.box, mesh.cells or (), origin)
    elif mesh.file is None:
        from fmo_bench.formats.meshes.reading import mesh_from_arrays  # a box needs no reader

        domain = mesh_from_arrays(
            mesh.points, mesh.cells, f"{origin}: mesh", second_order, mesh.merge
        )
    else:
        from fmo_bench.formats.meshes.reading import read_mesh

        try:
            domain = read_mesh(named_file(folder, mesh.file), second_order, mesh.merge)
        except InputError as error:
            raise type(error)(f"{origin}: mesh.file: {error}") from None
    if mesh.simplices:
        domain = as_simplices(domain, origin)
    return elevated(domain, origin) if quadratic else domain


def _check_void(domain: Domain, kept: Mask, case: CaseFile, origin: str) -> None:
    """Say so if the void takes the nodes that a load, a support or a point mass acts on."""
    left = used_nodes(len(domain.points), chosen_cells(domain.cells, kept))
    for field, part in _placed_parts(case):
        if part.where is None or getattr(part, "body_force", None):
            continue
        if len(reference_rows(domain, part.where, f"{origin}: {field}")):
            continue
        selected = select(domain, selection(part.where), f"{origin}: {field}")
        if not left[selected].any():
            raise InputError(
                f"{origin}: {field}: every node that it acts on lies in a void region. "
                "Move it, or make the void smaller."
            )
        if not isinstance(part, Support) and not left[selected].all():
            notice("%s: %s: it acts only on the nodes that the void leaves.", origin, field)


def _placed_parts(case: CaseFile) -> Iterator[tuple[str, Support | Load | PointMass]]:
    yield from ((f"supports[{index}]", each) for index, each in enumerate(case.supports or []))
    for number, loads in enumerate(case.loads or []):
        yield from ((f"loads[{number}][{index}]", each) for index, each in enumerate(loads))
    for index, mass in enumerate(case.vibration.masses if case.vibration else []):
        yield f"vibration.masses[{index}]", mass
