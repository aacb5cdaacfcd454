"""The one route to an upper bound: stresses put in equilibrium, and a design that carries them.

For stresses S with the residual r = f − BᵀS, and a design with no eigenvalue below e,

    √c ≤ √(Σ SᵀE⁻¹S) + √(rᵀ(BᵀB)⁻¹r / e).
"""

import math
from functools import cached_property

import numpy as np

from fmo_bench.kernels.blocks import Blocks, drain
from fmo_bench.kernels.family import project_on_family
from fmo_bench.kernels.fields import complementary_energy
from fmo_bench.kernels.operators import StrainOperator
from fmo_bench.linear.compliance import measured_gram
from fmo_bench.linear.measured import EPSILON, REFINEMENTS, MeasuredGram
from fmo_bench.model.arrays import Floats
from fmo_bench.model.forms import Totals

# Every bound on a compliance is raised by this share, for the rounding in its sums.
MARGIN = 1e-9
# How far rounding may take a design outside Q, relative to the element's trace.
BOUND_TOLERANCE = 1e-12
# How far it may move a tensor's eigenvalues in a factorisation, relative to the same.
FACTOR_ROUNDING = 8 * EPSILON


class UpperBound:
    """Proves bounds on the compliances of designs, in standard terms."""

    def __init__(self, operator: StrainOperator, rounding: float) -> None:
        """`rounding` is the relative error of the standard terms themselves."""
        self._operator, self._blocks = operator, operator.blocks
        self.margin = MARGIN + rounding

    @cached_property
    def gram(self) -> MeasuredGram:
        return measured_gram(self._operator)

    def equilibrate(self, stresses: Floats, work: Floats, allowed: float, least: float) -> float:
        """Add B(BᵀB)⁻¹r to the stresses until the residual term is below `allowed`; return it.

        The term holds for designs with no eigenvalue below `least`. The residual is recomputed
        from the stresses each time, so a poor solve cannot hide it. `work` is a spare field.
        """
        operator, gram, loads = self._operator, self.gram, self._blocks.problem.loads
        least /= 2  # which `totals` can confirm in rounding
        target, energy = allowed**2 * least, math.inf
        residual = loads - operator.forces(stresses)
        for _ in range(REFINEMENTS):
            stresses += operator.strains(gram.solve(residual, np.full(len(loads), target)), work)
            residual = loads - operator.forces(stresses)
            before, energy = energy, float(gram.energy_bounds(residual).max())
            if not target < energy < before / 4:
                break
        # Rounding in BᵀS is a random load, which the computed residual need not show.
        unseen = gram.rounding * max(stresses.max(), -stresses.min())
        return (math.sqrt(energy) + unseen) / math.sqrt(least)

    def totals(
        self, design: Floats, stresses: Floats, residual_term: float, least: float
    ) -> Totals | None:
        """The design's cost, and bounds on its compliances from equilibrated stresses.

        None unless the design lies in Q and has no eigenvalue below `least`.
        """
        blocks = self._blocks
        traces, elements = blocks.traces(design), blocks.elements
        slack = BOUND_TOLERANCE * traces
        within = (traces >= elements.min_trace - slack) & (traces <= elements.max_trace + slack)
        if not (within.all() and _is_of_family(blocks, design, slack)):
            return None
        floors = np.maximum(elements.min_eigenvalue - slack, least / 2)
        if not _is_definite(blocks, _shifted(blocks, design, -floors)):
            return None
        softened = _shifted(blocks, design, -FACTOR_ROUNDING * traces)
        roots = np.sqrt(stress_compliances(blocks, softened, stresses)) + residual_term
        return Totals(blocks.cost(design), roots**2 * (1 + self.margin))


def stress_compliances(
    blocks: Blocks, design: Floats, stresses: Floats, shift: float = 0
) -> Floats:
    """Σ Sᵀ (E + shift I)⁻¹ S of each load; NaN unless every such matrix is positive definite."""
    sums = blocks.per_part(stresses.shape[1])
    complementary_energy(blocks.elements, design, float(shift), stresses, sums)
    return drain(sums)


def _shifted(blocks: Blocks, design: Floats, shifts: Floats) -> Floats:
    shifted = blocks.isotropic(shifts)
    shifted += design
    return shifted


def _is_definite(blocks: Blocks, design: Floats) -> bool:
    # LDLᵀ succeeds on definite matrices alone; a field of one zero row is enough to show it.
    sums, row = blocks.per_part(1), blocks.zeros(1, blocks.problem.k)
    complementary_energy(blocks.elements._replace(nig=1), design, 0.0, row, sums)
    return bool(np.isfinite(sums).all())


def _is_of_family(blocks: Blocks, design: Floats, slack: Floats) -> bool:
    if blocks.problem.family.generators is None:
        return True
    projected = design.copy()
    project_on_family(blocks.elements, projected[:, None])
    projected -= design
    return bool((np.abs(projected, out=projected) <= slack[:, None]).all())
