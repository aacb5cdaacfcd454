"""What every problem from an SDPA file must keep to."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from fmo_bench.model.arrays import Floats, Integers
from fmo_bench.model.problem import Problem
from fmo_bench.support.errors import InputError, TooLargeError

MAX_ELEMENT_UNKNOWNS = 128
MAX_STRAIN_VALUES = 2**27
MAX_MAGNITUDE = 1e50  # of B and the loads, so that products of their squares stay finite

# Below this eigenvalue of BᵀB, scaled to a unit diagonal, a solve with it has no correct digit.
_SINGULAR = 1e-14


def element_slots(
    element: Integers, unknown: Integers, m: int, owner: str
) -> tuple[Integers, Integers]:
    """Each element's unknowns (m, slots), padded with −1, and the slot of each given pair.

    `owner` is what the file calls an element.
    """
    size = unknown.max(initial=0) + 1
    pairs, pair_of = np.unique(element * size + unknown, return_inverse=True)
    owners = pairs // size
    slot = np.arange(len(pairs)) - np.searchsorted(owners, owners)
    slots = int(slot.max(initial=0)) + 1
    if slots > MAX_ELEMENT_UNKNOWNS:
        raise TooLargeError(
            f"{owner} {owners[slot.argmax()] + 1} couples {slots} displacements; the limit for one "
            f"element is {MAX_ELEMENT_UNKNOWNS}."
        )
    dofs = np.full((m, slots), -1)
    dofs[owners, slot] = pairs % size
    return dofs, slot[pair_of]


def require_few(values: int) -> None:
    if values > MAX_STRAIN_VALUES:
        raise TooLargeError(f"B would hold more than the limit of {MAX_STRAIN_VALUES:,} values.")


def require_moderate(largest: float, what: str) -> None:
    if not 1 / MAX_MAGNITUDE <= largest <= MAX_MAGNITUDE:
        raise InputError(
            f"the largest value of {what} is {largest:g}, outside {1 / MAX_MAGNITUDE:g} to "
            f"{MAX_MAGNITUDE:g}. Change the units."
        )


def require_supported(problem: Problem) -> None:
    """Refuse a problem whose BᵀB is singular."""
    strain = problem.strain_matrix()
    largest = abs(strain).max(axis=0).toarray().ravel()
    for unknown in (largest.argmin(), largest.argmax()):
        if largest[unknown] == 0:
            raise _singular_error(unknown)
        require_moderate(largest[unknown], f"B for displacement {unknown + 1}")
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
