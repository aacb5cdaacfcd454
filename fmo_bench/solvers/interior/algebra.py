"""The linear algebra of an interior-point step, with its operations counted."""

import time

import numpy as np

from fmo_bench.kernels.blocks import Blocks
from fmo_bench.kernels.eigen import eigen_flops, project_on_family
from fmo_bench.kernels.fields import least_eigenvalues, second_moments, strain_to_stress
from fmo_bench.kernels.operators import StrainOperator
from fmo_bench.linalg.stiffness import ElementFactor, analyse_blocks, in_each_block
from fmo_bench.model.arrays import Floats
from fmo_bench.solvers.interior import kernels
from fmo_bench.solvers.interior.kernels import Coupling, assemble_coupled, coupling_flops
from fmo_bench.support.resources import require_memory

# These kernels do not report their rotations of Jacobi's method, so the usual number is counted.
USUAL_ROTATIONS = {3: 10, 6: 80}


class Algebra:
    """Operations on fields and on each element's symmetric matrices, all in blocks."""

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
        second_moments(self._elements, strains, moments, 0)
        project_on_family(self._elements, moments)
        return list(np.ascontiguousarray(moments.swapaxes(0, 1)))

    def cross_moments(self, left: Floats, right: Floats) -> Floats:
        self.flops += 2 * (self.blocks.problem.k + 1) * self._field_size
        kernels.cross_moments(self._elements, left, right, out := self.blocks.new_design())
        return out

    def nesterov_todd(self, primal: Floats, dual: Floats) -> tuple[Floats, Floats]:
        self.flops += 2 * self._transform_flops + self._eigen_flops
        k = self.blocks.problem.k
        factors, values = self.blocks.zeros(k, k), self.blocks.zeros(k)
        kernels.nesterov_todd(self._elements, primal, dual, factors, values)
        return factors, values

    def transform(self, factors: Floats, matrices: Floats) -> Floats:
        self.flops += self._transform_flops
        kernels.transform(self._elements, factors, matrices, out := self.blocks.new_design())
        return out

    def symmetric_product(self, left: Floats, right: Floats) -> Floats:
        self.flops += 4 * self.blocks.problem.k * left.size
        kernels.symmetric_product(self._elements, left, right, out := self.blocks.new_design())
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


class CoupledSystem:
    """The one sparse factorisation of a step. Its matrix has A(E)'s pattern in L × L blocks.

    Its unknowns are those of all loads, one load after another.
    """

    def __init__(self, blocks: Blocks) -> None:
        problem, self._blocks = blocks.problem, blocks
        size = 40 * problem.m * (problem.L * blocks.slots) ** 2
        require_memory(size, f"{problem.name}: the interior-point matrix", "use the solver split")
        dofs = in_each_block(blocks.elements.dofs, problem.N, problem.L)
        self._factor = ElementFactor(blocks, dofs, analyse_blocks(problem, problem.L))
        self._stiffness = blocks.per_part(blocks.slots * (blocks.slots + 1) // 2)
        self._columns = blocks.per_part(problem.L * blocks.slots, blocks.entries)
        self.flops = self.seconds = self.factor_flops = self.factor_seconds = 0.0
        self.solves = 0

    def factorise(self, *terms: Floats) -> None:
        """`terms` are the fields of a `Coupling`, without its workspace."""
        factor, started = self._factor, time.perf_counter()
        state = Coupling._make([*terms, self._stiffness, self._columns])
        assemble_coupled(self._blocks.elements, state, factor.places, factor.values)
        assembled_at = time.perf_counter()
        factor.factorise()
        self.factor_seconds += time.perf_counter() - assembled_at
        self.seconds += time.perf_counter() - started
        self.factor_flops += factor.cholesky.factor_flops
        self.flops += coupling_flops(self._blocks) + factor.cholesky.factor_flops

    def solve(self, sides: Floats) -> Floats:
        """For right sides of shape (count, L, N)."""
        started = time.perf_counter()
        solved = self._factor.cholesky.solve(sides.reshape(len(sides), -1)).reshape(sides.shape)
        self.seconds += time.perf_counter() - started
        self.flops += len(sides) * self._factor.cholesky.solve_flops
        self.solves += len(sides)
        return solved
