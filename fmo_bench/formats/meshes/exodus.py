"""Exodus II: element blocks, node sets and side sets."""

from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from fmo_bench.formats.meshes.raw import (
    UPRIGHTS_SECOND,
    MeshError,
    RawMesh,
    block_starts,
    in_vtk_order,
    joined,
    labelled,
)
from fmo_bench.model.arrays import Floats, Integers
from fmo_bench.model.cell_types import (
    EDGES,
    FACES,
    corner_count,
    linear_type,
)

# By the first three letters of a type's name, which are all that the format goes by.
_FAMILIES = {
    **{"HEX": "hexahedron", "TET": "tetra", "WED": "wedge", "PYR": "pyramid", "TRI": "triangle"},
    **{"QUA": "quad", "SHE": "quad", "BAR": "line", "BEA": "line", "TRU": "line", "EDG": "line"},
    **{"SPH": "vertex", "CIR": "vertex"},
}
_SIDES = {
    "triangle": EDGES["triangle"],
    "quad": EDGES["quad"],
    "tetra": [FACES["tetra"][n] for n in (1, 2, 3, 0)],
    "hexahedron": [FACES["hexahedron"][n] for n in (2, 1, 3, 0, 4, 5)],
    "wedge": FACES["wedge"],
    "pyramid": [FACES["pyramid"][n] for n in (1, 2, 3, 4, 0)],
}


def read(path: Path) -> RawMesh:
    with netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        file.set_auto_chartostring(False)
        arrays = file.variables
        axes = [arrays[f"coord{axis}"][:] for axis in "xyz" if f"coord{axis}" in arrays]
        points = np.transpose(axes or arrays["coord"][:])
        numbers = (
            arrays["node_num_map"][:] if "node_num_map" in arrays else 1 + np.arange(len(points))
        )
        raw = RawMesh(points, [], numbers=joined([numbers]).reshape(len(points)))
        shells = []
        for index, names in _entities(arrays, "eb", "connect", "block"):
            table = arrays[f"connect{index}"]
            start, type_name = block_starts(raw.blocks)[-1], table.elem_type.upper()
            raw.blocks.append(
                _block(type_name, joined([table[:]]).reshape(table.shape) - 1, points)
            )
            raw.cell_groups |= dict.fromkeys(names, start + np.arange(table.shape[0]))
            shells.append("SHE" in type_name or (type_name[:3] == "TRI" and points.shape[1] == 3))
        for index, names in _entities(arrays, "ns", "node_ns", "nodeset"):
            rows = joined([arrays[f"node_ns{index}"][:]]) - 1
            if not ((rows >= 0) & (rows < len(points))).all():
                raise MeshError("a node set names a node that is not defined. Export it again.")
            raw.groups |= dict.fromkeys(names, rows)
        for index, names in _entities(arrays, "ss", "elem_ss", "sideset"):
            cells, numbers = (
                joined([arrays[f"{key}_ss{index}"][:]]) - 1 for key in ("elem", "side")
            )
            start = block_starts(raw.blocks)[-1]
            raw.blocks += _sides(raw.blocks[: len(shells)], shells, cells, numbers)
            rows = np.arange(start, block_starts(raw.blocks)[-1])
            raw.cell_groups |= {name: rows for name in names if name not in raw.cell_groups}
    return raw


def _entities(arrays: Any, prefix: str, array: str, noun: str) -> list[tuple[int, list[str]]]:
    """The index of each block or set that is not empty, and what it is called."""
    indices = sorted(int(key[len(array) :]) for key in arrays if key.removeprefix(array).isdigit())
    entities = []
    for index in indices:
        number = arrays[f"{prefix}_prop1"][index - 1] if f"{prefix}_prop1" in arrays else index
        letters = (
            arrays[f"{prefix}_names"][index - 1].tobytes() if f"{prefix}_names" in arrays else b""
        )
        name = letters.partition(b"\0")[0].decode(errors="replace").strip()
        entities.append((index, [f"{noun} {number}", *filter(None, [name])]))
    return entities


def _block(type_name: str, nodes: Integers, points: Floats) -> tuple[str, Integers]:
    if type_name[:3] not in _FAMILIES:
        raise MeshError(
            f"its cells of type {type_name[:40]!r} are not supported. Remesh with plain ones."
        )
    linear, width = _FAMILIES[type_name[:3]], nodes.shape[1]
    linear = "triangle" if linear == "quad" and width in (3, 6) else linear
    kind = linear if width == corner_count(linear) else f"{linear}{width}"
    edges = UPRIGHTS_SECOND.get(
        {"hexahedron27": "hexahedron20", "wedge18": "wedge15"}.get(kind, kind)
    )
    if edges is None:
        return kind, nodes
    # meshio writes VTK's order, against the format. The nodes' positions tell which this is.
    middles = slice(corner_count(kind), corner_count(kind) + len(edges))
    expected = points[nodes[:, EDGES[linear]]].mean(axis=2)
    orders = [in_vtk_order(kind, nodes, edges), nodes]
    return kind, min(orders, key=lambda own: np.abs(points[own[:, middles]] - expected).sum())


def _sides(
    blocks: list[tuple[str, Integers]], shells: list[bool], cells: Integers, numbers: Integers
) -> list[tuple[str, Integers]]:
    starts, found = block_starts(blocks), []
    if not ((cells >= 0) & (cells < starts[-1]) & (numbers >= 0)).all():
        raise MeshError("a side set names a cell that is not defined. Export it again.")
    for block, members in labelled(np.searchsorted(starts, cells, "right") - 1).items():
        kind, nodes = blocks[block]
        # A shell's first two sides are its faces.
        table = [tuple(range(corner_count(kind)))] * (2 * shells[block]) + _SIDES[linear_type(kind)]
        for number, own in labelled(numbers[members]).items():
            corners = nodes[cells[members[own]] - starts[block]][:, table[number]]
            found.append(({2: "line", 3: "triangle", 4: "quad"}[corners.shape[1]], corners))
    return found
