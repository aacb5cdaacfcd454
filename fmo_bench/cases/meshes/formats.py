"""Read a mesh file of any supported format."""

from collections.abc import Callable
from pathlib import Path

from fmo_bench.cases.domain import Domain
from fmo_bench.cases.meshes.abaqus import read_abaqus
from fmo_bench.cases.meshes.cleaning import clean
from fmo_bench.cases.meshes.companions import MAX_MESH_BYTES, mesh_format
from fmo_bench.cases.meshes.gmsh import read_gmsh
from fmo_bench.cases.meshes.nastran import read_nastran
from fmo_bench.cases.meshes.raw import MeshFault, RawMesh
from fmo_bench.cases.meshes.through_meshio import read_confined
from fmo_bench.cases.text import require_file
from fmo_bench.errors import InputError
from fmo_bench.memory import require_memory

# meshio misreads valid files of these three formats without a word; docs/inputs.md lists how.
_READERS: dict[str, Callable[[Path], RawMesh]] = {
    "Gmsh": read_gmsh,
    "Abaqus": read_abaqus,
    "Nastran": read_nastran,
}
_MEMORY_PER_BYTE = 16


def read_mesh(path: Path) -> Domain:
    format_name = mesh_format(path)
    size = require_file(path, MAX_MESH_BYTES)
    if size == 0:
        raise InputError(f"{path}: is empty. Export the mesh again.")
    require_memory(_MEMORY_PER_BYTE * size, f"{path}: reading the mesh", "use a coarser mesh.")
    try:
        return clean(_READERS.get(format_name, read_confined)(path), str(path))
    except MeshFault as fault:
        raise InputError(f"{path}: {fault}") from None
    except OverflowError:
        raise InputError(f"{path}: a node or cell number is too large. Renumber them.") from None
