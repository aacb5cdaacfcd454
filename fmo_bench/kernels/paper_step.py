"""One whole step of the paper's dual averaging, and the compiled loop over sparse steps."""

import math
from typing import NamedTuple

from fmo_bench.kernels.averaging import SQUARED_NORM, Primal, measure_gradient, move, respond
from fmo_bench.kernels.blocks import Elements
from fmo_bench.kernels.simd.crew import in_parts
from fmo_bench.kernels.simd.jit import inner, kernel, reducing
from fmo_bench.kernels.simd.native import bind
from fmo_bench.kernels.strain import collect
from fmo_bench.kernels.territory import Territory
from fmo_bench.model.arrays import Floats

# Entries of `Dual.totals`: β̂ of the next step, Σα, Σα⟨wI − g_E, E⟩ and Σα⟨g_x, x⟩.
BETA_HAT, WEIGHT, ENERGY_TERM, DUAL_TERM = range(4)


class Scheme(NamedTuple):
    root_gamma: float
    eta: float
    tau: float
    sigma: float
    least_beta: float  # keeps β from falling when σ is halved
    weighted: bool


class Dual(NamedTuple):
    """The side of x, and the scheme's running totals."""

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
    """Add α x and −α g_x to their sums; return this stretch's ‖s‖² and ⟨g_x, x⟩."""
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
    dual: Dual, land: Territory, coefficients: Floats, alpha: float, part: int
) -> None:
    for j in range(len(dual.x)):
        square = product = 0.0
        for stretch in range(len(land.owners)):
            if land.owners[stretch] == part:
                first, last = land.bounds[stretch], land.bounds[stretch + 1]
                more = _accumulate(dual, j, first, last, coefficients[j], alpha)
                square, product = square + more[0], product + more[1]
        dual.squares[part, j, 0], dual.squares[part, j, 1] = square, product


@inner
def _place_part(dual: Dual, land: Territory, eta: float, step: float, part: int) -> None:
    for j in range(len(dual.x)):
        square = 0.0
        for owner in range(len(dual.squares)):
            square += dual.squares[owner, j, 0]
        factor = -min(eta / math.sqrt(square), step)
        for stretch in range(len(land.owners)):
            if land.owners[stretch] == part:
                first, last = land.bounds[stretch], land.bounds[stretch + 1]
                x, total = dual.x[j, first:last], dual.gradient_sum[j, first:last]
                for n in range(len(x)):
                    x[n] = factor * total[n]


@kernel
def _move_dual(
    dual: Dual, land: Territory, coefficients: Floats, alpha: float, eta: float, step: float
) -> None:
    in_parts(bind(_accumulate_part, (dual, land, coefficients, alpha)), len(dual.squares))
    in_parts(bind(_place_part, (dual, land, eta, step)), len(dual.squares))


@inner
def _take(sums: Floats, row: int) -> float:
    total = 0.0
    for part in range(len(sums)):
        for lane in range(sums.shape[2]):
            total += sums[part, row, lane]
            sums[part, row, lane] = 0.0
    return total


@kernel
def update(elements: Elements, primal: Primal, dual: Dual, scheme: Scheme, land: Territory) -> None:
    """Steps 2 and 3 of the scheme, once `respond` has run and `dual.forces` is filled."""
    energy_term = 0.0
    for term in range(len(primal.coefficients)):
        energy = _take(primal.energies, term)
        if term < len(dual.x):  # later terms are the penalty's, which sets its own coefficients
            primal.coefficients[term] = scheme.root_gamma / math.sqrt(energy) if energy > 0 else 0
        energy_term += primal.coefficients[term] * energy
    alpha = 1.0
    if scheme.weighted:
        measure_gradient(elements, primal)
        square = _take(primal.sums, SQUARED_NORM) / scheme.tau
        for j in range(len(dual.x)):
            gradient = _gradient_square(dual.loads[j], dual.forces[j], primal.coefficients[j])
            square += gradient / (1.0 - scheme.tau)
        alpha = 1.0 / math.sqrt(square) if square > 0 else 1.0
    beta = max(scheme.sigma * dual.totals[BETA_HAT], scheme.least_beta)
    move(elements, primal, alpha, 1.0 / (beta * scheme.tau))
    _move_dual(
        dual, land, primal.coefficients, alpha, scheme.eta, 1.0 / (beta * (1.0 - scheme.tau))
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
    land: Territory,
    sinks: Floats,
    steps: int,
) -> None:
    for _ in range(steps):
        respond(elements, primal, dual.x, sinks)
        collect(sinks, land, dual.forces)
        update(elements, primal, dual, scheme, land)
