"""The lower bound that any displacements and multipliers prove, by Lagrangian duality."""

import numpy as np

from fmo_bench.kernels.blocks import Blocks
from fmo_bench.material.search import MaterialSearch
from fmo_bench.model.arrays import Floats

# Covers the rounding in the strains' eigenvalues and in the sums.
ROUNDING = 1e-11


def lower_bound(
    search: MaterialSearch,
    strains: Floats,
    displacements: Floats,
    multipliers: Floats,
    rounding: float = 0.0,
) -> float:
    """The lower bound on the optimum that displacements and multipliers prove.

    Parameters
    ----------
    search : its moments are overwritten
    strains : the field B u, in blocks
    displacements : (L, N)
    multipliers : (L,), at least 0
    rounding : the relative error that the strains and the works fᵀu may have
    """
    problem = search.blocks.problem
    search.load(strains)
    search.decompose(multipliers, turn=False)
    works = np.einsum("jn,jn->j", problem.loads, displacements) * (1 - ROUNDING / 2 - rounding)
    blocks, spectrum = search.blocks, search.spectrum
    traces = sum(each * blocks.traces(spectrum.moments[:, j]) for j, each in enumerate(multipliers))
    knapsack = Knapsack(blocks, np.asarray(traces), spectrum.roots.max(axis=1) ** 2)
    return problem.form.lower_bound(multipliers, works, knapsack)


class Knapsack:
    """The most that Σ ⟨Gᵢ, Eᵢ⟩ can be within the bounds, for Gᵢ = Σ_j λ_j Σ_l (B u_j)(B u_j)ᵀ.

    Beyond its least, an element's material is best spent along the top eigenvector of Gᵢ, where the
    ratio of energy to cost is that eigenvalue of Gᵢ / wᵢ. This is a continuous knapsack: the best
    ratios are filled first. Any cut-off ratio gives a valid bound, so rounding in it does no harm.

    Parameters
    ----------
    traces, ratios : (block, lane)
        The trace of each Gᵢ, and the top eigenvalue of Gᵢ / wᵢ.
    constant : float
        It is added to every energy.
    """

    def __init__(self, blocks: Blocks, traces: Floats, ratios: Floats, constant: float = 0) -> None:
        weights, floors = blocks.elements.weights, blocks.elements.min_eigenvalue
        floor_traces = blocks.problem.k * floors
        least_traces = np.maximum(blocks.elements.min_trace, floor_traces)
        ratios = ratios * (1 + ROUNDING)
        self._base_cost = float(np.vdot(weights, least_traces)) * (1 - ROUNDING)
        self._base_energy = float(np.vdot(floors, traces)) * (1 + ROUNDING) + constant
        self._base_energy += float(np.vdot(weights * (least_traces - floor_traces), ratios))
        free = weights > 0
        self._ratios = np.maximum(ratios[free], 0)
        self._capacities = weights[free] * (blocks.elements.max_trace - least_traces)[free]

    def least_cost(self, energy: float) -> float:
        """A lower bound on the cost of any design that stores this energy."""
        lacking = energy - self._base_energy
        if not 0 < lacking < np.inf:
            return self._base_cost
        energies = self._capacities * self._ratios
        if lacking > energies.sum():  # no design stores it, so any cost is proved
            return 2 * (self._base_cost + float(self._capacities.sum()))
        cut_off = _weighted_threshold(self._ratios, energies, lacking)
        return self._base_cost + max(0.0, (lacking - self._surplus(cut_off)) / cut_off)

    def most_energy(self, cost: float) -> float:
        """An upper bound on the energy that any design of this cost stores."""
        spare = cost - self._base_cost
        cut_off = _weighted_threshold(self._ratios, self._capacities, spare)
        return np.float64(self._base_energy + cut_off * spare + self._surplus(cut_off))

    def _surplus(self, cut_off: float) -> float:
        """What the elements above the cut-off store when full, beyond that ratio."""
        better = self._ratios > cut_off
        return float(self._capacities[better] @ (self._ratios[better] - cut_off))


def _weighted_threshold(keys: Floats, weights: Floats, total: float) -> float:
    """The greatest key at which the weights, summed from the greatest key down, reach `total`."""
    while len(keys) > 1:
        half = len(keys) // 2
        order = np.argpartition(keys, half)
        upper = weights[order[half:]].sum()
        kept = order[half:] if upper >= total else order[:half]
        total -= 0.0 if upper >= total else upper
        keys, weights = keys[kept], weights[kept]
    return float(keys[0])
