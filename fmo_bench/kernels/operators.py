"""The strain operator B, in sparse or in dense algebra."""

from collections.abc import Callable

import numpy as np

from fmo_bench.kernels.blocks import Blocks
from fmo_bench.kernels.fields import strain_to_stress
from fmo_bench.kernels.setup import shared
from fmo_bench.kernels.simd.lanes import WIDTH
from fmo_bench.kernels.strain import apply_strain, collect, partition_unknowns
from fmo_bench.model.arrays import Floats
from fmo_bench.support.resources import require_memory

USE_SPARSE = "use the sparse algebra or a coarser mesh"
# For the stages of `apply_strain` that are left out.
_NO_ROWS, _NO_BUFFERS, _NO_FIELD = (np.empty((0,) * axes) for axes in (2, 3, 4))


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
        self.partition = shared(
            problem, ("chunks", blocks.parts), lambda: partition_unknowns(blocks)
        )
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
        apply_strain(self.elements, self.source(x), _NO_ROWS, field, _NO_BUFFERS)
        return field

    def add_strains(self, x: Floats, factors: Floats, field: Floats) -> Floats:
        """Add B x to `field`, times each element's entry of `factors` (block, lane); return it."""
        apply_strain(self.elements, self.source(x), factors, field, _NO_BUFFERS)
        return field

    def forces(self, field: Floats) -> Floats:
        """(L, N): Bᵀ of a field of stresses."""
        forces = np.empty_like(self.blocks.problem.loads)
        apply_strain(self.elements, _NO_ROWS, _NO_ROWS, field, self.buffers)
        self.collect(forces)
        return forces

    def product(self, design: Floats | None = None) -> Callable[[Floats], Floats]:
        """The map x ↦ Bᵀ E (B x) of one vector, with E = I if no design is given.

        It rounds far less than a product with the assembled matrix does.
        """
        blocks, elements = self.blocks, self.blocks.elements
        buffers = np.zeros((blocks.parts, 1, blocks.problem.N + 1))
        field = _NO_FIELD if design is None else blocks.zeros(1, blocks.rows)

        def product(x: Floats) -> Floats:
            forces = np.empty((1, len(x)))
            if design is None:
                apply_strain(elements, x[None], _NO_ROWS, field, buffers)
            else:
                apply_strain(elements, x[None], _NO_ROWS, field, _NO_BUFFERS)
                strain_to_stress(elements, design, field)
                apply_strain(elements, _NO_ROWS, _NO_ROWS, field, buffers)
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
