"""The material step and the projection on the material bounds, element by element.

For moments M_j = Σ_l S_jl S_jlᵀ of stresses and M = Σ λ_j M_j, the material step is

    E = argmin w tr E + ⟨E⁻¹, M⟩   over   E ⪰ rI, ρ_l ≤ tr E ≤ ρ_u.

E has the eigenvectors of M. With s the roots of the eigenvalues of M/w, its eigenvalues are
max(r, c·s), for the factor c nearest to 1 that meets the trace bounds. The step is cut into passes,
so that a search over the size of λ repeats only the cheap ones.
"""

from typing import NamedTuple

from fmo_bench.kernels.blocks import Elements
from fmo_bench.kernels.eigen import family_eigen
from fmo_bench.kernels.simd.jit import inlined, inner, part_range, part_row
from fmo_bench.kernels.simd.lanes import Lanes, anywhere, larger, smaller, splat, sqrt, where
from fmo_bench.kernels.simd.thread_pool import parallel
from fmo_bench.kernels.simd.tiles import (
    Tile,
    as_rows,
    as_symmetric,
    load,
    new_square,
    new_symmetric,
    new_vector,
)
from fmo_bench.kernels.small_matrices import (
    TINY,
    add_scaled,
    clear,
    compose,
    constant,
    descending_sums,
    inner_product,
    tiny,
    turn_to_axes,
)
from fmo_bench.model.arrays import Floats

# A factor this large has met the roots of an element without stress.
UNSTRESSED_FACTOR = 1e100


@inlined
def _clipped_total(values: Tile, factor: Lanes, least: Lanes) -> Lanes:
    total = constant(values, 0.0)
    for a in range(len(values)):
        total += larger(factor * values[a], least)
    return total


@inner
def project_values(values: Tile, least: Lanes, min_trace: Lanes, max_trace: Lanes) -> None:
    """The nearest values that are at least `least` and have their sum within the bounds."""
    k = len(values)
    total = _clipped_total(values, splat(1.0), least)
    outside = (total > max_trace) | (total < min_trace)
    shift = splat(0.0)
    if anywhere(outside):
        # The clipped sum is the largest, over n, of the top n shifted and the rest clipped.
        target = smaller(larger(total, min_trace), max_trace)
        sums = new_vector(values)
        descending_sums(values, sums)
        shift = sums[0] + (k - 1) * least - target
        for n in range(1, k):
            shift = larger(shift, (sums[n] + (k - 1 - n) * least - target) * (1.0 / (n + 1)))
        shift = where(outside, shift, 0.0)
    for a in range(k):
        values[a] = larger(values[a] - shift, least)


@inlined
def take_roots(values: Tile, weight: Lanes) -> None:
    """values = √(values / weight), kept positive so that M = 0 gives an isotropic material.

    A fixed cell has no weight. It counts as unstressed, and so rests on its least eigenvalue.
    """
    inverse = where(weight > 0.0, 1.0 / weight, 0.0)
    for a in range(len(values)):
        values[a] = sqrt(larger(values[a] * inverse, tiny(values)))


@inner
def material_factor(
    roots: Tile, scale: float, least: Lanes, min_trace: Lanes, max_trace: Lanes
) -> Lanes:
    """The c nearest to `scale` for which the values max(least, c · roots) meet the trace bounds."""
    k = len(roots)
    total = _clipped_total(roots, splat(scale), least)
    outside = (total > max_trace) | (total < min_trace)
    if not anywhere(outside):
        return constant(roots, scale)
    target = smaller(larger(total, min_trace), max_trace)
    sums = new_vector(roots)
    descending_sums(roots, sums)
    factor = target / sums[k - 1]
    for n in range(k - 1):
        factor = smaller(factor, (target - (k - 1 - n) * least) / sums[n])
    return where(outside, factor, scale)


def spectrum_flops(k: int) -> int:
    """Operations of either step on one element, sorting included."""
    return k * k + 9 * k + 4


class Spectrum(NamedTuple):
    """The moments of all elements, and the eigenvalues of their sum M."""

    moments: Floats  # (block, load, entry, lane): the M_j
    turned: Floats  # the same in M's eigenbasis; empty for one load, where it is diagonal
    roots: Floats  # (block, k, lane): √(eigenvalues of M / w)
    shares: Floats  # (block, load · k, lane): the diagonals of `turned`
    floors: Floats  # (block, lane): the least eigenvalue of E


@inlined
def choose_eigenvalues(
    elements: Elements, spectrum: Spectrum, block: int, scale: float, values: Tile
) -> Lanes:
    """The eigenvalues of E for the multipliers scale² · λ; returns their factor on the roots."""
    max_trace = load(elements.max_trace[block], 0)
    roots, least = as_rows(values, spectrum.roots[block]), load(spectrum.floors[block], 0)
    factor = material_factor(roots, scale, least, load(elements.min_trace[block], 0), max_trace)
    for a in range(len(roots)):
        values[a] = larger(factor * roots[a], least)
    return factor


@parallel
def decompose_moments(
    elements: Elements,
    spectrum: Spectrum,
    multipliers: Floats,
    turn: bool,
    scale: float,
    design: Floats,
    sums: Floats,
    part: int,
) -> None:
    """Fill the roots, and with `turn` the rest too. Adds the rotations to the first sum.

    Unless it is empty, `design` gets the material step for the multipliers scale² · λ. Finding the
    eigenvectors again for that costs less than storing them.
    """
    combined, axes, values = new_symmetric(elements), new_square(elements), new_vector(elements)
    rotations = as_rows(elements, sums[part_row(part)])
    turn &= len(multipliers) > 1
    for block in range(*part_range(len(spectrum.roots), part, elements.parts)):
        roots, shares = as_rows(axes, spectrum.roots[block]), as_rows(axes, spectrum.shares[block])
        clear(combined)
        for j in range(len(multipliers)):
            add_scaled(combined, multipliers[j], as_symmetric(axes, spectrum.moments[block, j]))
        rotations[0] += family_eigen(elements, combined, roots, axes, turn or len(design) > 0)
        for a in range(len(axes) if len(multipliers) == 1 else 0):
            shares[a] = larger(roots[a], 0.0) * (1.0 / multipliers[0])
        for j in range(len(multipliers) if turn else 0):
            turned = as_symmetric(axes, spectrum.turned[block, j])
            turn_to_axes(as_symmetric(axes, spectrum.moments[block, j]), axes, turned)
            for a in range(len(axes)):
                shares[j, a] = larger(turned[a, a], 0.0)
        take_roots(roots, load(elements.weights[block], 0))
        if len(design):
            choose_eigenvalues(elements, spectrum, block, scale, values)
            compose(values, axes, as_symmetric(axes, design[block]))


@parallel
def add_totals(
    elements: Elements, spectrum: Spectrum, scale: float, sums: Floats, part: int
) -> None:
    """Add the design's cost and each ⟨E⁻¹, M_j⟩ to the sums."""
    values, totals = new_vector(elements), as_rows(elements, sums[part_row(part)])
    for block in range(*part_range(len(spectrum.roots), part, elements.parts)):
        choose_eigenvalues(elements, spectrum, block, scale, values)
        shares, weight = as_rows(values, spectrum.shares[block]), load(elements.weights[block], 0)
        for a in range(len(values)):
            totals[0] += weight * values[a]
            inverse = 1.0 / values[a]
            for j in range(sums.shape[1] - 1):
                totals[1 + j] += shares[j, a] * inverse


@inlined
def _divided_differences(roots: Tile, values: Tile, factor: Lanes, out: Tile) -> None:
    """D = −(1/e_a − 1/e_b) / (s_a² − s_b²), by the Daleckii–Krein formula."""
    for a in range(len(roots)):
        for b in range(a + 1):
            clipped = (values[a] > factor * roots[a]) | (values[b] > factor * roots[b])
            slope = abs(values[a] - values[b]) / larger(abs(roots[a] - roots[b]), TINY)
            slope = where(clipped, slope, factor)
            out[a, b] = slope / (values[a] * values[b] * (roots[a] + roots[b]))


@inlined
def _trace_coupling(
    roots: Tile, values: Tile, factor: Lanes, scale: float, inverse_roots: Tile
) -> Lanes:
    """1 / (2 Σ_unclipped e) on a trace bound, else 0. Fills in 1/s, with 0 where e is clipped."""
    unclipped_trace = splat(TINY)
    for a in range(len(roots)):
        clipped = values[a] > factor * roots[a]
        unclipped_trace += where(clipped, 0.0, values[a])
        inverse_roots[a] = where(clipped, 0.0, 1.0 / roots[a])
    on_trace_bound = abs(factor - scale) > 0.0
    return where(on_trace_bound, 0.5 / unclipped_trace, 0.0)


@parallel
def curvature(
    elements: Elements, spectrum: Spectrum, scale: float, sums: Floats, part: int
) -> None:
    """Add the lower triangle of −∂⟨E⁻¹, M_j⟩/∂λ_l to the sums.

    In the eigenbasis of M/w, let e be the eigenvalues of E, and T_j the moment M_j. An eigenvalue
    is clipped if it lies on its floor, and otherwise e = c·s. Then

        −∂⟨E⁻¹, M_j⟩/∂λ_l = (Σ_ab D_ab T_j,ab T_l,ab − g_j g_l / (2 Σ_unclipped e)) / w.

    D holds the divided differences of 1/e. The second term applies on a trace bound only, where c
    must fall as the roots grow; g_j = Σ_unclipped T_j,aa / s_a is load j's part in that growth.
    """
    values, inverse_roots = new_vector(elements), new_vector(elements)
    differences, response = new_symmetric(elements), new_symmetric(elements)
    k = len(values)
    loads = spectrum.turned.shape[1]
    totals = as_rows(elements, sums[part_row(part)])
    for block in range(*part_range(len(spectrum.roots), part, elements.parts)):
        roots = as_rows(values, spectrum.roots[block])
        diagonals = as_rows(values, spectrum.shares[block])
        factor = choose_eigenvalues(elements, spectrum, block, scale, values)
        _divided_differences(roots, values, factor, differences)
        coupling = _trace_coupling(roots, values, factor, scale, inverse_roots)
        weight = load(elements.weights[block], 0)
        # Unstressed elements have no curvature, only quotients of rounding errors.
        stressed = (weight > 0.0) & (factor < UNSTRESSED_FACTOR)
        for j in range(loads):
            moment, growth = as_symmetric(values, spectrum.turned[block, j]), splat(0.0)
            for a in range(k):
                growth += diagonals[j, a] * inverse_roots[a]
                for b in range(a + 1):
                    response[a, b] = differences[a, b] * moment[a, b]
            for other in range(j + 1):
                term = inner_product(response, as_symmetric(values, spectrum.turned[block, other]))
                for a in range(k):
                    term -= coupling * growth * diagonals[other, a] * inverse_roots[a]
                totals[j * loads + other] += where(stressed, term / weight, 0.0)
