"""Medit's .mesh and .meshb, through meshio."""

import re
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

import meshio
import numpy as np

from fmo_bench.formats.meshes.files import MAX_MESH_BYTES
from fmo_bench.formats.meshes.raw import (
    ENTITIES,
    MeshError,
    RawMesh,
    block_starts,
    joined,
    labelled,
)
from fmo_bench.model.cell_types import dimension_of
from fmo_bench.support.files import read_bytes, read_text

_KEPT = "Dimension Vertices Edges Triangles Quadrilaterals Tetrahedra"
_KEPT += " Prisms Pyramids Hexahedra Hexaedra"
_CURVED = re.compile(r"[PQ]\d")


def read(path: Path) -> RawMesh:
    binary = path.suffix.lower() == ".meshb"
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, f"mesh{path.suffix.lower()}")
        plain.write_bytes(read_bytes(path, MAX_MESH_BYTES) if binary else _plain_text(path))
        mesh = meshio.medit.read(plain)
    blocks = [(block.type, block.data.astype(np.int64)) for block in mesh.cells]
    members = defaultdict(list)
    pieces = zip(blocks, mesh.cell_data.get("medit:ref", []), block_starts(blocks), strict=False)
    for (kind, _), references, start in pieces:
        for reference, rows in labelled(joined([references])).items():
            members[dimension_of(kind), reference].append(start + rows)
    uses = Counter(reference for _, reference in members)
    raw = RawMesh(mesh.points, blocks, numbers=1 + np.arange(len(mesh.points)))
    for (dimension, reference), parts in members.items():
        name = str(reference) if uses[reference] == 1 else f"{ENTITIES[dimension]} {reference}"
        raw.cell_groups[name] = joined(parts)
    for reference, rows in labelled(joined([mesh.point_data["medit:ref"]])).items():
        raw.groups[f"{ENTITIES[0]} {reference}"] = rows
    return raw


def _plain_text(path: Path) -> bytes:
    """The sections that make the mesh, laid out as meshio needs them, and in double precision."""
    text = re.sub("#.*", "", read_text(path, MAX_MESH_BYTES))
    if text.lstrip().startswith("MFEM"):
        raise MeshError("is a mesh of MFEM's, not of Medit's. Save it as .vtk or .msh.")
    pieces = re.split(r"(?<!\S)([A-Z][A-Za-z]{2}\w*)", text)[1:]
    lines = ["MeshVersionFormatted 2"]
    for keyword, body in zip(pieces[::2], pieces[1::2], strict=True):
        if _CURVED.search(keyword):
            raise MeshError(
                f"its {keyword[:40]} are not supported. Save it as .msh, or of first order."
            )
        if keyword in _KEPT.split():
            count, *rest = body.split(maxsplit=1)
            lines += [keyword, count, *rest]
    return "\n".join([*lines, "End\n"]).encode()
