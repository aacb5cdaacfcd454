"""Batches of small semidefinite cones, and Nesterov and Todd's scaling of them."""

from typing import NamedTuple

import numpy as np

from fmo_bench.model.arrays import Floats
from fmo_bench.model.coordinates import symmetric_basis


class Pair(NamedTuple):
    """Slacks X and prices Z of shape (count, n, n), or a change of them. Numbers have n = 1."""

    slack: Floats
    price: Floats

    @classmethod
    def of_numbers(cls, slacks: Floats, prices: Floats) -> "Pair":
        return cls(slacks[:, None, None], prices[:, None, None])

    @property
    def products(self) -> Floats:
        """(count,): each ⟨X, Z⟩."""
        return np.einsum("iab,iab->i", self.slack, self.price)

    def stepped(self, step: float, change: "Pair") -> "Pair":
        return Pair(self.slack + step * change.slack, self.price + step * change.price)


class Scaling:
    """The R for which R⁻¹X R⁻ᵀ and RᵀZ R are one diagonal matrix Λ.

    In those terms the centring equation is linear: the two scaled changes add up to `target`.
    """

    def __init__(self, pair: Pair) -> None:
        root = np.linalg.cholesky(pair.slack)
        squares, axes = np.linalg.eigh(root.mT @ pair.price @ root)
        self._values = np.sqrt(squares)
        self._factor = root @ axes / np.sqrt(self._values)[:, None]
        self._inverse = pair.price @ self._factor / self._values[:, None]  # R⁻ᵀ
        self._identity = np.eye(root.shape[-1])

    def root(self) -> Floats:
        """The matrix of `unscaled_slack`, in an orthonormal basis."""
        basis = symmetric_basis(len(self._identity))
        factor, flat = self._factor, basis.reshape(len(basis), -1)
        squares = factor[:, :, None, :, None] * factor[:, None, :, None, :]
        return flat @ squares.reshape(-1, flat.shape[1], flat.shape[1]) @ flat.T

    def target(self, products: Floats, earlier: Pair | None = None, share: float = 0.0) -> Floats:
        """For X Z = products · I, with `share` of the second-order term of a scaled change."""
        values = self._values
        excess = 2 * (products[:, None] - values**2)[:, None] * self._identity
        if earlier is not None:
            product = earlier.slack @ earlier.price
            excess -= share * (product + product.mT)
        return excess / (values[:, None] + values[:, :, None])

    def scaled_slack(self, change: Floats) -> Floats:
        return self._inverse.mT @ change @ self._inverse

    def scaled_price(self, change: Floats) -> Floats:
        return self._factor.mT @ change @ self._factor

    def unscaled_slack(self, scaled: Floats) -> Floats:
        return self._factor @ scaled @ self._factor.mT

    def unscaled_price(self, scaled: Floats) -> Floats:
        return self._inverse @ scaled @ self._inverse.mT

    def longest_step(self, scaled: Floats) -> float:
        """The step along a scaled change at which the cone's boundary is met."""
        relative = scaled / np.sqrt(self._values[:, None] * self._values[:, :, None])
        least = relative if len(self._identity) == 1 else np.linalg.eigvalsh(relative)
        return float(1 / np.maximum(-least.min(), 1e-9))
