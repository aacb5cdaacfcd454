"""The compliance of a solver's own design, before any repair. It proves nothing."""

from functools import cached_property

import numpy as np

from fmo_bench.certify.upper import stress_compliances
from fmo_bench.kernels.blocks import Blocks
from fmo_bench.linear.compliance import regularisation
from fmo_bench.linear.stiffness import SparseStiffness, analyse
from fmo_bench.model.arrays import Floats

# The largest factor made for this measurement alone, which keeps its cost bounded.
MOST_ENTRIES = 3e6
MOST_UNKNOWNS = 40_000


class RawCompliance:
    def __init__(self, blocks: Blocks) -> None:
        self._blocks = blocks

    @cached_property
    def _stiffness(self) -> SparseStiffness | None:
        problem = self._blocks.problem
        if problem.N > MOST_UNKNOWNS:
            return None
        elimination = analyse(problem, MOST_ENTRIES)
        small = elimination.entries < np.inf
        return SparseStiffness(self._blocks, elimination) if small else None

    @property
    def exact(self) -> bool:
        return self._stiffness is not None

    def displacements(self, design: Floats) -> Floats | None:
        """A(E)⁻¹f by one unrefined solve; None if that is too large, or E is indefinite."""
        if self._stiffness is None:
            return None
        try:
            shift = self._blocks.isotropic(regularisation(self._blocks, design))
            return self._stiffness.displacements(design + shift)
        except np.linalg.LinAlgError:
            return None

    def measure(self, design: Floats, stresses: Floats) -> Floats:
        """Each load's compliance, or its bound from equilibrated stresses; NaN if there is none."""
        blocks = self._blocks
        if self._stiffness is None:
            return stress_compliances(blocks, design, stresses, regularisation(blocks, design))
        if (solved := self.displacements(design)) is None:
            return np.full(blocks.problem.L, np.nan)
        compliances = np.einsum("jn,jn->j", blocks.problem.loads, solved)
        return np.where(compliances > 0, compliances, np.nan)
