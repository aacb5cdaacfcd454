"""A problem's elements in blocks of WIDTH, the layout that all element kernels share.

Arrays are indexed [block, ..., lane]. Lanes past the last element have no weight and no unknowns.
"""

from typing import Any, NamedTuple

import numpy as np

from fmo_bench.kernels.packing import BlockShapes, block_shapes, find_runs, interleave, separate
from fmo_bench.kernels.setup import shared
from fmo_bench.kernels.simd.jit import SPACING
from fmo_bench.kernels.simd.lanes import WIDTH, aligned_zeros
from fmo_bench.kernels.simd.records import Record, register_record
from fmo_bench.model.arrays import Floats, Indices, read_only
from fmo_bench.model.families import Family
from fmo_bench.model.problem import Problem
from fmo_bench.model.standard_form import least_eigenvalues, require_standard

# Below this many blocks a thread's share takes less time than waking it.
BLOCKS_PER_THREAD = 32


class Elements(NamedTuple):
    """What compiled code knows of a problem."""

    shapes: Floats  # (shapes, nig · k · slots), for blocks whose elements are all alike
    varied: Floats  # (other blocks, nig · k · slots, lane)
    gradients: Floats  # (any, nig · nodes · dimension), which stand for `shapes` where they can
    varied_gradients: Floats  # the same with lanes, in place of `varied`
    source: Indices  # (block,): an entry of `shapes`, or else −1 − an entry of `varied`
    compact: Indices  # (block,): an entry of the one or the other, as `source` says; or −1
    shear: float  # the factor on the gradients in B's shear rows
    dofs: Indices  # (block, slot, lane)
    runs: Indices  # (block, slot): the first of the lanes' unknowns if they are consecutive, or −1
    weights: Floats  # (block, lane)
    min_trace: Floats
    max_trace: Floats
    min_eigenvalue: Floats
    family_axes: Floats  # (k, k): eigenvectors that the whole family shares; empty if it is free
    family_means: Floats  # (k, entries): from a tensor to the eigenvalues of its projection
    nig: int
    rank_one: bool  # one load at one point, so that a moment of stresses or strains is z zᵀ
    dense: bool  # BLAS applies B, so kernels receive strains and leave stresses
    parts: int  # shares of the blocks, one per thread
    nodal_scratch: Floats  # (part, slot, lane)
    field_scratch: Floats  # (part, nig · k, lane)
    matrix_scratch: Floats  # (part, nig · k · slots, lane)


class PlaneElements(Record, Elements):
    order = 3


class SolidElements(Record, Elements):
    order = 6


register_record(PlaneElements)
register_record(SolidElements)


def useful_threads(problem: Problem, threads: int) -> int:
    """As many of `threads` as the problem has enough elements for."""
    return max(1, min(threads, problem.m // (WIDTH * BLOCKS_PER_THREAD)))


def _family_tables(family: Family) -> tuple[Floats, Floats]:
    if (ranges := family.ranges()) is None:
        return np.empty((0, 0)), np.empty((0, 0))
    axes = np.concatenate(ranges)
    row, column = np.tril_indices(len(axes))
    counted = np.where(row == column, 1.0, 2.0)
    means = [(rows.T @ rows)[row, column] * counted / len(rows) for rows in ranges for _ in rows]
    return np.ascontiguousarray(axes), np.array(means)


class Blocks:
    """A problem in the blocked layout, with the conversions to and from its own arrays.

    A design is stored as (block, k(k + 1)/2, lane), by the rows of its lower triangle. A field of
    stresses or strains is stored as (block, L, nig · k, lane).

    Parameters
    ----------
    problem : Problem
        In standard form.
    threads : int
        The most that the kernels may use. `parts` is how many they do.
    """

    def __init__(self, problem: Problem, threads: int = 1) -> None:
        require_standard(problem)
        self.problem = problem
        self.count = -(-problem.m // WIDTH)
        self.lanes = self.count * WIDTH
        self.parts = useful_threads(problem, threads)
        self.entries = problem.k * (problem.k + 1) // 2
        self.rows = problem.nig * problem.k
        self.slots = problem.dofs.shape[1]
        shapes, dofs, runs = shared(problem, "blocks", self._arrange)
        least = least_eigenvalues(problem)
        family_axes, family_means = _family_tables(problem.family)
        self.elements = (PlaneElements if problem.k == 3 else SolidElements)(
            *shapes,
            dofs=dofs,
            runs=runs,
            weights=self._padded(problem.weights, 0.0),
            min_trace=self.pack(problem.min_trace),
            max_trace=self.pack(problem.max_trace),
            min_eigenvalue=self.pack(least),
            family_axes=family_axes,
            family_means=family_means,
            nig=problem.nig,
            rank_one=problem.nig * problem.L == 1,
            dense=False,
            parts=self.parts,
            nodal_scratch=self.per_part(self.slots),
            field_scratch=self.per_part(self.rows),
            matrix_scratch=aligned_zeros(self.parts, self.rows * self.slots, WIDTH),
        )
        self.problem_data = self.elements._replace(
            nodal_scratch=np.empty(0), field_scratch=np.empty(0)
        )

    def _arrange(self) -> tuple[BlockShapes, Indices, Indices]:
        problem = self.problem
        dofs = np.ascontiguousarray(self._padded(problem.dofs, -1).transpose(0, 2, 1))
        runs = np.empty(dofs.shape[:2], np.int32)
        find_runs(dofs, runs)
        return block_shapes(problem, self.pack(problem.shape_of), self.parts), dofs, runs

    def _padded(self, values: Any, fill: Any) -> Any:
        padded = np.empty((self.lanes, *values.shape[1:]), values.dtype)
        padded[: len(values)] = values
        padded[len(values) :] = fill
        return padded.reshape(self.count, WIDTH, *values.shape[1:])

    def zeros(self, *shape: int, dtype: Any = np.float64) -> Floats:
        """(block, *shape, lane)."""
        return aligned_zeros(self.count, *shape, WIDTH, dtype=dtype)

    def workspace(self, name: str, *shape: int) -> Floats:
        """(block, *shape, lane), which all who work on this problem use in turn.

        So it may hold anything, and keeps nothing from a solver's step to a certificate or back.
        """
        return shared(self.problem, (name, shape), lambda: self.zeros(*shape))

    def work_design(self) -> Floats:
        return self.workspace("design", self.entries)

    def work_field(self) -> Floats:
        return self.workspace("field", self.problem.L, self.rows)

    def per_part(self, *shape: int, dtype: Any = np.float64) -> Floats:
        """(part, *shape, lane): each thread's own workspace or running sums, spaced apart."""
        return aligned_zeros(SPACING * (self.parts - 1) + 1, *shape, WIDTH, dtype=dtype)

    def new_design(self) -> Floats:
        return self.zeros(self.entries)

    def new_axes(self, needed: bool = True, dtype: Any = np.float64) -> Floats:
        """Room for the eigenvectors that `tracked_eigen` keeps; none in 2-D."""
        count = self.count if needed and self.problem.k > 3 else 0
        return aligned_zeros(count, self.problem.k**2, WIDTH, dtype=dtype)

    def new_field(self) -> Floats:
        """Room for a stress or a strain of every load."""
        return self.zeros(self.problem.L, self.rows)

    def isotropic(self, stiffness: Floats | float) -> Floats:
        """The design with `stiffness`, one value or one per lane, on every diagonal."""
        design = self.new_design()
        for a in range(self.problem.k):
            design[:, a * (a + 3) // 2] = stiffness
        return design

    def traces(self, design: Floats) -> Floats:
        return sum((design[:, a * (a + 3) // 2] for a in range(1, self.problem.k)), design[:, 0])

    def cost(self, design: Floats) -> float:
        return float(np.vdot(self.elements.weights, self.traces(design)))

    @property
    def _in_turn(self) -> Indices:
        return np.arange(self.problem.m, dtype=np.int32)

    def pack(self, values: np.ndarray) -> np.ndarray:
        """(block, lane) from one value for each element; the spare lanes repeat the last."""
        return self._padded(values, values[-1])

    def pack_design(self, matrices: Floats, out: Floats | None = None) -> Floats:
        k, m = self.problem.k, self.problem.m
        lower = np.ravel_multi_index(np.tril_indices(k), (k, k)).astype(np.int32)
        design = self.new_design() if out is None else out
        rows = self.pack(self._in_turn)
        flat = read_only(np.asarray(matrices, float).reshape(m, -1))
        interleave(flat, rows, lower, design[:, None], 0, self.parts)
        return design

    def unpack_design(self, design: Floats, places: Indices | None = None) -> Floats:
        """`places` says where each element goes, if not in turn."""
        k = self.problem.k
        row, column = np.maximum.outer(*[np.arange(k)] * 2), np.minimum.outer(*[np.arange(k)] * 2)
        entries = (row * (row + 1) // 2 + column).ravel().astype(np.int32)
        matrices = np.empty((self.problem.m, k * k))
        separate(
            design[:, None],
            0,
            self._in_turn if places is None else places,
            entries,
            matrices,
            self.parts,
        )
        return matrices.reshape(-1, k, k)

    def pack_field(self, values: Floats, out: Floats | None = None) -> Floats:
        """From (L, m, nig, k)."""
        field = self.new_field() if out is None else out
        rows = self._padded(self._in_turn, -1)
        for load, value in enumerate(values):
            flat = read_only(value.reshape(-1, self.rows))
            interleave(flat, rows, np.arange(self.rows, dtype=np.int32), field, load, self.parts)
        return field

    def unpack_field(self, field: Floats) -> Floats:
        problem = self.problem
        values = np.empty((problem.L, problem.m, self.rows))
        for load, value in enumerate(values):
            separate(
                field, load, self._in_turn, np.arange(self.rows, dtype=np.int32), value, self.parts
            )
        return values.reshape(problem.L, problem.m, problem.nig, problem.k)


def drain(sums: Floats) -> Floats:
    """The totals of running sums of shape (part, ..., lane), which are then reset to zero."""
    totals = sums.sum(axis=(0, -1))
    sums.fill(0.0)
    return totals
