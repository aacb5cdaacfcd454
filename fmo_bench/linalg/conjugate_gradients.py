"""Preconditioned conjugate gradients, a step at a time."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal
from scipy.linalg.blas import daxpy

from fmo_bench.model.arrays import Floats

LinearMap = Callable[[Floats], Floats]
"""From a vector to a vector, which the caller may overwrite and must not keep."""


class ConjugateGradients:
    """The iteration for A x = b from x = 0, given the products with A and with M⁻¹."""

    def __init__(self, product: LinearMap, precondition: LinearMap, right_side: Floats) -> None:
        self._product, self._precondition = product, precondition
        self.residual = right_side.copy()
        self.solution, self._direction = np.zeros((2, len(right_side)))
        self._lengths: list[float] = []
        self._energies = [math.inf]
        self._update_direction()

    @property
    def steps(self) -> int:
        return len(self._lengths)

    @property
    def energy(self) -> float:
        """rᵀM⁻¹r of the residual r. Only an indefinite M makes it negative."""
        return self._energies[-1]

    @property
    def gains(self) -> Floats:
        """What each step added to bᵀx, which rises to bᵀA⁻¹b."""
        return np.multiply(self._lengths, self._energies[1:-1])

    def step(self) -> bool:
        """Take a step, unless the residual is zero or A or M has proved indefinite."""
        if not self.energy > 0:
            return False
        change = self._product(self._direction)
        if not (curvature := float(self._direction @ change)) > 0:
            return False
        self._lengths.append(self.energy / curvature)
        self.solution = daxpy(self._direction, self.solution, a=self._lengths[-1])
        self.residual = daxpy(change, self.residual, a=-self._lengths[-1])
        self._update_direction()
        return True

    def run(self, target: float, most_steps: int) -> bool:
        """Step until `energy` is at most `target`, and say whether that was reached."""
        while self.energy > target and self.steps < most_steps and self.step():
            pass
        return 0 <= self.energy <= target

    def least_ritz_value(self) -> float:
        """The least eigenvalue of M⁻¹A that the steps have met, by their Lanczos matrix."""
        if not self.steps:
            return math.inf
        inverse, energies = 1 / np.array(self._lengths), np.array(self._energies[1:-1])
        ratios = energies[1:] / energies[:-1]
        diagonal = inverse + np.append(0.0, ratios * inverse[:-1])
        return max(float(eigvalsh_tridiagonal(diagonal, np.sqrt(ratios) * inverse[:-1])[0]), 1e-16)

    def _update_direction(self) -> None:
        preconditioned = self._precondition(self.residual)
        self._energies.append(float(self.residual @ preconditioned))
        self._direction *= self._energies[-1] / self._energies[-2]
        self._direction += preconditioned
