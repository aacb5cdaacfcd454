"""Element-by-element operations on stress and strain fields."""

import numpy as np

from fmo_bench.kernels.blocks import Elements
from fmo_bench.kernels.eigen import eigen
from fmo_bench.kernels.simd.jit import part_range, part_row
from fmo_bench.kernels.simd.lanes import smaller, splat, where
from fmo_bench.kernels.simd.thread_pool import parallel
from fmo_bench.kernels.simd.tiles import (
    as_rows,
    as_symmetric,
    load,
    new_square,
    new_symmetric,
    new_vector,
    store,
)
from fmo_bench.kernels.small_matrices import entries, inner_product, multiply_rows, second_moment
from fmo_bench.model.arrays import Floats, read_only


@parallel
def second_moments(
    elements: Elements, field: Floats, moments: Floats, first: int, part: int
) -> None:
    """moments[block, first + j] = Σ_l S Sᵀ over the element's points, for each load j."""
    for block in range(*part_range(len(field), part, elements.parts)):
        for j in range(field.shape[1]):
            rows = as_rows(elements, field[block, j])
            second_moment(rows, elements.nig, as_symmetric(rows, moments[block, first + j]))


@parallel
def strain_to_stress(elements: Elements, design: Floats, field: Floats, part: int) -> None:
    """Replace the strains ε in `field` by the stresses E ε."""
    for block in range(*part_range(len(field), part, elements.parts)):
        tensor = as_symmetric(elements, design[block])
        multiply_rows(tensor, as_rows(tensor, field[block]), field.shape[1] * elements.nig)


@parallel
def complementary_energy(
    elements: Elements, design: Floats, shifts: Floats, field: Floats, sums: Floats, part: int
) -> None:
    """Add Σ Sᵀ (E + shift I)⁻¹ S to each load's sum by LDLᵀ; NaN unless that is definite.

    `shifts` is (block, lane).
    """
    factor, inverse, solved = new_symmetric(elements), new_vector(elements), new_vector(elements)
    k, energies = len(factor), as_rows(elements, sums[part_row(part)])
    for block in range(*part_range(len(design), part, elements.parts)):
        tensor = as_symmetric(factor, design[block])
        for entry in range(entries(factor)):
            factor[entry] = tensor[entry]
        for a in range(k):
            factor[a, a] += load(shifts[block], 0)
        for a in range(k):
            pivot = factor[a, a]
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


@parallel
def add_energies(
    elements: Elements, design: Floats, field: Floats, sums: Floats, part: int
) -> None:
    """Add ⟨A(E) x, x⟩ to each load's sum, given B x."""
    moment, energies = new_symmetric(elements), as_rows(elements, sums[part_row(part)])
    for block in range(*part_range(len(design), part, elements.parts)):
        for j in range(field.shape[1]):
            second_moment(as_rows(moment, field[block, j]), elements.nig, moment)
            energies[j] += inner_product(as_symmetric(moment, design[block]), moment)


@parallel
def least_eigenvalues(elements: Elements, matrices: Floats, least: Floats, part: int) -> None:
    """Fill `least` (block, lane) with the least eigenvalue of each symmetric matrix."""
    values, axes = new_vector(elements), new_square(elements)
    for block in range(*part_range(len(matrices), part, elements.parts)):
        eigen(as_symmetric(axes, matrices[block]), values, axes)
        for a in range(1, len(values)):
            values[0] = smaller(values[0], values[a])
        store(least[block], 0, values[0])


@parallel
def _add_multiple(x: Floats, factor: float, y: Floats, out: Floats, parts: int, part: int) -> None:
    first, last = part_range(len(out), part, parts)
    for n in range(np.uintp(first), np.uintp(last)):
        out[n] = (x[n] if len(x) else 0.0) + factor * y[n]


def add_multiple(x: Floats, factor: float, y: Floats, out: Floats, parts: int) -> Floats:
    """Fill `out` with x + factor · y, and return it. Each may have either precision.

    An empty x counts as zero.
    """
    _add_multiple(read_only(x).ravel(), factor, read_only(y).ravel(), out.reshape(-1), parts)
    return out


def copy_into(out: Floats, source: Floats, parts: int) -> Floats:
    """`out[:] = source` on all threads, whatever their precisions; returns `out`."""
    if parts == 1 or out is source:
        out[:] = source
        return out
    return add_multiple(np.empty(0), 1.0, source, out, parts)


@parallel
def add_weighted(total: Floats, weights: Floats, field: Floats, parts: int, part: int) -> None:
    """total += field, with a weight for each load."""
    for block in range(*part_range(len(field), part, parts)):
        for j in range(len(weights)):
            for row in range(field.shape[2]):
                target = total[block, j, row]
                store(target, 0, load(target, 0) + weights[j] * load(field[block, j, row], 0))


@parallel
def extrapolate(
    elements: Elements,
    last: Floats,
    field: Floats,
    ahead: Floats,
    momentum: float,
    sums: Floats,
    part: int,
) -> None:
    """Add ⟨ahead − field, field − last⟩ to the sums, then extrapolate `ahead` anew."""
    overshoots = as_rows(elements, sums[part_row(part)])
    for block in range(*part_range(len(field), part, elements.parts)):
        for j in range(field.shape[1]):
            old, new = as_rows(elements, last[block, j]), as_rows(elements, field[block, j])
            guess, overshoot = as_rows(elements, ahead[block, j]), splat(0.0)
            for row in range(field.shape[2]):
                step = new[row] - old[row]
                overshoot += (guess[row] - new[row]) * step
                guess[row] = new[row] + momentum * step
            overshoots[j] += overshoot
