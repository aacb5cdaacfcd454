"""The nodes that a `where` selects."""

import numpy as np

from fmo_bench.cases.documents import suggestion
from fmo_bench.cases.domain import Domain, Mask
from fmo_bench.cases.schema import AXES, Where
from fmo_bench.errors import InputError


def select(domain: Domain, where: Where, origin: str) -> Mask:
    """At least one node; `origin` names the support or load in messages."""
    origin = f"{origin}.where"
    selected = np.ones(len(domain.points), dtype=bool)
    if where.group is not None:
        selected = _group(domain, where.group, origin)
    narrowed = where.group is not None
    for name in AXES:
        if (span := getattr(where, name)) is None:
            continue
        axis = axis_number(domain, name, origin)
        values = domain.points[:, axis]
        distance = np.maximum(span[0] - values, values - span[-1])
        inside = selected & (distance <= domain.tolerance[axis])
        if not inside.any():
            nearest = values[selected][distance[selected].argmin()]
            among = " that the other keys select" if narrowed else ""
            wanted = " to ".join(f"{end:.9g}" for end in span)
            raise InputError(
                f"{origin}: selects no node. Of the nodes{among}, none has {name} = {wanted}; "
                f"the nearest has {name} = {nearest:.9g}. Use that, or a wider range."
            )
        selected, narrowed = inside, True
    return selected


def axis_number(domain: Domain, name: str, origin: str) -> int:
    if AXES.index(name) >= domain.dimension:
        raise InputError(f"{origin}: the mesh is 2-D and has no axis {name!r}. Remove it.")
    return AXES.index(name)


def _group(domain: Domain, name: str, origin: str) -> Mask:
    alike = [known for known in domain.groups if known.casefold() == name.casefold()]
    if name not in alike and len(alike) != 1:
        hint = "The mesh has no groups; select by coordinates."
        if domain.groups:
            hint = suggestion(name, domain.groups)
        raise InputError(f"{origin}: unknown group {name!r}. {hint}")
    selected = np.zeros(len(domain.points), dtype=bool)
    selected[domain.groups[name if name in alike else alike[0]]] = True
    if not selected.any():
        raise InputError(
            f"{origin}: selects no node, since the group {name!r} holds no corner of a cell. "
            "Embed it in the mesh, or select by coordinates."
        )
    return selected
