"""The strain operator B, in sparse or in dense algebra."""

from collections.abc import Callable

import numpy as np

from fmo_bench.kernels.blocks import Blocks
from fmo_bench.kernels.fields import strain_to_stress
from fmo_bench.kernels.simd.lanes import WIDTH
from fmo_bench.kernels.strain import collect, partition_unknowns, scatter_field, strain_field
from fmo_bench.model.arrays import Floats
from fmo_bench.support.resources import require_memory

USE_SPARSE = "use the sparse algebra or a coarser mesh"


class StrainOperator:
    """Products with B and Bᵀ that store no matrix.

    A kernel that fuses them with other work reads `source(x)` and adds to `buffers`, and `collect`
    then gives the forces.
    """

    def __init__(self, blocks: Blocks) -> None:
        problem = blocks.problem
        self.blocks = blocks
        self.elements = blocks.elements
        self.buffers = np.zeros((blocks.parts, problem.L, problem.N + 1))
        self.partition = partition_unknowns(blocks)
        # By gradients, a slot meets one row for each axis instead of all k.
        rows = np.where(blocks.elements.compact >= 0, problem.dimension, problem.k).mean()
        self.product_flops = 2.0 * problem.L * problem.m * problem.nig * rows * blocks.slots

    def source(self, x: Floats) -> Floats:
        return x

    def collect(self, forces: Floats) -> None:
        """forces = Bᵀ of the stresses that the last kernel left."""
        collect(self.buffers, self.partition, forces)

    def strains(self, x: Floats, field: Floats) -> Floats:
        """Fill `field` with B x for displacements x of shape (L, N), and return it."""
        strain_field(self.elements, self.source(x), field)
        return field

    def forces(self, field: Floats) -> Floats:
        """(L, N): Bᵀ of a field of stresses."""
        forces = np.empty_like(self.blocks.problem.loads)
        scatter_field(self.elements, field, self.buffers)
        self.collect(forces)
        return forces

    def product(self, design: Floats | None = None) -> Callable[[Floats], Floats]:
        """The map x ↦ Bᵀ E (B x) of one vector, with E = I if no design is given.

        It rounds far less than a product with the assembled matrix does.
        """
        blocks = self.blocks
        field = blocks.zeros(1, blocks.rows)
        buffers = np.zeros((blocks.parts, 1, blocks.problem.N + 1))

        def product(x: Floats) -> Floats:
            forces = np.empty((1, len(x)))
            strain_field(blocks.elements, x[None], field)
            if design is not None:
                strain_to_stress(blocks.elements, design, field)
            scatter_field(blocks.elements, field, buffers)
            collect(buffers, self.partition, forces)
            return forces[0]

        return product


class DenseStrainOperator(StrainOperator):
    """B stored with all its zeros and applied by BLAS, as the paper counts it."""

    def __init__(self, blocks: Blocks) -> None:
        super().__init__(blocks)
        problem = blocks.problem
        rows = problem.m * blocks.rows
        require_memory(8 * rows * problem.N, "the dense strain matrix B", USE_SPARSE)
        # Filled, not calloc'ed: untouched zero pages would cost neither memory nor bandwidth.
        self.matrix = self.problem_data = np.full((rows, problem.N), 0.0)
        entries = problem.strain_matrix().tocoo()
        self.matrix[entries.row, entries.col] = entries.data
        self.elements = blocks.elements._replace(dense=True)
        self.buffers = np.zeros((1, problem.L, blocks.lanes * blocks.rows))
        self._strains = np.zeros((problem.L, blocks.lanes * blocks.rows))
        places = np.arange(blocks.lanes * blocks.rows).reshape(-1, blocks.rows, WIDTH)
        self._places = places.transpose(0, 2, 1).ravel()[:rows]
        self.product_flops = 2.0 * problem.L * self.matrix.size

    def source(self, x: Floats) -> Floats:
        self._strains[:, self._places] = x @ self.matrix.T
        return self._strains

    def collect(self, forces: Floats) -> None:
        np.matmul(self.buffers[0].take(self._places, axis=1), self.matrix, out=forces)


def strain_operator(blocks: Blocks, algebra: str) -> StrainOperator:
    return DenseStrainOperator(blocks) if algebra == "dense" else StrainOperator(blocks)
