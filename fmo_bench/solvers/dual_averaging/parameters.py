"""η, τ and σ for the paper's scheme: the user's, the theorems', from the data, or by doubling."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fmo_bench.kernels.blocks import Blocks
from fmo_bench.kernels.operators import StrainOperator
from fmo_bench.model.problem import Problem
from fmo_bench.solvers.base import Settings
from fmo_bench.solvers.dual_averaging.theory import Theory
from fmo_bench.solvers.estimate import Estimate, estimate
from fmo_bench.solvers.options import number_option
from fmo_bench.support.errors import InputError

RADIUS = 4.0
PENALTY = 0.1
# The steps are tuned for this many, and grow with the root of a longer run's length.
TUNED_STEPS = 5000
LENGTHS = (TUNED_STEPS / 4, 1e6)
# Entries of a strain field that steps process in a second. Nominal, so that runs can be repeated.
NOMINAL_SPEED = 6e7

# The first σ, as a share of the one from the data.
START_SHARE = 2.0**-4
DEFAULT_WINDOW = 50


class StepRule(NamedTuple):
    """The steps in E and x, in natural units; docs/theory/dual-averaging.md has the formulas."""

    design: float
    dual: float
    dual_growth: float = 0.0
    """The power of the run's length by which the step in x grows."""


# Each is the best of a grid for the certified gap; the sensitivity suite tests its neighbours.
SIMPLE, WEIGHTED, PENALISED = StepRule(0.04, 1.5), StepRule(0.2, 4.5, 0.125), StepRule(0.02, 1.5)


def planned_steps(problem: Problem, settings: Settings) -> float:
    """The steps that the run's limits allow, for which the step lengths are chosen."""
    steps = float(settings.max_iter or TUNED_STEPS)
    if settings.time_limit is not None:
        entries = problem.L * problem.m * problem.nig * problem.k
        steps = min(steps, settings.time_limit * NOMINAL_SPEED / entries)
    return float(np.clip(steps, *LENGTHS))


class Parameters:
    """The parameters of one run. Each is derived only if asked for, so given ones cost no solve."""

    def __init__(self, blocks: Blocks, settings: Settings, rule: StepRule) -> None:
        self._blocks, self._problem, self._settings = blocks, blocks.problem, settings
        self._rule, self.flops = rule, 0.0

    def _scale(self, name: str) -> float:
        return number_option(self._settings, f"{name}_scale") or 1.0

    @cached_property
    def _guess(self) -> Estimate:
        guess = estimate(StrainOperator(self._blocks))
        self.flops += guess.flops
        return guess

    @cached_property
    def eta(self) -> float:
        """By default a multiple of the estimated ‖x*‖, for x* = λ A(E*)⁻¹f."""
        if given := number_option(self._settings, "eta"):
            return given
        sizes = np.linalg.norm(self._guess.displacements, axis=1)
        return RADIUS * self._scale("eta") * float(self._guess.multipliers.sum() * sizes.max())

    @cached_property
    def nu(self) -> float:
        given = number_option(self._settings, "nu", zero=True)
        if given is not None:
            return given
        return PENALTY * self._scale("nu") * float(self._guess.multipliers.sum())

    @cached_property
    def greatest_traces(self) -> np.ndarray:
        """ρ_u, or where there is none, the greatest trace of the estimated design."""
        max_trace = self._blocks.elements.max_trace
        if np.isfinite(max_trace).all():
            return max_trace
        stand_in = np.maximum(
            self._blocks.traces(self._guess.design).max(), self._blocks.elements.min_trace
        )
        return np.where(np.isfinite(max_trace), max_trace, stand_in)

    def tau_and_sigma(self, theory: Theory | None, weighted: bool) -> tuple[float, float]:
        """τ and σ: the user's, or else from `theory` if it is given, or else from the data."""
        tau = number_option(self._settings, "tau", below=1)
        sigma = number_option(self._settings, "sigma")
        if tau and sigma:
            return tau, sigma
        if theory is None:
            return self._from_data(tau, sigma, weighted)
        if not theory.applies:
            raise InputError(
                f"{self._problem.name}: options: the theorems need material.min_eigenvalue above 0 "
                "and a material.max_trace; set both, or use parameters=data"
            )
        tau = tau or _inside(theory.best_tau())
        return tau, sigma or theory.best_sigma(tau, weighted)

    def _from_data(
        self, tau: float | None, sigma: float | None, weighted: bool
    ) -> tuple[float, float]:
        """The steps 1/(στ) and 1/(σ(1 − τ)) get the units of E/w and of x/f."""
        problem, guess = self._problem, self._guess
        rule, length = self._rule, planned_steps(problem, self._settings) / TUNED_STEPS
        design_step = rule.design * math.sqrt(length) * self._scale("design_step")
        design_step *= guess.stiffness / problem.weights.mean()
        column_squares = np.einsum("spad,spad->sd", problem.shapes, problem.shapes).max(axis=1)
        curvature = guess.stiffness * column_squares[problem.shape_of].mean()
        dual_step = rule.dual * length**rule.dual_growth * self._scale("dual_step")
        dual_step *= float(guess.multipliers.sum()) / curvature
        tau = tau or _inside(dual_step / (design_step + dual_step))
        if sigma:
            return tau, sigma
        sigma = 1 / (design_step * tau) if tau > 0.5 else 1 / (dual_step * (1 - tau))
        if weighted:  # the gradients are divided by their norm, so σ is too
            square = problem.k * problem.weights @ problem.weights / tau
            square += 4 * np.vdot(problem.loads, problem.loads) / (1 - tau)
            sigma /= math.sqrt(square)
        return tau, sigma


def _inside(tau: float) -> float:
    return min(tau, math.nextafter(1.0, 0.0))


class SigmaDoubling:
    """The appendix's scheme: double σ after each window of steps until that stops helping.

    A window's rate of convergence is the fall of log(κ + υ) for a unit of log(steps).
    """

    def __init__(self, sigma: float, window: int) -> None:
        self.first = self.largest = self.sigma = sigma
        self.window = window
        self.settled = False
        self._gap: float | None = None
        self._rate = -math.inf

    def close_window(self, steps: int, gap: float) -> None:
        rate = -math.inf
        if self._gap and gap > 0:
            rate = math.log(self._gap / gap) / math.log(steps / (steps - self.window))
        self.settled = rate < self._rate or (self._gap is not None and not gap > 0)
        self.sigma *= 0.5 if self.settled else 2.0
        self.largest = max(self.largest, self.sigma)
        self._gap, self._rate = gap, rate
