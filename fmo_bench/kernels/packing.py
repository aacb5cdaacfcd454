"""Compiled copies between a problem's arrays and the blocked layout, those of B included.

Most element matrices B hold nothing but the gradients of the shape functions, several times over.
Those alone take a sixth of the room in 3-D, and half of the work. A B that has absorbed a material
or a rigid body is kept whole.
"""

from typing import NamedTuple

import numpy as np

from fmo_bench.kernels.simd.jit import kernel, part_range
from fmo_bench.kernels.simd.lanes import WIDTH, aligned_zeros
from fmo_bench.kernels.simd.thread_pool import parallel
from fmo_bench.model.arrays import Floats, Indices, read_only
from fmo_bench.model.problem import Problem
from fmo_bench.support.conventions import SHEAR_FACTORS, STRAIN_COMPONENTS


@kernel
def mark_gradient_shapes(
    shapes: Floats, sources: Indices, factors: Floats, marks: np.ndarray
) -> None:
    """Mark each flat B in which every entry is its factor times the entry that is its source."""
    for shape in range(len(shapes)):
        local, fits = shapes[shape], True
        for entry in range(len(local)):
            fits &= local[entry] == factors[entry] * local[np.uintp(sources[entry])]
        marks[shape] = fits


@kernel
def find_runs(dofs: Indices, runs: Indices) -> None:
    """runs[block, slot] = the first of the lanes' unknowns if they are consecutive, or else −1."""
    for block in range(len(dofs)):
        for slot in range(dofs.shape[1]):
            own, consecutive = dofs[block, slot], True
            for lane in range(WIDTH):
                consecutive &= own[lane] == own[0] + lane
            runs[block, slot] = own[0] if consecutive else -1


@parallel
def interleave(
    values: Floats,
    rows: Indices,
    columns: Indices,
    blocked: Floats,
    slot: int,
    parts: int,
    part: int,
) -> None:
    """blocked[block, slot, entry, lane] = values[rows[block, lane], columns[entry]].

    A row of −1 gives zeros.
    """
    for block in range(*part_range(len(blocked), part, parts)):
        target = blocked[block, slot]
        for lane in range(WIDTH):
            row = rows[block, lane]
            for entry in range(len(columns)):
                target[entry, lane] = values[row, np.uintp(columns[entry])] if row >= 0 else 0.0


@parallel
def separate(
    blocked: Floats,
    slot: int,
    rows: Indices,
    entries: Indices,
    values: Floats,
    parts: int,
    part: int,
) -> None:
    """The way back: values[rows[element], column] = blocked[block, slot, entries[column], lane]."""
    for element in range(*part_range(len(values), part, parts)):
        source, lane, row = blocked[element // WIDTH, slot], element % WIDTH, rows[element]
        for column in range(len(entries)):
            values[row, column] = source[np.uintp(entries[column]), lane]


class BlockShapes(NamedTuple):
    """The first fields of `Elements`, which describes them."""

    shapes: Floats
    varied: Floats
    gradients: Floats
    varied_gradients: Floats
    source: Indices
    compact: Indices
    shear: float


def block_shapes(problem: Problem, shape_of: Indices, parts: int) -> BlockShapes:
    """The elements' B in blocks. `shape_of` is (block, lane)."""
    shapes, shear = problem.shapes.reshape(len(problem.shapes), -1), SHEAR_FACTORS[problem.strain]
    places, sources, factors = _gradient_pattern(problem, shear)
    marks = np.empty(len(shapes), dtype=bool)
    mark_gradient_shapes(shapes, sources, factors, marks)
    alike, is_compact = (shape_of == shape_of[:, :1]).all(axis=1), marks[shape_of].all(axis=1)
    shared, entry_of = np.unique(shape_of[alike & is_compact, 0], return_inverse=True)
    compact = np.full(len(alike), -1, dtype=np.int32)
    compact[alike & is_compact] = entry_of
    compact[~alike & is_compact] = np.arange(np.count_nonzero(~alike & is_compact))
    whole, every = ~alike & ~is_compact, np.arange(shapes.shape[1], dtype=np.int32)
    return BlockShapes(
        shapes=shapes,
        varied=_gathered(shapes, shape_of[whole], every, parts),
        gradients=shapes[shared].take(places, axis=1),
        varied_gradients=_gathered(shapes, shape_of[~alike & is_compact], places, parts),
        source=np.where(alike, shape_of[:, 0], np.minimum(-np.cumsum(whole), -1)).astype(np.int32),
        compact=compact,
        shear=shear,
    )


def _gradient_pattern(problem: Problem, shear: float) -> tuple[Indices, Indices, Floats]:
    """Where a flat B has its (point, node, axis) gradients, and how they give each entry."""
    dimension, size = problem.dimension, problem.shapes.shape[1:]
    used = size[2] // dimension * dimension
    numbers = np.arange(np.prod(size), dtype=np.int32).reshape(size)
    places = np.stack([numbers[:, a, a:used:dimension] for a in range(dimension)], axis=-1)
    sources, factors = np.zeros_like(numbers), np.zeros(size)
    for row, (a, b) in enumerate(STRAIN_COMPONENTS[dimension]):
        for component, axis in ((a, b), (b, a)):
            sources[:, row, component:used:dimension] = places[..., axis]
            factors[:, row, component:used:dimension] = 1.0 if a == b else shear
    return places.ravel(), sources.ravel(), factors.ravel()


def _gathered(shapes: Floats, shape_of: Indices, entries: Indices, parts: int) -> Floats:
    blocked = aligned_zeros(len(shape_of), 1, len(entries), WIDTH)
    interleave(read_only(shapes), shape_of, entries, blocked, 0, parts)
    return blocked[:, 0]
