"""A converted case's mesh, with its supports, loads and constraints."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fmo_bench.fem.mesh.domain import MAX_ELEMENTS, blocks_of
from fmo_bench.formats.array_files import Layout, present_groups, require, require_range
from fmo_bench.model.cell_types import KINDS, dimension_of, linear_type, node_parents, sides
from fmo_bench.model.conditions import (
    LOAD_KINDS,
    Conditions,
    Dirichlet,
    Equations,
    MultipointConstraints,
    Patch,
    PatchLoad,
    Tie,
)
from fmo_bench.model.mesh import Links, Mesh, first_order_mesh

_CELL_NODES = {kind: (dimension_of(kind), len(node_parents(kind))) for kind in sorted(KINDS)}
_MESH = {
    "points": ("f", ("nodes", "dimension")),
    "node_dofs": ("i", ("nodes", "dimension")),
    "cell_types": ("U", ("types",)),
}
_LINKS = {
    "link_nodes": ("i", ("links",)),
    "link_dofs": ("i", ("links", "followed")),
    "link_weights": ("f", ("links", "dimension", "followed")),
}
_OPTIONAL: list[Layout] = [
    {"grid": ("i", ("dimension",))},
    *({f"cells_{kind}": ("i", (kind, f"{kind} nodes"))} for kind in _CELL_NODES),
]


def mesh_layout(present: set[str]) -> Layout:
    """The arrays of the mesh, in a file that has those named."""
    groups = [_MESH, *_OPTIONAL, _LINKS, *_CONDITIONS] if "points" in present else []
    return present_groups(groups, present)


def mesh_arrays(mesh: Mesh | None) -> dict[str, Any]:
    """The arrays that store a mesh."""
    if mesh is None:
        return {}
    arrays: dict[str, Any] = {
        "points": mesh.points,
        "node_dofs": mesh.node_dofs,
        "cell_types": [*mesh.cells],
    }
    arrays |= {f"cells_{kind}": nodes for kind, nodes in mesh.cells.items()}
    arrays |= dict(zip(_LINKS, mesh.links or (), strict=False))
    arrays |= _condition_arrays(mesh.conditions, mesh.points.shape[1])
    return arrays | ({} if mesh.grid is None else {"grid": mesh.grid})


def mesh_version(mesh: Mesh | None) -> int:
    """The oldest format version that holds this mesh."""
    if mesh is None:
        return 1
    if mesh.conditions is not None and (mesh.conditions.equations or mesh.conditions.ties):
        return 3
    if mesh.grid is not None:
        return 1 if math.prod(mesh.grid) == sum(map(len, mesh.cells.values())) else 2
    return 2 if mesh.links or {*map(linear_type, mesh.cells)} & {"wedge", "pyramid"} else 1


def mesh_of(arrays: dict[str, NDArray], sizes: dict[str, int]) -> Mesh | None:
    """The mesh that a file's arrays store, if they store one."""
    if "points" not in arrays:
        return None
    dimension, cells = sizes["dimension"], {}
    require(sizes["k"] == dimension * (dimension + 1) // 2, "'points' does not fit k")
    require_range(arrays, "node_dofs", -1, sizes["N"])
    for kind in arrays["cell_types"].tolist():
        fits = _CELL_NODES.get(kind) == (dimension, sizes.get(f"{kind} nodes"))
        require(fits, f"the cells of type {kind!r} do not fit the mesh")
        require_range(arrays, f"cells_{kind}", 0, sizes["nodes"])
        cells[kind] = np.ascontiguousarray(arrays[f"cells_{kind}"], dtype=np.int32)
    require(sum(map(len, cells.values())) == sizes["m"], "the cells do not number m")
    grid = tuple(arrays["grid"].tolist()) if "grid" in arrays else None
    points = np.ascontiguousarray(arrays["points"], dtype=np.float64)
    mesh = Mesh(points, cells, np.ascontiguousarray(arrays["node_dofs"], dtype=np.int32), grid)
    require(grid is None or _lies_on_grid(mesh, grid), "'grid' does not fit")
    conditions = _conditions(arrays, mesh)
    return replace(mesh, conditions=conditions, links=_links(arrays, sizes))


def _links(arrays: dict[str, NDArray], sizes: dict[str, int]) -> Links | None:
    if "link_nodes" not in arrays:
        return None
    require("grid" not in arrays, "a box has links")
    require_range(arrays, "link_nodes", 0, sizes["nodes"])
    require_range(arrays, "link_dofs", -1, sizes["N"])
    nodes, dofs, weights = (arrays[key] for key in _LINKS)
    return Links(nodes.astype(np.int32), dofs.astype(np.int32), weights.astype(float))


def _lies_on_grid(mesh: Mesh, grid: tuple[int, ...]) -> bool:
    lengths = np.ptp(mesh.points, axis=0)
    if min(grid) <= 0 or math.prod(grid) > MAX_ELEMENTS or not lengths.all():
        return False
    first_cell = mesh.points[next(iter(mesh.cells.values()))[0]]
    spaced = np.allclose(np.ptp(first_cell, axis=0) * grid, lengths, rtol=1e-6, atol=0)
    linear = first_order_mesh(mesh)
    kept = np.count_nonzero(linear.lattice_dofs() >= 0) == np.count_nonzero(linear.node_dofs >= 0)
    return spaced and bool(kept)


_CONDITIONS: list[Layout] = [
    {
        "condition_kinds": ("U", ("conditions",)),
        "condition_cases": ("i", ("conditions",)),
        "condition_values": ("f", ("conditions", "dimension")),
        "patch_dimensions": ("i", ("conditions",)),
        "patch_sizes": ("i", ("conditions",)),
        "patch_owners": ("i", ("members",)),
        "patch_sides": ("i", ("members",)),
    },
    {"patch_varies": ("b", ("conditions",)), "patch_vectors": ("f", ("corners", "dimension"))},
    {
        "body_points": ("f", ("bodies", "dimension")),
        "body_wrenches": ("f", ("L", "bodies", "motions")),
    },
    {
        "body_pairs": ("i", ("equations", "ends")),
        "body_equations": ("f", ("equations", "ends", "motions")),
    },
    {
        **{f"term_{name}": ("i", ("terms",)) for name in Equations._fields[:3]},
        "term_factors": ("f", ("terms", "motions")),
    },
]


def _condition_arrays(conditions: Conditions | None, dimension: int) -> dict[str, Any]:
    if conditions is None:
        return {}
    multipoint = conditions.multipoint
    rows = [(patch, -1, "support", axes.astype(float)) for patch, axes in conditions.supports]
    for body, (patch, axes) in multipoint.ties if multipoint else ():
        rows.append((patch, body, "tie", axes.astype(float)))
    for tie in conditions.ties:
        rows += [(patch, -1, side, np.zeros(dimension)) for side, patch in tie._asdict().items()]
    patches, cases, kinds, values = zip(*rows, *conditions.loads, strict=True)
    arrays = {
        "condition_kinds": kinds,
        "condition_cases": cases,
        "condition_values": values,
        "patch_dimensions": [patch.dimension for patch in patches],
        "patch_sizes": [len(patch.owners) for patch in patches],
        "patch_owners": np.concatenate([patch.owners for patch in patches]),
        "patch_sides": np.concatenate([patch.sides for patch in patches]),
    }
    if conditions.equations is not None:
        arrays |= {f"term_{name}": array for name, array in conditions.equations._asdict().items()}
    if fields := [np.vstack(patch.vectors) for patch in patches if patch.vectors is not None]:
        arrays["patch_varies"] = [patch.vectors is not None for patch in patches]
        arrays["patch_vectors"] = np.concatenate(fields)
    if multipoint is not None:
        arrays |= {"body_points": multipoint.points, "body_wrenches": multipoint.wrenches}
        if len(multipoint.pairs):
            arrays |= {"body_pairs": multipoint.pairs, "body_equations": multipoint.equations}
    return arrays


def _conditions(arrays: dict[str, NDArray], mesh: Mesh) -> Conditions | None:
    if "patch_sizes" not in arrays:
        return None
    columns = (arrays[f"condition_{key}"].tolist() for key in ("cases", "kinds"))
    rows = list(zip(_patches(arrays, mesh), *columns, arrays["condition_values"], strict=True))
    supports = [Dirichlet(patch, axes > 0) for patch, _, kind, axes in rows if kind == "support"]
    ties = [(body, Dirichlet(patch, axes > 0)) for patch, body, kind, axes in rows if kind == "tie"]
    loads = [PatchLoad(*row) for row in rows if row[2] not in ("support", "tie", *Tie._fields)]
    multipoint, cases = _multipoint(arrays, ties), len(arrays["loads"])
    loaded = {load.case for load in loads}
    if multipoint is not None:
        loaded |= set(np.flatnonzero(multipoint.wrenches.any(axis=(1, 2))).tolist())
    known = all(load.kind in LOAD_KINDS for load in loads)
    require(known and loaded == set(range(cases)), "the patches' loads do not fit 'loads'")
    slaves, masters = ([row[0] for row in rows if row[2] == side] for side in Tie._fields)
    on_facets = all(patch.dimension == mesh.points.shape[1] - 1 for patch in masters)
    require(on_facets and len(slaves) == len(masters), "a tie lacks its facets")
    equations = _equations(arrays, mesh, len(multipoint.points) if multipoint else 0)
    return Conditions(
        supports, loads, cases, multipoint, equations, tuple(map(Tie, slaves, masters))
    )


def _equations(arrays: dict[str, NDArray], mesh: Mesh, bodies: int) -> Equations | None:
    if "term_factors" not in arrays:
        return None
    (nodes, dimension), factors = mesh.points.shape, arrays["term_factors"].astype(float)
    ranges = {"numbers": (0, len(factors)), "nodes": (-1, nodes), "bodies": (-1, bodies)}
    for name, (low, end) in ranges.items():
        require_range(arrays, f"term_{name}", low, end)
    found = Equations._make(
        [*(arrays[f"term_{name}"].astype(np.int32) for name in ranges), factors]
    )
    owned = np.array_equal(found.nodes < 0, found.bodies >= 0)
    fits = (
        factors.shape[1] == 3 * (dimension - 1) and not factors[found.nodes >= 0, dimension:].any()
    )
    require(owned and fits, "the equations do not fit the mesh")
    return found


def _multipoint(
    arrays: dict[str, NDArray], ties: list[tuple[int, Dirichlet]]
) -> MultipointConstraints | None:
    points = arrays.get("body_points", np.empty((0, 0)))
    require(all(0 <= body < len(points) for body, _ in ties), "a tie names no rigid body")
    if not len(points):
        return None
    motions = 3 * (points.shape[1] - 1)
    pairs = arrays.get("body_pairs", np.empty((0, 2))).astype(np.int32)
    fits = arrays["body_wrenches"].shape[2] == motions and pairs.shape[1] == 2
    require(fits, "the rigid bodies do not fit the mesh")
    if len(pairs):
        require_range(arrays, "body_pairs", 0, len(points))
    equations = arrays.get("body_equations", np.empty((0, 2, motions)))
    return MultipointConstraints(points, ties, pairs, equations, arrays["body_wrenches"])


def _patches(arrays: dict[str, NDArray], mesh: Mesh) -> list[Patch]:
    sizes, dimensions = arrays["patch_sizes"], arrays["patch_dimensions"]
    whole = sizes.min() > 0 and sizes.sum() == len(arrays["patch_owners"])
    require(whole, "a patch has a wrong size")
    members = (
        np.split(arrays[key], np.cumsum(sizes)[:-1]) for key in ("patch_owners", "patch_sides")
    )
    patches = [_patch(mesh, *row) for row in zip(dimensions.tolist(), *members, strict=True)]
    if "patch_varies" not in arrays:
        return patches
    counts, vectors = arrays["patch_varies"] * sizes * 2**dimensions, arrays["patch_vectors"]
    on_sides = (dimensions[counts > 0] < vectors.shape[1]).all()
    require(on_sides and counts.sum() == len(vectors), "a patch's vectors do not fit it")
    return [
        patch._replace(vectors=own.reshape(len(patch.owners), -1, own.shape[1]))
        if len(own)
        else patch
        for patch, own in zip(patches, np.split(vectors, np.cumsum(counts)[:-1]), strict=True)
    ]


def _patch(mesh: Mesh, dimension: int, owners: NDArray, numbers: NDArray) -> Patch:
    require(0 <= dimension <= mesh.points.shape[1], "a patch has a wrong dimension")
    known = (owners >= 0) & (owners < len(mesh.points))
    if dimension:
        known[:] = False
        for kind, nodes, first in blocks_of(mesh.cells):
            own = (first <= owners) & (owners < first + len(nodes))
            known |= own & (numbers >= 0) & (numbers < len(sides(kind, dimension)))
    require(known.all(), "a patch is out of range")
    return Patch(dimension, owners.astype(np.int32), numbers.astype(np.int32))
