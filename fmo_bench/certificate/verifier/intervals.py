"""Interval arithmetic on arrays, as a midpoint and a radius in the widest IEEE format at hand.

Every operation widens the radius by the a-priori bound on its rounding: a sum of n products is
off by at most n · EPSILON times the sum of their sizes, in any order of summation.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

# PowerPC's long double is a pair of doubles, for which the bounds would not hold.
WIDE: Any = np.longdouble if np.finfo(np.longdouble).nmant in (63, 112) else np.float64
EPSILON = np.finfo(WIDE).eps
# Far more than underflow can lose, and large enough not to underflow itself.
_TINY = np.finfo(WIDE).tiny ** 0.25

Operand: TypeAlias = "Interval | ArrayLike"


def _raised(sizes: NDArray, terms: int) -> NDArray:
    """An upper bound on a sum of that many non-negative products, given its rounded value."""
    return sizes * (1 + (terms + 4) * EPSILON) + _TINY


class Interval:
    """An array of intervals `middle` ± `radius`. A plain number or array counts as exact."""

    __array_ufunc__ = None  # so that an array on the left leaves the operation to us

    def __init__(self, middle: ArrayLike, radius: ArrayLike = 0.0) -> None:
        self.middle, self.radius = np.broadcast_arrays(
            np.asarray(middle, WIDE), np.asarray(radius, WIDE)
        )

    @property
    def lower(self) -> NDArray:
        return np.nextafter(self.middle - self.radius, -np.inf)

    @property
    def upper(self) -> NDArray:
        return np.nextafter(self.middle + self.radius, np.inf)

    @property
    def size(self) -> NDArray:
        """The largest absolute value in each interval."""
        return np.nextafter(np.abs(self.middle) + self.radius, np.inf)

    def __getitem__(self, index: Any) -> "Interval":
        return Interval(self.middle[index], self.radius[index])

    def reshape(self, *shape: int) -> "Interval":
        return Interval(self.middle.reshape(shape), self.radius.reshape(shape))

    def __neg__(self) -> "Interval":
        return Interval(-self.middle, self.radius)

    def __add__(self, other: Operand) -> "Interval":
        other = _interval(other)
        middle = self.middle + other.middle
        return Interval(middle, _raised(self.radius + other.radius + EPSILON * np.abs(middle), 3))

    def __sub__(self, other: Operand) -> "Interval":
        return self + -_interval(other)

    def __mul__(self, other: Operand) -> "Interval":
        return _bilinear(np.multiply, self, _interval(other), 1)

    def __truediv__(self, other: Operand) -> "Interval":
        """Every divisor must be proved positive; the quotient is NaN where it is not."""
        other = _interval(other)
        positive = np.where(other.lower > 0, other.lower, np.nan)
        return self * between(1 / other.upper, 1 / positive)

    def sqrt(self) -> "Interval":
        """Of a quantity that is known not to be negative."""
        return between(np.sqrt(np.maximum(self.lower, 0)), np.sqrt(self.upper))

    def clip(self, low: ArrayLike, high: ArrayLike) -> "Interval":
        return Interval(np.clip(self.middle, low, high), self.radius)

    def sum(self, axis: int | None = None) -> "Interval":
        terms = self.middle.size if axis is None else self.middle.shape[axis]
        errors = self.radius + terms * EPSILON * np.abs(self.middle)
        return Interval(self.middle.sum(axis), _raised(errors.sum(axis), terms))


def _interval(operand: Operand) -> Interval:
    return operand if isinstance(operand, Interval) else Interval(operand)


def between(low: NDArray, high: NDArray) -> Interval:
    """Encloses two ends, each of which may have been rounded once."""
    return Interval((low + high) / 2, _raised((high - low) / 2 + 2 * EPSILON * np.abs(high), 3))


def _bilinear(
    product: Callable[[Any, Any], NDArray], left: Interval, right: Interval, terms: int
) -> Interval:
    """`product` sums at most `terms` products of an entry of each."""
    sizes = np.abs(right.middle)
    errors = product(np.abs(left.middle), right.radius + terms * EPSILON * sizes)
    errors = errors + product(left.radius, sizes + right.radius)
    return Interval(product(left.middle, right.middle), _raised(errors, terms))


def contract(subscripts: str, left: Operand, right: Operand) -> Interval:
    """`numpy.einsum` of two operands, with the output's subscripts spelt out."""
    left, right = _interval(left), _interval(right)
    given, kept = subscripts.split("->")
    lengths = dict(zip(given.replace(",", ""), left.middle.shape + right.middle.shape, strict=True))
    terms = int(np.prod([length for name, length in lengths.items() if name not in kept]))
    return _bilinear(lambda a, b: np.einsum(subscripts, a, b), left, right, terms)


def sparse_product(matrix: sp.csr_array, exact: NDArray) -> Interval:
    """matrix @ exact, for a matrix in the wide format."""
    terms = int(np.diff(matrix.indptr).max())
    errors = terms * EPSILON * (abs(matrix) @ np.abs(exact))
    return Interval(matrix @ exact, _raised(errors, terms))


def least_eigenvalues(matrices: Interval) -> NDArray:
    """A lower bound on the spectrum of each symmetric matrix that (m, k, k) intervals enclose.

    For any λ and R, the matrix is λI + RRᵀ plus a remainder, whose row sums bound its norm.
    """
    values, vectors = np.linalg.eigh(matrices.middle.astype(float))
    least, identity = values[:, 0], np.eye(values.shape[1])
    roots = vectors * np.sqrt(values - least[:, None])[:, None]
    rest = matrices - least[:, None, None] * identity - contract("iac,ibc->iab", roots, roots)
    return (Interval(least) - Interval(rest.size).sum(2).upper.max(axis=1)).lower


def rounded_down(value: NDArray) -> float:
    nearest = float(value)
    return nearest if nearest <= value else float(np.nextafter(nearest, -np.inf))


def rounded_up(value: NDArray) -> float:
    return -rounded_down(-value)
