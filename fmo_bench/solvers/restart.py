"""Dual averaging with scaling from the data, the energy-norm prox and restarts."""

import math

import numpy as np

from fmo_bench.kernels.averaging import *
from fmo_bench.kernels.blocks import Blocks, drain
from fmo_bench.kernels.operators import strain_operator
from fmo_bench.linear.gram_solvers import gram_solver
from fmo_bench.problem import Problem
from fmo_bench.solvers.estimate import estimate
from fmo_bench.solvers.protocol import Iterate, Settings, Solver
from fmo_bench.solvers.saddle import split_dual

P = dict(
    ce=0.2,
    cx=0.3,
    T=100,
    grow=1.0,
    lamfloor=1e-3,
    mpow=1.0,
    mfloor=0.1,
    xs=0.5,
    log=0,
    lp=1.0,
    down=0.7,
    up=1.1,
    Tmax=2000,
    lo=0.02,
)


class RestartedAverages(Solver):
    algebras = ("sparse", "dense")
    default_max_iter = 50_000
    first_checkpoint = 16

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        self._blocks = blocks = Blocks(problem, settings.threads)
        self._operator = strain_operator(blocks, settings.algebra)
        self._gram = gram_solver(blocks)
        guess = estimate(self._operator)
        self._material = new_material(blocks, guess.design, problem.L)._replace(
            centre=blocks.new_design(), metric=blocks.zeros(), stresses=guess.stresses
        )
        self._stress_sum = blocks.new_field()
        self._forces = np.empty_like(problem.loads)
        self._scale, self._T, self._gap = 1.0, P["T"], math.inf
        self._steps = 0
        self._begin(
            guess.design.copy(), guess.displacements * guess.multipliers[:, None], guess.multipliers
        )
        self.flops = guess.flops

    def _begin(self, design, x, lam):
        m, b, problem = self._material, self._blocks, self.problem
        m.centre[:] = m.design[:] = design
        m.design_sum[:] = m.gradient_sum[:] = self._stress_sum[:] = 0
        self._x0, self._x = x, x.copy()
        self._xs, self._gs = np.zeros_like(x), np.zeros_like(x)
        tr, w = b.traces(design), b.elements.weights
        mean = np.vdot(tr, w) / w.sum()
        typical = np.vdot(tr * tr, w) / w.sum() / mean
        price = max(1.0, lam.sum() * problem.gamma / (mean * w.sum())) ** P["lp"]
        m.metric[:] = (
            self._scale
            * P["ce"]
            * mean
            * np.maximum(tr / mean, P["mfloor"]) ** P["mpow"]
            / np.where(w > 0, w, 1)
            / price
        )
        self._xstep = (
            self._scale
            * P["cx"]
            * np.maximum(lam, P["lamfloor"] * lam.max())
            / (mean ** (1 - P["xs"]) * tr.max() ** P["xs"])
        )[:, None]
        self._n, self._beta = 0, 1.0

    def advance(self, steps: int) -> None:
        m, op, problem = self._material, self._operator, self.problem
        for _ in range(steps):
            if self._n >= self._T:
                self._restart()
            respond(op.elements, m, op.source(self._x), op.sinks)
            op.collect(self._forces)
            q = drain(m.energies)
            m.coefficients[:] = np.sqrt(problem.gamma / np.where(q > 0, q, np.inf))
            self._stress_sum += m.coefficients[:, None, None] * m.stresses
            move(op.elements, m, 1.0, 1 / self._beta)
            self._xs += self._x
            self._gs += 2 * (problem.loads - m.coefficients[:, None] * self._forces)
            self._x = self._x0 + self._xstep / self._beta * self._gram.approximate(self._gs)
            self._beta += 1 / self._beta
            self._n += 1
            self._steps += 1

    def _restart(self):
        design, x = self._material.design_sum / self._n, self._xs / self._n
        u, lam = split_dual(self._operator, design, x)
        self._begin(design, x, lam)
        self._T = min(self._T * P["grow"], P["Tmax"])

    def iterate(self) -> Iterate:
        design = self._material.design_sum / self._n
        u, lam = split_dual(self._operator, design, self._xs / self._n)
        b = self._blocks
        return Iterate(b.unpack_design(design), u, lam, b.unpack_field(self._stress_sum / self._n))
