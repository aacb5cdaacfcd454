"""Eliminating each simplex's inner unknowns from a right side, and recovering them."""

from typing import NamedTuple

from fmo_bench.kernels.simd.crew import in_parts
from fmo_bench.kernels.simd.jit import inner, kernel, reducing, share
from fmo_bench.kernels.simd.native import bind
from fmo_bench.model.arrays import Floats, Indices


class Condensed(NamedTuple):
    inverses: Floats  # (distinct simplices, inner, inner): K_ii⁻¹
    responses: Floats  # (distinct simplices, outer, inner): K_oi K_ii⁻¹
    entry_of: Indices  # (simplex,)
    outer_dofs: Indices  # (simplex, outer), counted from the first outer unknown; −1 if fixed


@reducing
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for index in range(len(left)):
        total += left[index] * right[index]
    return total


@inner
def _eliminate_part(
    simplices: Condensed, side: Floats, solution: Floats, sinks: Floats, part: int
) -> None:
    sink, parts = sinks[part], len(sinks)
    size = simplices.inverses.shape[1]
    for simplex in range(*share(len(simplices.entry_of), part, parts)):
        entry, own = simplices.entry_of[simplex], side[simplex * size : (simplex + 1) * size]
        for row in range(size):
            solution[simplex * size + row] = _dot(simplices.inverses[entry, row], own)
        for row, dof in enumerate(simplices.outer_dofs[simplex]):
            if dof >= 0:
                sink[dof] += _dot(simplices.responses[entry, row], own)


@kernel
def eliminate(simplices: Condensed, side: Floats, solution: Floats, sinks: Floats) -> None:
    """Start the inner solution at K_ii⁻¹ r_i, and add K_oi K_ii⁻¹ r_i to each thread's sink."""
    in_parts(bind(_eliminate_part, (simplices, side, solution, sinks)), len(sinks))


@inner
def _recover_part(
    simplices: Condensed, outer: Floats, solution: Floats, parts: int, part: int
) -> None:
    size = simplices.inverses.shape[1]
    for simplex in range(*share(len(simplices.entry_of), part, parts)):
        entry, own = simplices.entry_of[simplex], solution[simplex * size : (simplex + 1) * size]
        for row, dof in enumerate(simplices.outer_dofs[simplex]):
            if dof >= 0:
                response, value = simplices.responses[entry, row], outer[dof]
                for index in range(size):
                    own[index] -= value * response[index]


@kernel
def recover(simplices: Condensed, outer: Floats, solution: Floats, parts: int) -> None:
    """Take K_ii⁻¹ K_io x_o off the inner solution."""
    in_parts(bind(_recover_part, (simplices, outer, solution, parts)), parts)
