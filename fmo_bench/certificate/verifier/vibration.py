"""The verifier's checks under a limit on the frequency. docs/theory/vibration.md has the formulas.

A(E) and M(E) are assembled here in interval arithmetic. The plain checks use the midpoints.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from fmo_bench.certificate.verifier.analysis import symmetric_factor
from fmo_bench.certificate.verifier.intervals import (
    EPSILON,
    WIDE,
    Interval,
    between,
    contract,
    sparse_product,
)
from fmo_bench.certificate.verifier.rigorous_upper import proved_least_eigenvalue
from fmo_bench.model.design import Proof
from fmo_bench.model.problem import Problem

REFINEMENTS = 8


def _eigenvalue(frequency: float) -> Interval:
    angular = between(WIDE(math.pi), WIDE(np.nextafter(math.pi, 4))) * (2 * frequency)
    return angular * angular


class Enclosure(NamedTuple):
    """A symmetric matrix, within `radius` of `middle` in each entry."""

    middle: sp.csr_array
    radius: sp.csr_array

    @classmethod
    def of(cls, problem: Problem, tensors: Interval, frequency: float) -> "Enclosure":
        """A(E) − ω²M(E)."""
        vibration, densities, designed = problem.vibration, problem.densities, problem.designed
        assert vibration is not None and densities is not None
        strain, eigenvalue = problem.shapes[problem.shape_of], _eigenvalue(frequency)
        local = contract("ilas,ilat->ist", strain, contract("iab,ilbt->ilat", tensors, strain))
        traces = contract("iab,ab->i", tensors, np.eye(problem.k))
        inertia = (traces * designed + ~designed) * densities.values * eigenvalue
        local -= inertia[:, None, None] * vibration.matrices[vibration.matrix_of]
        if vibration.defects is not None:
            local -= traces[:, None, None] * vibration.defects[vibration.matrix_of]
        rows, columns = np.broadcast_arrays(problem.dofs[:, :, None], problem.dofs[:, None])
        kept = (rows >= 0) & (columns >= 0)
        motions, masses = vibration.point_motions(problem.mesh, problem.N)
        motions, points = motions.astype(WIDE), -eigenvalue * masses

        def total(of_elements: NDArray, of_points: NDArray, along: sp.csr_array) -> sp.csr_array:
            entries = of_elements[kept], (rows[kept], columns[kept])
            return sp.csr_array(entries, (problem.N,) * 2) + along.T @ (along * of_points[:, None])

        terms = (
            np.bincount(problem.dofs.ravel() + 1)[1:].max() + np.diff(motions.tocsc().indptr).max()
        )
        errors = [each.radius + (terms + 4) * EPSILON * each.size for each in (local, points)]
        # Doubled, for the rounding in the sum of the errors.
        radius = 2 * total(errors[0], errors[1], abs(motions))
        return cls(total(local.middle, points.middle, motions), radius)

    def times(self, vectors: NDArray) -> Interval:
        return sparse_product(self.middle, vectors) + Interval(
            0, sparse_product(self.radius, np.abs(vectors)).upper
        )

    def scaled(self) -> tuple["Enclosure", NDArray]:
        """With a diagonal near 1, and the factors. They are powers of two, so this is exact."""
        diagonal = np.abs(self.middle.diagonal()).astype(float)
        scales = 2.0 ** -np.round(np.log2(np.where(diagonal > 0, diagonal, 1.0)) / 2)
        both = sp.diags_array(scales)
        return Enclosure(*((both @ each @ both).tocsr() for each in self)), scales

    def least_eigenvalue(self) -> NDArray:
        """A proved lower bound, which need not be positive."""
        size = self.middle.shape[0]
        # The true matrix is symmetric, so the row sums of its remainder bound that one's norm.
        spread = sparse_product(self.radius, np.ones(size, WIDE)).upper.max()
        least = proved_least_eigenvalue(self.middle, sp.eye_array(size, format="csr"))
        return (Interval(least) - spread).lower


def reaches(problem: Problem, tensors: Interval, frequency: float, rigorous: bool) -> bool:
    """Whether A(E) − ω²M(E) ⪰ 0: by the signs of its pivots, or with rounding accounted for."""
    matrix, _ = Enclosure.of(problem, tensors, frequency).scaled()
    try:
        if rigorous:
            return bool(matrix.least_eigenvalue() > 0)
        middle = matrix.middle.astype(float)
        unused = abs(middle).sum(axis=1) == 0  # amid cells with no material at all
        factor = symmetric_factor(middle + sp.diags_array(unused.astype(float)))
    except RuntimeError:  # SuperLU's word for a pivot of zero
        return False
    return np.array_equal(factor.perm_r, factor.perm_c) and bool(factor.U.diagonal().min() > 0)


def assembled_compliances(problem: Problem, tensors: Interval, rigorous: bool) -> NDArray:
    """(L,): with r = f − A u and A ⪰ σI, each compliance is at most fᵀu + uᵀr + ‖r‖² / σ."""
    matrix, scales = Enclosure.of(problem, tensors, 0.0).scaled()
    loads = (problem.loads * scales).T.astype(WIDE)
    factor = symmetric_factor(matrix.middle.astype(float) + 1e-15 * sp.eye_array(problem.N))
    displacements = np.zeros_like(loads)
    for _ in range(REFINEMENTS):
        displacements += factor.solve((loads - matrix.middle @ displacements).astype(float))
    residuals = -matrix.times(displacements) + loads
    values = contract("nj,nj->j", residuals + loads, displacements)
    if not rigorous:
        rest = np.abs((residuals.middle * factor.solve(residuals.middle.astype(float))).sum(axis=0))
        return np.where(rest < 1e-9 * values.middle, values.middle + rest, np.inf)
    return (values + contract("nj,nj->j", residuals, residuals) / matrix.least_eigenvalue()).upper


class DualVectors(NamedTuple):
    """A proof's displacements and modes, and what their mass takes from their energy."""

    vectors: NDArray
    """(L + modes, N)."""
    weights: NDArray
    losses: Interval
    """(m,): for a unit of each cell's trace."""
    constant: Interval
    """The loss to point masses and fixed cells."""

    @classmethod
    def of(cls, problem: Problem, proof: Proof) -> "DualVectors":
        vibration, densities = problem.vibration, problem.densities
        if vibration is None or densities is None:
            return cls(*proof[:2], Interval(np.zeros(problem.m)), Interval(0.0))
        modes = getattr(proof, "modes", np.zeros((1, problem.N)))
        vectors = np.vstack([proof.displacements, modes])
        weights = np.append(proof.multipliers, np.ones(len(modes)))
        local = np.vstack([vectors.T, np.zeros(len(vectors))])[problem.dofs]

        def energies(matrices: NDArray, factors: Interval) -> Interval:
            forces = contract("ist,itj->isj", matrices[vibration.matrix_of], local)
            return contract("ij,j->i", contract("isj,isj->ij", forces, local), factors)

        eigenvalue, is_mode = (
            _eigenvalue(vibration.min_frequency),
            np.arange(len(vectors)) >= problem.L,
        )
        inertia = energies(vibration.matrices, eigenvalue * is_mode) * densities.values
        losses = inertia * problem.designed
        if vibration.defects is not None:
            losses += energies(vibration.defects, Interval(weights))
        motions, masses = vibration.point_motions(problem.mesh, problem.N)
        moved = sparse_product(motions.astype(WIDE), modes.T.astype(WIDE))
        points = contract("n,n->", contract("nj,nj->n", moved, moved), masses) * eigenvalue
        return cls(vectors, weights, losses, points + (inertia * ~problem.designed).sum())
