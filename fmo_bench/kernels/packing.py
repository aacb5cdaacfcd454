"""Compiled copies between a problem's arrays and the blocked layout."""

import numpy as np

from fmo_bench.kernels.simd.crew import in_parts
from fmo_bench.kernels.simd.jit import inner, kernel, share
from fmo_bench.kernels.simd.lanes import WIDTH
from fmo_bench.kernels.simd.native import bind
from fmo_bench.model.arrays import Floats, Indices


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


@inner
def _interleave_part(
    values: Floats,
    rows: Indices,
    columns: Indices,
    blocked: Floats,
    slot: int,
    parts: int,
    part: int,
) -> None:
    for block in range(*share(len(blocked), part, parts)):
        target = blocked[block, slot]
        for lane in range(WIDTH):
            row = rows[block, lane]
            for entry in range(len(columns)):
                target[entry, lane] = values[row, np.uintp(columns[entry])] if row >= 0 else 0.0


@kernel
def interleave(
    values: Floats, rows: Indices, columns: Indices, blocked: Floats, slot: int, parts: int
) -> None:
    """blocked[block, slot, entry, lane] = values[rows[block, lane], columns[entry]].

    A row of −1 gives zeros.
    """
    in_parts(bind(_interleave_part, (values, rows, columns, blocked, slot, parts)), parts)


@inner
def _separate_part(
    blocked: Floats,
    slot: int,
    rows: Indices,
    entries: Indices,
    values: Floats,
    parts: int,
    part: int,
) -> None:
    for element in range(*share(len(values), part, parts)):
        source, lane, row = blocked[element // WIDTH, slot], element % WIDTH, rows[element]
        for column in range(len(entries)):
            values[row, column] = source[np.uintp(entries[column]), lane]


@kernel
def separate(
    blocked: Floats, slot: int, rows: Indices, entries: Indices, values: Floats, parts: int
) -> None:
    """The way back: values[rows[element], column] = blocked[block, slot, entries[column], lane]."""
    in_parts(bind(_separate_part, (blocked, slot, rows, entries, values, parts)), parts)
