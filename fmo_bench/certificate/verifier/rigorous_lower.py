"""The lower bound of docs/theory/certificate.md, proved with all rounding accounted for."""

import numpy as np
from numpy.typing import NDArray

from fmo_bench.certificate.verifier.intervals import (
    WIDE,
    Interval,
    contract,
    least_eigenvalues,
    sparse_product,
)
from fmo_bench.certificate.verifier.rigorous_upper import generator_floors
from fmo_bench.certificate.verifier.vibration import DualVectors
from fmo_bench.model.design import Proof
from fmo_bench.model.problem import Problem


def rigorous_lower_bound(problem: Problem, proof: Proof) -> NDArray:
    """Any design has Σ λ_j (f_jᵀu_j)² / c_j ≤ Σ ⟨Gᵢ, Eᵢ⟩, which its cost limits."""
    dual = DualVectors.of(problem, proof)
    strains = sparse_product(problem.strain_matrix().astype(WIDE), dual.vectors.T.astype(WIDE))
    strains = strains.reshape(problem.m, problem.nig, problem.k, -1)
    energy = _MostEnergy(problem, contract("ilaj,ilbj->iab", strains * dual.weights, strains), dual)
    works = contract("jn,jn->j", problem.loads, proof.displacements)
    works = works * works * proof.multipliers
    if problem.budget is None:
        needed = (works / problem.limits).sum()
        cut_off = energy.cut_off(
            energy.capacities * energy.ratios, needed.middle - energy.least_energy
        )
        least = np.fmax(energy.least_cost.lower, 0)
        return np.fmax(((needed - energy.intercept(cut_off)) / cut_off).lower, least)
    budget, weights = problem.budget.cost, getattr(problem.budget, "weights", None)
    roots = None if weights is None else (works * weights).sqrt().sum()
    needed = works.sum() if roots is None else roots * roots
    cut_off = energy.cut_off(energy.capacities, budget - energy.least_cost.middle)
    return np.fmax((needed / (energy.intercept(cut_off) + Interval(cut_off) * budget)).lower, 0)


class _MostEnergy:
    """Lines that bound Σ ⟨Gᵢ, Eᵢ⟩ over Q from above, as functions of the cost."""

    def __init__(self, problem: Problem, moments: Interval, dual: DualVectors) -> None:
        designed = problem.designed
        self._weights, self._greatest = problem.weights[designed], problem.max_trace[designed]
        slopes, offsets = _supporting_lines(problem, moments[designed])
        self._slopes = (-dual.losses[designed] + slopes).upper
        self._constant = offsets.sum() - dual.constant
        if (fixed := problem.fixed) is not None:
            tensors = fixed.tensors[fixed.tensor_of]
            self._constant += contract("iab,iab->i", moments[fixed.elements], tensors).sum()
        # For G = −I the same inequality says how small a trace can be.
        slope, offset = _supporting_lines(problem, Interval(-np.eye(problem.k)[None]))
        implied = (-offset / (Interval(slope) + 1)).lower
        self._least = np.maximum(problem.min_trace[designed], implied)
        self.least_cost = (Interval(self._least) * self._weights).sum()
        self.least_energy = self._constant.middle + self._slopes @ self._least
        """About what the cheapest design can store."""
        self.ratios = np.maximum((Interval(self._slopes) / self._weights).upper, 0)
        """The energy for a unit of cost, in each element."""
        self.capacities = self._weights * np.maximum(self._greatest - self._least, 0)
        """About the cost that each element can take beyond its least."""

    def cut_off(self, amounts: NDArray, total: NDArray) -> NDArray:
        """The ratio at which the amounts, summed from the best ratio down, reach the total."""
        order = np.argsort(-self.ratios)
        last = min(int(np.searchsorted(np.cumsum(amounts[order]), total)), len(order) - 1)
        return self.ratios[order[last]]

    def intercept(self, cut_off: NDArray) -> Interval:
        """The energy is at most this plus cut_off · cost, for any cut-off at all."""
        gains = (Interval(self._slopes) - Interval(cut_off) * self._weights).upper
        gains = np.where(self.ratios > cut_off, gains, np.minimum(gains, 0))
        traces = np.where(gains > 0, self._greatest, self._least)
        return (Interval(gains) * traces).sum() + self._constant


def _supporting_lines(problem: Problem, moments: Interval) -> tuple[NDArray, Interval]:
    """Slopes y ≥ 0 and offsets b with ⟨G, E⟩ ≤ y tr E + b, for members E ⪰ rI of the family.

    Any Z ⪰ 0 has ⟨G, E⟩ ≤ ⟨G + Z, E⟩ − r tr Z. It is chosen to make the ratio y in every direction.
    """
    identity, generators = np.eye(problem.k), problem.family.generators
    if generators is None:  # Z = yI − G
        slopes = np.maximum(-least_eigenvalues(-moments), 0)
        added = Interval(slopes) * problem.k - contract("iab,ab->i", moments, identity)
        return slopes, -added * problem.min_eigenvalue
    floors, vectors = generator_floors(generators)
    traces = contract("gab,ab->g", generators, identity)
    ratios = contract("iab,gab->ig", moments, generators).middle / traces.middle
    lacking = np.maximum(ratios.max(axis=1, keepdims=True), 0) - ratios
    projectors = contract("ga,gb->gab", vectors, vectors)
    levelling = contract("ig,gab->iab", lacking * traces.middle / floors, projectors)
    levelled = contract("iab,gab->ig", moments + levelling, generators) / traces
    slopes = np.maximum(levelled.upper.max(axis=1), 0)
    return slopes, -contract("iab,ab->i", levelling, identity) * problem.min_eigenvalue
