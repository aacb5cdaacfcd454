"""The work of one Douglas–Rachford step, on the elements and on the unknowns."""

from typing import NamedTuple

import numpy as np
from numba import prange

from fmo_bench.kernels.blocks import Blocks, Elements
from fmo_bench.kernels.jit import inlined, inner, share, threaded
from fmo_bench.kernels.lanes import larger, splat
from fmo_bench.kernels.small import (
    add_scaled,
    clear,
    compose,
    compose_flops,
    eigen,
    eigen_flops,
    multiply_row,
    second_moment,
)
from fmo_bench.kernels.spectra import material_factor, spectrum_flops, take_roots
from fmo_bench.kernels.strain import read_strain, spread_stress
from fmo_bench.kernels.tiles import (
    Tile,
    as_rows,
    as_symmetric,
    load,
    new_square,
    new_symmetric,
    new_vector,
)
from fmo_bench.problem import Floats

# Rows of `Stresses.load_sums`: ⟨S⁺, E⁻¹S⁺⟩, ‖S⁺ − S‖², ‖S⁺ − anchor‖², ‖S⁺‖², ‖E⁻¹S⁺‖².
COMPLIANCE, CHANGE, TRAVEL, STRESS_SQUARE, STRAIN_SQUARE = range(5)


class Stresses(NamedTuple):
    current: Floats
    anchor: Floats  # where the Halpern cycle began
    design: Floats  # written by the steps that end a cycle
    multipliers: Floats
    trial: Floats  # (part, load, nig · k, lane): workspace for Z
    load_sums: Floats  # (part, load, 5, lane)
    sweeps: Floats  # (part, 1, lane)


@inlined
def _trial_moment(
    elements: Elements,
    state: Stresses,
    source: Floats,
    penalty: float,
    part: int,
    block: int,
    combined: Tile,
) -> None:
    """Z_j = S_j + p B u_j, and Σ λ_j Z Zᵀ."""
    moment = new_symmetric(combined)
    clear(combined)
    for j in range(len(source)):
        trial, stress = (
            as_rows(moment, state.trial[part, j]),
            as_rows(moment, state.current[block, j]),
        )
        read_strain(elements, part, block, source[j], trial)
        for row in range(elements.nig * len(moment)):
            trial[row] = stress[row] + penalty * trial[row]
        second_moment(trial, elements.nig, moment)
        add_scaled(combined, state.multipliers[j], moment)


@inlined
def _reflect(
    trial: Tile,
    stress: Tile,
    anchor: Tile,
    inverse: Tile,
    points: int,
    penalty: float,
    keep: float,
    sums: Tile,
) -> None:
    """Turn Z into 2S⁺ − S, and S into its Halpern average, or into S⁺ if `keep` is 0."""
    strain = new_vector(inverse)
    compliance = change = travel = stress_square = strain_square = splat(0.0)
    for point in range(points):
        multiply_row(inverse, trial, point, strain)
        for a in range(len(inverse)):
            new, start = trial[point, a] - penalty * strain[a], anchor[point, a]
            step = new - stress[point, a]
            compliance += new * strain[a]
            change += step * step
            travel += (new - start) * (new - start)
            stress_square += new * new
            strain_square += strain[a] * strain[a]
            trial[point, a] = new + step
            stress[point, a] = start + keep * (new + step - start) if keep else new
    sums[COMPLIANCE] += compliance
    sums[CHANGE] += change
    sums[TRAVEL] += travel
    sums[STRESS_SQUARE] += stress_square
    sums[STRAIN_SQUARE] += strain_square


@inner
def _step_part(
    elements: Elements,
    state: Stresses,
    source: Floats,
    penalty: float,
    keep: float,
    sinks: Floats,
    part: int,
) -> None:
    matrix, values, axes = new_symmetric(elements), new_vector(elements), new_square(elements)
    k, sweeps = len(matrix), as_rows(elements, state.sweeps[part])
    least = splat(elements.min_eigenvalue + penalty)
    for block in range(*share(len(state.current), part, elements.parts)):
        _trial_moment(elements, state, source, penalty, part, block, matrix)
        sweeps[0] += eigen(matrix, values, axes)
        take_roots(values, load(elements.weights[block], 0))
        min_trace = load(elements.min_trace[block], 0) + k * penalty
        max_trace = load(elements.max_trace[block], 0) + k * penalty
        factor = material_factor(values, 1.0, least, min_trace, max_trace)
        inverses = new_vector(values)
        for a in range(k):
            shifted = larger(factor * values[a], least)
            inverses[a] = 1.0 / shifted
            values[a] = larger(shifted - penalty, elements.min_eigenvalue)
        if not keep:
            compose(values, axes, as_symmetric(matrix, state.design[block]))
        compose(inverses, axes, matrix)
        for j in range(len(source)):
            trial, sums = (
                as_rows(axes, state.trial[part, j]),
                as_rows(axes, state.load_sums[part, j]),
            )
            stress, anchor = (
                as_rows(axes, state.current[block, j]),
                as_rows(axes, state.anchor[block, j]),
            )
            _reflect(trial, stress, anchor, matrix, elements.nig, penalty, keep, sums)
            spread_stress(elements, part, block, trial, sinks[0 if elements.dense else part, j])


@threaded
def step_stresses(
    elements: Elements, state: Stresses, source: Floats, penalty: float, keep: float, sinks: Floats
) -> None:
    """The material step on Z = S + p B u, with Bᵀ(2S⁺ − S) left in `sinks`."""
    for part in prange(elements.parts):
        _step_part(elements, state, source, penalty, keep, sinks, np.intp(part))


def splitting_flops(blocks: Blocks, sweeps: float) -> float:
    """Operations of one `step_stresses`, apart from the products with B."""
    problem, size = blocks.problem, blocks.entries
    k = problem.k
    per_load = blocks.rows * (2 * k + 20) + 2 * size * (problem.nig + 1)
    per_element = problem.L * per_load + 8 * k + spectrum_flops(k) + compose_flops(k)
    return problem.m * per_element + eigen_flops(k, problem.m, sweeps)
