"""A design's displacements without a factorisation, by conjugate gradients on A(E)."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fmo_bench.kernels.blocks import Blocks, useful_threads
from fmo_bench.kernels.fields import strain_to_stress
from fmo_bench.kernels.operators import StrainOperator
from fmo_bench.kernels.simd.threads import thread_counts
from fmo_bench.linear.compliance import definite_design
from fmo_bench.linear.gram_choice import gram_solver
from fmo_bench.model.arrays import Floats
from fmo_bench.model.locality import local_numbering
from fmo_bench.model.problem import Problem
from fmo_bench.model.standard import StandardTerms
from fmo_bench.support.cores import available_cores

# It ends once this many steps have added less than this share to each compliance.
WINDOW, SETTLED = 20, 1e-6
MOST_STEPS = 400


class Approximation(NamedTuple):
    displacements: Floats
    """(L, N)."""
    unsettled: float
    """The largest share that the last WINDOW steps added to a compliance."""


def iterated_displacements(problem: Problem, design: Floats, estimates: Floats) -> Approximation:
    """A(E)⁻¹ f_j, starting from estimates that may have any scale, or be zero."""
    terms = StandardTerms(replace(problem, limit_shares=None), numbering=local_numbering(problem))
    threads = useful_threads(problem, available_cores())
    with thread_counts(threads, 1):
        blocks = Blocks(terms.problem, threads)
        packed = definite_design(terms, blocks, design)
        moved, unsettled = _solve(blocks, packed, terms.standard_displacements(estimates))
    return Approximation(terms.in_original_order(moved), unsettled)


def _products(left: Floats, right: Floats) -> Floats:
    return np.einsum("jn,jn->j", left, right)[:, None]


def _quotients(above: Floats, below: Floats) -> Floats:
    return np.divide(above, below, out=np.zeros_like(above), where=below > 0)


def _solve(blocks: Blocks, design: Floats, estimates: Floats) -> Approximation:
    operator, gram, field = StrainOperator(blocks), gram_solver(blocks), blocks.new_field()

    def forces_of(moved: Floats) -> Floats:
        strain_to_stress(blocks.elements, design, operator.strains(moved, field))
        return operator.forces(field)

    loads, forces = blocks.problem.loads, forces_of(estimates)
    multiples = _quotients(_products(loads, estimates), _products(forces, estimates))
    moved, residual = multiples * estimates, loads - multiples * forces
    direction, energy = np.zeros_like(moved), np.zeros_like(multiples)
    compliances = [_products(loads, moved)]  # lower bounds, which rise with every step
    for _ in range(MOST_STEPS):
        smoothed = gram.approximate(residual)
        before, energy = energy, _products(residual, smoothed)
        direction *= _quotients(energy, before)
        direction += smoothed
        forces = forces_of(direction)
        lengths = _quotients(energy, _products(direction, forces))
        moved += lengths * direction
        residual -= lengths * forces
        compliances.append(compliances[-1] + lengths * energy)
        unsettled = float((1 - compliances[-WINDOW - 1 :][0] / compliances[-1]).max())
        if len(compliances) > WINDOW and unsettled < SETTLED:
            break
    return Approximation(moved, unsettled)
