"""A design as an unstructured grid for ParaView."""

from pathlib import Path
from typing import Any

import meshio
import numpy as np

from fmo_bench.fem.boundary.loads import nodal_forces
from fmo_bench.fem.elements.stresses import mean_stresses
from fmo_bench.fem.mesh.domain import by_cell_type
from fmo_bench.formats.designs.geometry import principal_directions
from fmo_bench.linalg.analysis import design_displacements
from fmo_bench.linalg.pencil import Pencil
from fmo_bench.model.arrays import Floats
from fmo_bench.model.design import StoredDesign
from fmo_bench.model.mesh import Mesh
from fmo_bench.model.problem import Problem
from fmo_bench.model.vibration import frequency_of
from fmo_bench.support.files import atomic_path

# By dimension: version 2 has six scalars beside the array `E`.
FORMAT_VERSIONS = {2: 2, 3: 1}
MODES = 6

# meshio knows VTK's numbers for these two types, but has left them out of this table.
meshio._mesh.topological_dimension.update(wedge15=3, pyramid13=3)


def write_vtu(problem: Problem, mesh: Mesh, stored: StoredDesign, path: str | Path) -> None:
    """Write a design with its displacements, stresses, loads, supports and modes."""
    design = stored.tensors
    directions, stiffness = principal_directions(design, problem.strain)
    cell_data = _tensor_data(design) | {"trace": np.linalg.trace(design)}
    cell_data |= problem.family_parameters(design) | _region_data(problem)
    for axis in range(directions.shape[1]):
        cell_data[f"direction_{axis + 1}"] = _in_space(directions[:, axis])
        cell_data[f"stiffness_{axis + 1}"] = stiffness[:, axis]
    point_data = {"fixed": _in_space(mesh.fixed.astype(float))}
    forces, proof = nodal_forces(problem), stored.certificate and stored.certificate.proof
    displacements = design_displacements(problem, design, proof)
    stresses = mean_stresses(problem, design, displacements)
    for load, displacement in enumerate(displacements):
        cell_data |= _stress_data(stresses[..., load], load + 1)
        point_data[f"displacement_{load + 1}"] = _in_space(mesh.nodal(displacement))
        point_data[f"load_{load + 1}"] = _in_space(forces[load])
    stamp = f"format_version={FORMAT_VERSIONS[problem.dimension]} strain={problem.strain}"
    if problem.vibration is not None:
        pencil = Pencil(problem)
        modes = pencil.lowest_modes(*pencil.analyse(design), MODES)
        for number, mode in enumerate(modes.vectors, start=1):
            point_data[f"mode_{number}"] = _in_space(mesh.nodal(mode))
        stamp += f" frequencies={','.join(f'{frequency_of(v):.9g}' for v in modes.eigenvalues)}"
    grid = meshio.Mesh(
        _in_space(mesh.points),
        # VTK's quadratic pyramid has no node in its base.
        [
            ("pyramid13", nodes[:, :13]) if kind == "pyramid14" else (kind, nodes)
            for kind, nodes in mesh.cells.items()
        ],
        point_data=point_data,
        cell_data={name: by_cell_type(mesh.cells, values) for name, values in cell_data.items()},
    )
    with atomic_path(path) as scratch:
        # Compressing would take longer than all the rest, and floats shrink little.
        meshio.vtu.write(scratch, grid, header_type="UInt64", compression=None)
        # meshio writes no field data, so the stamp is a closing comment.
        with scratch.open("a", encoding="ascii") as stream:
            stream.write(f"\n<!-- {stamp} -->\n")


def _tensor_data(design: Floats) -> dict[str, Floats]:
    """E as one array, and in 2-D as scalars too, since VTK rotates an array of nine components."""
    arrays = {"E": design.reshape(len(design), -1)}
    if design.shape[1] == 3:
        arrays |= {f"E_{a + 1}{b + 1}": design[:, a, b] for a in range(3) for b in range(a, 3)}
    return arrays


def _stress_data(stresses: Floats, load: int) -> dict[str, Floats]:
    """A symmetric tensor in VTK's order, which is ours in 3-D, and von Mises's stress."""
    tensors = np.zeros((len(stresses), 6))
    tensors[:, [0, 1, 3] if stresses.shape[1] == 3 else slice(None)] = stresses
    normal, shear = tensors[:, :3], tensors[:, 3:]
    squares = ((normal - np.roll(normal, 1, axis=1)) ** 2 / 2 + 3 * shear**2).sum(axis=1)
    return {f"stress_{load}": tensors, f"von_mises_{load}": np.sqrt(squares)}


def _region_data(problem: Problem) -> dict[str, Any]:
    if problem.regions is None:
        return {}
    return {
        "region": problem.regions,
        "fixed_material": (~problem.designed).astype(np.int32),
        "min_trace": problem.min_trace,
        "max_trace": problem.max_trace,
    }


def _in_space(vectors: Floats) -> Floats:
    """Vectors padded to three components, as VTK needs them."""
    return np.pad(vectors, ((0, 0), (0, 3 - vectors.shape[1])))
