"""The stress-ratio method: analyse, then give each element the material its stress asks for."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

from fmo_bench import Iterate, Problem, Settings, Solver


class FullyStressed(Solver):
    default_max_iter = 200

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        self.strain = problem.strain_matrix()
        self.design = np.tile(np.eye(problem.k), (problem.m, 1, 1))

    def advance(self, steps: int) -> None:
        problem = self.problem
        for _ in range(steps):
            points = np.arange(problem.m * problem.nig + 1)
            law = sp.bsr_array((self.design.repeat(problem.nig, axis=0), points[:-1], points))
            solved = spsolve((self.strain.T @ law @ self.strain).tocsc(), problem.loads.T)
            stress = (law @ self.strain @ solved).reshape(problem.m, problem.nig, problem.k, -1)
            moments = np.einsum("ilaj,ilbj->iab", stress, stress) / problem.weights[:, None, None]
            values, vectors = np.linalg.eigh(moments)
            roots = np.sqrt(np.maximum(values, 1e-8 * values.max()))
            # Scaled so that the mean compliance is γ. The certificate's repair sees to the bounds.
            roots *= problem.weights @ roots.sum(axis=1) / (problem.L * problem.gamma)
            roots = np.maximum(roots, problem.min_eigenvalue)
            self.design = (vectors * roots[:, None, :]) @ vectors.transpose(0, 2, 1)

    def iterate(self) -> Iterate:
        return Iterate(self.design)
