"""The two projections of the paper's appendix, in general form."""

from bisect import bisect_left
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fmo_bench.support.errors import InputError

Vector = NDArray[np.float64]


def bounded_least_squares(
    a: ArrayLike,
    b: ArrayLike,
    w: ArrayLike,
    r: ArrayLike,
    lower: float = -np.inf,
    upper: float = np.inf,
) -> Vector:
    """Minimise ‖diag(a) z − b‖ subject to lower ≤ w·z ≤ upper and z ≥ r.

    Parameters
    ----------
    a, b, w, r : array_like (n,)
        `a` and `w` may hold zeros and either sign, and `r` may hold −inf. A scalar stands for a
        constant vector.
    lower, upper : float

    Returns
    -------
    ndarray (n,)
        The minimiser. Where `a` is zero it need not be unique, and one of them is returned.

    Raises
    ------
    InputError
        If no z meets the constraints.
    """
    a, b, w, r = _vectors(a=a, b=b, w=w, r=r)
    lower, upper = _interval(lower, upper, "lower", "upper")
    least, most = _least_product(w, r), -_least_product(-w, r)
    if least > upper or most < lower:
        raise InputError(
            f"Infeasible: z ≥ r keeps w·z within [{least:g}, {most:g}], which misses "
            f"[{lower:g}, {upper:g}]. Lower r or widen the bounds."
        )
    return _bounded_least_squares(a, b, w, r, lower, upper)


def project_hermitian(
    matrix: ArrayLike,
    min_eigenvalue: float = 0.0,
    min_trace: float = -np.inf,
    max_trace: float = np.inf,
) -> NDArray[Any]:
    """The Hermitian matrix within the bounds that is nearest in the Frobenius norm.

    Parameters
    ----------
    matrix : array_like (n, n)
        Any square matrix.
    min_eigenvalue, min_trace, max_trace : float
        The bounds on the result.

    Returns
    -------
    ndarray (n, n)
        Real unless `matrix` is complex.

    Raises
    ------
    InputError
        If the bounds contradict each other.
    """
    square = _numbers(matrix, "matrix", kinds="biufc")
    if square.ndim != 2 or not 0 < square.shape[0] == square.shape[1]:
        raise InputError(f"matrix has shape {square.shape}. Give one square matrix.")
    if not np.isfinite(square).all():
        raise InputError("matrix holds NaN or an infinity. Give finite numbers.")
    floor, _ = _interval(min_eigenvalue, np.inf, "min_eigenvalue", "the eigenvalues")
    min_trace, max_trace = _interval(min_trace, max_trace, "min_trace", "max_trace")
    ones = np.ones(len(square))
    if _least_product(ones, floor * ones) > max_trace:
        raise InputError(
            f"Infeasible: {len(square)} eigenvalues of at least {floor:g} exceed max_trace = "
            f"{max_trace:g}. Lower min_eigenvalue or raise max_trace."
        )
    values, vectors = np.linalg.eigh(_hermitian_part(square))
    values = _bounded_least_squares(ones, values, ones, floor * ones, min_trace, max_trace)
    return _hermitian_part((vectors * values) @ vectors.conj().T)


def _hermitian_part(square: NDArray[Any]) -> NDArray[Any]:
    return square / 2 + square.conj().T / 2


def _bounded_least_squares(
    a: Vector, b: Vector, w: Vector, r: Vector, lower: float, upper: float
) -> Vector:
    costless = a == 0
    resting = np.where(np.isfinite(r), r, 0.0)
    z = np.maximum(np.divide(b, a, out=resting, where=~costless), r)
    if lower <= w @ z <= upper:
        return z
    # At most one bound is broken. With the signs turned, it is always an upper one.
    w, bound = (w, upper) if w @ z > upper else (-w, -lower)
    absorbing = costless & ((w < 0) | ((w > 0) & np.isneginf(r)))
    if absorbing.any():
        index = np.argmax(np.abs(w) * absorbing)
        z[index] -= (w @ z - bound) / w[index]
        return z
    moving = ~costless & (w != 0)
    if moving.any():
        a, b, r = a[moving], b[moving], r[moving]
        rest = w[~moving] @ z[~moving]
        scale = np.abs(a)
        scaled = _project(np.sign(a) * b, w[moving] / scale, scale * r, bound - rest)
        z[moving] = np.maximum(scaled / scale, r)
    return z


def _project(point: Vector, normal: Vector, floor: Vector, bound: float) -> Vector:
    """The y ≥ floor nearest to `point` with normal·y = bound, which clipping alone exceeds.

    It is max(floor, point − t·normal) for some t > 0. Its product with `normal` falls with t and
    is linear between the knots at which a component meets its floor.
    """
    largest = np.abs(normal).max()
    normal, bound = normal / largest, bound / largest
    knots = (point - floor) / normal

    def free_at(t: float) -> NDArray[np.bool_]:
        """The components above their floor just beyond t."""
        return np.where(normal > 0, knots > t, knots <= t)

    def moved(t: float) -> Vector:
        return np.where(free_at(t), np.maximum(point - t * normal, floor), floor)

    ahead = np.unique(knots[(knots > 0) & np.isfinite(knots)])
    passed = bisect_left(ahead, True, key=lambda t: normal @ moved(t) <= bound)
    start = ahead[passed - 1] if passed else 0.0
    y, free = moved(start), free_at(start)
    # No component is free only if the floor itself meets the bound, to rounding.
    if free.any():
        for _ in range(2):  # the second pass removes the cancellation error of a distant point
            y[free] -= (normal @ y - bound) / (normal[free] @ normal[free]) * normal[free]
    return np.maximum(y, floor)


def _least_product(w: Vector, r: Vector) -> float:
    """The least w·z over z ≥ r, less its rounding error: 3 × 0.1 must not exceed 0.3."""
    if (w < 0).any():
        return -np.inf
    terms = w[w > 0] * r[w > 0]
    return float(terms.sum() - (len(terms) + 2) * np.finfo(float).eps * np.abs(terms).sum())


def _numbers(value: ArrayLike, name: str, kinds: str = "biuf") -> NDArray[Any]:
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths. Give a regular array.") from None
    if array.dtype.kind not in kinds:
        raise InputError(f"{name} must hold {'' if 'c' in kinds else 'real '}numbers.")
    return array.astype(complex if array.dtype.kind == "c" else float)


def _vectors(**given: ArrayLike) -> tuple[Vector, ...]:
    arrays = {name: np.atleast_1d(_numbers(value, name)) for name, value in given.items()}
    lengths = {len(arrays[name]) for name in arrays if np.ndim(given[name])}
    if len(lengths) > 1 or any(array.ndim > 1 for array in arrays.values()):
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise InputError(f"The shapes are {shapes}. Give vectors of one length, or scalars.")
    for name, array in arrays.items():
        if not (np.isfinite(array) | (np.isneginf(array) & (name == "r"))).all():
            raise InputError(f"{name} holds NaN or an infinity. Only r may hold −inf.")
    return np.broadcast_arrays(*arrays.values())


def _interval(low: float, high: float, low_name: str, high_name: str) -> tuple[float, float]:
    for value, name, barred in ((low, low_name, np.inf), (high, high_name, -np.inf)):
        number = _numbers(value, name)
        if number.ndim or np.isnan(number) or number == barred:
            raise InputError(f"{name} is {value}. Give one number, or {-barred} for no bound.")
    if low > high:
        raise InputError(f"Infeasible: {low_name} = {low:g} exceeds {high_name} = {high:g}.")
    return float(low), float(high)
