"""The nodes or cells that a `where` selects."""

from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from fmo_bench.fem.mesh.domain import Domain, centres
from fmo_bench.fem.mesh.topology import parent_corners
from fmo_bench.model.arrays import Floats, Indices, Integers, Mask
from fmo_bench.support.conventions import AXES
from fmo_bench.support.errors import InputError, notice, suggestion
from fmo_bench.support.invisible import invisible_characters

_NEW_NODES: WeakKeyDictionary[Domain, tuple[np.ndarray, Indices]] = WeakKeyDictionary()


class Selection(NamedTuple):
    """A case's `where`: conditions that must all hold. An axis takes a coordinate or a range."""

    x: Sequence[float] | None = None
    y: Sequence[float] | None = None
    z: Sequence[float] | None = None
    group: str | None = None
    node: Sequence[str] | None = None
    """The file's numbers, each perhaps after its instance's name and a dot."""


def select(domain: Domain, where: Selection, origin: str) -> Mask:
    """The nodes that `where` selects, at least one. `origin` names its owner in messages."""
    origin = f"{origin}.where"
    selected = np.full(len(domain.points), where.group is None)
    if where.group is not None:
        selected[domain.groups[group_name(domain, where.group, origin)]] = True
        if not selected.any():
            raise InputError(
                f"{origin}: selects no node, since the group {where.group!r} holds no corner of a "
                "cell. Embed it in the mesh, or select by coordinates."
            )
    if where.node is not None:
        selected &= _listed(domain, where.node, origin)
        if not selected.any():
            raise InputError(
                f"{origin}: none of the nodes is in the group. Remove one of the keys."
            )
    return _narrowed(domain, domain.points, selected, where, "node", origin)


def _listed(domain: Domain, names: Sequence[str], origin: str) -> Mask:
    rows, node_map = numbered_rows(domain, names, origin), domain.node_map
    assert node_map is not None
    if len(lost := rows[node_map.node_of[rows] < 0]):
        cause = f"{origin}.node: {node_map.name(lost[0])} belongs to no cell that is solved"
        if (node_map.between[lost[0]] >= 0).all():
            cause += ", since only elements: quadratic keeps middle nodes"
        if len(lost) == len(rows):
            raise InputError(f"{cause}. Select another.")
        notice("%s, and is left out (%d in all).", cause, len(lost))
    return file_nodes(domain, rows)


def numbered_rows(domain: Domain, names: Sequence[str], origin: str) -> Integers:
    """The rows of the nodes that the file calls by these numbers."""
    if (node_map := domain.node_map) is None:
        raise InputError(f"{origin}.node: a box has no node numbers. Select by coordinates.")
    order = np.argsort(node_map.numbers, kind="stable")
    ordered, rows = node_map.numbers[order], []
    for name in names:
        instance, _, number = name.upper().rpartition(".")
        found = order[slice(*np.searchsorted(ordered, [int(number), int(number) + 1]))].tolist()
        if instance:
            found = [row for row in found if row in node_map.instances.get(instance, ())]
        elif len(found) > 1:  # the assembly's own nodes go without an instance's name
            placed = node_map.instances.values()
            found = [row for row in found if not any(row in each for each in placed)] or found
        if not found:
            raise InputError(
                f"{origin}.node: the mesh has no node {name[:80]!r}. "
                f"Its numbers run from {ordered[0]} to {ordered[-1]}."
            )
        if len(found) > 1:
            example = node_map.name(found[0]).removeprefix("node ")
            raise InputError(
                f"{origin}.node: several instances have a node {name}. Name one, as in {example!r}."
            )
        rows += found
    return np.unique(rows)


def file_nodes(domain: Domain, rows: Integers) -> Mask:
    """The mesh's nodes for these rows of the file, with the nodes that were added between them."""
    assert domain.node_map is not None
    if domain not in _NEW_NODES:
        new = np.setdiff1d(np.arange(len(domain.points)), domain.node_map.node_of)
        _NEW_NODES[domain] = new, parent_corners(domain.cells, len(domain.points))[new]
    selected, (new, parents) = np.zeros(len(domain.points) + 1, dtype=bool), _NEW_NODES[domain]
    selected[domain.node_map.node_of[rows]] = True
    selected[new] = selected[parents].all(axis=1)
    return selected[:-1]


def select_cells(domain: Domain, where: Selection, origin: str) -> Mask:
    """The cells that `where` selects by their centres or their group, at least one."""
    origin = f"{origin}.where"
    if where.node is not None:
        raise InputError(f"{origin}: 'node' selects no cells. Select by coordinates or by group.")
    selected = np.full(domain.m, where.group is None)
    if where.group is not None:
        selected[domain.cell_groups.get(group_name(domain, where.group, origin), [])] = True
        if not selected.any():
            others = [name for name, cells in domain.cell_groups.items() if len(cells)]
            hint = suggestion(where.group, others) if others else "Select by coordinates."
            raise InputError(
                f"{origin}: selects no cell, since the group {where.group!r} holds only nodes or "
                f"cells of lower dimension. {hint}"
            )
    middles = centres(domain.points, domain.cells)
    return _narrowed(domain, middles, selected, where, "cell centre", origin)


def _narrowed(
    domain: Domain, places: Floats, selected: Mask, where: Selection, noun: str, origin: str
) -> Mask:
    narrowed = where.group is not None or where.node is not None
    for name in AXES:
        if (span := getattr(where, name)) is None:
            continue
        axis = axis_number(domain, name, origin)
        values = places[:, axis]
        distance = np.maximum(span[0] - values, values - span[-1])
        inside = selected & (distance <= domain.tolerance[axis])
        if not inside.any():
            nearest = values[selected][distance[selected].argmin()]
            among = " that the other keys select" if narrowed else ""
            wanted = " to ".join(f"{end:.9g}" for end in span)
            raise InputError(
                f"{origin}: selects no {noun}. Of the {noun}s{among}, none has {name} = {wanted}; "
                f"the nearest has {name} = {nearest:.9g}. Use that, or a wider range."
            )
        selected, narrowed = inside, True
    return selected


def axis_number(domain: Domain, name: str, origin: str) -> int:
    """The index of `x`, `y` or `z`, which the mesh must have."""
    if AXES.index(name) >= domain.dimension:
        raise InputError(f"{origin}: the mesh is 2-D and has no axis {name!r}. Remove it.")
    return AXES.index(name)


def group_name(domain: Domain, name: str, origin: str) -> str:
    """The mesh's own spelling of a group. Capitals count only where they tell two apart."""
    alike = [known for known in domain.groups if known.casefold() == name.casefold()]
    if name not in alike and len(alike) != 1:
        hint = "The mesh has no groups; select by coordinates."
        if domain.groups:
            hint = suggestion(name, domain.groups)
        for _, described in invisible_characters(name):
            hint = f"It holds the invisible character {described.partition(' on line')[0]}. {hint}"
        raise InputError(f"{origin}: unknown group {name!r}. {hint}")
    return name if name in alike else alike[0]
