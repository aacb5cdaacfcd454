"""The element work of dual averaging: the gradients, and the step in E."""

from typing import NamedTuple

import numpy as np

from fmo_bench.kernels.blocks import Blocks, Elements
from fmo_bench.kernels.jacobi import eigen_flops, tracked_eigen
from fmo_bench.kernels.local_strain import read_strain, spread_stress
from fmo_bench.kernels.simd.crew import in_parts
from fmo_bench.kernels.simd.jit import inlined, inner, kernel, own, share
from fmo_bench.kernels.simd.native import bind
from fmo_bench.kernels.simd.tiles import (
    Tile,
    as_rows,
    as_symmetric,
    load,
    new_square,
    new_symmetric,
    new_vector,
)
from fmo_bench.kernels.small import (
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
from fmo_bench.kernels.spectra import project_values, spectrum_flops
from fmo_bench.model.arrays import Floats

# Rows of `Primal.sums`.
COST, ROTATIONS, SQUARED_NORM = range(3)
# The projection errs by about this share of the largest entry of what it projects.
TOLERANCE = 1e-13


class Primal(NamedTuple):
    """The side of E. Its gradient is wI − Σ coefficients[j] · moments[j]."""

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


@inner
def _respond_part(
    elements: Elements, primal: Primal, source: Floats, sinks: Floats, part: int
) -> None:
    energies = as_rows(elements, primal.energies[own(part)])
    for block in range(*share(len(primal.design), part, elements.parts)):
        tensor = as_symmetric(elements, primal.design[block])
        for j in range(len(source)):
            kept = len(primal.stresses) > 0
            room = primal.stresses[block, j] if kept else elements.field_scratch[own(part)]
            field, moment = as_rows(tensor, room), as_symmetric(tensor, primal.moments[block, j])
            read_strain(elements, part, block, source[j], field)
            second_moment(field, elements.nig, moment)
            energies[j] += inner_product(tensor, moment)
            multiply_rows(tensor, field, elements.nig)
            spread_stress(elements, part, block, field, sinks[0 if elements.dense else part, j])


@kernel
def respond(elements: Elements, primal: Primal, source: Floats, sinks: Floats) -> None:
    """In one pass: the moments and energies of x, and A(E) x in `sinks`."""
    in_parts(bind(_respond_part, (elements, primal, source, sinks)), elements.parts)


@inlined
def _gradient(elements: Elements, primal: Primal, block: int, gradient: Tile) -> None:
    clear(gradient)
    for a in range(len(gradient)):
        gradient[a, a] = load(elements.weights[block], 0)
    for term in range(len(primal.coefficients)):
        moment = as_symmetric(gradient, primal.moments[block, term])
        add_scaled(gradient, -primal.coefficients[term], moment)


@inner
def _measure_part(elements: Elements, primal: Primal, part: int) -> None:
    gradient, sums = new_symmetric(elements), as_rows(elements, primal.sums[own(part)])
    for block in range(*share(len(primal.design), part, elements.parts)):
        _gradient(elements, primal, block, gradient)
        sums[SQUARED_NORM] += inner_product(gradient, gradient)


@kernel
def measure_gradient(elements: Elements, primal: Primal) -> None:
    """Add ‖g_E‖² to the sums."""
    in_parts(bind(_measure_part, (elements, primal)), elements.parts)


@inner
def _move_part(elements: Elements, primal: Primal, alpha: float, step: float, part: int) -> None:
    point, values, spare = new_symmetric(elements), new_vector(elements), new_square(elements)
    sums = as_rows(elements, primal.sums[own(part)])
    for block in range(*share(len(primal.design), part, elements.parts)):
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


@kernel
def move(elements: Elements, primal: Primal, alpha: float, step: float) -> None:
    """Add α E and α g_E to their sums, then set E = Π_Q(centre − step · Σ α g_E)."""
    in_parts(bind(_move_part, (elements, primal, alpha, step)), elements.parts)


def averaging_flops(blocks: Blocks, terms: int, steps: int, rotations: float) -> float:
    """Operations of `respond` and `move`, apart from the products with B."""
    problem, size = blocks.problem, blocks.entries
    k = problem.k
    responding = problem.L * (2 * problem.nig * (size + k * k) + 2 * size + 2)
    moving = 2 * size * (terms + 3) + 2 * k + 3 + spectrum_flops(k) + compose_flops(k)
    visits = problem.m * steps
    return visits * (responding + moving) + eigen_flops(k, visits, rotations, tracked=True)
