"""The compiled step of dual averaging. docs/theory/dual-averaging.md has its formulas."""

import math
from typing import NamedTuple

import numpy as np

from fmo_bench.kernels.blocks import Blocks, Elements
from fmo_bench.kernels.eigen import eigen_flops, tracked_eigen
from fmo_bench.kernels.simd.intrinsics import bind
from fmo_bench.kernels.simd.jit import inlined, inner, kernel, part_range, part_row, reducing
from fmo_bench.kernels.simd.thread_pool import parallel, run_parts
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
    entries,
    inner_product,
    multiply_rows,
    second_moment,
    trace,
)
from fmo_bench.kernels.strain import Partition, collect, gather_strain, scatter_forces
from fmo_bench.material.kernels import project_values, spectrum_flops
from fmo_bench.model.arrays import Floats

# Rows of `Primal.sums`.
COST, ROTATIONS, SQUARED_NORM = range(3)
# The projection errs by about this share of the largest entry of what it projects.
TOLERANCE = 1e-13

# Entries of `Dual.totals`: β̂ of the next step, Σα, Σα⟨wI − g_E, E⟩ and Σα⟨g_x, x⟩.
BETA_HAT, WEIGHT, ENERGY_TERM, DUAL_TERM = range(4)


class Primal(NamedTuple):
    """The state on the side of E, whose gradient is g_E = wI − Σ coefficients[j] · moments[j]."""

    design: Floats
    design_sum: Floats  # Σ α E
    gradient_sum: Floats  # Σ α g_E
    axes: Floats  # the eigenvectors of E
    centre: Floats  # of the prox-function; empty for the paper's rI
    metric: Floats  # each element's factor on the step, if there is a centre
    moments: Floats  # (block, term, entry, lane): Σ_l (B x)(B x)ᵀ
    coefficients: Floats  # (term,)
    stresses: Floats  # E B x; empty unless they are wanted
    energies: Floats  # (part, term, lane): running sums of ⟨A(E) x, x⟩
    sums: Floats  # (part, 3, lane)


def new_primal(blocks: Blocks, design: Floats, terms: int) -> Primal:
    return Primal(
        design=design,
        design_sum=blocks.new_design(),
        gradient_sum=blocks.new_design(),
        axes=blocks.new_axes(),
        centre=np.empty((0, 0, 0)),
        metric=np.empty((0, 0)),
        moments=blocks.zeros(terms, blocks.entries),
        coefficients=np.zeros(terms),
        stresses=np.empty((0, 0, 0, 0)),
        energies=blocks.per_part(terms),
        sums=blocks.per_part(3),
    )


@parallel
def evaluate_gradient(
    elements: Elements, primal: Primal, source: Floats, buffers: Floats, part: int
) -> None:
    """What both gradients need, in one pass: x's moments and energies, and A(E) x in `buffers`."""
    energies = as_rows(elements, primal.energies[part_row(part)])
    for block in range(*part_range(len(primal.design), part, elements.parts)):
        tensor = as_symmetric(elements, primal.design[block])
        for j in range(len(source)):
            kept = len(primal.stresses) > 0
            room = primal.stresses[block, j] if kept else elements.field_scratch[part_row(part)]
            field, moment = as_rows(tensor, room), as_symmetric(tensor, primal.moments[block, j])
            gather_strain(elements, part, block, source[j], field)
            second_moment(field, elements.nig, moment)
            energies[j] += inner_product(tensor, moment)
            multiply_rows(tensor, field, elements.nig)
            scatter_forces(elements, part, block, field, buffers[0 if elements.dense else part, j])


@inlined
def _gradient(elements: Elements, primal: Primal, block: int, gradient: Tile) -> None:
    clear(gradient)
    for a in range(len(gradient)):
        gradient[a, a] = load(elements.weights[block], 0)
    for term in range(len(primal.coefficients)):
        moment = as_symmetric(gradient, primal.moments[block, term])
        add_scaled(gradient, -primal.coefficients[term], moment)


@parallel
def gradient_norm(elements: Elements, primal: Primal, part: int) -> None:
    """Add ‖g_E‖² to the sums."""
    gradient, sums = new_symmetric(elements), as_rows(elements, primal.sums[part_row(part)])
    for block in range(*part_range(len(primal.design), part, elements.parts)):
        _gradient(elements, primal, block, gradient)
        sums[SQUARED_NORM] += inner_product(gradient, gradient)


@parallel
def prox_step(elements: Elements, primal: Primal, alpha: float, step: float, part: int) -> None:
    """Add α E and α g_E to their sums, then set E = Π_Q(centre − step · Σ α g_E)."""
    point, values, spare = new_symmetric(elements), new_vector(elements), new_square(elements)
    sums = as_rows(elements, primal.sums[part_row(part)])
    for block in range(*part_range(len(primal.design), part, elements.parts)):
        least = load(elements.min_eigenvalue[block], 0)
        tensor = as_symmetric(point, primal.design[block])
        add_scaled(as_symmetric(point, primal.design_sum[block]), alpha, tensor)
        sums[COST] += alpha * load(elements.weights[block], 0) * trace(tensor)
        total = as_symmetric(point, primal.gradient_sum[block])
        _gradient(elements, primal, block, point)
        add_scaled(total, alpha, point)
        if len(primal.centre):
            centre = as_symmetric(point, primal.centre[block])
            local_step = step * load(primal.metric[block], 0)
            for entry in range(entries(point)):
                point[entry] = centre[entry] - local_step * total[entry]
        else:
            for entry in range(entries(point)):
                point[entry] = -step * total[entry]
            for a in range(len(point)):
                point[a, a] += least
        axes = as_rows(spare, primal.axes[block]) if len(primal.axes) else spare
        sums[ROTATIONS] += tracked_eigen(point, values, axes, TOLERANCE)
        project_values(
            values, least, load(elements.min_trace[block], 0), load(elements.max_trace[block], 0)
        )
        compose(values, axes, tensor)


def averaging_flops(blocks: Blocks, terms: int, steps: int, rotations: float) -> float:
    """Operations of `evaluate_gradient` and `prox_step`, apart from the products with B."""
    problem, size = blocks.problem, blocks.entries
    k = problem.k
    in_gradient = problem.L * (2 * problem.nig * (size + k * k) + 2 * size + 2)
    in_prox_step = 2 * size * (terms + 3) + 2 * k + 3 + spectrum_flops(k) + compose_flops(k)
    visits = problem.m * steps
    return visits * (in_gradient + in_prox_step) + eigen_flops(k, visits, rotations, tracked=True)


class Scheme(NamedTuple):
    """The constants of the iteration: √γ, η, τ and σ."""

    root_gamma: float
    eta: float
    tau: float
    sigma: float
    least_beta: float  # keeps β from falling when σ is halved
    weighted: bool


class Dual(NamedTuple):
    """The state on the side of x, whose gradient is g_x = 2 (f − coefficient · A(E) x)."""

    loads: Floats
    x: Floats
    x_sum: Floats  # Σ α x
    gradient_sum: Floats  # −Σ α g_x
    forces: Floats  # A(E) x
    squares: Floats  # (part, load, 2): shares of a squared norm and of ⟨g_x, x⟩
    totals: Floats


@reducing
def _gradient_square(load: Floats, force: Floats, coefficient: float) -> float:
    square = 0.0
    for n in range(len(load)):
        square += (load[n] - coefficient * force[n]) ** 2
    return 4.0 * square


@reducing
def _accumulate(
    dual: Dual, j: int, first: int, last: int, coefficient: float, alpha: float
) -> tuple[float, float]:
    """Add α x and −α g_x to their sums; return this chunk's ‖s‖² and ⟨g_x, x⟩."""
    load, force, x = dual.loads[j, first:last], dual.forces[j, first:last], dual.x[j, first:last]
    x_sum, total = dual.x_sum[j, first:last], dual.gradient_sum[j, first:last]
    square = product = 0.0
    for n in range(len(x)):
        gradient = 2.0 * (load[n] - coefficient * force[n])
        product += gradient * x[n]
        x_sum[n] += alpha * x[n]
        total[n] -= alpha * gradient
        square += total[n] * total[n]
    return square, product


@inner
def _accumulate_part(
    dual: Dual, partition: Partition, coefficients: Floats, alpha: float, part: int
) -> None:
    for j in range(len(dual.x)):
        square = product = 0.0
        for chunk in range(len(partition.owners)):
            if partition.owners[chunk] == part:
                first, last = partition.bounds[chunk], partition.bounds[chunk + 1]
                more = _accumulate(dual, j, first, last, coefficients[j], alpha)
                square, product = square + more[0], product + more[1]
        dual.squares[part, j, 0], dual.squares[part, j, 1] = square, product


@inner
def _project_part(dual: Dual, partition: Partition, eta: float, step: float, part: int) -> None:
    for j in range(len(dual.x)):
        square = 0.0
        for owner in range(len(dual.squares)):
            square += dual.squares[owner, j, 0]
        factor = -min(eta / math.sqrt(square), step)
        for chunk in range(len(partition.owners)):
            if partition.owners[chunk] == part:
                first, last = partition.bounds[chunk], partition.bounds[chunk + 1]
                x, total = dual.x[j, first:last], dual.gradient_sum[j, first:last]
                for n in range(len(x)):
                    x[n] = factor * total[n]


@kernel
def _prox_step_in_x(
    dual: Dual, partition: Partition, coefficients: Floats, alpha: float, eta: float, step: float
) -> None:
    """x_j = −min(η / ‖s_j‖, step) · s_j, after adding this step's gradient to its sum s_j."""
    run_parts(bind(_accumulate_part, (dual, partition, coefficients, alpha)), len(dual.squares))
    run_parts(bind(_project_part, (dual, partition, eta, step)), len(dual.squares))


@inner
def _drain(sums: Floats, row: int) -> float:
    total = 0.0
    for part in range(len(sums)):
        for lane in range(sums.shape[2]):
            total += sums[part, row, lane]
            sums[part, row, lane] = 0.0
    return total


@kernel
def update(
    elements: Elements, primal: Primal, dual: Dual, scheme: Scheme, partition: Partition
) -> None:
    """Add both gradients to their sums and take the prox steps in E and in x.

    `evaluate_gradient` must have run, and `dual.forces` must hold A(E) x.
    """
    energy_term = 0.0
    for term in range(len(primal.coefficients)):
        energy = _drain(primal.energies, term)
        if term < len(dual.x):  # later terms are the penalty's, which sets its own coefficients
            primal.coefficients[term] = scheme.root_gamma / math.sqrt(energy) if energy > 0 else 0
        energy_term += primal.coefficients[term] * energy
    alpha = 1.0
    if scheme.weighted:
        gradient_norm(elements, primal)
        square = _drain(primal.sums, SQUARED_NORM) / scheme.tau
        for j in range(len(dual.x)):
            gradient = _gradient_square(dual.loads[j], dual.forces[j], primal.coefficients[j])
            square += gradient / (1.0 - scheme.tau)
        alpha = 1.0 / math.sqrt(square) if square > 0 else 1.0
    beta = max(scheme.sigma * dual.totals[BETA_HAT], scheme.least_beta)
    prox_step(elements, primal, alpha, 1.0 / (beta * scheme.tau))
    _prox_step_in_x(
        dual, partition, primal.coefficients, alpha, scheme.eta, 1.0 / (beta * (1.0 - scheme.tau))
    )
    dual.totals[BETA_HAT] += 1.0 / dual.totals[BETA_HAT]
    dual.totals[WEIGHT] += alpha
    dual.totals[ENERGY_TERM] += alpha * energy_term
    for part in range(len(dual.squares)):
        for j in range(len(dual.x)):
            dual.totals[DUAL_TERM] += alpha * dual.squares[part, j, 1]


@kernel
def sparse_steps(
    elements: Elements,
    primal: Primal,
    dual: Dual,
    scheme: Scheme,
    partition: Partition,
    buffers: Floats,
    steps: int,
) -> None:
    """Take that many whole steps in sparse algebra, without returning to Python."""
    for _ in range(steps):
        evaluate_gradient(elements, primal, dual.x, buffers)
        collect(buffers, partition, dual.forces)
        update(elements, primal, dual, scheme, partition)
