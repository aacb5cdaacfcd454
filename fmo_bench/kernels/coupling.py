"""The entries of an interior-point step's matrix, which couples all loads in each element."""

from typing import Any, NamedTuple

import numpy as np

from fmo_bench.kernels.assembly import assemble_flops, element_matrix
from fmo_bench.kernels.blocks import Blocks, Elements
from fmo_bench.kernels.family import project_tile
from fmo_bench.kernels.local_strain import varied_matrix
from fmo_bench.kernels.scaling import transform_tile
from fmo_bench.kernels.simd.crew import in_parts
from fmo_bench.kernels.simd.jit import inlined, inner, kernel, own, share
from fmo_bench.kernels.simd.lanes import WIDTH
from fmo_bench.kernels.simd.native import bind
from fmo_bench.kernels.simd.tiles import Tile, as_rows, as_symmetric, load, new_symmetric
from fmo_bench.kernels.small import add_scaled, clear, entries, inner_product
from fmo_bench.model.arrays import Floats, Indices


class Coupling(NamedTuple):
    """The matrix is diag(A(E) / λ_j) + 2 JᵀJ.

    J takes the displacement y of a load to F sym(Σ_l B y εᵀ) Fᵀ, shortened along D.
    """

    design: Floats
    strains: Floats  # ε
    flexibilities: Floats  # (load,): 1 / λ_j
    factors: Floats  # F
    directions: Floats  # D
    shortenings: Floats  # (block, lane): φ in J − φ ⟨D, J⟩ D
    stiffness: Floats  # (part, slot pairs, lane): workspace for an element's A(E)
    columns: Floats  # (part, load · slot, entry, lane): workspace for its J


@inlined
def _cross_columns(local: Any, strain: Tile, slots: int, points: int, columns: Floats) -> None:
    """Twice sym(Σ_l b εᵀ), for each column b of B."""
    k, total = len(strain), new_symmetric(strain)
    for slot in range(slots):
        clear(total)
        for point in range(points):
            for a in range(k):
                entry = local[np.uintp((point * k + a) * slots + slot)]
                total[a, a] += entry * strain[point, a]
                for b in range(k):
                    total[a, b] += entry * strain[point, b]
        column = as_symmetric(strain, columns[slot])
        for index in range(entries(total)):
            column[index] = total[index]


@inlined
def _products_with_b(
    local: Any, elements: Elements, state: Coupling, block: int, part: int
) -> None:
    slots, tensor = elements.dofs.shape[1], as_symmetric(elements, state.design[block])
    element_matrix(local, tensor, slots, elements.nig, as_rows(tensor, state.stiffness[own(part)]))
    for j in range(len(state.flexibilities)):
        columns = state.columns[own(part), j * slots : (j + 1) * slots]
        _cross_columns(
            local, as_rows(tensor, state.strains[block, j]), slots, elements.nig, columns
        )


@inner
def _couple_part(
    elements: Elements, state: Coupling, places: Indices, shares: Floats, part: int
) -> None:
    values = shares[part]
    for entry in range(len(values)):
        values[entry] = 0.0
    slots, columns = elements.dofs.shape[1], state.columns[own(part)]
    stiffness = as_rows(elements, state.stiffness[own(part)])
    scratch = elements.nodal_scratch[own(part)]
    for block in range(*share(len(places), part, elements.parts)):
        shape = elements.source[block]
        if shape >= 0:
            _products_with_b(elements.shapes[shape], elements, state, block, part)
        else:
            local = varied_matrix(elements, part, block)
            _products_with_b(local, elements, state, block, part)
        direction, entry = as_symmetric(elements, state.directions[block]), 0
        for row in range(len(columns)):
            column = as_symmetric(elements, columns[row])
            project_tile(elements, column)
            transform_tile(as_rows(elements, state.factors[block]), column, column)
            along = load(state.shortenings[block], 0) * inner_product(direction, column)
            add_scaled(column, 0.0 - along, direction)
            slot = row % slots
            for other in range(row + 1):
                value = 0.5 * inner_product(column, as_symmetric(elements, columns[other]))
                if other >= row - slot:  # of the same load
                    pair = slot * (slot + 1) // 2 + other - (row - slot)
                    value += state.flexibilities[row // slots] * stiffness[pair]
                as_rows(elements, scratch)[0] = value
                for lane in range(WIDTH):
                    values[np.uintp(places[block, entry, lane])] += scratch[0, lane]
                entry += 1


@kernel
def assemble_coupled(elements: Elements, state: Coupling, places: Indices, values: Floats) -> None:
    """Each thread's share, in its own row of `values`; entry 0 takes fixed unknowns."""
    in_parts(bind(_couple_part, (elements, state, places, values)), elements.parts)


def coupling_flops(blocks: Blocks) -> float:
    problem, k = blocks.problem, blocks.problem.k
    columns = problem.L * blocks.slots
    per_column = 2 * blocks.rows * (k + 1) + k * k * (3 * k + 1) + 4 * blocks.entries
    pairs = columns * (columns + 1) / 2 * (2 * blocks.entries + 3)
    return assemble_flops(blocks) + problem.m * (columns * per_column + pairs)
