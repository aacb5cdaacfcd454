"""The stiffness matrix A(E) = Σᵢ Bᵢᵀ Eᵢ Bᵢ, assembled and factorised in sparse or dense algebra."""

import math
import time
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy.linalg import blas, lapack

from fmo_bench.kernels.blocks import Blocks, Elements
from fmo_bench.kernels.operators import USE_SPARSE, DenseStrainOperator, StrainOperator
from fmo_bench.kernels.simd.jit import inlined, kernel, part_range, part_row
from fmo_bench.kernels.simd.lanes import WIDTH, splat
from fmo_bench.kernels.simd.thread_pool import parallel
from fmo_bench.kernels.simd.tiles import Tile, as_rows, as_symmetric, new_vector
from fmo_bench.kernels.strain import varied_matrix
from fmo_bench.linalg.assembly import gram_matrix, pattern
from fmo_bench.linalg.cholesky import SHIFTS, SparseCholesky, SymbolicFactor
from fmo_bench.linalg.ordering import mesh_order, minimum_degree
from fmo_bench.model.arrays import Floats, Indices
from fmo_bench.model.problem import Problem
from fmo_bench.support.resources import require_memory

# Rows of B per rank update: enough for BLAS to run at its peak, without a second copy of B.
PANEL_ROWS = 768


class Stiffness(ABC):
    """Solves with A(E), for one design after another. It keeps count of their cost."""

    name: str
    flops: float
    """Of one call of `displacements`."""
    factor_flops: float
    """The factorisation's part of them; most of the rest assembles."""
    _calls, _solves, _seconds, _factor_seconds = 0, 0, 0.0, 0.0

    def displacements(self, design: Floats) -> Floats:
        """(L, N): A(E)⁻¹ f_j, for a positive definite design in the blocked layout."""
        started = time.perf_counter()
        solved = self._solve(design)
        self._seconds += time.perf_counter() - started
        self._calls, self._solves = self._calls + 1, self._solves + len(solved)
        return solved

    def notes(self) -> dict[str, Any]:
        """The columns that say what the solves so far have cost."""
        return {
            "linear_solver": self.name,
            "linear_solves": self._solves,
            "seconds_linear": self._seconds,
            "seconds_factor": self._factor_seconds,
            "flops_factor": self._calls * self.factor_flops,
        }

    @abstractmethod
    def _solve(self, design: Floats) -> Floats: ...


def analyse(problem: Problem, most_entries: float = math.inf) -> SymbolicFactor:
    """The symbolic factorisation of the pattern of A(E)."""
    return SymbolicFactor(gram_matrix(problem), mesh_order(problem), most_entries)


def analyse_blocks(problem: Problem, count: int) -> SymbolicFactor:
    """The same for count × count blocks of that pattern, whose unknowns follow block by block."""
    order = mesh_order(problem)
    if order is None:
        order = minimum_degree(pattern(problem.dofs, problem.N))
    whole = pattern(in_each_block(problem.dofs, problem.N, count), count * problem.N)
    return SymbolicFactor(
        whole, np.add.outer(order, problem.N * np.arange(count, dtype=np.int32)).ravel()
    )


def in_each_block(dofs: Indices, size: int, count: int) -> Indices:
    """The elements' unknowns in each of `count` blocks of `size`, joined along the slots."""
    return np.concatenate([np.where(dofs < 0, dofs, dofs + size * n) for n in range(count)], axis=1)


class ElementFactor:
    """The factor of a sum of element matrices, which kernels add into `values` at `places`."""

    def __init__(self, blocks: Blocks, dofs: Indices, symbolic: SymbolicFactor) -> None:
        """`dofs` is (block, slot, lane)."""
        self.cholesky = SparseCholesky(symbolic)
        pairs, lower = dofs.shape[1] * (dofs.shape[1] + 1) // 2, symbolic.lower
        self.places = np.empty((blocks.count, pairs, WIDTH), dtype=np.int32)
        ranked = np.append(symbolic.rank, np.int32(-1))[dofs]
        locate_entries(ranked, lower.indptr, lower.indices, self.places)
        self.values = np.empty((blocks.parts, lower.nnz + 1))

    def factorise(self) -> None:
        self.cholesky.factorise(sum(self.values[1:, 1:], self.values[0, 1:]))


class SparseStiffness(Stiffness):
    """A(E) in a fixed sparse pattern, factorised by CHOLMOD."""

    name = "CHOLMOD"

    def __init__(self, blocks: Blocks, symbolic: SymbolicFactor | None = None) -> None:
        problem, self._blocks = blocks.problem, blocks
        self._factor = ElementFactor(blocks, blocks.elements.dofs, symbolic or analyse(problem))
        self._work = blocks.per_part(self._factor.places.shape[1])
        cholesky = self._factor.cholesky
        self.flops = (
            assemble_flops(blocks) + cholesky.factor_flops + problem.L * cholesky.solve_flops
        )
        self.factor_flops = cholesky.factor_flops

    def _solve(self, design: Floats) -> Floats:
        factor = self._factor
        assemble(self._blocks.elements, design, factor.places, self._work, factor.values)
        started = time.perf_counter()
        factor.factorise()
        self._factor_seconds += time.perf_counter() - started
        return factor.cholesky.solve(self._blocks.problem.loads)


class DenseStiffness(Stiffness):
    """A = (RᵀB)ᵀ(RᵀB) for E = RRᵀ, by symmetric rank updates, then LAPACK's Cholesky."""

    name = "LAPACK"

    def __init__(self, operator: DenseStrainOperator) -> None:
        self._blocks, problem = operator.blocks, operator.blocks.problem
        size, rows = problem.N, len(operator.matrix)
        require_memory(8 * size * (size + PANEL_ROWS), "the dense matrix A(E)", USE_SPARSE)
        self._strain = operator.matrix.reshape(problem.m, problem.nig, problem.k, size)
        self._matrix = np.empty((size, size), order="F")
        self._panel = np.empty_like(self._strain[: max(1, PANEL_ROWS // self._blocks.rows)])
        assembly = problem.m * problem.k**3 / 3 + rows * size * (2 * problem.k + size + 1)
        self.factor_flops = size**3 / 3
        self.flops = assembly + self.factor_flops + 2 * problem.L * size**2

    def _solve(self, design: Floats) -> Floats:
        roots = np.linalg.cholesky(self._blocks.unpack_design(design), upper=True)
        for shift in SHIFTS:
            self._assemble(np.ascontiguousarray(roots[:, None]))
            np.einsum("ii->i", self._matrix)[:] *= 1 + shift
            started = time.perf_counter()
            factor, failed = lapack.dpotrf(self._matrix, lower=1, clean=0, overwrite_a=1)
            self._factor_seconds += time.perf_counter() - started
            if not failed:
                solved, _ = lapack.dpotrs(factor, self._blocks.problem.loads.T, lower=1)
                return np.ascontiguousarray(solved.T)
        raise np.linalg.LinAlgError("the stiffness matrix is not positive definite")

    def _assemble(self, roots: Floats) -> None:
        for first in range(0, len(roots), len(self._panel)):
            chosen = slice(first, first + len(self._panel))
            panel = self._panel[: len(roots[chosen])]
            np.matmul(roots[chosen], self._strain[chosen], out=panel)
            columns = panel.reshape(-1, len(self._matrix)).T
            blas.dsyrk(1.0, columns, beta=float(first > 0), c=self._matrix, lower=1, overwrite_c=1)


def stiffness_for(operator: StrainOperator) -> Stiffness:
    if isinstance(operator, DenseStrainOperator):
        return DenseStiffness(operator)
    return SparseStiffness(operator.blocks)


@inlined
def element_matrix(local: Any, tensor: Tile, slots: int, points: int, lower: Tile) -> None:
    """Fill `lower` with the lower triangle of Σ_l B_lᵀ E B_l, by rows. `local` is the flat B."""
    k = len(tensor)
    stress = new_vector(tensor)
    for entry in range(slots * (slots + 1) // 2):
        lower[entry] = 0.0
    for point in range(points):
        for row in range(slots):
            for a in range(k):
                total = splat(0.0)
                for b in range(k):
                    total += tensor[a, b] * local[np.uintp((point * k + b) * slots + row)]
                stress[a] = total
            for column in range(row + 1):
                total = lower[row * (row + 1) // 2 + column]
                for a in range(k):
                    total += stress[a] * local[np.uintp((point * k + a) * slots + column)]
                lower[row * (row + 1) // 2 + column] = total


@parallel
def assemble(
    elements: Elements, design: Floats, places: Indices, works: Floats, shares: Floats, part: int
) -> None:
    """Each thread's share of A(E), in its own row of `values`; entry 0 takes fixed unknowns."""
    work, values = works[part_row(part)], shares[part]
    for entry in range(len(values)):
        values[entry] = 0.0
    slots, lower = elements.dofs.shape[1], as_rows(elements, work)
    for block in range(*part_range(len(design), part, elements.parts)):
        tensor, shape = as_symmetric(elements, design[block]), elements.source[block]
        if shape >= 0:
            element_matrix(elements.shapes[shape], tensor, slots, elements.nig, lower)
        else:
            local = varied_matrix(elements, part, block)
            element_matrix(local, tensor, slots, elements.nig, lower)
        for entry in range(len(work)):
            for lane in range(WIDTH):
                values[np.uintp(places[block, entry, lane])] += work[entry, lane]


def assemble_flops(blocks: Blocks) -> float:
    problem, pairs = blocks.problem, blocks.slots * (blocks.slots + 1) / 2
    return problem.m * (2 * blocks.rows * (problem.k * blocks.slots + pairs) + pairs)


@kernel
def locate_entries(dofs: Indices, starts: Indices, rows: Indices, places: Indices) -> None:
    """Where each block's lower-triangle entries lie in a CSC lower triangle, counted from 1."""
    for block in range(len(dofs)):
        for lane in range(dofs.shape[2]):
            entry = 0
            for a in range(dofs.shape[1]):
                for b in range(a + 1):
                    column = min(dofs[block, a, lane], dofs[block, b, lane])
                    row = max(dofs[block, a, lane], dofs[block, b, lane])
                    place = -1
                    if column >= 0:
                        place = starts[column]
                        while rows[place] != row:
                            place += 1
                    places[block, entry, lane] = place + 1
                    entry += 1
