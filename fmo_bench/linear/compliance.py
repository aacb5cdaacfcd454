"""Compliances and displacements of a given design."""

from dataclasses import replace

import numpy as np

from fmo_bench.kernels.blocks import Blocks, useful_threads
from fmo_bench.kernels.simd.threads import thread_counts
from fmo_bench.linear.gram_choice import gram_solver
from fmo_bench.linear.gram_solvers import solve_relative
from fmo_bench.linear.stiffness import SparseStiffness
from fmo_bench.model.arrays import Floats
from fmo_bench.model.locality import local_numbering
from fmo_bench.model.problem import Problem
from fmo_bench.model.standard import StandardTerms
from fmo_bench.support.cores import available_cores

# Added to the eigenvalues of a design that may be singular, as a share of their mean.
REGULARISATION = 1e-12


def unit_compliances(standard: Problem, error: float = 1e-7, threads: int = 1) -> Floats:
    """f_jᵀ (BᵀB)⁻¹ f_j: each load's compliance under the design E = I."""
    # On a copy of the problem, so that the hierarchy is freed with it.
    solved, _ = solve_relative(
        gram_solver(Blocks(replace(standard), threads)), standard.loads, error
    )
    return np.einsum("jn,jn->j", standard.loads, solved)


def threaded_unit_compliances(standard: Problem) -> Floats:
    """On every core, for work that no run's clock counts."""
    threads = useful_threads(standard, available_cores())
    with thread_counts(threads, 1):
        return unit_compliances(standard, threads=threads)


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
    objective = form.uniform_objective(unit_compliances(standard, 0.1), volume)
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
