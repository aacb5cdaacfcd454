"""Douglas–Rachford splitting on the stresses, with reflected Halpern averaging and restarts."""

import math
import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from fmo_bench.kernels.blocks import Blocks, drain
from fmo_bench.kernels.operators import strain_operator
from fmo_bench.kernels.splitting import *
from fmo_bench.linear.gram_solvers import gram_solver
from fmo_bench.problem import Floats, Problem
from fmo_bench.solvers.estimate import estimate
from fmo_bench.solvers.protocol import Iterate, Settings, Solver

P = dict(
    p0=1.0,
    suff=0.2,
    art=0.3,
    first=5,
    longest=10**9,
    q=1.0,
    qmax=8.0,
    smooth=0.5,
    bias=1.0,
    grow=1.5,
    shrink=0.5,
    resc=1.0,
    least=1e-8,
    clip=3.0,
    static=0.0,
    log=0,
    qmin=0.25,
)


class Splitting(Solver):
    algebras = ("sparse", "dense")
    default_max_iter = 50_000
    first_checkpoint = 16

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        self._blocks = blocks = Blocks(problem, settings.threads)
        self._operator = strain_operator(blocks, settings.algebra)
        self._gram = gram_solver(blocks)
        guess = estimate(self._operator)
        self._state = Stresses(
            current=guess.stresses,
            anchor=blocks.new_field(),
            design=guess.design,
            multipliers=guess.multipliers,
            trial=blocks.per_part(problem.L, blocks.rows),
            load_sums=blocks.per_part(problem.L, 5),
            sweeps=blocks.per_part(1),
        )
        self._state.anchor[:] = guess.stresses
        self._penalty = self._p0 = P["p0"] * guess.stiffness
        self._u = guess.displacements * P.get("u0", 1.0)
        self._u0 = self._u.copy()
        self._e = problem.loads - self._operator.forces(guess.stresses)
        self._e0 = self._e.copy()
        self._forces = np.empty_like(self._u)
        self.flops = guess.flops
        self._steps = self._n = self._restarts = 0
        self._restart = False
        self._gain = np.full(problem.L, P["q"])
        self._last = np.zeros(problem.L)

    def advance(self, steps: int) -> None:
        for _ in range(steps):
            self._step()

    def _apply(self, state, keep):
        op = self._operator
        step_stresses(op.elements, state, op.source(self._u), self._penalty, keep, op.sinks)
        op.collect(self._forces)
        res = self.problem.loads - self._forces
        return res, self._gram.approximate(res) / self._penalty, drain(state.load_sums)

    def _step(self):
        state, p = self._state, self._penalty
        lam = state.multipliers
        keep = 0.0 if self._restart else (self._n + 1) / (self._n + 2)
        res, du, sums = self._apply(state, keep)
        self._steps += 1
        self._n += 1
        r = lam @ (sums[:, CHANGE] + p * np.einsum("jn,jn->j", du, self._e))
        if keep:
            self._u = self._u0 + keep * (self._u + 2 * du - self._u0)
            self._e = self._e0 + keep * (res - self._e0)
            if self._n == 1:
                self._r0 = r
            self._restart = r <= P["suff"] ** 2 * self._r0 or self._n >= min(
                P["longest"], max(P["first"], P["art"] * self._steps)
            )
            return
        self._u += du
        self._e = (self._e + res) / 2
        d = self._operator.strains(self._u - self._u0, state.anchor)
        moved = np.einsum("bjrw,bjrw->j", d, d)
        a, b = lam @ sums[:, TRAVEL], lam @ moved
        static = math.sqrt((lam @ sums[:, STRESS_SQUARE]) / (lam @ sums[:, STRAIN_SQUARE]))
        if a > 0 and b > 0:
            target = P["bias"] * math.sqrt(a / b) ** (1 - P["static"]) * static ** P["static"]
            self._penalty = (
                p * min(max(target / p, 1 / P["clip"] ** 2), P["clip"] ** 2) ** P["smooth"]
            )
        err = np.log(sums[:, COMPLIANCE] / self.problem.gamma)
        slow = (err * self._last > 0) & (abs(err) > 0.5 * abs(self._last))
        flip = (err * self._last < 0) & (abs(err) > 0.5 * abs(self._last))
        self._gain = np.clip(
            self._gain * np.where(slow, P["grow"], np.where(flip, P["shrink"], 1)),
            P["qmin"],
            P["qmax"],
        )
        self._last = err
        new = lam * np.exp(np.clip(self._gain * err, -1.5, 1.5))
        new = np.maximum(new, P["least"] * new.max())
        if P["log"]:
            print(
                self._steps,
                f"p {p / self._p0:.3g} st {static / self._p0:.3g} r {math.sqrt(abs(r) / (lam @ sums[:, STRESS_SQUARE])):.2g}",
                np.array2string(lam, precision=2),
                np.array2string(err, precision=2),
            )
        self._u *= math.exp(
            -P["resc"]
            * np.clip(lam @ (np.log(new / lam) / np.maximum(self._gain, 2)) / lam.sum(), -1, 1)
        )
        lam[:] = new
        state.anchor[:] = state.current
        self._u0, self._e0 = self._u.copy(), self._e.copy()
        self._n, self._restart = 0, False

    def iterate(self) -> Iterate:
        state = self._state._replace(current=self._state.current.copy())
        _, du, _ = self._apply(state, 0.0)
        b = self._blocks
        return Iterate(
            b.unpack_design(state.design),
            self._u + du,
            state.multipliers.copy(),
            b.unpack_field(state.current),
        )
