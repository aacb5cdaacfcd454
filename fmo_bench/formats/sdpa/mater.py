"""Kočvara's `mater` problems, from their SDPA files."""

import numpy as np

from fmo_bench.formats.sdpa.layout import Layout, incomplete_error, verified_layout
from fmo_bench.formats.sdpa.limits import element_slots, require_few, require_moderate
from fmo_bench.formats.sdpa.syntax import Integers, Sdp
from fmo_bench.model.arrays import Floats
from fmo_bench.model.problem import Problem
from fmo_bench.support.errors import InputError


def mater_problem(sdp: Sdp, name: str) -> Problem:
    """The problem whose optimum is minus that of the SDP. Any other SDP is refused."""
    layout = verified_layout(sdp)
    shapes, dofs = _local_strains(sdp, layout)
    loads = -sdp.objective[: layout.alpha - 1].reshape(layout.L, layout.N) / 2
    for number, load in enumerate(loads, start=1):
        if not load.any():
            raise InputError(f"load {number} is zero. Give it a force in the objective's line.")
        require_moderate(np.abs(load).max(), f"load {number}")
    return Problem(
        shapes=shapes,
        shape_of=np.arange(layout.m, dtype=np.int32),
        dofs=dofs.astype(np.int32),
        loads=loads,
        weights=np.ones(layout.m),
        gamma=1.0,
        min_eigenvalue=0.0,
        min_trace=np.zeros(layout.m),
        max_trace=np.full(layout.m, np.inf),
        name=name,
    )


def _local_strains(sdp: Sdp, layout: Layout) -> tuple[Floats, Integers]:
    """Each element's B and the unknowns behind its columns."""
    element, point, component, unknown, value = _strain_entries(sdp, layout)
    dofs, slot = element_slots(element, unknown, layout.m, "block")
    require_few(dofs.size * layout.nig * layout.k)
    shapes = np.zeros((layout.m, layout.nig, layout.k, dofs.shape[1]))
    shapes[element, point, component, slot] = value
    return shapes, dofs


def _strain_entries(
    sdp: Sdp, layout: Layout
) -> tuple[Integers, Integers, Integers, Integers, Floats]:
    """Element, point, component, unknown and value of B, which the file repeats for each load."""
    entries = np.flatnonzero((sdp.variable > 0) & (sdp.variable < layout.alpha))
    entries = entries[np.lexsort([a[entries] for a in (sdp.row, sdp.column, sdp.block)])]
    entries = entries[np.argsort(sdp.variable[entries], kind="stable")]
    load, unknown = np.divmod(sdp.variable[entries] - 1, layout.N)
    counts = np.bincount(load, minlength=layout.L)
    if counts.min() < counts.max():
        raise incomplete_error(f"load {counts.argmin() + 1} has fewer entries of B than another")
    point = (sdp.column[entries] - layout.k - 1) % layout.nig
    fields = (sdp.block[entries] - 1, point, sdp.row[entries] - 1, unknown, sdp.value[entries])
    copies = [field.reshape(layout.L, counts[0]) for field in fields]
    differs = np.any([copy != copy[0] for copy in copies], axis=0)
    if differs.any():
        raise InputError(
            f"{sdp.describe(entries[differs.argmax()])} differs from that of load 1, but all loads "
            "of a `mater` problem share one B. The file is damaged: get it again."
        )
    element, point, component, unknown, value = (copy[0] for copy in copies)
    return element, point, component, unknown, value
