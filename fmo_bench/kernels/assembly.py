"""The entries of a sparse A(E)."""

from typing import Any

import numpy as np

from fmo_bench.kernels.blocks import Blocks, Elements
from fmo_bench.kernels.local_strain import varied_matrix
from fmo_bench.kernels.simd.crew import in_parts
from fmo_bench.kernels.simd.jit import inlined, inner, kernel, own, share
from fmo_bench.kernels.simd.lanes import WIDTH, splat
from fmo_bench.kernels.simd.native import bind
from fmo_bench.kernels.simd.tiles import Tile, as_rows, as_symmetric, new_vector
from fmo_bench.model.arrays import Floats, Indices


@inlined
def element_matrix(local: Any, tensor: Tile, slots: int, points: int, lower: Tile) -> None:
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


@inner
def _assemble_part(
    elements: Elements, design: Floats, places: Indices, works: Floats, shares: Floats, part: int
) -> None:
    work, values = works[own(part)], shares[part]
    for entry in range(len(values)):
        values[entry] = 0.0
    slots, lower = elements.dofs.shape[1], as_rows(elements, work)
    for block in range(*share(len(design), part, elements.parts)):
        tensor, shape = as_symmetric(elements, design[block]), elements.source[block]
        if shape >= 0:
            element_matrix(elements.shapes[shape], tensor, slots, elements.nig, lower)
        else:
            local = varied_matrix(elements, part, block)
            element_matrix(local, tensor, slots, elements.nig, lower)
        for entry in range(len(work)):
            for lane in range(WIDTH):
                values[np.uintp(places[block, entry, lane])] += work[entry, lane]


@kernel
def assemble(
    elements: Elements, design: Floats, places: Indices, work: Floats, values: Floats
) -> None:
    """Each thread's share of A(E), in its own row of `values`; entry 0 takes fixed unknowns."""
    in_parts(bind(_assemble_part, (elements, design, places, work, values)), elements.parts)


def assemble_flops(blocks: Blocks) -> float:
    problem, pairs = blocks.problem, blocks.slots * (blocks.slots + 1) / 2
    return problem.m * (2 * blocks.rows * (problem.k * blocks.slots + pairs) + pairs)
