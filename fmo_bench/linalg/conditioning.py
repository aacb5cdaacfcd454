"""Solves with G = BᵀB whose error is bounded, by measuring the preconditioner on a random load.

docs/theory/certificate.md gives the reasoning. Residuals always come from Bᵀ(B x), since rounding
in the assembled matrix is the very fault that is sought.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import splu

from fmo_bench.linalg.conjugate_gradients import ConjugateGradients, LinearMap
from fmo_bench.model.arrays import Floats
from fmo_bench.model.problem import Problem
from fmo_bench.support.errors import IllConditionedError

EPSILON = float(np.finfo(float).eps)
# Condition numbers. Above the first, the assembled G has fewer than four correct digits in its
# softest mode, and above the second it has none.
DOUBTFUL_CONDITION, MOST_CONDITION = 1e12, 1e15
# The random load has a part of about 1 in every mode, so none is missed once its residual is this
# small. Both are squares in the norm of D⁻¹, which does not rest on the preconditioner.
PROBE_RESIDUAL = 1e-4
# On every energy that rests on an estimate.
SAFETY = 100.0
MOST_STEPS, REFINEMENTS = 300, 6
# Of a compliance: the error that is sought, and the most that is accepted.
SOUGHT_ERROR, ACCEPTED_ERROR = 1e-10, 1e-6
# Ratios that make a length, or the size of a cell, the likely cause of bad conditioning.
SLENDER, UNEVEN = 300, 1e4
_CHUNK = 4096  # elements


class MeasuredGram(NamedTuple):
    """G, a preconditioner M, and estimates of how they behave. D is the diagonal of G."""

    product: LinearMap
    precondition: LinearMap
    quality: float
    """The least eigenvalue of M⁻¹G."""
    condition: float
    """The largest eigenvalue of G⁻¹D."""
    trace: float
    """Of G⁻¹D: the compliance under a random load with the variances D."""
    assembled_solve: Callable[[Floats, Floats], tuple[Floats, float]] | None = None
    """A quicker way than `product`, for as long as the assembled matrix is accurate."""

    @property
    def rounding(self) -> float:
        """The relative error that rounding may leave in the strains B u, or in the work fᵀu."""
        return EPSILON * math.sqrt(self.trace)

    def solve(self, right_sides: Floats, targets: Floats) -> Floats:
        """G⁻¹ of each row, until the residual's `energy_bounds` should be below its target."""
        energies = targets * self.quality / (4 * SAFETY)
        if self.assembled_solve and self.condition < DOUBTFUL_CONDITION:
            return self.assembled_solve(right_sides, energies)[0]
        solved = np.empty_like(right_sides)
        for j, side in enumerate(right_sides):
            iteration = ConjugateGradients(self.product, self.precondition, side)
            iteration.run(energies[j], MOST_STEPS)
            solved[j] = iteration.solution
        return solved

    def energy_bounds(self, residuals: Floats) -> Floats:
        """At least rᵀG⁻¹r for each row r; infinite where M proves indefinite."""
        energies = np.array([residual @ self.precondition(residual) for residual in residuals])
        return np.where(energies >= 0, SAFETY * energies / self.quality, np.inf)

    def compliances(self, problem: Problem) -> Floats:
        """f_jᵀG⁻¹f_j to 1e-6 or better, or else an `IllConditionedError`.

        With r = f − G u, the compliance is fᵀu + uᵀr + rᵀG⁻¹r, and the last term is at least 0.
        """
        loads = residuals = problem.loads.copy()
        solved = np.zeros_like(loads)
        lower = np.array([abs(load @ self.precondition(load)) for load in loads])
        for _ in range(REFINEMENTS):
            solved += self.solve(residuals, SOUGHT_ERROR * lower)
            residuals = loads - [self.product(each) for each in solved]
            lower = np.einsum("jn,jn->j", loads + residuals, solved)
            widths = self.energy_bounds(residuals)
            if (widths <= SOUGHT_ERROR * lower).all():
                break
        if not (widths <= (ACCEPTED_ERROR - 2 * self.rounding) * lower).all():
            raise ill_conditioned(problem, "its compliance cannot be had to 1e-6")
        return lower


def measure_gram(
    problem: Problem, product: LinearMap, precondition: LinearMap, most_steps: int
) -> MeasuredGram | None:
    """Measure a preconditioner and BᵀB, by conjugate gradients on a random load.

    Parameters
    ----------
    product, precondition : functions of one vector
        x ↦ Bᵀ(B x), and r ↦ M⁻¹r.
    most_steps : int

    Returns
    -------
    MeasuredGram, or None if the steps do not converge

    Raises
    ------
    IllConditionedError
        If the steps show a condition number above `MOST_CONDITION`.
    """
    diagonal = _gram_diagonal(problem)
    load = np.sqrt(diagonal) * np.random.default_rng(0).standard_normal(problem.N)
    with np.errstate(all="ignore"):
        iteration = ConjugateGradients(product, precondition, load)
        converged = False
        while not converged and iteration.steps < most_steps and iteration.step():
            converged = (
                float(iteration.residual @ (iteration.residual / diagonal)) <= PROBE_RESIDUAL
            )
        # The solution is mostly the softest mode, so its Rayleigh quotient is near that mode's.
        compliance = iteration.gains.sum()
        condition = float(diagonal @ iteration.solution**2 / compliance)
    if condition > MOST_CONDITION:
        raise ill_conditioned(problem, f"its condition number is {condition:.0e} or more")
    if not converged or iteration.energy < 0:
        return None
    quality, trace = iteration.least_ritz_value(), float(compliance) + condition
    return MeasuredGram(product, precondition, quality, condition, trace)


def measured_superlu(problem: Problem) -> MeasuredGram | None:
    """SciPy's factor of a small G; None if rounding has made it singular or indefinite."""
    strain, options = problem.strain_matrix(), {"SymmetricMode": True}
    try:
        factor = splu((strain.T @ strain).tocsc(), "MMD_AT_PLUS_A", 0.0, options=options)
    except RuntimeError:
        return None
    return measure_gram(problem, lambda x: strain.T @ (strain @ x), factor.solve, MOST_STEPS)


def _gram_diagonal(problem: Problem) -> Floats:
    squares = np.einsum("dlks,dlks->ds", problem.shapes, problem.shapes)
    sums = np.zeros(problem.N + 1)  # the last is for the −1 of fixed unknowns
    for first in range(0, problem.m, _CHUNK):
        chunk = slice(first, first + _CHUNK)
        np.add.at(sums, problem.dofs[chunk].ravel(), squares[problem.shape_of[chunk]].ravel())
    return sums[:-1]


def ill_conditioned(problem: Problem, symptom: str) -> IllConditionedError:
    """The error for such a body, with the likely cause and its remedy."""
    return IllConditionedError(
        f"{problem.name}: the body is too ill-conditioned for double precision: {symptom}. "
        f"The likely cause is {_likely_cause(problem)}."
    )


def _likely_cause(problem: Problem) -> str:
    if problem.mesh is not None:
        points = problem.mesh.points - problem.mesh.points.mean(axis=0)
        extents = np.linalg.svd(points, compute_uv=False)
        if (slenderness := extents[0] / extents[-1]) > SLENDER:
            return (
                f"its shape, which is some {slenderness:.0e} times as long as it is thick. "
                "Model a shorter or thicker piece, or support it along its length"
            )
    volumes = problem.weights[problem.designed]
    if (spread := volumes.max() / volumes.min()) > UNEVEN:
        return (
            f"a thin neck or sliver: the cells' sizes differ by a factor of {spread:.0e}. "
            "Thicken it, or mesh it with better shaped cells"
        )
    if problem.fixed is not None or problem.regions is not None:
        return (
            "a region that is many orders of magnitude stiffer or softer than the rest. "
            "Bring their stiffnesses closer together, or make the soft one a void"
        )
    return (
        "a part that is barely held: by a thin neck, by very flat cells or by supports close "
        "together. Thicken it, or support it more widely"
    )
