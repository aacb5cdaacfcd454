"""A stated mesh's groups, as a `Domain` keeps them: nodes, elements, lines and faces."""

from dataclasses import replace

import numpy as np

from fmo_bench.fem.domain import Domain
from fmo_bench.fem.topology import distinct_numbers
from fmo_bench.formats.meshes.stated import (
    FAMILIES,
    MeshFault,
    StatedMesh,
    block_starts,
    joined,
    labelled,
)
from fmo_bench.model.arrays import Indices, Integers
from fmo_bench.model.cell_types import family

MAX_LABELS = 256


def with_groups(domain: Domain, stated: StatedMesh, element_of: Indices) -> Domain:
    """`element_of` gives each stated cell's element, and −1 for one of lower dimension."""
    starts = block_starts(stated.blocks)
    groups, elements, sides = {}, {}, {}
    for name, members in stated.cell_groups.items():
        cells = distinct_numbers(members)
        elements[name] = distinct_numbers(element_of[cells])
        if name in stated.groups:
            continue
        pieces = zip(
            stated.blocks,
            np.split(cells, np.searchsorted(cells, starts[1:-1])),
            starts,
            strict=False,
        )
        owned = [
            (family(kind), nodes[own - start]) for (kind, nodes), own, start in pieces if len(own)
        ]
        groups[name] = joined(nodes for _, nodes in owned)
        lower: dict[str, list[np.ndarray]] = {}
        for kind, nodes in owned:
            dimension, corners = FAMILIES[kind]
            if 0 < dimension < len(domain.tolerance):
                lower.setdefault(kind, []).append(nodes[:, :corners])
        sides[name] = {kind: np.concatenate(blocks) for kind, blocks in lower.items()}
    nodes_of = {name: distinct_numbers(rows) for name, rows in (groups | stated.groups).items()}
    return replace(domain, groups=nodes_of, cell_groups=elements, group_sides=sides)


def array_groups(name: str, values: np.ndarray, count: int) -> dict[str, Integers]:
    """`name=value` for each value of an integer array; `name` too if it holds only 0 and 1."""
    if values.dtype.kind not in "iu" or values.size != len(values):
        return {}
    if len(values) != count:
        raise MeshFault(f"its array {name[:80]!r} has a wrong length. Export the mesh again.")
    if len(np.unique(values)) > MAX_LABELS:
        return {}
    members = labelled(joined([values]))
    groups = {f"{name}={label}": rows for label, rows in members.items()}
    return groups | ({name: members[1]} if 1 in members and set(members) <= {0, 1} else {})
