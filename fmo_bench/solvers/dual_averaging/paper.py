"""The paper's dual averaging, as Kočvara, Nesterov and Xia print it.

docs/theory/dual-averaging.md states the saddle function and the iteration, with every symbol.
"""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from fmo_bench.certificate.iterate import Iterate
from fmo_bench.kernels.blocks import Blocks
from fmo_bench.kernels.fields import second_moments
from fmo_bench.kernels.operators import StrainOperator, strain_operator
from fmo_bench.linalg.stiffness import stiffness_for
from fmo_bench.model.problem import Problem
from fmo_bench.solvers.base import FACTORISATION, PRODUCTS, Settings, Solver
from fmo_bench.solvers.dual_averaging.kernels import (
    BETA_HAT,
    COST,
    DUAL_TERM,
    ENERGY_TERM,
    ROTATIONS,
    WEIGHT,
    Dual,
    Scheme,
    averaging_flops,
    evaluate_gradient,
    new_primal,
    sparse_steps,
    update,
)
from fmo_bench.solvers.dual_averaging.parameters import (
    DEFAULT_WINDOW,
    PENALISED,
    SIMPLE,
    START_SHARE,
    WEIGHTED,
    Parameters,
    SigmaDoubling,
    StepRule,
)
from fmo_bench.solvers.dual_averaging.theory import (
    Theory,
    least_linear_value,
    split_dual,
    step_flops,
)
from fmo_bench.solvers.options import number_option, word_option

# With r = 0 the penalty is infinite on singular designs, so it sees E plus this share of E⁰.
PENALTY_SHIFT = 1e-4


class SimpleAverages(Solver):
    """`da-simple`: the O(N²) scheme, in which every step has the weight α = 1."""

    algebras = ("sparse", "dense")
    option_names: ClassVar[tuple[str, ...]] = (
        *("eta", "tau", "sigma", "parameters", "window"),
        *("eta_scale", "design_step_scale", "dual_step_scale"),
    )
    default_max_iter = 5_000
    takes_standard_terms = True
    threaded_by = "numba"
    step_growth = PRODUCTS
    step_rule: ClassVar[StepRule] = SIMPLE
    weighted: ClassVar[bool] = False
    penalised: ClassVar[bool] = False

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        source = word_option(settings, "parameters", ("data", "theorem", "doubling"))
        self.blocks = blocks = Blocks(problem, settings.threads)
        self.operator = strain_operator(blocks, settings.algebra)
        given = Parameters(blocks, settings, self.step_rule)
        self.nu = given.nu if self.penalised else 0.0
        self._theory = Theory(blocks, given.eta, self.nu)
        tau, sigma = given.tau_and_sigma(
            self._theory if source == "theorem" else None, self.weighted
        )
        self._doubling = None
        if source == "doubling":
            sigma *= 1.0 if "sigma" in settings.options else START_SHARE
            window = math.ceil(number_option(settings, "window") or DEFAULT_WINDOW)
            self._doubling = SigmaDoubling(sigma, window)
        self.scheme = Scheme(math.sqrt(problem.gamma), given.eta, tau, sigma, 0.0, self.weighted)
        self._greatest_traces = given.greatest_traces
        start = blocks.isotropic(self._greatest_traces / problem.k)
        self.primal = new_primal(blocks, start, problem.L * (2 if self.penalised else 1))
        self.dual = Dual(
            loads=problem.loads,
            x=np.full(problem.loads.shape, given.eta / math.sqrt(problem.N)),
            x_sum=np.zeros(problem.loads.shape),
            gradient_sum=np.zeros(problem.loads.shape),
            forces=np.zeros(problem.loads.shape),
            squares=np.zeros((blocks.parts, problem.L, 2)),
            totals=np.array([1.0, 0.0, 0.0, 0.0]),
        )
        self.steps = 0
        self.flops = self.other_flops = given.flops

    def advance(self, steps: int) -> None:
        end = self.steps + steps
        while self.steps < end:
            tuner = self._doubling if self._doubling and not self._doubling.settled else None
            stop = min(end, (self.steps // tuner.window + 1) * tuner.window) if tuner else end
            self.take_steps(stop - self.steps)
            self.steps = stop
            if tuner and stop % tuner.window == 0:
                beta = self.scheme.sigma * (
                    self.dual.totals[BETA_HAT] - 1 / self.dual.totals[BETA_HAT]
                )
                tuner.close_window(stop, sum(self._gap_terms(self._greatest_traces)))
                self.scheme = self.scheme._replace(sigma=tuner.sigma, least_beta=float(beta))
        self._count_flops()

    def take_steps(self, steps: int) -> None:
        operator = self.operator
        state = (operator.elements, self.primal, self.dual, self.scheme, operator.partition)
        if not operator.elements.dense and not self.penalised:
            sparse_steps(*state, operator.buffers, steps)
            return
        for _ in range(steps):
            evaluate_gradient(
                operator.elements, self.primal, operator.source(self.dual.x), operator.buffers
            )
            operator.collect(self.dual.forces)
            self.add_penalty()
            update(*state)

    def add_penalty(self) -> None:
        """Fill in further terms of g_E."""

    def _count_flops(self) -> None:
        problem, terms = self.problem, len(self.primal.coefficients)
        rotations = self.primal.sums[:, ROTATIONS].sum() * problem.m / self.blocks.lanes
        per_step = 2 * self.operator.product_flops + 12 * problem.loads.size
        if self.weighted:
            per_step += 2 * problem.m * self.blocks.entries * (terms + 1) + 4 * problem.loads.size
        elementwise = averaging_flops(self.blocks, terms, self.steps, rotations)
        self.flops = self.other_flops + self.steps * per_step + elementwise
        self.flops_paper = self.steps * step_flops(problem, self.penalised)

    def iterate(self) -> Iterate:
        weight = self.dual.totals[WEIGHT]
        design = self.primal.design_sum / weight
        displacements, multipliers = split_dual(
            StrainOperator(self.blocks), design, self.dual.x_sum / weight
        )
        return Iterate(self.blocks.unpack_design(design), displacements, multipliers)

    def _gap_terms(self, max_trace: np.ndarray) -> tuple[float, float]:
        """κ and υ, the parts of the saddle gap on the side of E and of x."""
        totals, primal = self.dual.totals, self.primal
        visited = primal.sums[:, COST].sum() - totals[ENERGY_TERM]
        kappa = visited - least_linear_value(self.blocks, primal.gradient_sum, max_trace)
        reach = self.scheme.eta * np.linalg.norm(self.dual.gradient_sum, axis=1).sum()
        return kappa / totals[WEIGHT], (reach - totals[DUAL_TERM]) / totals[WEIGHT]

    def notes(self, objective: float | None) -> Mapping[str, Any]:
        problem, scheme, theory = self.problem, self.scheme, self._theory
        kappa, upsilon = self._gap_terms(self.blocks.elements.max_trace)
        tuner = self._doubling
        sigmas = (tuner.first, tuner.largest) if tuner else (scheme.sigma, scheme.sigma)
        optimum_above = objective or float(problem.weights @ problem.max_trace)
        return {
            "eta": scheme.eta,
            "tau": scheme.tau,
            "sigma": scheme.sigma,
            "eta_active": np.linalg.norm(self.dual.x, axis=1).max() >= scheme.eta * (1 - 1e-9),
            "kappa": kappa,
            "upsilon": upsilon,
            "saddle_gap": kappa + upsilon,
            "saddle_gap_bound": (
                theory.gap_bound(self.steps, scheme.tau, sigmas, self.weighted)
                if theory.applies
                else None
            ),
            "violation_bound": theory.violation_bound(optimum_above),
        }


class WeightedAverages(SimpleAverages):
    """`da-weighted`: the same, with each step weighted by one over its gradient's norm."""

    weighted = True
    step_rule = WEIGHTED


class PenalisedAverages(SimpleAverages):
    """`da-penalty`: the O(N³) scheme, which adds a penalty ν Σ max(√c_j − √γ, 0)².

    Its gradient needs the compliances c_j, and so a factorisation of A(E) at every step.
    """

    option_names = (*SimpleAverages.option_names, "nu", "nu_scale")
    penalised = True
    step_rule = PENALISED
    step_growth = FACTORISATION

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        self._stiffness = stiffness_for(self.operator)
        self._shift = None if problem.min_eigenvalue else PENALTY_SHIFT * self.primal.design
        self._strains = self.blocks.new_field()

    def add_penalty(self) -> None:
        problem, primal, loads = self.problem, self.primal, self.problem.L
        design = primal.design if self._shift is None else primal.design + self._shift
        displacements = self._stiffness.displacements(design)
        compliances = np.einsum("jn,jn->j", problem.loads, displacements)
        excess = 1 - np.sqrt(problem.gamma / np.maximum(compliances, problem.gamma))
        primal.coefficients[loads:] = self.nu * excess
        strains = self.operator.strains(displacements, self._strains)
        second_moments(self.blocks.elements, strains, primal.moments, loads)
        if self._shift is not None:
            compliances -= np.einsum("be,bje->j", self._shift[:, 0], (strains**2).sum(axis=2))
        primal.energies[0, loads:, 0] = compliances
        moments = 2 * problem.m * loads * problem.nig * self.blocks.entries
        self.other_flops += self._stiffness.flops + self.operator.product_flops + moments

    def notes(self, objective: float | None) -> Mapping[str, Any]:
        return {**super().notes(objective), "nu": self.nu, **self._stiffness.notes()}
