"""How the compliances of the material step's design follow the multipliers.

In the eigenbasis of M/w, let s be the roots of its eigenvalues, e those of E, and T_j the moment
M_j. An eigenvalue is clipped if it rests on its floor, and otherwise e = factor · s. Then

    −∂⟨E⁻¹, M_j⟩/∂λ_l = (Σ_ab D_ab T_j,ab T_l,ab − g_j g_l / (2 Σ_unclipped e)) / w.

D holds the divided differences of 1/e. The second term applies on a trace bound only, where the
factor must fall as the roots grow; g_j = Σ_unclipped T_j,aa / s_a is load j's part in that growth.
"""

from fmo_bench.kernels.blocks import Elements
from fmo_bench.kernels.material_step import Spectrum, choose_eigenvalues
from fmo_bench.kernels.simd.crew import in_parts
from fmo_bench.kernels.simd.jit import inlined, inner, kernel, own, share
from fmo_bench.kernels.simd.lanes import Lanes, larger, splat, where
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
    TINY,
    inner_product,
)
from fmo_bench.model.arrays import Floats

# A factor this large has met the roots of an element without stress.
UNSTRESSED_FACTOR = 1e100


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


@inner
def _curvature_part(
    elements: Elements, spectrum: Spectrum, scale: float, sums: Floats, part: int
) -> None:
    values, inverse_roots = new_vector(elements), new_vector(elements)
    differences, response = new_symmetric(elements), new_symmetric(elements)
    k, loads, totals = len(values), spectrum.turned.shape[1], as_rows(elements, sums[own(part)])
    for block in range(*share(len(spectrum.roots), part, elements.parts)):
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


@kernel
def curvature(elements: Elements, spectrum: Spectrum, scale: float, sums: Floats) -> None:
    """Add the lower triangle of −∂⟨E⁻¹, M_j⟩/∂λ_l to the sums."""
    in_parts(bind(_curvature_part, (elements, spectrum, scale, sums)), elements.parts)
