"""A design with its certificate, as a run returns it and as a file stores it."""

from typing import NamedTuple

from fmo_bench.model.arrays import Floats


class Proof(NamedTuple):
    """The dual point that proves a lower bound, by the formula in docs/theory/certificate.md.

    Zeros prove the trivial bound.
    """

    displacements: Floats
    """(L, N)."""
    multipliers: Floats
    """(L,)."""


class Certificate(NamedTuple):
    """The bounds that a run claims. The design itself is the proof of the upper one."""

    objective: float
    lower_bound: float
    proof: Proof


class StoredDesign(NamedTuple):
    """What a design file holds."""

    tensors: Floats
    """(m, k, k)."""
    certificate: Certificate | None = None
    """None in a file from before designs carried one."""
