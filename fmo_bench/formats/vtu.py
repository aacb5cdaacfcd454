"""A design as an unstructured grid for ParaView."""

import logging
from pathlib import Path
from typing import Any

import meshio
import numpy as np

from fmo_bench.fem.cells import by_cell_type
from fmo_bench.fem.loading import nodal_forces
from fmo_bench.formats.npz.design_file import StoredDesign
from fmo_bench.linear.compliance import displacements
from fmo_bench.linear.iterative import iterated_displacements
from fmo_bench.material.principal import principal_directions, traces
from fmo_bench.model.arrays import Floats
from fmo_bench.model.mesh import Mesh
from fmo_bench.model.problem import Problem
from fmo_bench.support.files import atomic_path

# By dimension: version 2 has six scalars beside the array `E`.
FORMAT_VERSIONS = {2: 2, 3: 1}
# Up to here a factorisation takes less time than iterating, and is exact.
FACTORISED_UNKNOWNS = {2: 50_000, 3: 10_000}
NOTEWORTHY = 1e-4
_LOG = logging.getLogger("fmo_bench")

# meshio knows VTK's numbers for these two types, but has left them out of this table.
meshio._mesh.topological_dimension.update(wedge15=3, pyramid13=3)


def write_vtu(problem: Problem, mesh: Mesh, stored: StoredDesign, path: str | Path) -> None:
    design = stored.tensors
    directions, stiffness = principal_directions(design, problem.strain)
    cell_data = _tensor_data(design) | {"trace": traces(design)}
    cell_data |= problem.family_parameters(design) | _region_data(problem)
    for axis in range(directions.shape[1]):
        cell_data[f"direction_{axis + 1}"] = _in_space(directions[:, axis])
        cell_data[f"stiffness_{axis + 1}"] = stiffness[:, axis]
    point_data = {"fixed": _in_space(mesh.fixed.astype(float))}
    forces = nodal_forces(problem)
    for load, displacement in enumerate(_displacements(problem, stored, path)):
        point_data[f"displacement_{load + 1}"] = _in_space(mesh.nodal(displacement))
        point_data[f"load_{load + 1}"] = _in_space(forces[load])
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
            version = FORMAT_VERSIONS[problem.dimension]
            stream.write(f"\n<!-- format_version={version} strain={problem.strain} -->\n")


def _tensor_data(design: Floats) -> dict[str, Floats]:
    """In 2-D also as scalars: VTK takes nine components for a tensor in space, and rotates it."""
    arrays = {"E": design.reshape(len(design), -1)}
    if design.shape[1] == 3:
        arrays |= {f"E_{a + 1}{b + 1}": design[:, a, b] for a in range(3) for b in range(a, 3)}
    return arrays


def _displacements(problem: Problem, stored: StoredDesign, path: str | Path) -> Floats:
    if FACTORISED_UNKNOWNS[problem.dimension] >= problem.N:
        return displacements(problem, stored.tensors)
    claimed = stored.certificate
    estimates = claimed.proof.displacements if claimed else np.zeros(problem.loads.shape)
    moved, unsettled = iterated_displacements(problem, stored.tensors, estimates)
    if unsettled > NOTEWORTHY:
        _LOG.warning(
            "%s: its displacements are estimates, whose compliance was still rising by %.2g%%. "
            "A larger min_eigenvalue lets them settle.",
            path,
            100 * unsettled,
        )
    return moved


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
    """VTK takes only arrays of three components for vectors."""
    return np.pad(vectors, ((0, 0), (0, 3 - vectors.shape[1])))
