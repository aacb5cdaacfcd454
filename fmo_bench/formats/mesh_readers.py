"""Read a mesh file of any supported format."""

from collections.abc import Callable
from pathlib import Path

from fmo_bench.fem.domain import Domain
from fmo_bench.formats.confinement import read_confined
from fmo_bench.formats.meshes.cleaning import clean
from fmo_bench.formats.meshes.companions import MAX_MESH_BYTES, mesh_format
from fmo_bench.formats.meshes.stated import MeshFault, StatedMesh
from fmo_bench.support.errors import InputError
from fmo_bench.support.memory import require_memory
from fmo_bench.support.text import require_file

_MEMORY_PER_BYTE = 16


def read_mesh(path: Path, second_order: bool = False, merge: bool = False) -> Domain:
    """With `second_order` the cells keep their middle nodes, and must then be promoted."""
    format_name = mesh_format(path)
    size = require_file(path, MAX_MESH_BYTES)
    if size == 0:
        raise InputError(f"{path}: is empty. Export the mesh again.")
    require_memory(_MEMORY_PER_BYTE * size, f"{path}: reading the mesh", "use a coarser mesh.")
    try:
        stated = _reader(format_name)(path)
        return clean(stated, str(path), second_order, merge)
    except MeshFault as fault:
        raise InputError(f"{path}: {fault}") from None
    except OverflowError:
        raise InputError(f"{path}: a node or cell number is too large. Renumber them.") from None


def _reader(format_name: str) -> Callable[[Path], StatedMesh]:
    """Imported on use, since together they take longer to load than a small case to solve."""
    # These three check every size before they allocate, so they need no process of their own.
    if format_name == "Gmsh":
        from fmo_bench.formats.gmsh.msh import read_gmsh

        return read_gmsh
    if format_name == "Abaqus":
        from fmo_bench.formats.abaqus.deck import read_abaqus

        return read_abaqus
    if format_name == "Nastran":
        from fmo_bench.formats.nastran.bulk import read_nastran

        return read_nastran
    return read_confined
