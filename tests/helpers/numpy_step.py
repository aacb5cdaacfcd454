"""The paper's scheme in plain, vectorised NumPy: the tests' oracle and the speed yardstick."""

import numpy as np

from fmo_bench.model.arrays import Floats
from fmo_bench.model.problem import Problem


def project(problem: Problem, matrices: Floats) -> Floats:
    """The nearest point of Q."""
    r = problem.min_eigenvalue
    values, vectors = np.linalg.eigh(matrices)
    values -= r
    target = np.clip(
        np.maximum(values, 0).sum(axis=1),
        problem.min_trace - problem.k * r,
        problem.max_trace - problem.k * r,
    )
    tops = np.cumsum(values[:, ::-1], axis=1)
    shift = ((tops - target[:, None]) / np.arange(1, problem.k + 1)).max(axis=1)
    values = r + np.maximum(values - shift[:, None], 0)
    return (vectors * values[:, None, :]) @ vectors.transpose(0, 2, 1)


class NumpyAverages:
    def __init__(
        self,
        problem: Problem,
        eta: float,
        tau: float,
        sigma: float,
        weighted: bool = False,
        nu: float = 0.0,
    ) -> None:
        self.problem, self.weighted = problem, weighted
        self.eta, self.tau, self.sigma, self.nu = eta, tau, sigma, nu
        self.strain = problem.strain_matrix()
        self.transposed = self.strain.T.tocsr()
        self.identity = np.eye(problem.k)
        self.design = problem.max_trace[:, None, None] / problem.k * self.identity
        self.x = np.full(problem.loads.shape, eta / np.sqrt(problem.N))
        self.design_sum, self.s_design = np.zeros((2, *self.design.shape))
        self.s_x = np.zeros_like(self.x)
        self.beta_hat, self.alphas = 1.0, 0.0

    def _strains(self, x: Floats) -> Floats:
        return (self.strain @ x).reshape(self.problem.m, self.problem.nig, self.problem.k)

    def stiffness(self, design: Floats) -> Floats:
        rows = self.strain.toarray().reshape(self.problem.m, self.problem.nig, self.problem.k, -1)
        return self.transposed @ (design[:, None] @ rows).reshape(self.strain.shape)

    def gradients(self) -> tuple[Floats, Floats]:
        problem = self.problem
        g_design, g_x = problem.weights[:, None, None] * self.identity, 2 * problem.loads
        for j, x in enumerate(self.x):
            strains = self._strains(x)
            stresses = strains @ self.design
            factor = np.sqrt(problem.gamma / np.vdot(strains, stresses))
            g_design -= factor * (strains.transpose(0, 2, 1) @ strains)
            g_x[j] -= 2 * factor * (self.transposed @ stresses.ravel())
        if self.nu:
            solved = np.linalg.solve(self.stiffness(self.design), problem.loads.T).T
            for load, moved in zip(problem.loads, solved, strict=True):
                strains, excess = self._strains(moved), 1 - np.sqrt(problem.gamma / (load @ moved))
                g_design -= self.nu * max(excess, 0) * (strains.transpose(0, 2, 1) @ strains)
        return g_design, g_x

    def step(self) -> float:
        """Returns the step's weight α."""
        g_design, g_x = self.gradients()
        alpha, beta, tau = 1.0, self.sigma * self.beta_hat, self.tau
        if self.weighted:
            alpha /= np.sqrt(np.vdot(g_design, g_design) / tau + np.vdot(g_x, g_x) / (1 - tau))
        self.design_sum += alpha * self.design
        self.alphas += alpha
        self.s_design += alpha * g_design
        self.s_x -= alpha * g_x
        centre = self.problem.min_eigenvalue * self.identity
        self.design = project(self.problem, centre - self.s_design / (beta * tau))
        sizes = np.linalg.norm(self.s_x, axis=1, keepdims=True)
        self.x = -np.minimum(self.eta / sizes, 1 / (beta * (1 - tau))) * self.s_x
        self.beta_hat += 1 / self.beta_hat
        return alpha
