"""The material step for M = Σ λ_j M_j, in passes that a search over λ can repeat cheaply."""

from typing import NamedTuple

from fmo_bench.kernels.blocks import Elements
from fmo_bench.kernels.family import family_eigen
from fmo_bench.kernels.simd.crew import in_parts
from fmo_bench.kernels.simd.jit import inlined, inner, kernel, own, share
from fmo_bench.kernels.simd.lanes import Lanes, larger
from fmo_bench.kernels.simd.native import bind
from fmo_bench.kernels.simd.tiles import (
    Tile,
    as_rows,
    as_symmetric,
    load,
    new_symmetric,
    new_vector,
)
from fmo_bench.kernels.small import (
    add_scaled,
    clear,
    compose,
    turn_to_axes,
)
from fmo_bench.kernels.spectra import material_factor, take_roots
from fmo_bench.model.arrays import Floats


class Spectrum(NamedTuple):
    moments: Floats  # (block, load, entry, lane): the M_j
    turned: Floats  # the same in M's eigenbasis; empty for one load, where it is diagonal
    roots: Floats  # (block, k, lane): √(eigenvalues of M / w)
    shares: Floats  # (block, load · k, lane): the diagonals of `turned`
    axes: Floats  # (block, k · k, lane)
    floors: Floats  # (block, lane): the least eigenvalue of E


@inner
def _decompose_part(
    elements: Elements, spectrum: Spectrum, multipliers: Floats, turn: bool, sums: Floats, part: int
) -> None:
    combined, rotations = new_symmetric(elements), as_rows(elements, sums[own(part)])
    for block in range(*share(len(spectrum.roots), part, elements.parts)):
        roots, axes = (
            as_rows(rotations, spectrum.roots[block]),
            as_rows(rotations, spectrum.axes[block]),
        )
        shares = as_rows(rotations, spectrum.shares[block])
        clear(combined)
        for j in range(len(multipliers)):
            add_scaled(combined, multipliers[j], as_symmetric(axes, spectrum.moments[block, j]))
        rotations[0] += family_eigen(elements, combined, roots, axes)
        if len(multipliers) == 1:
            for a in range(len(axes)):
                shares[a] = larger(roots[a], 0.0) * (1.0 / multipliers[0])
        elif turn:
            for j in range(len(multipliers)):
                turned = as_symmetric(axes, spectrum.turned[block, j])
                turn_to_axes(as_symmetric(axes, spectrum.moments[block, j]), axes, turned)
                for a in range(len(axes)):
                    shares[j, a] = larger(turned[a, a], 0.0)
        take_roots(roots, load(elements.weights[block], 0))


@kernel
def decompose(
    elements: Elements, spectrum: Spectrum, multipliers: Floats, turn: bool, sums: Floats
) -> None:
    """Fill the roots and axes, with `turn` the rest too. Adds the rotations to the first sum."""
    in_parts(bind(_decompose_part, (elements, spectrum, multipliers, turn, sums)), elements.parts)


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


@inner
def _evaluate_part(
    elements: Elements, spectrum: Spectrum, scale: float, sums: Floats, part: int
) -> None:
    values, totals = new_vector(elements), as_rows(elements, sums[own(part)])
    for block in range(*share(len(spectrum.roots), part, elements.parts)):
        choose_eigenvalues(elements, spectrum, block, scale, values)
        shares, weight = as_rows(values, spectrum.shares[block]), load(elements.weights[block], 0)
        for a in range(len(values)):
            totals[0] += weight * values[a]
            inverse = 1.0 / values[a]
            for j in range(sums.shape[1] - 1):
                totals[1 + j] += shares[j, a] * inverse


@kernel
def evaluate(elements: Elements, spectrum: Spectrum, scale: float, sums: Floats) -> None:
    """Add the design's cost and each ⟨E⁻¹, M_j⟩ to the sums."""
    in_parts(bind(_evaluate_part, (elements, spectrum, scale, sums)), elements.parts)


@inner
def _build_part(
    elements: Elements, spectrum: Spectrum, scale: float, design: Floats, part: int
) -> None:
    values = new_vector(elements)
    for block in range(*share(len(design), part, elements.parts)):
        choose_eigenvalues(elements, spectrum, block, scale, values)
        compose(values, as_rows(values, spectrum.axes[block]), as_symmetric(values, design[block]))


@kernel
def build(elements: Elements, spectrum: Spectrum, scale: float, design: Floats) -> None:
    in_parts(bind(_build_part, (elements, spectrum, scale, design)), elements.parts)
