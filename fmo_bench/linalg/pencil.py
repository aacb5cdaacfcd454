"""A design's stiffness and mass matrices, their factorisations, and its lowest modes."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from fmo_bench.linalg.assembly import pattern
from fmo_bench.linalg.cholesky import SHIFTS, SparseCholesky
from fmo_bench.linalg.conditioning import EPSILON
from fmo_bench.linalg.stiffness import analyse_blocks, in_each_block
from fmo_bench.model.arrays import Floats, Integers
from fmo_bench.model.problem import Problem
from fmo_bench.support.resources import require_memory

# The share of the diagonal by which rounding in assembly and factorisation may stiffen a matrix.
STIFFENING = 16 * EPSILON
MODE_TOLERANCE = 1e-9
_COARSER = "use a coarser mesh"


class Modes(NamedTuple):
    """The lowest solutions of A v = ω² M v."""

    eigenvalues: Floats
    """(count,): the ω², from the least."""
    vectors: Floats
    """(count, N), with vᵀM v = 1."""


class Pencil:
    """A(E) and M(E) of a problem with a limit on its frequency. Both have one sparse pattern."""

    def __init__(self, problem: Problem) -> None:
        vibration, densities = problem.vibration, problem.densities
        assert vibration is not None and densities is not None
        m, slots = problem.dofs.shape
        size = 8 * m * slots * (2 * problem.nig * problem.k + 8 * slots)
        require_memory(size, f"{problem.name}: the vibration analysis", _COARSER)
        self.problem, self.eigenvalue = problem, vibration.eigenvalue
        self.strain_matrices = problem.shapes[problem.shape_of]
        self.pattern = pattern(problem.dofs, problem.N).sorted_indices().tocoo()
        self._starts = self.pattern.tocsr().indptr
        self._places = self._locate(problem.dofs[:, :, None], problem.dofs[:, None]).ravel()
        masses = vibration.matrices[vibration.matrix_of] * densities.values[:, None, None]
        self.unit_masses = masses * problem.designed[:, None, None]
        """(m, slots, slots): for a unit of trace. Fixed cells are in `constant_mass`."""
        self.defects = None if vibration.defects is None else vibration.defects[vibration.matrix_of]
        self.constant_mass = self._sum(masses - self.unit_masses)
        motions, point_masses = vibration.point_motions(problem.mesh, problem.N)
        points = (motions.T @ (motions * point_masses[:, None])).tocoo()
        points.eliminate_zeros()
        self.constant_mass.data[self._locate(points.row, points.col) - 1] += points.data
        self.factor = BlockFactor(self, 1)

    def _locate(self, rows: NDArray, columns: NDArray) -> Integers:
        return _locate(self.pattern.row, self.pattern.col, rows, columns)

    def _sum(self, local: Floats) -> sp.csr_array:
        values = np.bincount(self._places, local.ravel(), self.pattern.nnz + 1)[1:]
        return sp.csr_array((values, self.pattern.col, self._starts), self.pattern.shape)

    def matrices(self, design: Floats) -> tuple[sp.csr_array, sp.csr_array]:
        """A(E) and M(E), for tensors (m, k, k)."""
        strain, traces = self.strain_matrices, np.einsum("iaa->i", design)[:, None, None]
        shape = (len(strain), -1, strain.shape[-1])
        local = strain.reshape(shape).mT @ (design[:, None] @ strain).reshape(shape)
        if self.defects is not None:
            local -= traces * self.defects
        mass = self._sum(traces * self.unit_masses)
        mass.data += self.constant_mass.data
        return self._sum(local), mass

    def at_slots(self, vectors: Floats) -> Floats:
        """(m, slots, count): each element's share of vectors (count, N)."""
        return np.vstack([vectors.T, np.zeros(len(vectors))])[self.problem.dofs]

    def trace_losses(self, local: Floats, eigenvalues: Floats) -> Floats:
        """(m, slots, count): (ω² ρᵢMᵢ + Cᵢ) y, the forces that a unit of trace takes away.

        Each column y of `local` has an ω² of its own, which is 0 for a static load.
        """
        losses = self.unit_masses @ (local * eigenvalues)
        return losses if self.defects is None else losses + self.defects @ local

    def exceeds(self, stiffness: sp.csr_array, mass: sp.csr_array, eigenvalue: float) -> bool:
        """The factorisation test: whether A − ω²M is definite, by more than rounding can feign.

        If so, `factor` solves with a matrix just below that one.
        """
        values, diagonal = (
            stiffness.data - eigenvalue * mass.data,
            self.pattern.row == self.pattern.col,
        )
        values[diagonal] -= STIFFENING * (stiffness.data + eigenvalue * mass.data)[diagonal]
        try:
            self.factor.factorise([values], shifts=(0.0,))
        except np.linalg.LinAlgError:
            return False
        return True

    def lowest_modes(
        self, stiffness: sp.csr_array, mass: sp.csr_array, count: int, near: Floats | None = None
    ) -> Modes:
        """By Lanczos's method on A⁻¹M, for which `factor` must hold A. `near` are earlier modes."""
        size = self.problem.N
        count = min(count, size)
        if 4 * count >= size:  # its basis would fill the space
            wanted = size - count, size - 1
            values, vectors = scipy.linalg.eigh(
                mass.toarray(), stiffness.toarray(), subset_by_index=wanted
            )
            return Modes(1 / values[::-1], (vectors / np.sqrt(values)).T[::-1])
        start = np.random.default_rng(0).standard_normal(size) / np.sqrt(size * mass.diagonal())
        start += 0.0 if near is None else near.sum(axis=0)
        inverse = LinearOperator(
            mass.shape, lambda side: self.factor.solve(side[None]), dtype=float
        )
        try:
            values, vectors = eigsh(
                stiffness, count, mass, 0.0, v0=start, tol=MODE_TOLERANCE, OPinv=inverse
            )
        except ArpackError as error:
            raise np.linalg.LinAlgError(f"the lowest modes were not found: {error}") from None
        order = np.argsort(values)
        return Modes(values[order], vectors.T[order])

    def analyse(self, design: Floats) -> tuple[sp.csr_array, sp.csr_array]:
        """`matrices`, with A left in `factor`."""
        stiffness, mass = self.matrices(design)
        self.factor.factorise([stiffness.data])
        return stiffness, mass

    def linear_map(self, eigenvalue: float) -> sp.csr_array:
        """(N², m k²): from a design's entries to those of A(E) − ω²(M(E) − `constant_mass`)."""
        problem, strain = self.problem, self.strain_matrices
        size = 8 * problem.N**2 + 60 * problem.m * (problem.k * strain.shape[-1]) ** 2
        require_memory(size, f"{problem.name}: the matrix inequality", "use the solver interior")
        identity = np.broadcast_to(np.eye(strain.shape[-1]), self.unit_masses.shape)
        losses = self.trace_losses(identity, np.array(eigenvalue))
        values = np.einsum("ilas,ilbt->iabst", strain, strain, optimize=True)
        values = (values + values.swapaxes(1, 2)) / 2
        values -= np.eye(problem.k)[:, :, None, None] * losses[:, None, None]
        dofs = problem.dofs.astype(np.int64)[:, None, None]
        kept = (values != 0) & (dofs[..., None] >= 0) & (dofs[..., None, :] >= 0)
        rows = np.broadcast_to(dofs[..., None] * problem.N + dofs[..., None, :], kept.shape)
        columns = np.flatnonzero(kept) // strain.shape[-1] ** 2
        shape = problem.N**2, problem.m * problem.k**2
        return sp.csr_array((values[kept], (rows[kept], columns)), shape)


class BlockFactor:
    """Cholesky's factor of `count` × `count` blocks, each in the pattern of a `Pencil`."""

    def __init__(self, pencil: Pencil, count: int) -> None:
        problem, self.count = pencil.problem, count
        size = 60 * problem.m * (count * problem.dofs.shape[1]) ** 2
        require_memory(size, f"{problem.name}: a matrix of {count} × {count} blocks", _COARSER)
        symbolic = analyse_blocks(problem, count)
        self._cholesky, self._lower = SparseCholesky(symbolic), symbolic.lower.tocoo()
        self._rank = np.append(symbolic.rank, -1)
        self._dofs = in_each_block(problem.dofs, problem.N, count)
        shifts = problem.N * np.arange(count)[:, None]
        self._diagonal = self._locate(pencil.pattern.row + shifts, pencil.pattern.col + shifts)

    def _locate(self, rows: NDArray, columns: NDArray) -> Integers:
        rows, columns = self._rank[rows], self._rank[columns]
        in_lower = np.where(rows >= columns, rows, -1)
        return _locate(self._lower.col, self._lower.row, columns, in_lower)

    @cached_property
    def _places(self) -> Integers:
        return self._locate(self._dofs[:, :, None], self._dofs[:, None]).ravel()

    def factorise(
        self,
        diagonal: list[Floats],
        local: Floats | None = None,
        shifts: tuple[float, ...] = SHIFTS,
    ) -> None:
        """The matrix has these entries in its diagonal blocks, plus the `local` matrices."""
        values = np.zeros(self._lower.nnz + 1)
        values[self._diagonal] = diagonal
        if local is not None:
            values += np.bincount(self._places, local.ravel(), len(values))
        if not np.isfinite(values[1:]).all():
            raise np.linalg.LinAlgError("the matrix is not finite")
        self._cholesky.factorise(values[1:], shifts)

    def solve(self, sides: Floats) -> Floats:
        """Solve for each entry of the first axis."""
        return self._cholesky.solve(sides.reshape(len(sides), -1)).reshape(sides.shape)


def _locate(major: NDArray, minor: NDArray, rows: NDArray, columns: NDArray) -> Integers:
    """Each pair's place among sorted pairs, counted from 1; 0 if one of its numbers is −1."""
    width = np.int64(minor.max() + 1)
    present = (rows >= 0) & (columns >= 0)
    places = np.zeros(present.shape, dtype=np.int64)
    places[present] = np.searchsorted(major * width + minor, (rows * width + columns)[present]) + 1
    return places
