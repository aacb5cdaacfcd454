"""The work of one step of `split` on the elements. solver.py states the step."""

from typing import NamedTuple

import numpy as np

from fmo_bench.kernels.blocks import Blocks, Elements
from fmo_bench.kernels.eigen import family_eigen_flops, tracked_family_eigen
from fmo_bench.kernels.simd.jit import inlined, part_range, part_row
from fmo_bench.kernels.simd.lanes import Lanes, as_double, larger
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
    add_scaled,
    clear,
    compose,
    compose_flops,
    constant,
    multiply_row,
    second_moment,
    trace,
)
from fmo_bench.kernels.strain import gather_strain, scatter_forces
from fmo_bench.material.kernels import material_factor, spectrum_flops, take_roots
from fmo_bench.model.arrays import Floats

# Rows of `Stresses.load_sums`: ⟨S⁺, E⁻¹S⁺⟩, ‖S⁺ − S‖² / p and ⟨S⁺, B u⟩.
COMPLIANCE, CHANGE, WORK = range(3)
# Rows of `Stresses.sums`.
ROTATIONS, COST = range(2)


class StepSizes(NamedTuple):
    """The constants of one step."""

    penalty: float
    relaxation: float
    tolerance: float  # of the eigenproblems
    designs: bool  # whether to write the design
    rank_one: bool  # whether Z is an eigenvector of E, and no other one is needed


def step_sizes(
    elements: Elements, penalty: float, relaxation: float, tolerance: float, designs: bool
) -> StepSizes:
    rank_one = elements.rank_one and not len(elements.family_axes) and not designs
    return StepSizes(float(penalty), relaxation, float(tolerance), designs, rank_one)


class Stresses(NamedTuple):
    """The state of `split` on the elements, in blocks.

    `current`, `design`, `axes` and `trial` may be in single precision, and the material step then
    is too. The sums and the products with B stay in double: a strain is a small difference.
    """

    current: Floats
    design: Floats  # written only by steps that ask for it
    axes: Floats  # the eigenvectors of E
    multipliers: Floats
    scaling: Floats  # (block, lane): each element's factor on the penalty
    trial: Floats  # (part, load, nig · k, lane): workspace for Z
    load_sums: Floats  # (part, load, 3, lane)
    sums: Floats  # (part, 2, lane)


def new_stresses(blocks: Blocks, multipliers: Floats, scaling: Floats, single: bool) -> Stresses:
    loads, dtype = blocks.problem.L, np.float32 if single else float
    return Stresses(
        current=blocks.zeros(loads, blocks.rows, dtype=dtype),
        design=blocks.zeros(blocks.entries, dtype=dtype),
        axes=blocks.new_axes(not blocks.elements.rank_one, dtype),
        multipliers=multipliers,
        scaling=scaling,
        trial=blocks.per_part(loads, blocks.rows, dtype=dtype),
        load_sums=blocks.per_part(loads, 3),
        sums=blocks.per_part(2),
    )


@inlined
def _trial_moment(
    elements: Elements,
    state: Stresses,
    source: Floats,
    penalty: Lanes,
    part: int,
    block: int,
    combined: Tile,
) -> None:
    """Z_j = S_j + p B u_j, and Σ λ_j Z Zᵀ."""
    moment = new_symmetric(combined)
    strain = as_rows(elements, elements.field_scratch[part_row(part)])
    clear(combined)
    for j in range(len(source)):
        trial = as_rows(moment, state.trial[part_row(part), j])
        stress = as_rows(moment, state.current[block, j])
        gather_strain(elements, part, block, source[j], strain)
        for row in range(elements.nig * len(moment)):
            trial[row] = stress[row] + penalty * strain[row]
        second_moment(trial, elements.nig, moment)
        add_scaled(combined, state.multipliers[j], moment)


@inlined
def _reflect(
    trial: Tile,
    stress: Tile,
    inverse: Tile,
    points: int,
    penalty: Lanes,
    relaxation: float,
    reflected: Tile,
    sums: Tile,
) -> None:
    """With S⁺ = Z − p (E + pI)⁻¹ Z, fill `reflected` with 2S⁺ − S and move S towards S⁺."""
    strain = new_vector(inverse)
    compliance = change = work = constant(inverse, 0.0)
    for point in range(points):
        multiply_row(inverse, trial, point, strain)
        for a in range(len(inverse)):
            new = trial[point, a] - penalty * strain[a]
            step = new - stress[point, a]
            compliance += new * strain[a]
            change += step * step
            work += new * (trial[point, a] - stress[point, a])
            reflected[point, a] = new + step
            stress[point, a] += relaxation * step
    sums[COMPLIANCE] += as_double(compliance)
    sums[CHANGE] += as_double(change / penalty)
    sums[WORK] += as_double(work / penalty)


@parallel
def step_stresses(
    elements: Elements,
    state: Stresses,
    source: Floats,
    step: StepSizes,
    buffers: Floats,
    part: int,
) -> None:
    """The material step on Z = S + p B u, with Bᵀ(2S⁺ − S) left in `buffers`."""
    like = as_rows(elements, state.trial)
    matrix, values, spare = new_symmetric(like), new_vector(like), new_square(like)
    reflected = as_rows(elements, elements.field_scratch[part_row(part)])
    k, totals = len(matrix), as_rows(elements, state.sums[part_row(part)])
    for block in range(*part_range(len(state.current), part, elements.parts)):
        penalty = step.penalty * load(state.scaling[block], 0)
        _trial_moment(elements, state, source, penalty, part, block, matrix)
        axes = as_rows(spare, state.axes[block]) if len(state.axes) else spare
        if step.rank_one:
            for a in range(k):
                values[a] = constant(matrix, 0.0) if a else trace(matrix)
        else:
            totals[ROTATIONS] += tracked_family_eigen(
                elements, matrix, values, axes, step.tolerance
            )
        weight, floor = load(elements.weights[block], 0), load(elements.min_eigenvalue[block], 0)
        take_roots(values, weight)
        least = floor + penalty
        min_trace = load(elements.min_trace[block], 0) + k * penalty
        max_trace = load(elements.max_trace[block], 0) + k * penalty
        factor = material_factor(values, 1.0, least, min_trace, max_trace)
        inverses, total = new_vector(values), constant(values, 0.0)
        for a in range(k):
            shifted = larger(factor * values[a], least)
            inverses[a] = 1.0 / shifted
            values[a] = larger(shifted - penalty, floor)
            total += values[a]
        totals[COST] += weight * as_double(total)
        if step.designs:
            compose(values, axes, as_symmetric(matrix, state.design[block]))
        if step.rank_one:
            clear(matrix)
            for a in range(k):
                matrix[a, a] = inverses[0]
        else:
            compose(inverses, axes, matrix)
        for j in range(len(source)):
            trial = as_rows(axes, state.trial[part_row(part), j])
            sums = as_rows(axes, state.load_sums[part_row(part), j])
            stress = as_rows(axes, state.current[block, j])
            _reflect(trial, stress, matrix, elements.nig, penalty, step.relaxation, reflected, sums)
            buffer = buffers[0 if elements.dense else part, j]
            scatter_forces(elements, part, block, reflected, buffer)


def splitting_flops(blocks: Blocks, step: StepSizes, rotations: float) -> float:
    """Operations of one `step_stresses`, apart from the products with B."""
    problem, size = blocks.problem, blocks.entries
    k = problem.k
    per_load = blocks.rows * (2 * k + 15) + 2 * size * (problem.nig + 1)
    per_element = problem.L * per_load + 10 * k + spectrum_flops(k)
    if step.rank_one:
        return problem.m * (per_element + k)
    return problem.m * (per_element + compose_flops(k)) + family_eigen_flops(
        blocks.elements, k, problem.m, rotations, tracked=True
    )
