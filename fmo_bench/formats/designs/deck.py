"""A design as a deck that CalculiX runs as it is."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from fmo_bench.fem.discretisation import refined_problem
from fmo_bench.fem.mesh.domain import blocks_of
from fmo_bench.model.arrays import Floats, Indices
from fmo_bench.model.mesh import Mesh
from fmo_bench.model.problem import Problem
from fmo_bench.model.variants import require_own_mesh
from fmo_bench.support.conventions import SHEAR_FACTORS, STRAIN_COMPONENTS
from fmo_bench.support.errors import InputError, notice
from fmo_bench.support.files import atomic_path

FORMAT_VERSION = 1
MODES = 6

# Integrated as ours are. Their nodes are in VTK's order.
_TYPES = {
    "triangle": "CPS3",
    "triangle6": "CPS6",
    "quad": "CPS4",
    "quad8": "CPS8",
    "tetra": "C3D4",
    "tetra10": "C3D10",
    "hexahedron": "C3D8",
    "hexahedron20": "C3D20",
    "wedge": "C3D6",
    "wedge15": "C3D15",
    "pyramid": "C3D8",
}
# As hexahedra with repeated corners, which have the same shape functions and eight points.
_COLLAPSED = {"wedge": [0, 1, 2, 2, 3, 4, 5, 5], "pyramid": [0, 1, 2, 3, 4, 4, 4, 4]}
# Of *ELASTIC, TYPE=ANISO, which takes the upper triangle column by column.
_COMPONENTS = [(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)]


def require_exportable(mesh: Mesh, path: Path) -> None:
    """Refuse a mesh with cells that CalculiX lacks."""
    if lacking := sorted(set(mesh.cells) - set(_TYPES)):
        nodes = mesh.cells[lacking[0]].shape[1]
        fewer = {9: 8, 18: 15, 27: 20}.get(nodes)
        raise InputError(
            f"{path}: CalculiX has no element with {nodes} nodes, and one with fewer would be "
            f"another model. {f'Use a mesh of {fewer}-node cells, or add' if fewer else 'Add'} "
            "simplices: true to the case's mesh, or write .vtu."
        )


def write_deck(problem: Problem, design: Floats, path: str | Path) -> None:
    """Write a design as a deck, with one anisotropic material for each element."""
    require_own_mesh(problem, str(path))
    note = "Each step's compliance is the sum of force times displacement."
    if problem.elements == "equilibrium":
        problem, _ = refined_problem(problem, refine=False)
        note = "Quadratic cells stand in for equilibrium ones, so compliances are a little lower."
        notice("%s: CalculiX has no equilibrium elements. %s", path, note)
    if problem.vibration is not None and problem.vibration.eigenvalue < 1:
        notice(
            "%s: CalculiX finds the modes nearest to 0.16 cycles per unit time, and may miss lower "
            "ones. State the case in a longer unit of time.",
            path,
        )
    assert problem.mesh is not None
    heading = ["*HEADING", f"Design from fmo-bench, format_version={FORMAT_VERSION}", f"** {note}"]
    parts = [
        heading,
        _mesh(problem, problem.mesh),
        _links(problem.mesh),
        _materials(problem, design),
        _point_masses(problem, problem.mesh),
        _steps(problem, problem.mesh),
    ]
    with atomic_path(path) as scratch, scratch.open("w", encoding="ascii") as stream:
        stream.writelines(f"{line}\n" for lines in parts for line in lines)


def _mesh(problem: Problem, mesh: Mesh) -> Iterator[str]:
    yield "*NODE, NSET=NALL"
    for number, point in enumerate(mesh.points.tolist(), start=1):
        yield f"{number}, {_reals([*point, 0.0][:3])}"
    for kind, nodes, first in blocks_of(mesh.cells):
        name = _TYPES[kind]
        if kind in _COLLAPSED and problem.shapes[problem.shape_of[first], 2:].any():
            name, nodes = _TYPES["hexahedron"], nodes[:, _COLLAPSED[kind]]
        yield f"*ELEMENT, TYPE={name}, ELSET=EALL"
        for number, row in enumerate((nodes + 1).tolist(), start=first + 1):
            # A line holds 16 entries at most.
            lines = [[number, *row[:15]], row[15:]]
            yield ",\n".join(", ".join(map(str, line)) for line in lines if line)


def _linked_unknowns(mesh: Mesh) -> Indices:
    """The unknowns that belong to no node. Each becomes the x displacement of an extra one."""
    followed = mesh.links.dofs if mesh.links else np.empty(0, int)
    return np.setdiff1d(followed, np.append(mesh.node_dofs, -1)).astype(np.int32)


def _links(mesh: Mesh) -> Iterator[str]:
    if mesh.links is None:
        return
    unknowns, first = _linked_unknowns(mesh), len(mesh.points) + 1
    yield "** Constraints, with an extra node for each motion of a rigid body or a sliding support."
    yield from (f"*NODE, NSET=NALL\n{first + index}, 0., 0., 0." for index in range(len(unknowns)))
    owners = {
        int(dof): (node + 1, axis + 1) for (node, axis), dof in np.ndenumerate(mesh.node_dofs)
    }
    owners |= {dof: (first + index, 1) for index, dof in enumerate(unknowns.tolist())}
    yield "*EQUATION"
    for node, dofs, weights in zip(*mesh.links, strict=True):
        for axis in np.flatnonzero(weights.any(axis=1)):
            terms = [(node + 1, int(axis) + 1, -1.0)]
            terms += [(*owners[dofs[n]], weights[axis, n]) for n in np.flatnonzero(weights[axis])]
            yield str(len(terms))
            yield from (f"{number}, {dof}, {_reals([factor])}" for number, dof, factor in terms)


def _materials(problem: Problem, design: Floats) -> Iterator[str]:
    columns, rows = np.tril_indices(6)
    densities = problem.densities and problem.densities.of_design(design, problem.designed)
    for number, constants in enumerate(_voigt(problem, design)[:, rows, columns].tolist(), start=1):
        yield f"*ELSET, ELSET=E{number}\n{number}\n*MATERIAL, NAME=M{number}\n*ELASTIC, TYPE=ANISO"
        yield from (_reals(constants[start : start + 8]) for start in (0, 8, 16))
        if densities is not None:
            yield f"*DENSITY\n{_reals([densities[number - 1]])}"
        yield f"*SOLID SECTION, ELSET=E{number}, MATERIAL=M{number}"
        if problem.dimension == 2:
            yield _reals([problem.thickness])


def _voigt(problem: Problem, design: Floats) -> Floats:
    """(m, 6, 6): the tensor's own components, which act on shear angles."""
    ours = STRAIN_COMPONENTS[problem.dimension]
    factors = np.array([1.0 if a == b else SHEAR_FACTORS[problem.strain] for a, b in ours])
    places = np.array([_COMPONENTS.index(pair) for pair in ours])
    # A plate is as stiff through its thickness as in all its plane, and the two are uncoupled.
    tensors = np.einsum("iaa->i", design)[:, None, None] * np.eye(6)
    if problem.vibration is not None and problem.densities is not None:
        # A small body's lowest mode would else be one through the thickness.
        tensors *= max(1.0, problem.thickness**3 / problem.densities.volumes.min())
    tensors[:, places[:, None], places] = design * np.outer(factors, factors)
    return tensors


def _point_masses(problem: Problem, mesh: Mesh) -> Iterator[str]:
    """Each is on a node of its own that follows the mesh's: CalculiX fails on one in a plate."""
    masses = problem.vibration.point_masses if problem.vibration else np.empty(0)
    taken = len(mesh.points) + (0 if mesh.links is None else len(_linked_unknowns(mesh)))
    for count, node in enumerate(np.flatnonzero(masses).tolist(), start=1):
        number, own = problem.m + count, taken + count
        yield f"*NODE\n{own}, {_reals(mesh.points[node])}"
        yield f"*ELEMENT, TYPE=MASS, ELSET=E{number}\n{number}, {own}"
        yield f"*MASS, ELSET=E{number}\n{_reals([masses[node]])}\n*EQUATION"
        for axis in range(1, problem.dimension + 1):
            yield f"2\n{own}, {axis}, 1., {node + 1}, {axis}, -1."
        if problem.dimension == 2:
            yield f"*BOUNDARY\n{own}, 3, 3"


def _steps(problem: Problem, mesh: Mesh) -> Iterator[str]:
    yield "*BOUNDARY"
    for node, axis in (np.argwhere(mesh.fixed) + 1).tolist():
        yield f"{node}, {axis}, {axis}"
    for load in problem.loads:
        yield "*STEP\n*STATIC\n*CLOAD, OP=NEW"
        extra = np.outer(load[_linked_unknowns(mesh)], np.eye(problem.dimension)[0])
        forces = np.vstack([np.where(mesh.node_dofs >= 0, load[mesh.node_dofs], 0.0), extra])
        for node, axis in np.argwhere(forces).tolist():
            yield f"{node + 1}, {axis + 1}, {_reals([forces[node, axis]])}"
        yield "*NODE PRINT, NSET=NALL\nU\n*END STEP"
    if problem.vibration is not None:
        yield f"*STEP\n*FREQUENCY\n{max(1, min(MODES, problem.N // 4))}"
        yield "*NODE PRINT, NSET=NALL, FREQUENCY=0\nU\n*END STEP"


def _reals(values: Iterable[float]) -> str:
    """Numbers of at most 20 characters each, since CalculiX silently drops the rest."""
    return ",".join(f"{value if abs(value) > 1e-99 else 0.0:.13e}" for value in values)
