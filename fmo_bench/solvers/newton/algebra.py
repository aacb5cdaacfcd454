"""Counted operations on blocked fields and symmetric matrices."""

import numpy as np

from fmo_bench.kernels import scaling
from fmo_bench.kernels.blocks import Blocks
from fmo_bench.kernels.family import project_on_family
from fmo_bench.kernels.fields import least_eigenvalues, strain_to_stress, take_moments
from fmo_bench.kernels.jacobi import eigen_flops
from fmo_bench.kernels.operators import StrainOperator
from fmo_bench.model.arrays import Floats

# These kernels do not report their rotations of Jacobi's method, so the usual number is counted.
USUAL_ROTATIONS = {3: 10, 6: 80}


class Algebra:
    def __init__(self, blocks: Blocks) -> None:
        self.blocks, self._elements, problem = blocks, blocks.elements, blocks.problem
        self.operator, self.flops = StrainOperator(blocks), 0.0
        self.rows, self.columns = np.tril_indices(problem.k)
        self.identity = (self.rows == self.columns).astype(float)[:, None]
        self._counted_twice = 2 - self.identity
        self._field_size = problem.L * problem.m * blocks.rows
        self._transform_flops = problem.m * problem.k**2 * (3 * problem.k + 1)
        self._eigen_flops = eigen_flops(
            problem.k, problem.m, USUAL_ROTATIONS[problem.k] * problem.m
        )

    def strains(self, displacements: Floats) -> Floats:
        self.flops += self.operator.product_flops
        return self.operator.strains(displacements, self.blocks.new_field())

    def forces(self, design: Floats, strains: Floats) -> Floats:
        """Bᵀ E ε."""
        self.flops += self.operator.product_flops + 2 * self.blocks.problem.k * self._field_size
        stresses = strains.copy()
        strain_to_stress(self._elements, design, stresses)
        return self.operator.forces(stresses)

    def moments(self, strains: Floats) -> list[Floats]:
        """Each load's Σ_l ε εᵀ, projected on the family."""
        self.flops += (self.blocks.problem.k + 1) * self._field_size
        moments = self.blocks.zeros(self.blocks.problem.L, self.blocks.entries)
        take_moments(self._elements, strains, moments, 0)
        project_on_family(self._elements, moments)
        return list(np.ascontiguousarray(moments.swapaxes(0, 1)))

    def cross_moments(self, left: Floats, right: Floats) -> Floats:
        self.flops += 2 * (self.blocks.problem.k + 1) * self._field_size
        scaling.cross_moments(self._elements, left, right, out := self.blocks.new_design())
        return out

    def nesterov_todd(self, primal: Floats, dual: Floats) -> tuple[Floats, Floats]:
        self.flops += 2 * self._transform_flops + self._eigen_flops
        k = self.blocks.problem.k
        factors, values = self.blocks.zeros(k, k), self.blocks.zeros(k)
        scaling.nesterov_todd(self._elements, primal, dual, factors, values)
        return factors, values

    def transform(self, factors: Floats, matrices: Floats) -> Floats:
        self.flops += self._transform_flops
        scaling.transform(self._elements, factors, matrices, out := self.blocks.new_design())
        return out

    def symmetric_product(self, left: Floats, right: Floats) -> Floats:
        self.flops += 4 * self.blocks.problem.k * left.size
        scaling.symmetric_product(self._elements, left, right, out := self.blocks.new_design())
        return out

    def least_eigenvalue(self, matrices: Floats) -> float:
        self.flops += self._eigen_flops
        least_eigenvalues(self._elements, matrices, least := self.blocks.zeros())
        return float(least.min())

    def inner(self, left: Floats, right: Floats) -> Floats:
        """(block, lane): ⟨left, right⟩ in each element."""
        self.flops += 3 * left.size
        return np.einsum("bel,bel->bl", left * self._counted_twice, right)

    def spherical(self, values: Floats) -> Floats:
        """Each element's value times the identity."""
        return values[:, None] * self.identity
