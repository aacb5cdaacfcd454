"""Static condensation of BᵀB for equilibrium elements.

With the inner unknowns i of each simplex eliminated, the Schur complement K_oo − K_oi K_ii⁻¹ K_io
is left on the outer unknowns o, which lie on the simplices' facets.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from fmo_bench.kernels.simd.intrinsics import prefetch
from fmo_bench.kernels.simd.jit import part_range, reducing
from fmo_bench.kernels.simd.thread_pool import parallel
from fmo_bench.linalg.assembly import assembled
from fmo_bench.model.arrays import Floats, Indices
from fmo_bench.model.equilibrium import facet_sites, simplex_dofs, simplex_slots
from fmo_bench.model.mesh import Mesh
from fmo_bench.model.problem import Problem
from fmo_bench.support.resources import require_memory

_CHUNK = 512  # simplices
_AHEAD = 1024  # entries that are asked for before they are needed


class Condensed(NamedTuple):
    """What eliminating the inner unknowns of each simplex takes. It serves any `weights`."""

    inverses: Floats  # (distinct simplices, inner, inner): K_ii⁻¹
    responses: Floats  # (distinct simplices, outer, inner): K_oi K_ii⁻¹
    complements: Floats  # (distinct simplices, outer, outer): K_oo − K_oi K_ii⁻¹ K_io
    weights: Floats  # (simplex,): the factor on each one's K
    entry_of: Indices  # (simplex,)
    outer_dofs: Indices  # (simplex, outer), counted from the first outer unknown; −1 if fixed


@reducing
def _three_products(matrix: Floats, row: int, vector: Floats) -> tuple[float, float, float]:
    """The products of three rows, from `row` on, with `vector`. Their sums run in parallel."""
    for index in range(row * len(vector), (row + 3) * len(vector), 8):
        prefetch(matrix, index + _AHEAD)
    first = second = third = 0.0
    for index in range(len(vector)):
        first += matrix[row, index] * vector[index]
        second += matrix[row + 1, index] * vector[index]
        third += matrix[row + 2, index] * vector[index]
    return first, second, third


@parallel
def eliminate(
    simplices: Condensed, side: Floats, solution: Floats, buffers: Floats, parts: int, part: int
) -> None:
    """Start the inner solution at K_ii⁻¹ r_i, and add K_oi K_ii⁻¹ r_i to each thread's buffer.

    In 2-D and in 3-D, the inner and the outer unknowns of a simplex come in threes.
    """
    buffer, size = buffers[part], simplices.inverses.shape[1]
    for simplex in range(*part_range(len(simplices.entry_of), part, parts)):
        entry, own = simplices.entry_of[simplex], side[simplex * size : (simplex + 1) * size]
        inverse_weight = 1.0 / simplices.weights[simplex]
        for row in range(0, size, 3):
            for n, product in enumerate(_three_products(simplices.inverses[entry], row, own)):
                solution[simplex * size + row + n] = product * inverse_weight
        dofs = simplices.outer_dofs[simplex]
        for row in range(0, len(dofs), 3):
            for n, product in enumerate(_three_products(simplices.responses[entry], row, own)):
                if dofs[row + n] >= 0:
                    buffer[dofs[row + n]] += product


@parallel
def recover(simplices: Condensed, outer: Floats, solution: Floats, parts: int, part: int) -> None:
    """Take K_ii⁻¹ K_io x_o off the inner solution."""
    size = simplices.inverses.shape[1]
    for simplex in range(*part_range(len(simplices.entry_of), part, parts)):
        entry, own = simplices.entry_of[simplex], solution[simplex * size : (simplex + 1) * size]
        for row, dof in enumerate(simplices.outer_dofs[simplex]):
            if dof >= 0:
                response, value = simplices.responses[entry, row], outer[dof]
                for index in range(0, size, 8):
                    prefetch(response, index + _AHEAD)
                for index in range(size):
                    own[index] -= value * response[index]


def condense(problem: Problem) -> Condensed:
    """The elimination of the inner unknowns, with weights of 1.

    Alike simplices share their matrices.
    """
    (inner, slots), dofs = simplex_slots(problem.dimension), simplex_dofs(problem)
    outer_dofs = np.where(dofs[:, inner:] < 0, -1, dofs[:, inner:] - len(dofs) * inner)
    pieces = problem.shape_of.reshape(len(dofs), -1)
    _, firsts, labels = np.unique(pieces, axis=0, return_index=True, return_inverse=True)
    # In the order of their first use, so that a solve reads them in turn.
    shapes, entry_of = pieces[np.sort(firsts)], firsts.argsort().argsort()[labels]
    size, outer = dofs.shape[1], outer_dofs.shape[1]
    require_memory(8 * len(shapes) * size**2, "the matrix BᵀB", "use a coarser mesh")
    inverses, responses, complements = (
        np.empty((len(shapes), *shape))
        for shape in ((inner, inner), (outer, inner), (outer, outer))
    )
    for first in range(0, len(shapes), _CHUNK):
        chunk = slice(first, first + _CHUNK)
        whole = _simplex_matrices(problem, shapes[chunk], slots)
        # A product with the inverse would lose every digit of a sliver's Schur complement.
        sides = whole[:, :inner].copy()
        sides[:, :, :inner] = np.eye(inner)
        solved = np.linalg.solve(whole[:, :inner, :inner], sides).transpose(0, 2, 1)
        inverses[chunk] = (solved[:, :inner] + solved[:, :inner].transpose(0, 2, 1)) / 2
        responses[chunk] = solved[:, inner:]
        complements[chunk] = whole[:, inner:, inner:] - responses[chunk] @ whole[:, :inner, inner:]
    weights = np.ones(len(dofs))
    return Condensed(
        inverses, responses, complements, weights, entry_of.astype(np.int32), outer_dofs
    )


def condensing_flops(simplices: Condensed) -> float:
    count, outer, inner = simplices.responses.shape
    return 2.0 * count * (inner**3 + inner * outer * (inner + outer))


class SchurComplement:
    """The Schur complement as `matrix`, scaled facet by facet so that its diagonal blocks are I.

    A smoother that sees only the diagonal is then as good as one that solves on whole facets.
    """

    def __init__(self, simplices: Condensed, dimension: int, parts: int) -> None:
        self.simplices, self.dimension = simplices, dimension
        count, (outer, inner) = len(simplices.entry_of), simplices.responses.shape[1:]
        self._inner_count = count * inner
        self._buffers = np.empty((parts, simplices.outer_dofs.max() + 1))
        require_memory(24 * count * outer**2, "the matrix BᵀB", "use a coarser mesh")
        local = simplices.complements[simplices.entry_of]
        local *= simplices.weights[:, None, None]
        self.matrix = self._scaled(local)
        self.solve_flops = 2.0 * count * inner * (inner + 2 * outer) + 4 * self._scaling.nnz

    def _scaled(self, local: Floats) -> sp.csr_array:
        """Assemble R K R for R = (the facets' diagonal blocks)^−½."""
        width, count = self.dimension**2, self._buffers.shape[1]
        facets = self.simplices.outer_dofs.reshape(-1, width)
        # Both simplices of a facet see its unknowns, but each in the order of its own corners.
        order = np.argsort(facets, axis=1, kind="stable")
        _, firsts, labels = np.unique(facets.max(axis=1), return_index=True, return_inverse=True)
        blocks = local.reshape(len(local), -1, width, local.shape[1] // width, width)
        own = np.einsum("sfafb->sfab", blocks).reshape(-1, width, width)
        rows = np.arange(len(facets))[:, None, None]
        summed = np.zeros((len(firsts), width, width))
        np.add.at(summed, labels, own[rows, order[:, :, None], order[:, None, :]])
        ordered = np.take_along_axis(facets, order, axis=1)[firsts]
        free = (ordered[:, :, None] >= 0) & (ordered[:, None, :] >= 0)
        size = np.einsum("faa->f", summed)[:, None, None] / width
        values, axes = np.linalg.eigh(np.where(free, summed, size * np.eye(width)))
        values = np.maximum(np.abs(values), 1e-16 * np.abs(size[:, 0]))  # any scaling is valid
        roots = [
            (axes * values[:, None] ** power) @ axes.transpose(0, 2, 1) * free
            for power in (-0.5, 0.5)
        ]
        places = tuple(
            each[free] for each in np.broadcast_arrays(ordered[:, :, None], ordered[:, None, :])
        )
        self._scaling, self._unscaling = (
            sp.csr_array((root[free], places), (count, count)) for root in roots
        )
        ranks = np.argsort(order, axis=1)
        factors = roots[0][labels[:, None, None], ranks[:, :, None], ranks[:, None, :]]
        factors = factors.reshape(len(local), -1, width, width)
        for _ in range(2):
            local = (factors @ local.reshape(*factors.shape[:3], -1)).reshape(local.shape)
            local = np.ascontiguousarray(local.transpose(0, 2, 1))
        return assembled(
            local, np.arange(len(local), dtype=np.int32), self.simplices.outer_dofs, count
        )

    def reduce(self, side: Floats, solution: Floats) -> Floats:
        """The right side for `matrix`. It also starts the inner part of `solution`."""
        self._buffers.fill(0.0)
        eliminate(self.simplices, side, solution, self._buffers, len(self._buffers))
        return self._scaling @ (side[self._inner_count :] - self._buffers.sum(axis=0))

    def complete(self, reduced: Floats, solution: Floats) -> None:
        """Finish `solution` from the solution with `matrix`."""
        outer = solution[self._inner_count :]
        outer[:] = self._scaling @ reduced
        recover(self.simplices, outer, solution, len(self._buffers))

    def linear_level(self, mesh: Mesh) -> tuple[sp.csr_array, Mesh]:
        """Continuous linear displacements on the simplices: their prolongation and their mesh."""
        dimension = self.dimension
        (pieces,) = mesh.cells.values()
        opposite, corner = np.transpose(facet_sites(dimension))
        nodes = pieces.reshape(-1, dimension + 1, dimension + 1)[:, opposite, corner]
        corners, corner_of = np.unique(nodes, return_inverse=True)
        free = mesh.node_dofs[corners] >= 0
        dofs = np.where(free, np.cumsum(free).reshape(free.shape) - 1, -1).astype(np.int32)
        coarse_of = np.full(self.matrix.shape[0] + 1, -1)
        coarse_of[self.simplices.outer_dofs] = dofs[corner_of].reshape(
            self.simplices.outer_dofs.shape
        )
        fine = np.flatnonzero(coarse_of[:-1] >= 0)
        shape = (self.matrix.shape[0], np.count_nonzero(free))
        values = sp.csr_array((np.ones(len(fine)), (fine, coarse_of[fine])), shape)
        return self._unscaling @ values, Mesh(mesh.points[corners], {}, dofs)


def _simplex_matrices(problem: Problem, shapes: Indices, slots: Indices) -> Floats:
    """Each simplex's BᵀB, from its pieces' `shapes`."""
    strains = problem.shapes[shapes].reshape(*shapes.shape, -1, slots.shape[1])
    spread = np.eye(slots.max() + 1)[slots]  # from each piece's slots to those of the simplex
    whole = (strains @ spread).reshape(len(shapes), -1, spread.shape[2])
    return whole.transpose(0, 2, 1) @ whole
