"""The explicit-inverse baseline: factorise A(E), take its stresses, fit the material to them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fmo_bench.certificate.iterate import Iterate
from fmo_bench.kernels.blocks import Blocks, drain
from fmo_bench.kernels.fields import extrapolate, strain_to_stress
from fmo_bench.kernels.operators import strain_operator
from fmo_bench.linalg.stiffness import stiffness_for
from fmo_bench.material.search import MaterialSearch
from fmo_bench.model.arrays import Floats
from fmo_bench.model.problem import Problem
from fmo_bench.solvers.base import FACTORISATION, STATIC_FEATURES, Settings, Solver
from fmo_bench.solvers.dual_averaging.theory import compliance_flops
from fmo_bench.solvers.estimate import MULTIPLIER_RANGE

# A nearly singular E can hardly rotate, so its eigenvalues have a floor that falls with the steps:
# FIRST_FLOOR / (1 + steps / FLOOR_STEPS)^FLOOR_POWER of their mean.
FIRST_FLOOR, FLOOR_STEPS, FLOOR_POWER, LAST_FLOOR = 0.3, 5, 1.5, 1e-8
MULTIPLIER_RADIUS = 0.7


class CholeskyBaseline(Solver):
    """Alternating minimisation over the stresses and the material, with Nesterov's momentum."""

    algebras = ("sparse", "dense")
    default_max_iter = 10_000
    problem_features = STATIC_FEATURES
    takes_standard_terms = True
    threaded_by = "numba"
    step_growth = FACTORISATION

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        self._blocks = blocks = Blocks(problem, settings.threads)
        self._operator = strain_operator(blocks, settings.algebra)
        self._stiffness = stiffness_for(self._operator)
        self._search = MaterialSearch(blocks)
        self._design, self._solved_design = blocks.isotropic(1.0), blocks.new_design()
        self._stresses, self._last, self._ahead = (blocks.new_field() for _ in range(3))
        self._overshoots = blocks.per_part(problem.L)
        self._steps = self._streak = 0
        self.flops = 0.0

    def advance(self, steps: int) -> None:
        for _ in range(steps):
            self._analyse()
            self._steps += 1
            self._fit_material()
        problem = self.problem
        fields = problem.L * problem.m * self._blocks.rows * (2 * problem.k + 6)
        per_step = self._stiffness.flops + self._operator.product_flops + fields
        self.flops = self._steps * per_step + self._search.flops
        self.flops_paper = self._steps * compliance_flops(problem)

    def _analyse(self) -> None:
        self._displacements = self._stiffness.displacements(self._design)
        self._stresses, self._last = self._last, self._stresses
        self._operator.strains(self._displacements, self._stresses)
        strain_to_stress(self._blocks.elements, self._design, self._stresses)
        if self._steps == 0:
            self._take_scales()
        self._solved_multipliers = self._multipliers

    def _take_scales(self) -> None:
        """From the first solve, with E = I: the uniform design that meets the limit."""
        problem, form, volume = self.problem, self.problem.form, self.problem.weights.sum()
        compliances = np.einsum("jn,jn->j", problem.loads, self._displacements)
        objective = form.uniform_objective(compliances, problem.k * volume)
        cost, level = form.scales(objective, problem.cost_range[0])
        self._mean_eigenvalue = cost / volume / problem.k
        self._design *= self._mean_eigenvalue
        self._displacements /= self._mean_eigenvalue
        self._usual = self._mean_eigenvalue * volume / level
        self._multipliers: Floats = form.admissible(self._usual * compliances / compliances.sum())

    def _fit_material(self) -> None:
        """The material step on stresses extrapolated by Nesterov's rule, which stay balanced."""
        problem, search = self.problem, self._search
        momentum = self._streak / (self._streak + 3)
        fields = self._last, self._stresses, self._ahead
        extrapolate(self._blocks.elements, *fields, momentum, self._overshoots)
        overshot = self._multipliers @ drain(self._overshoots) > 0
        self._streak = 1 + (self._streak // 2 if overshot else self._streak)
        floor = FIRST_FLOOR / (1 + self._steps / FLOOR_STEPS) ** FLOOR_POWER
        search.set_floor(max(floor, LAST_FLOOR), self._mean_eigenvalue)
        search.load(self._ahead)
        candidate = search.fit_bounded_scale(self._multipliers)
        if search.balances_loads:
            candidate = search.fit_bounded_scale(search.newton_step(candidate, MULTIPLIER_RADIUS))
        self._mean_eigenvalue = candidate.totals.cost / problem.weights.sum() / problem.k
        total = np.clip(
            candidate.scaled_multipliers.sum(),
            self._usual / MULTIPLIER_RANGE,
            self._usual * MULTIPLIER_RANGE,
        )
        self._multipliers = candidate.multipliers * (total / candidate.multipliers.sum())
        self._design, self._solved_design = (
            search.design(candidate, self._solved_design),
            self._design,
        )

    def iterate(self) -> Iterate:
        """The design last factorised, with its exact displacements."""
        design = self._blocks.unpack_design(self._solved_design)
        return Iterate(design, self._displacements, self._solved_multipliers)

    def notes(self, objective: float | None) -> Mapping[str, Any]:
        return self._stiffness.notes()
