"""Read a mesh file of any supported format."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from fmo_bench.fem.mesh.domain import Domain
from fmo_bench.formats.meshes.cleaning import clean
from fmo_bench.formats.meshes.confinement import read_confined, reader
from fmo_bench.formats.meshes.files import MAX_MESH_BYTES, mesh_format
from fmo_bench.formats.meshes.raw import MeshError, RawMesh, node_count
from fmo_bench.model.cell_types import KINDS
from fmo_bench.support.errors import InputError, suggestion
from fmo_bench.support.files import require_file
from fmo_bench.support.resources import require_memory

_MEMORY_PER_BYTE = 16
# These check every size before they allocate, so they need no process of their own.
_OWN_READERS = ("Gmsh", "Abaqus", "Nastran")


def read_mesh(path: Path, second_order: bool = False, merge: bool = False) -> Domain:
    """Read a mesh file, and check it. `clean` describes the two options."""
    format_name = mesh_format(path)
    size = require_file(path, MAX_MESH_BYTES)
    if size == 0:
        raise InputError(f"{path}: is empty. Export the mesh again.")
    require_memory(_MEMORY_PER_BYTE * size, f"{path}: reading the mesh", "use a coarser mesh.")
    try:
        raw = reader(path)(path) if format_name in _OWN_READERS else read_confined(path)
        return clean(raw, str(path), second_order, merge)
    except MeshError as fault:
        raise InputError(f"{path}: {fault}") from None
    except OverflowError:
        raise InputError(f"{path}: a node or cell number is too large. Renumber them.") from None


def mesh_from_arrays(
    points: Any, cells: Any, origin: str, second_order: bool, merge: bool
) -> Domain:
    """`read_mesh` for points (nodes, 2 or 3) and each type's cells (any, nodes), counted from 0."""
    blocks = []
    for kind, nodes in cells.items():
        if kind not in KINDS and kind != "vertex":
            raise InputError(
                f"{origin}.cells: unknown type {kind!r}. {suggestion(str(kind), KINDS)}"
            )
        array = _table(nodes, "iu", (node_count(kind),), f"{origin}.cells.{kind}", "node numbers")
        if array.min(initial=0) < 0:
            raise InputError(f"{origin}.cells.{kind}: holds a negative number. Count nodes from 0.")
        blocks.append((kind, array.astype(np.int64)))
    points = _table(points, "iuf", (2, 3), f"{origin}.points", "coordinates")
    try:
        raw = RawMesh(points if points.dtype == np.float32 else points.astype(float), blocks)
        return clean(raw, origin, second_order, merge)
    except MeshError as error:
        raise InputError(f"{origin}: {error}") from None


def _table(given: Any, kinds: str, widths: tuple[int, ...], origin: str, what: str) -> np.ndarray:
    with suppress(ValueError):  # rows of different lengths
        array = np.asarray(given)
        if array.dtype.kind in kinds and array.ndim == 2 and array.shape[1] in widths:
            return array
    count = " or ".join(map(str, widths))
    raise InputError(f"{origin}: is no table of {what}. Give an array with {count} in each row.")
