"""The certifier under a limit on the lowest frequency. docs/theory/vibration.md has the formulas.

A design rebuilt from stresses would ignore that limit, so each is tested as it comes.
"""

import math
from contextlib import suppress

import numpy as np
import scipy.sparse as sp

from fmo_bench.certificate.certifier import Certifier
from fmo_bench.certificate.iterate import Iterate
from fmo_bench.certificate.upper_bound import MARGIN
from fmo_bench.linalg.pencil import Pencil
from fmo_bench.material.duality import ROUNDING, Knapsack
from fmo_bench.model.arrays import Floats
from fmo_bench.model.coordinates import Coordinates
from fmo_bench.model.design import ModalProof
from fmo_bench.model.formulations import Totals
from fmo_bench.model.standard_form import StandardForm
from fmo_bench.model.vibration import eigenvalue_of, frequency_of

# The shares below the computed frequency at which the factorisation test is tried, in turn.
FREQUENCY_MARGINS = (1e-7, 1e-5, 1e-3, 1e-1)
# Of the mean trace. Every design gets the first, so that it is definite. One that fails is tried
# again with the second, times the gap that is sought.
LEAST_LIFT, LIFT_SHARE = 1e-12, 1e-3
_REMEDY = "lower vibration.min_frequency or the masses, or allow more material"


def certifier_for(standard: StandardForm, threads: int, tol: float) -> Certifier:
    kind = Certifier if standard.problem.vibration is None else VibrationCertifier
    return kind(standard, threads, tol)


class VibrationCertifier(Certifier):
    """Its upper bound rests on factorisations, and its lower bound counts the modes as loads."""

    without_design = f"no design was found that reaches the frequency; {_REMEDY}"

    def __init__(self, standard: StandardForm, threads: int, tol: float) -> None:
        super().__init__(standard, threads, tol)
        problem = self.problem
        assert problem.vibration is not None
        self._pencil, self._coordinates = Pencil(problem), Coordinates(problem)
        self._min_frequency, self._margin = (
            problem.vibration.min_frequency,
            MARGIN + standard.rounding,
        )
        self._lifts = LEAST_LIFT, LIFT_SHARE * float(np.clip(tol, 1e-7, 1e-2))
        self._out_of_reach = False

    @property
    def infeasibility(self) -> str | None:
        if self._out_of_reach:
            return (
                f"no design within the other limits reaches a frequency of "
                f"{self._min_frequency:.6g}; {_REMEDY}"
            )
        return super().infeasibility

    @np.errstate(all="ignore")
    def examine(self, iterate: Iterate) -> None:
        problem = self.problem
        self._examined = Iterate(iterate.design)
        multipliers = np.ones(problem.L) if iterate.multipliers is None else iterate.multipliers
        modes = np.zeros((1, problem.N)) if iterate.modes is None else iterate.modes
        with suppress(np.linalg.LinAlgError):  # the numbers overflow
            self._raise_modal_bound(ModalProof(self._displacements(iterate), multipliers, modes))
        mean = abs(problem.cost(iterate.design)) / problem.weights.sum() / problem.k
        for lift in self._lifts:
            with suppress(np.linalg.LinAlgError):
                if not self._try(self._coordinates.admissible(iterate.design, lift * mean)):
                    break

    def consider_raw(self) -> None:
        """`examine` has done so."""

    def _raw_compliances(self, design: Floats) -> tuple[Floats, bool]:
        loads = self.problem.loads
        try:
            self._pencil.analyse(self._examined.design)
        except np.linalg.LinAlgError:
            return np.full(len(loads), np.nan), True
        return np.einsum("jn,jn->j", loads, self._pencil.factor.solve(loads)), True

    def _try(self, design: Floats) -> bool:
        """Keep the design if it is feasible and better. True if it failed a factorisation."""
        pencil, loads, cost = self._pencil, self.problem.loads, self.problem.cost(design)
        if not self._improves(Totals(cost, np.zeros(len(loads)))):
            return False
        matrices = pencil.matrices(design)
        if not (self._reaches(matrices, self._min_frequency) and pencil.exceeds(*matrices, 0.0)):
            return True
        # The factor is of a matrix below A(E), so these are upper bounds.
        compliances = np.einsum("jn,jn->j", loads, pencil.factor.solve(loads)) * (1 + self._margin)
        if (compliances > 0).all() and self._improves(Totals(cost, compliances)):
            frequency = self._proved_frequency(matrices)
            self._keep(self._blocks.pack_design(design), compliances)
            self.frequency = frequency
        return False

    def _reaches(self, matrices: tuple[sp.csr_array, sp.csr_array], frequency: float) -> bool:
        return self._pencil.exceeds(*matrices, eigenvalue_of(frequency) * (1 + self._margin))

    def _proved_frequency(self, matrices: tuple[sp.csr_array, sp.csr_array]) -> float:
        with suppress(np.linalg.LinAlgError):
            computed = frequency_of(self._pencil.lowest_modes(*matrices, 1).eigenvalues[0])
            for frequency in (computed * (1 - share) for share in FREQUENCY_MARGINS):
                if frequency <= self._min_frequency:
                    break
                if self._reaches(matrices, frequency):
                    return frequency
        return self._min_frequency

    def _raise_modal_bound(self, proof: ModalProof) -> None:
        rounding = ROUNDING + self._upper.gram.rounding + self._standard.rounding
        works = np.einsum("jn,jn->j", self.problem.loads, proof.displacements) * (1 - rounding)
        knapsack = self._knapsack(proof, rounding)
        bound = self._form.lower_bound(proof.multipliers, works, knapsack)
        # A design's energy is never negative, so a budget that allows only such ones allows none.
        budget, greatest = self.problem.budget, self._cost_range[1]
        self._out_of_reach |= bool(
            -math.inf < knapsack.most_energy(budget.cost if budget else greatest) < 0
            or self._form.largest_objective(greatest) < bound < math.inf
        )
        if self.lower_bound < bound < math.inf:
            in_order = self._standard.in_original_order
            self.lower_bound = bound
            self.proof = ModalProof(
                in_order(proof.displacements), proof.multipliers.copy(), in_order(proof.modes)
            )

    def _knapsack(self, proof: ModalProof, rounding: float) -> Knapsack:
        """For Σ λ_j u_jᵀA(E)u_j + Σ vᵀ(A(E) − ω²M(E))v, which is linear in E."""
        problem, pencil, coordinates = self.problem, self._pencil, self._coordinates
        vectors = np.vstack(
            [np.sqrt(proof.multipliers)[:, None] * proof.displacements, proof.modes]
        )
        local = pencil.at_slots(vectors)
        strains = pencil.strain_matrices @ local[:, None]
        moments = (strains @ strains.mT).sum(axis=1) * (1 + 4 * rounding)
        eigenvalues = np.where(np.arange(len(vectors)) < problem.L, 0.0, pencil.eigenvalue)
        losses = np.einsum("isp,isp->i", local, pencil.trace_losses(local, eigenvalues))
        moments -= np.multiply.outer(losses * (1 - ROUNDING), np.eye(problem.k))
        gains = coordinates.blocks(np.tensordot(moments, coordinates.tensors.T, 2))
        best = np.linalg.eigvalsh(gains).reshape(problem.m, -1).max(axis=1)
        ratios = best / np.where(problem.designed, problem.weights, np.inf)
        inertia = pencil.eigenvalue * np.vdot(proof.modes.T, pencil.constant_mass @ proof.modes.T)
        traces = self._blocks.pack(np.einsum("iaa->i", moments))
        traces.ravel()[problem.m :] = 0.0
        return Knapsack(self._blocks, traces, self._blocks.pack(ratios), -inertia * (1 - ROUNDING))
