"""The sizes of a `mater` problem, inferred from an SDP and checked against its every entry.

The SDP minimises α − 2 Σ f_jᵀu_j over u_1 … u_L, α and the load weights λ_1 … λ_L. Element i has
the block [[αI, (B_il u_j)], [·, diag(λ_j I)]]; two scalar blocks say α ≥ 0 and Σ λ_j ≤ 1.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fmo_bench.formats.sdpa.syntax import Integers, Sdp
from fmo_bench.support.errors import InputError


@dataclass(frozen=True)
class Layout:
    """The sizes of a `mater` problem, and the numbering of its SDP's variables."""

    m: int
    N: int
    L: int
    k: int
    nig: int

    @property
    def alpha(self) -> int:
        """The variable α. Displacements come before it and load weights after."""
        return self.N * self.L + 1

    def load_of(self, column: Integers) -> Integers:
        """The load, from 0, that owns a column of an element's block; −1 for α's columns."""
        return np.maximum((column - self.k - 1) // self.nig, -1)


def verified_layout(sdp: Sdp) -> Layout:
    """The layout of an SDP that is a `mater` problem. Any other is refused."""
    layout = _infer(sdp)
    stray = ~_fitting_entries(sdp, layout)
    if stray.any():
        entry = stray.argmax()
        raise foreign_error(sdp, f"{sdp.describe(entry)} cannot be {sdp.value[entry]:g}")
    # Each fits and none repeats, so the right number of them is all of them.
    constants = np.count_nonzero((sdp.variable == 0) | (sdp.variable >= layout.alpha))
    expected = layout.m * (layout.k + layout.nig * layout.L) + layout.L + 2
    if constants < expected:
        raise incomplete_error(
            f"{expected - constants} of the entries for the bound α and the load weights are absent"
        )
    return layout


def incomplete_error(evidence: str) -> InputError:
    return InputError(f"the file is truncated or has lost lines: {evidence}. Get it again.")


def _infer(sdp: Sdp) -> Layout:
    variables, m = len(sdp.objective), len(sdp.orders) - 2
    if m < 1 or (np.abs(sdp.orders[m:]) != 1).any() or (sdp.orders[:m] != sdp.orders[0]).any():
        raise foreign_error(sdp, "its blocks are not of one size followed by two of size 1")
    alpha = int(np.flatnonzero(sdp.objective).max(initial=-1)) + 1
    L = variables - alpha
    if not 0 < L < alpha or (alpha - 1) % L or sdp.objective[alpha - 1] != 1:
        raise foreign_error(sdp, "its objective is not the loads, then 1, then a 0 for each load")
    if (last := sdp.variable.max(initial=0)) < variables:
        raise incomplete_error(f"its entries end at matrix {last} of {variables}")
    k = int(sdp.row[sdp.variable == alpha].max(initial=0))
    if k not in (3, 6):
        raise foreign_error(sdp, f"its material tensors would have order {k}, not 3 or 6")
    nig, spare = divmod(int(sdp.orders[0]) - k, L)
    if nig < 1 or spare:
        raise foreign_error(sdp, f"its block size is not {k} plus a multiple of the {L} loads")
    return Layout(m, (alpha - 1) // L, L, k, nig)


def _fitting_entries(sdp: Sdp, layout: Layout) -> np.ndarray:
    variable, alpha = sdp.variable, layout.alpha
    load = layout.load_of(sdp.column)
    strain = (
        (variable > 0)
        & (variable < alpha)
        & (sdp.row <= layout.k)
        & (load == (variable - 1) // layout.N)
    )
    diagonal = (sdp.row == sdp.column) & (variable == alpha + 1 + load) & (sdp.value == 1)
    return np.select(
        [sdp.block <= layout.m, sdp.block == layout.m + 1],
        [strain | diagonal, (variable == alpha) & (sdp.value == 1)],
        ((variable == 0) | (variable > alpha)) & (sdp.value == -1),
    )


def foreign_error(sdp: Sdp, mismatch: str) -> InputError:
    """The refusal of `sdp`, naming the problem where its structure is a known one."""
    reason = f"another problem ({mismatch})"
    if (structure := known_structure(sdp)) and structure.is_truss:
        limited = "with a vibration or buckling constraint"
        reason = f"a truss {limited if structure.vibrates else 'design problem'}"
    return InputError(
        f"this is a valid SDPA file of {reason}, not a problem of the `mater` or `shmup` family, "
        "which are the only kinds that can be imported. Use a general SDP solver for it."
    )


class Structure(NamedTuple):
    """What an SDP's blocks say of the structure that it designs."""

    is_truss: bool
    vibrates: bool
    """A second block, of the stiffness matrix's own order, bounds an eigenvalue of it."""


def known_structure(sdp: Sdp) -> Structure | None:
    """What an SDP is, if it bounds a compliance by one large block [[γ, fᵀ], [f, Σ tᵢKᵢ]] ⪰ 0."""
    largest = int(sdp.orders.argmax())
    stiffness = (sdp.block == largest + 1) & (sdp.variable > 0)
    stiff_rows = np.union1d(sdp.row[stiffness], sdp.column[stiffness])
    if len(stiff_rows) < 2 or len(stiff_rows) != sdp.orders[largest] - 1:
        return None
    if (sdp.objective <= 0).any():  # the cost is a volume
        return None
    return Structure(_all_rank_one(sdp, stiffness), len(stiff_rows) in sdp.orders)


def _all_rank_one(sdp: Sdp, entries: np.ndarray) -> bool:
    """Whether each matrix has rank one, as a bar's has: its trace is then its Frobenius norm."""
    variable, value = sdp.variable[entries], sdp.value[entries]
    value = value / np.abs(value).max()
    diagonal = sdp.row[entries] == sdp.column[entries]
    traces = np.bincount(variable, value * diagonal)
    norms = np.sqrt(np.bincount(variable, value**2 * np.where(diagonal, 1, 2)))
    return bool(np.allclose(traces, norms, rtol=1e-3, atol=0))
