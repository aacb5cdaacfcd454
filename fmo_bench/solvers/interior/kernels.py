"""The element work of an interior-point step: scaled matrices, and the entries of its system."""

from typing import Any, NamedTuple

import numpy as np

from fmo_bench.kernels.blocks import Blocks, Elements
from fmo_bench.kernels.eigen import eigen, project_tile
from fmo_bench.kernels.simd.jit import inlined, inner, part_range, part_row
from fmo_bench.kernels.simd.lanes import WIDTH, splat, sqrt
from fmo_bench.kernels.simd.thread_pool import parallel
from fmo_bench.kernels.simd.tiles import (
    Tile,
    as_rows,
    as_symmetric,
    load,
    new_square,
    new_symmetric,
)
from fmo_bench.kernels.small_matrices import add_scaled, clear, entries, inner_product, turn_to_axes
from fmo_bench.kernels.strain import varied_matrix
from fmo_bench.linalg.stiffness import assemble_flops, element_matrix
from fmo_bench.model.arrays import Floats, Indices


@inner
def transform_tile(factor: Tile, matrix: Tile, out: Tile) -> None:
    """out = factor · matrix · factorᵀ, where `out` may be `matrix` itself."""
    result = new_symmetric(matrix)
    turn_to_axes(matrix, factor, result)
    for entry in range(entries(matrix)):
        out[entry] = result[entry]


@inlined
def _upper_root(matrix: Tile, root: Tile) -> None:
    """Cholesky's R with RᵀR = matrix; NaN unless that is definite."""
    for a in range(len(matrix)):
        for b in range(len(matrix)):
            rest = matrix[a, b]
            for c in range(a):
                rest -= root[c, a] * root[c, b]
            root[a, b] = splat(0.0) if b < a else sqrt(rest) if b == a else rest / root[a, a]


@parallel
def nesterov_todd(
    elements: Elements, primal: Floats, dual: Floats, factors: Floats, values: Floats, part: int
) -> None:
    """The F for which F Z Fᵀ and F⁻ᵀ X F⁻¹ are one diagonal matrix, and its diagonal."""
    root, axes, product = new_square(elements), new_square(elements), new_symmetric(elements)
    for block in range(*part_range(len(primal), part, elements.parts)):
        factor, diagonal = as_rows(root, factors[block]), as_rows(root, values[block])
        _upper_root(as_symmetric(root, primal[block]), root)
        transform_tile(root, as_symmetric(root, dual[block]), product)
        eigen(product, diagonal, axes)
        for a in range(len(root)):
            diagonal[a] = sqrt(diagonal[a])
            shrink = 1.0 / sqrt(diagonal[a])
            for b in range(len(root)):
                total = splat(0.0)
                for c in range(b + 1):
                    total += axes[a, c] * root[c, b]
                factor[a, b] = shrink * total


@parallel
def transform(
    elements: Elements, factors: Floats, matrices: Floats, out: Floats, part: int
) -> None:
    """out = F · matrix · Fᵀ in each element."""
    for block in range(*part_range(len(out), part, elements.parts)):
        factor = as_rows(elements, factors[block])
        transform_tile(
            factor, as_symmetric(factor, matrices[block]), as_symmetric(factor, out[block])
        )


@parallel
def symmetric_product(
    elements: Elements, left: Floats, right: Floats, out: Floats, part: int
) -> None:
    """out = (left · right + right · left) / 2 in each element."""
    for block in range(*part_range(len(out), part, elements.parts)):
        first, second = as_symmetric(elements, left[block]), as_symmetric(elements, right[block])
        result = as_symmetric(elements, out[block])
        for a in range(len(first)):
            for b in range(a + 1):
                total = splat(0.0)
                for c in range(len(first)):
                    total += first[a, c] * second[c, b] + second[a, c] * first[c, b]
                result[a, b] = 0.5 * total


@parallel
def cross_moments(elements: Elements, left: Floats, right: Floats, out: Floats, part: int) -> None:
    """Σ (a bᵀ + b aᵀ) over the points and loads of two fields, projected on the family."""
    for block in range(*part_range(len(out), part, elements.parts)):
        first, second = as_rows(elements, left[block]), as_rows(elements, right[block])
        total, result = new_symmetric(elements), as_symmetric(elements, out[block])
        clear(total)
        for row in range(left.shape[1] * elements.nig):
            for a in range(len(total)):
                for b in range(a + 1):
                    total[a, b] += first[row, a] * second[row, b] + first[row, b] * second[row, a]
        for entry in range(entries(total)):
            result[entry] = total[entry]
        project_tile(elements, result)


class Coupling(NamedTuple):
    """The terms of the step's matrix, diag(A(E) / λ_j) + 2 JᵀJ.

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
    element_matrix(
        local, tensor, slots, elements.nig, as_rows(tensor, state.stiffness[part_row(part)])
    )
    for j in range(len(state.flexibilities)):
        columns = state.columns[part_row(part), j * slots : (j + 1) * slots]
        _cross_columns(
            local, as_rows(tensor, state.strains[block, j]), slots, elements.nig, columns
        )


@parallel
def assemble_coupled(
    elements: Elements, state: Coupling, places: Indices, shares: Floats, part: int
) -> None:
    """Each thread's share, in its own row of `values`; entry 0 takes fixed unknowns."""
    values = shares[part]
    for entry in range(len(values)):
        values[entry] = 0.0
    slots, columns = elements.dofs.shape[1], state.columns[part_row(part)]
    stiffness = as_rows(elements, state.stiffness[part_row(part)])
    scratch = elements.nodal_scratch[part_row(part)]
    for block in range(*part_range(len(places), part, elements.parts)):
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


def coupling_flops(blocks: Blocks) -> float:
    problem, k = blocks.problem, blocks.problem.k
    columns = problem.L * blocks.slots
    per_column = 2 * blocks.rows * (k + 1) + k * k * (3 * k + 1) + 4 * blocks.entries
    pairs = columns * (columns + 1) / 2 * (2 * blocks.entries + 3)
    return assemble_flops(blocks) + problem.m * (columns * per_column + pairs)
