"""Salome's MED files, versions 3 and 4."""

from collections import defaultdict
from pathlib import Path

import h5py
import numpy as np

from fmo_bench.formats.meshes.raw import MeshError, RawMesh, joined, labelled, node_count
from fmo_bench.model.arrays import Integers

# MED's solids are VTK's mirrored, with their middle nodes on the same edges.
_TYPES = {
    **{"PO1": "vertex", "SE2": "line", "SE3": "line3", "TR3": "triangle", "TR6": "triangle6"},
    **{"TR7": "triangle7", "QU4": "quad", "QU8": "quad8", "QU9": "quad9", "TE4": "tetra"},
    **{"T10": "tetra10", "HE8": "hexahedron", "H20": "hexahedron20", "H27": "hexahedron27"},
    **{"PY5": "pyramid", "P13": "pyramid13", "PE6": "wedge", "P15": "wedge15", "P18": "wedge18"},
}


def read(path: Path) -> RawMesh:
    with h5py.File(path) as file:
        if len(names := list(file["ENS_MAA"])) != 1:
            raise MeshError(f"holds {len(names)} meshes. Export one of them.")
        whole = file["ENS_MAA"][names[0]]
        mesh = whole if "NOE" in whole else whole[min(whole)]
        families = mesh["FAS"] if "FAS" in mesh else file.get(f"FAS/{names[0]}", {})
        points = mesh["NOE/COO"][()].reshape(whole.attrs["ESP"], -1).T
        blocks, tags = [], []
        for code, cells in mesh["MAI"].items():
            if code not in _TYPES:
                raise MeshError(
                    f"its cells of type {code[:40]!r} are not supported. Remesh with plain ones."
                )
            nodes = joined([cells["NOD"][()]]).reshape(node_count(_TYPES[code]), -1).T - 1
            blocks.append((_TYPES[code], nodes))
            tags.append(_column(cells, "FAM", np.zeros(len(nodes), dtype=np.int64)))
        node_tags = _column(mesh["NOE"], "FAM", np.zeros(len(points), dtype=np.int64))
        return RawMesh(
            points,
            blocks,
            _groups(families.get("NOEUD", {}), node_tags),
            _groups(families.get("ELEME", {}), joined(tags)),
            _column(mesh["NOE"], "NUM", 1 + np.arange(len(points))),
        )


def _column(entities: h5py.Group, name: str, default: Integers) -> Integers:
    return joined([entities[name][()]]).reshape(default.shape) if name in entities else default


def _groups(families: h5py.Group, tags: Integers) -> dict[str, Integers]:
    """The groups by name. MED stores them as families: entities that are in the same groups."""
    members = labelled(tags)
    groups: dict[str, list] = defaultdict(list)
    for each in families.values():
        for name in each["GRO/NOM"][()] if "GRO" in each else ():
            text = np.asarray(name).tobytes().partition(b"\0")[0].decode(errors="replace").strip()
            groups[text].append(members.get(int(each.attrs["NUM"]), []))
    return {name: joined(parts) for name, parts in groups.items()}
