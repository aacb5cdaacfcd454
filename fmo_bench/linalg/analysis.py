"""Analysis of a given design: its displacements, its stresses and its compliances."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from fmo_bench.kernels.blocks import Blocks, useful_threads
from fmo_bench.kernels.fields import strain_to_stress
from fmo_bench.kernels.operators import StrainOperator
from fmo_bench.kernels.setup import accept_setup, offer_setup, shared
from fmo_bench.kernels.simd.thread_pool import thread_counts
from fmo_bench.linalg.conditioning import MeasuredGram, ill_conditioned, measure_gram
from fmo_bench.linalg.conjugate_gradients import ConjugateGradients
from fmo_bench.linalg.gram import DirectSolver, GramSolver, gram_solver, one_by_one, solve_relative
from fmo_bench.linalg.pencil import Pencil
from fmo_bench.linalg.stiffness import SparseStiffness, analyse
from fmo_bench.model.arrays import Floats
from fmo_bench.model.design import Proof
from fmo_bench.model.families import FREE
from fmo_bench.model.problem import Problem
from fmo_bench.model.renumbering import local_numbering
from fmo_bench.model.standard_form import StandardForm
from fmo_bench.support.errors import TooLargeError, notice
from fmo_bench.support.resources import available_cores

# Added to the eigenvalues of a design that may be singular, as a share of their mean.
REGULARISATION = 1e-12
# Steps in which a solver must prove itself: at first, and where no factor can take its place.
FEW_STEPS, MANY_STEPS = 100, 5_000
# The largest factor that takes the place of multigrid.
MOST_ENTRIES = 1e8

# It ends once this many steps have added less than this share to each compliance.
WINDOW, SETTLED = 20, 1e-6
MOST_STEPS = 400
# Up to here a factorisation takes less time than iterating, and is exact.
FACTORISED_UNKNOWNS = {2: 50_000, 3: 10_000}
NOTEWORTHY = 1e-4


def measured_gram(operator: StrainOperator) -> MeasuredGram:
    """The problem's solver for BᵀB once it has been measured, or a factor if it proves too poor."""
    blocks, product = operator.blocks, operator.product()

    def measure(usual: GramSolver) -> tuple | None:
        for solver, most_steps in _candidates(blocks, usual):
            measured = measure_gram(blocks.problem, product, one_by_one(solver), most_steps)
            if measured is not None:  # the product refers to the problem, so it is not kept
                return measured._replace(assembled_solve=solver.solve)[1:]
        return None

    with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        if found := shared(blocks.problem, "measurement", partial(measure, gram_solver(blocks))):
            return MeasuredGram(product, *found)
    raise ill_conditioned(blocks.problem, "no solve with its stiffness matrix converges")


def _candidates(blocks: Blocks, usual: GramSolver) -> Iterator[tuple[GramSolver, int]]:
    yield usual, FEW_STEPS
    # Stretched cells can defeat multigrid on a body that a factorisation takes with ease.
    if not isinstance(usual, DirectSolver):
        with suppress(TooLargeError):
            if (symbolic := analyse(blocks.problem, MOST_ENTRIES)).entries < math.inf:
                yield DirectSolver(symbolic), FEW_STEPS
                return
    yield usual, MANY_STEPS


def unit_compliances(standard: Problem, threads: int | None = None) -> Floats:
    """f_jᵀ (BᵀB)⁻¹ f_j to 1e-6: each load's compliance under E = I.

    It uses every core. Given the `threads` of a run that follows, it offers that run its setup.
    """
    parts = useful_threads(standard, threads or available_cores())
    own = replace(standard)  # a copy, so that what is built for it is freed with it
    with thread_counts(parts, 1):
        compliances = measured_gram(StrainOperator(Blocks(own, parts))).compliances(own)
    if threads:
        offer_setup(own)
    return compliances


def solving_form(problem: Problem, renumber: bool = True, solves: bool = True) -> StandardForm:
    """The standard form in which the fixed cells are about as stiff as the design will be.

    BᵀB then resembles A(E), and one penalty suits all elements. That takes a solve with BᵀB, so
    without `solves` they keep their own stiffness.
    """
    numbering = local_numbering(problem) if renumber else None
    standard = StandardForm(problem, numbering=numbering)
    accept_setup(standard.problem)
    if problem.fixed is None or not solves:
        return standard
    trial, form = standard.problem, standard.problem.form
    volume, (least, greatest) = trial.weights.sum(), trial.cost_range
    try:
        solved, _ = solve_relative(gram_solver(Blocks(trial)), trial.loads, 0.1)
    except np.linalg.LinAlgError:  # the certificate will say why
        return standard
    objective = form.uniform_objective(np.einsum("jn,jn->j", trial.loads, solved), volume)
    if not 0 < objective < math.inf:
        return standard
    cost = min(least + form.scales(objective, least)[0], greatest)
    return StandardForm(problem, cost / volume, numbering)


def regularisation(blocks: Blocks, design: Floats) -> float:
    """The multiple of the identity to add to a design that may be singular; 0 if it cannot be."""
    mean = float(np.abs(blocks.traces(design)).mean()) / blocks.problem.k
    return 0.0 if blocks.problem.min_eigenvalue > REGULARISATION * mean else REGULARISATION * mean


def _definite_design(standard: StandardForm, blocks: Blocks, design: Floats) -> Floats:
    """The design in standard form and in blocks, regularised if it may be singular."""
    packed = blocks.pack_design(standard.standard_design(design))
    packed += blocks.isotropic(regularisation(blocks, packed))
    return packed


def direct_displacements(problem: Problem, design: Floats) -> Floats:
    """(L, N): A(E)⁻¹ f_j, by a factorisation."""
    standard = StandardForm(replace(problem, limit_shares=None))
    blocks = Blocks(standard.problem)
    return SparseStiffness(blocks).displacements(_definite_design(standard, blocks, design))


def design_displacements(problem: Problem, design: Floats, proof: Proof | None) -> Floats:
    """The displacements A(E)⁻¹ f_j of a design: exact on a small mesh, iterated on a large one.

    Parameters
    ----------
    design : (m, k, k)
    proof
        Its displacements, of any scale, are where the iteration starts.

    Returns
    -------
    (L, N)
    """
    if problem.vibration is not None:  # its certificate has factorised A(E) too
        pencil = Pencil(problem)
        pencil.analyse(design)
        return pencil.factor.solve(problem.loads)
    if FACTORISED_UNKNOWNS[problem.dimension] >= problem.N:
        return direct_displacements(problem, design)
    estimates = proof.displacements if proof else np.zeros(problem.loads.shape)
    displacements, unsettled = iterated_displacements(problem, design, estimates, MOST_STEPS)
    if unsettled > NOTEWORTHY:
        notice(
            "%s: its displacements are estimates, whose compliance was still rising by %.2g%%. "
            "A larger min_eigenvalue lets them settle.",
            problem.name,
            100 * unsettled,
        )
    return displacements


def iterated_displacements(
    problem: Problem, design: Floats, estimates: Floats, most_steps: int
) -> tuple[Floats, float]:
    """A(E)⁻¹ f_j by conjugate gradients, and the most that the last steps added to a compliance."""
    standard = StandardForm(replace(problem, limit_shares=None), numbering=local_numbering(problem))
    threads, unsettled = useful_threads(problem, available_cores()), 0.0
    displacements = standard.standard_displacements(estimates)
    with thread_counts(threads, 1):
        blocks = Blocks(standard.problem, threads)
        product = StrainOperator(blocks).product(_definite_design(standard, blocks, design))
        precondition = one_by_one(gram_solver(blocks))
        for load, own in zip(standard.problem.loads, displacements, strict=True):
            forces = product(own)
            multiple = load @ own / energy if (energy := forces @ own) > 0 else 0.0
            own *= multiple
            iteration, rise = ConjugateGradients(product, precondition, load - multiple * forces), 0
            while iteration.steps < most_steps and iteration.step():
                rise = iteration.gains[-WINDOW:].sum() / (load @ own + iteration.gains.sum())
                if iteration.steps >= WINDOW and rise < SETTLED:
                    break
            own += iteration.solution
            unsettled = max(unsettled, rise)
    return standard.in_original_order(displacements), unsettled


def design_stresses(problem: Problem, design: Floats, displacements: Floats) -> Floats:
    """(L, m, nig, k): E B u, corrected so that BᵀS = f even where u is only an estimate."""
    # Only B and f count here, so any problem passes for one in standard form.
    bare = replace(problem, family=FREE, fixed=None, limit_shares=None)
    blocks = Blocks(bare)
    operator = StrainOperator(blocks)
    stresses = operator.strains(displacements, blocks.new_field())
    strain_to_stress(blocks.elements, blocks.pack_design(design), stresses)
    residuals = bare.loads - operator.forces(stresses)
    correction, _ = solve_relative(gram_solver(blocks), residuals, 1e-6)
    return blocks.unpack_field(operator.add_strains(correction, blocks.zeros() + 1.0, stresses))
