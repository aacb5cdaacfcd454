"""The explicit-inverse baseline: factorise A(E), take the stresses, fit the material to them."""

import math
import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from fmo_bench.kernels.blocks import Blocks
from fmo_bench.kernels.fields import strain_to_stress
from fmo_bench.kernels.operators import strain_operator
from fmo_bench.linear.stiffness import stiffness_for
from fmo_bench.material_search import MaterialSearch
from fmo_bench.problem import Problem
from fmo_bench.solvers.paper_flops import compliance_flops
from fmo_bench.solvers.protocol import Iterate, Settings, Solver

P = dict(f0=0.3, pw=2.0, t0=5.0, mom=3.0, rad=0.7, restart=1, cap=1.0)


class CholeskyBaseline(Solver):
    algebras = ("sparse", "dense")
    default_max_iter = 5_000

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        self._blocks = blocks = Blocks(problem, settings.threads)
        self._operator = strain_operator(blocks, settings.algebra)
        self._stiffness = stiffness_for(self._operator)
        self._search = MaterialSearch(blocks)
        self._design = blocks.isotropic(1.0)
        self._used = blocks.new_design()
        self._stresses, self._previous, self._ahead = (blocks.new_field() for _ in range(3))
        self._steps = self._run = 0
        self.flops = 0.0

    def advance(self, steps: int) -> None:
        for _ in range(steps):
            self._step()

    def _step(self):
        problem, search = self.problem, self._search
        self._u = self._stiffness.displacements(self._design)
        self._stresses, self._previous = self._previous, self._stresses
        s = self._operator.strains(self._u, self._stresses)
        strain_to_stress(self._blocks.elements, self._design, s)
        c = np.einsum("jn,jn->j", problem.loads, self._u)
        if self._steps == 0:
            self._mean = c.max() / problem.gamma
            self._lam = c / c.sum() * self._mean * problem.weights.sum() / problem.gamma
            self._previous[:] = s
            self._ahead[:] = s
        self._lam_used = self._lam
        d = s - self._previous
        if P["restart"] and self._lam @ np.einsum("bjrw,bjrw->j", s - self._ahead, d) < 0:
            self._run = 0 if P["restart"] == 1 else self._run // 2
        self._steps += 1
        self._run += 1
        self._ahead[:] = s + min(P["cap"], (self._run - 1) / (self._run - 1 + P["mom"])) * d
        search.floor = self._mean * max(P["f0"] / (1 + self._steps / P["t0"]) ** P["pw"], 1e-8)
        search.load(self._ahead)
        choice = search.balance(self._lam, problem.gamma)
        self._mean = choice.cost / problem.weights.sum() / problem.k
        if problem.L > 1:
            lam = search.newton_step(choice, P["rad"])
            choice = search.balance(lam, problem.gamma)
        self._lam = choice.scaled_multipliers
        self._lam = (
            self._lam
            / self._lam.sum()
            * np.clip(
                self._lam.sum(),
                1e-6 * choice.cost / problem.gamma,
                1e6 * choice.cost / problem.gamma,
            )
        )
        self._design, self._used = search.design(choice, self._used), self._design

    def iterate(self) -> Iterate:
        b = self._blocks
        return Iterate(
            b.unpack_design(self._used), self._u, self._lam_used, b.unpack_field(self._stresses)
        )
