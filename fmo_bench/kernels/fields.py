"""Element-by-element operations on stress and strain fields."""

import numpy as np

from fmo_bench.kernels.blocks import Elements
from fmo_bench.kernels.jacobi import eigen
from fmo_bench.kernels.simd.crew import in_parts
from fmo_bench.kernels.simd.jit import inner, kernel, own, share
from fmo_bench.kernels.simd.lanes import smaller, splat, where
from fmo_bench.kernels.simd.native import bind
from fmo_bench.kernels.simd.tiles import (
    as_rows,
    as_symmetric,
    load,
    new_square,
    new_symmetric,
    new_vector,
    store,
)
from fmo_bench.kernels.small import entries, inner_product, multiply_rows, second_moment
from fmo_bench.model.arrays import Floats


@inner
def _moments_part(
    elements: Elements, field: Floats, moments: Floats, first: int, part: int
) -> None:
    for block in range(*share(len(field), part, elements.parts)):
        for j in range(field.shape[1]):
            rows = as_rows(elements, field[block, j])
            second_moment(rows, elements.nig, as_symmetric(rows, moments[block, first + j]))


@kernel
def take_moments(elements: Elements, field: Floats, moments: Floats, first: int) -> None:
    """moments[block, first + j] = Σ_l S Sᵀ over the element's points, for each load j."""
    in_parts(bind(_moments_part, (elements, field, moments, first)), elements.parts)


@inner
def _stress_part(elements: Elements, design: Floats, field: Floats, part: int) -> None:
    for block in range(*share(len(field), part, elements.parts)):
        tensor = as_symmetric(elements, design[block])
        multiply_rows(tensor, as_rows(tensor, field[block]), field.shape[1] * elements.nig)


@kernel
def strain_to_stress(elements: Elements, design: Floats, field: Floats) -> None:
    in_parts(bind(_stress_part, (elements, design, field)), elements.parts)


@inner
def _energy_part(
    elements: Elements, design: Floats, shift: float, field: Floats, sums: Floats, part: int
) -> None:
    factor, inverse, solved = new_symmetric(elements), new_vector(elements), new_vector(elements)
    k, energies = len(factor), as_rows(elements, sums[own(part)])
    for block in range(*share(len(design), part, elements.parts)):
        tensor = as_symmetric(factor, design[block])
        for entry in range(entries(factor)):
            factor[entry] = tensor[entry]
        for a in range(k):
            pivot = factor[a, a] + shift
            inverse[a] = where(pivot > 0.0, 1.0 / pivot, np.nan)
            for b in range(a + 1, k):
                for c in range(b, k):
                    factor[c, b] -= factor[c, a] * inverse[a] * factor[b, a]
        for j in range(field.shape[1]):
            stress, energy = as_rows(factor, field[block, j]), splat(0.0)
            for point in range(elements.nig):
                for a in range(k):
                    rest = stress[point, a]
                    for b in range(a):
                        rest -= factor[a, b] * solved[b]
                    solved[a] = rest * inverse[a]
                    energy += rest * solved[a]
            energies[j] += energy


@kernel
def complementary_energy(
    elements: Elements, design: Floats, shift: float, field: Floats, sums: Floats
) -> None:
    """Add Σ Sᵀ (E + shift I)⁻¹ S to each load's sum by LDLᵀ; NaN unless that is definite."""
    in_parts(bind(_energy_part, (elements, design, shift, field, sums)), elements.parts)


@inner
def _strain_energy_part(
    elements: Elements, design: Floats, field: Floats, sums: Floats, part: int
) -> None:
    moment, energies = new_symmetric(elements), as_rows(elements, sums[own(part)])
    for block in range(*share(len(design), part, elements.parts)):
        for j in range(field.shape[1]):
            second_moment(as_rows(moment, field[block, j]), elements.nig, moment)
            energies[j] += inner_product(as_symmetric(moment, design[block]), moment)


@kernel
def add_energies(elements: Elements, design: Floats, strains: Floats, sums: Floats) -> None:
    """Add ⟨A(E) x, x⟩ to each load's sum, given B x."""
    in_parts(bind(_strain_energy_part, (elements, design, strains, sums)), elements.parts)


@inner
def _least_part(elements: Elements, matrices: Floats, least: Floats, part: int) -> None:
    values, axes = new_vector(elements), new_square(elements)
    for block in range(*share(len(matrices), part, elements.parts)):
        eigen(as_symmetric(axes, matrices[block]), values, axes)
        for a in range(1, len(values)):
            values[0] = smaller(values[0], values[a])
        store(least[block], 0, values[0])


@kernel
def least_eigenvalues(elements: Elements, matrices: Floats, least: Floats) -> None:
    in_parts(bind(_least_part, (elements, matrices, least)), elements.parts)


@inner
def _add_part(total: Floats, weights: Floats, field: Floats, parts: int, part: int) -> None:
    for block in range(*share(len(field), part, parts)):
        for j in range(len(weights)):
            for row in range(field.shape[2]):
                target = total[block, j, row]
                store(target, 0, load(target, 0) + weights[j] * load(field[block, j, row], 0))


@kernel
def add_weighted(total: Floats, weights: Floats, field: Floats, parts: int) -> None:
    """total += field, with a weight for each load."""
    in_parts(bind(_add_part, (total, weights, field, parts)), parts)


@inner
def _extrapolate_part(
    elements: Elements,
    last: Floats,
    field: Floats,
    ahead: Floats,
    momentum: float,
    sums: Floats,
    part: int,
) -> None:
    overshoots = as_rows(elements, sums[own(part)])
    for block in range(*share(len(field), part, elements.parts)):
        for j in range(field.shape[1]):
            old, new = as_rows(elements, last[block, j]), as_rows(elements, field[block, j])
            guess, overshoot = as_rows(elements, ahead[block, j]), splat(0.0)
            for row in range(field.shape[2]):
                step = new[row] - old[row]
                overshoot += (guess[row] - new[row]) * step
                guess[row] = new[row] + momentum * step
            overshoots[j] += overshoot


@kernel
def extrapolate(
    elements: Elements, last: Floats, field: Floats, ahead: Floats, momentum: float, sums: Floats
) -> None:
    """Add ⟨ahead − field, field − last⟩ to the sums, then extrapolate `ahead` anew."""
    in_parts(
        bind(_extrapolate_part, (elements, last, field, ahead, momentum, sums)), elements.parts
    )
