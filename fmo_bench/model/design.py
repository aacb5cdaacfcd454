"""A design with its certificate, as a run returns it and as a file stores it."""

from typing import NamedTuple

from fmo_bench.model.arrays import Floats


class StaticProof(NamedTuple):
    """The dual point that proves a lower bound, by the formula in docs/theory/certificate.md.

    Zeros prove the trivial bound.
    """

    displacements: Floats
    """(L, N)."""
    multipliers: Floats
    """(L,)."""


class ModalProof(NamedTuple):
    """The dual point of a problem with a limit on its frequency. See docs/theory/vibration.md."""

    displacements: Floats
    multipliers: Floats
    modes: Floats
    """(any, N): vectors v for which Σ v vᵀ is the multiplier of that limit."""


Proof = StaticProof | ModalProof


class Certificate(NamedTuple):
    """The bounds that a run claims. The design itself is the proof of the upper one."""

    objective: float
    lower_bound: float
    proof: Proof
    frequency: float | None = None
    """A lower bound on the design's lowest frequency, if the problem limits that."""


class StoredDesign(NamedTuple):
    """What a design file holds."""

    tensors: Floats
    """(m, k, k)."""
    certificate: Certificate | None = None
    """None in a file from before designs carried one."""
