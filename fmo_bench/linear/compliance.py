"""Compliances and displacements of a given design."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from fmo_bench.kernels.blocks import Blocks, useful_threads
from fmo_bench.kernels.operators import StrainOperator
from fmo_bench.kernels.simd.threads import thread_counts
from fmo_bench.linear.gram_choice import gram_solver
from fmo_bench.linear.gram_solvers import DirectSolver, GramSolver, solve_relative
from fmo_bench.linear.measured import MeasuredGram, ill_conditioned, measure_gram
from fmo_bench.linear.stiffness import SparseStiffness, analyse
from fmo_bench.model.arrays import Floats
from fmo_bench.model.locality import local_numbering
from fmo_bench.model.problem import Problem
from fmo_bench.model.standard import StandardTerms
from fmo_bench.support.cores import available_cores
from fmo_bench.support.errors import TooLargeError

# Added to the eigenvalues of a design that may be singular, as a share of their mean.
REGULARISATION = 1e-12
# Steps in which a solver must prove itself: at first, and where no factor can take its place.
FEW_STEPS, MANY_STEPS = 100, 5_000
# The largest factor that takes the place of multigrid.
MOST_ENTRIES = 1e8


def measured_gram(operator: StrainOperator) -> MeasuredGram:
    """The problem's solver for BᵀB once it has been measured, or a factor if it proves too poor."""
    problem, product = operator.blocks.problem, operator.gram_product()
    with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        for solver, most_steps in _candidates(operator.blocks):
            measured = measure_gram(problem, product, solver.precondition, most_steps)
            if measured is not None:
                return measured._replace(assembled_solve=solver.solve)
    raise ill_conditioned(problem, "no solve with its stiffness matrix converges")


def _candidates(blocks: Blocks) -> Iterator[tuple[GramSolver, int]]:
    usual = gram_solver(blocks)
    yield usual, FEW_STEPS
    # Stretched cells can defeat multigrid on a body that a factorisation takes with ease.
    if not isinstance(usual, DirectSolver):
        with suppress(TooLargeError):
            if (elimination := analyse(blocks.problem, MOST_ENTRIES)).entries < math.inf:
                yield DirectSolver(elimination), FEW_STEPS
                return
    yield usual, MANY_STEPS


def unit_compliances(standard: Problem) -> Floats:
    """f_jᵀ (BᵀB)⁻¹ f_j to 1e-6: each load's compliance under E = I. It uses every core."""
    threads = useful_threads(standard, available_cores())
    with thread_counts(threads, 1):
        # On a copy of the problem, so that the hierarchy is freed with it.
        operator = StrainOperator(Blocks(replace(standard), threads))
        return measured_gram(operator).compliances(standard)


def solving_terms(problem: Problem, renumber: bool = True) -> StandardTerms:
    """Standard terms in which the fixed cells are about as stiff as the design will be.

    BᵀB then resembles A(E), and one penalty suits all elements.
    """
    numbering = local_numbering(problem) if renumber else None
    terms = StandardTerms(problem, numbering=numbering)
    if problem.fixed is None:
        return terms
    standard, form = terms.problem, terms.problem.form
    volume, (least, greatest) = standard.weights.sum(), standard.cost_range
    try:
        solved, _ = solve_relative(gram_solver(Blocks(standard)), standard.loads, 0.1)
    except np.linalg.LinAlgError:  # the certificate will say why
        return terms
    objective = form.uniform_objective(np.einsum("jn,jn->j", standard.loads, solved), volume)
    if not 0 < objective < math.inf:
        return terms
    cost = min(least + form.magnitudes(objective, least)[0], greatest)
    return StandardTerms(problem, cost / volume, numbering)


def regularisation(blocks: Blocks, design: Floats) -> float:
    mean = float(np.abs(blocks.traces(design)).mean()) / blocks.problem.k
    return 0.0 if blocks.problem.min_eigenvalue > REGULARISATION * mean else REGULARISATION * mean


def definite_design(terms: StandardTerms, blocks: Blocks, design: Floats) -> Floats:
    """The original's design in standard terms and in blocks, regularised if it may be singular."""
    packed = blocks.pack_design(terms.standard_design(design))
    packed += blocks.isotropic(regularisation(blocks, packed))
    return packed


def displacements(problem: Problem, design: Floats) -> Floats:
    """(L, N): A(E)⁻¹ f_j, by a factorisation."""
    terms = StandardTerms(replace(problem, limit_shares=None))
    blocks = Blocks(terms.problem)
    return SparseStiffness(blocks).displacements(definite_design(terms, blocks, design))
