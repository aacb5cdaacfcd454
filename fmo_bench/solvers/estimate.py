"""A first guess of the optimum, from which the solvers take their scales and their start."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from fmo_bench.certificate.iterate import Iterate
from fmo_bench.kernels.operators import StrainOperator
from fmo_bench.linalg.gram import gram_solver, solve_relative
from fmo_bench.material.search import MaterialSearch
from fmo_bench.model.arrays import Floats
from fmo_bench.model.formulations import Totals

# No load starts with a smaller share of the multipliers than this times the largest.
LEAST_SHARE, LEAST_WARM_SHARE = 1e-3, 1e-8
# Binding trace bounds can ask for any multiplier; a cold guess stays within this factor of cost/γ.
MULTIPLIER_REACH = 10.0
# On an infeasible problem the multipliers grow for ever, on a slack one they shrink. They are kept
# within this factor of cost/γ.
MULTIPLIER_RANGE = 1e10


class Estimate(NamedTuple):
    """Stresses in equilibrium, and the design that best carries them. Both are in blocks."""

    stresses: Floats
    design: Floats
    displacements: Floats
    """(L, N), of the size that this design gives."""
    multipliers: Floats
    totals: Totals
    usual_multiplier: float
    """Cost over compliance: the sum of the multipliers where no material bound binds."""
    stiffness: float
    """The design's mean trace."""
    typical_stiffness: float
    """Its mean trace with the material as the weight, which concentrations of stress raise."""
    flops: float


Solve = Callable[[Floats], tuple[Floats, float]]
"""From right sides (L, N) to about (BᵀB)⁻¹ of each, and the flops."""


def estimate(
    operator: StrainOperator,
    start: Iterate | None = None,
    solve: Solve | None = None,
    in_workspace: bool = False,
) -> Estimate:
    """The material step on the least-norm stresses B(BᵀB)⁻¹f, or on those of a warm start.

    A caller that copies the stresses and the design at once saves memory with `in_workspace`.
    """
    blocks, problem, setup_flops = operator.blocks, operator.blocks.problem, 0.0
    if solve is None:
        solver = gram_solver(blocks)
        solve, setup_flops = partial(solve_relative, solver, error=1e-4), solver.setup_flops
    displacements, flops = solve(problem.loads)
    works = np.einsum("jn,jn->j", problem.loads, displacements)
    form, volume = problem.form, problem.weights.sum()
    cost, level = form.scales(form.uniform_objective(works, volume), problem.cost_range[0])
    if start is None or start.multipliers is None:
        field = blocks.work_field() if in_workspace else blocks.new_field()
        stresses = operator.strains(displacements, field)
        shares, reach = np.maximum(works / works.max(), LEAST_SHARE), MULTIPLIER_REACH
    else:
        stresses, displacements, more = _warm_stresses(operator, start, displacements, solve)
        works, flops = np.einsum("jn,jn->j", problem.loads, displacements), flops + more
        shares = np.maximum(start.multipliers / start.multipliers.max(), LEAST_WARM_SHARE)
        reach = MULTIPLIER_RANGE

    search, shares = MaterialSearch(blocks), form.admissible(shares)
    search.set_floor(1e-6, cost / volume)
    search.load(stresses)
    candidate = search.fit_bounded_scale(shares * (cost / level / shares.sum()))
    cost = candidate.totals.cost
    usual = cost / form.target_compliance(candidate.scaled_multipliers, candidate.totals)
    total = np.clip(candidate.scaled_multipliers.sum(), usual / reach, usual * reach)
    design = search.design(candidate, blocks.work_design() if in_workspace else blocks.new_design())
    return Estimate(
        stresses=stresses,
        design=design,
        displacements=displacements * (candidate.totals.compliances / works)[:, None],
        multipliers=shares * (total / shares.sum()),
        totals=candidate.totals,
        usual_multiplier=usual,
        stiffness=cost / volume,
        typical_stiffness=np.vdot(blocks.elements.weights, blocks.traces(design) ** 2) / cost,
        flops=setup_flops + flops + operator.product_flops + search.flops,
    )


def _warm_stresses(
    operator: StrainOperator, start: Iterate, cold: Floats, solve: Solve
) -> tuple[Floats, Floats, float]:
    """The start's E B u put in equilibrium with these loads, its u, and the flops."""
    blocks, loads = operator.blocks, operator.blocks.problem.loads
    assert start.displacements is not None and start.stresses is not None
    stresses = blocks.pack_field(start.stresses)
    correction, flops = solve(loads - operator.forces(stresses))
    stresses += operator.strains(correction, blocks.new_field())
    # A load may have changed so much that it does no work on its old displacements.
    useful = np.einsum("jn,jn->j", loads, start.displacements) > 0
    displacements = np.where(useful[:, None], start.displacements, cold)
    return stresses, displacements, flops + operator.product_flops
