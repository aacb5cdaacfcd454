"""Kočvara's `mater` problems, from their SDPA files."""

import re
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from fmo_bench.formats.sdpa.layout import Layout, incomplete_error, verified_layout
from fmo_bench.formats.sdpa.syntax import Integers, Sdp, parse_sdp, read_ascii
from fmo_bench.model.arrays import Floats
from fmo_bench.model.problem import Problem
from fmo_bench.support.errors import InputError, TooLargeError

MAX_ELEMENT_UNKNOWNS = 128
MAX_STRAIN_VALUES = 2**27
MAX_MAGNITUDE = 1e50  # of B and the loads, so that products of their squares stay finite

# Below this eigenvalue of BᵀB, scaled to a unit diagonal, a solve with it has no correct digit.
_SINGULAR = 1e-14


def read_sdpa(path: str | Path) -> Problem:
    """The problem whose optimum is minus that of the SDP in this `.dat-s` or `.dat-s.gz` file."""
    path = Path(path)
    text = read_ascii(path)
    try:
        problem = _problem(parse_sdp(text), re.sub(r"(?i)(\.dat-s)?(\.gz)?$", "", path.name))
        _require_supported(problem)
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
    return problem


def _problem(sdp: Sdp, name: str) -> Problem:
    layout = verified_layout(sdp)
    shapes, dofs = _local_strains(sdp, layout)
    loads = -sdp.objective[: layout.alpha - 1].reshape(layout.L, layout.N) / 2
    for number, load in enumerate(loads, start=1):
        if not load.any():
            raise InputError(f"load {number} is zero. Give it a force in the objective's line.")
        _require_moderate(np.abs(load).max(), f"load {number}")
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
    pairs, pair_of = np.unique(element * layout.N + unknown, return_inverse=True)
    owner = pairs // layout.N
    slot = np.arange(len(pairs)) - np.searchsorted(owner, owner)
    slots = int(slot.max(initial=0)) + 1
    if slots > MAX_ELEMENT_UNKNOWNS:
        raise TooLargeError(
            f"block {owner[slot.argmax()] + 1} couples {slots} displacements; the limit for one "
            f"element is {MAX_ELEMENT_UNKNOWNS}."
        )
    if layout.m * layout.nig * layout.k * slots > MAX_STRAIN_VALUES:
        raise TooLargeError(f"B would hold more than the limit of {MAX_STRAIN_VALUES:,} values.")
    dofs = np.full((layout.m, slots), -1)
    dofs[owner, slot] = pairs % layout.N
    shapes = np.zeros((layout.m, layout.nig, layout.k, slots))
    shapes[element, point, component, slot[pair_of]] = value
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


def _require_moderate(largest: float, what: str) -> None:
    if not 1 / MAX_MAGNITUDE <= largest <= MAX_MAGNITUDE:
        raise InputError(
            f"the largest value of {what} is {largest:g}, outside {1 / MAX_MAGNITUDE:g} to "
            f"{MAX_MAGNITUDE:g}. Change the units."
        )


def _require_supported(problem: Problem) -> None:
    strain = problem.strain_matrix()
    largest = abs(strain).max(axis=0).toarray().ravel()
    for unknown in (largest.argmin(), largest.argmax()):
        if largest[unknown] == 0:
            raise _singular_error(unknown)
        _require_moderate(largest[unknown], f"B for displacement {unknown + 1}")
    strain = strain @ sp.diags_array(strain.power(2).sum(axis=0) ** -0.5)
    motion = _softest_motion(strain)
    if np.sum((strain @ motion) ** 2) < _SINGULAR:
        raise _singular_error(np.abs(motion).argmax())


def _softest_motion(strain: sp.csr_array) -> Floats:
    """The unit vector that strains least, by inverse iteration."""
    size = strain.shape[1]
    shifted = (strain.T @ strain + _SINGULAR * sp.eye_array(size)).tocsc()
    factors = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    motion = np.random.default_rng(0).standard_normal(size)
    for _ in range(4):
        motion = factors.solve(motion)
        motion /= np.linalg.norm(motion)
    return motion


def _singular_error(unknown: int | np.integer) -> InputError:
    return InputError(
        f"BᵀB is singular: displacement {unknown + 1} can move without straining any element. "
        "Add the missing supports, by leaving the fixed displacements out of the file."
    )
