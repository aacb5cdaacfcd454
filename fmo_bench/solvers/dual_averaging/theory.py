"""The paper's analysis: its bounds, its operation counts, and the terms of its saddle function.

docs/theory/dual-averaging.md lists where we correct it.
"""

import math
from functools import cached_property

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from fmo_bench.kernels.blocks import Blocks, drain
from fmo_bench.kernels.fields import add_energies, least_eigenvalues
from fmo_bench.kernels.operators import StrainOperator
from fmo_bench.linalg.assembly import gram_matrix
from fmo_bench.linalg.gram import gram_solver, solve_relative
from fmo_bench.model.arrays import Floats
from fmo_bench.model.problem import Problem


def _largest_eigenvalue(operator: LinearOperator, tol: float) -> float:
    size = operator.shape[0]
    if size < 3:  # below ARPACK's least size
        return float(np.linalg.eigvalsh(operator @ np.eye(size))[-1])
    start = np.random.default_rng(0).standard_normal(size)
    # A Ritz value lies below the eigenvalue, by at most `tol`.
    return float(eigsh(operator, 1, v0=start, tol=tol, return_eigenvectors=False)[0]) * (1 + tol)


class Theory:
    """The constants of the theorems, for one problem, radius η and penalty ν.

    They need r > 0 and a bound on every trace, and `applies` says whether the problem has those.
    """

    def __init__(self, blocks: Blocks, eta: float, nu: float) -> None:
        self._blocks, self._problem = blocks, blocks.problem
        self._eta, self._nu = eta, nu
        self._room = self._problem.max_trace - self._problem.k * self._problem.min_eigenvalue
        self.applies = self._problem.min_eigenvalue > 0 and bool(np.isfinite(self._room).all())

    @cached_property
    def _gram_greatest(self) -> float:
        """‖B‖²."""
        return _largest_eigenvalue(gram_matrix(self._problem), 1e-6 if self._small else 1e-2)

    @cached_property
    def _gram_least(self) -> float:
        """λ_min(BᵀB)."""
        solver, size = gram_solver(self._blocks), self._problem.N
        inverse = LinearOperator(
            (size, size), lambda x: solve_relative(solver, x.reshape(1, -1), 1e-7)[0], dtype=float
        )
        return 1 / _largest_eigenvalue(inverse, 1e-6)

    @property
    def _small(self) -> bool:
        """Whether Lanczos' method can afford to part the top eigenvalues, which cluster."""
        return self._problem.N < 5_000

    @cached_property
    def _lipschitz(self) -> tuple[float, float]:
        """L_E and L_x: bounds on the norms of the gradients g_E and g_x."""
        problem = self._problem
        r, load = problem.min_eigenvalue, float(np.linalg.norm(problem.loads))
        strain = problem.gamma * self._gram_greatest
        square = (
            problem.k * problem.weights @ problem.weights
            + (problem.L * self._eta) ** 2 * strain / r
        )
        penalty = self._nu * load**2 / (r**2 * self._gram_least) if self._nu else 0.0
        stiffest = self._room.max() + r
        return math.sqrt(square) + penalty, 2 * load + 2 * math.sqrt(problem.L * stiffest * strain)

    @property
    def _sizes(self) -> tuple[float, float]:
        """D_E and D_x: the largest values of the two halves of the prox-function."""
        return float(self._room @ self._room) / 2, self._problem.L * self._eta**2 / 2

    def best_tau(self) -> float:
        (design_slope, dual_slope), (design_size, dual_size) = self._lipschitz, self._sizes
        return 1 / (1 + dual_slope / design_slope * math.sqrt(design_size / dual_size))

    def _joint(self, tau: float) -> tuple[float, float]:
        """L and D: those two bounds for (E, x) together, in the norm that τ defines."""
        (design_slope, dual_slope), (design_size, dual_size) = self._lipschitz, self._sizes
        slope = math.sqrt(design_slope**2 / tau + dual_slope**2 / (1 - tau))
        return slope, tau * design_size + (1 - tau) * dual_size

    def best_sigma(self, tau: float, weighted: bool) -> float:
        slope, size = self._joint(tau)
        return (1.0 if weighted else slope) / math.sqrt(2 * size)

    def gap_bound(
        self, steps: int, tau: float, sigmas: tuple[float, float], weighted: bool
    ) -> float:
        """The a-priori bound on κ + υ, for any τ and for a σ that stayed between the two given."""
        slope, size = self._joint(tau)
        unit = slope if weighted else 1.0  # weighted averages divide each gradient by its norm
        spread = unit * max(sigmas) * size + slope**2 / (2 * unit * min(sigmas))
        return (0.37 + math.sqrt(2 * steps - 1)) / steps * spread

    def violation_bound(self, optimum_above: float) -> float | None:
        """The bound on Σ max(√c_j − √γ, 0) at the saddle point, given a bound on the optimum."""
        problem = self._problem
        excess = optimum_above - float(problem.weights @ problem.min_trace)
        if not (problem.min_eigenvalue > 0 and 0 < excess < math.inf):
            return None
        ratio = math.sqrt(problem.min_eigenvalue * self._gram_least) * self._eta / excess
        return 1 / (math.sqrt(self._nu / (excess * problem.L) + ratio**2) + ratio)


def compliance_flops(problem: Problem) -> float:
    """The paper's count for assembling and factorising A(E), and evaluating every compliance."""
    m, n, k = problem.m, float(problem.N), problem.k
    assembly = m * problem.nig * (2 * k**2 * n + (k + 0.5) * n * (n + 1))
    return assembly + n**3 / 3 + 2 * problem.L * (n**2 + n)


def step_flops(problem: Problem, penalised: bool) -> float:
    """The paper's count for one step: the gradients, then the steps in x and in E."""
    m, n, k, loads, nig = problem.m, float(problem.N), problem.k, problem.L, problem.nig
    per_element = (5 * k**2 + 3 * k) * loads * nig + (k**2 + k) * loads + k
    gradients = 6 * k * loads * nig * m * n + per_element * m + 5 * loads * n + 4 * loads
    steps = loads * (3 * n + 7) + m * (10 * k**3 + 3 * k**2 + 7 * k + 8)
    return gradients + steps + (compliance_flops(problem) if penalised else 0)


def split_dual(operator: StrainOperator, design: Floats, x: Floats) -> tuple[Floats, Floats]:
    """u and λ from x = λ u, with λ = √(⟨A(E) x, x⟩ / γ)."""
    blocks = operator.blocks
    sums = blocks.per_part(len(x))
    add_energies(blocks.elements, design, operator.strains(x, blocks.new_field()), sums)
    multipliers = np.sqrt(np.maximum(drain(sums), 0) / blocks.problem.gamma)
    return x / np.where(multipliers > 0, multipliers, 1.0)[:, None], multipliers


def least_linear_value(blocks: Blocks, slopes: Floats, max_trace: Floats) -> float:
    """min over Q of Σ ⟨slopeᵢ, Eᵢ⟩, with these upper bounds on the traces."""
    problem, least = blocks.problem, blocks.zeros()
    least_eigenvalues(blocks.elements, slopes, least)
    traces = np.where(least < 0, max_trace, blocks.elements.min_trace)
    free = np.maximum(traces - problem.k * problem.min_eigenvalue, 0)
    values = problem.min_eigenvalue * blocks.traces(slopes) + least * free
    return float(values.ravel()[: problem.m].sum())
