"""Eigenvalues and eigenvectors of k × k tiles.

Free material needs cyclic Jacobi, which unlike closed forms loses no accuracy on repeated or zero
eigenvalues. In the other families all members share their eigenvectors, so a tile is only projected
on the family's span. No other kernel knows which family it has.
"""

import numpy as np

from fmo_bench.kernels.blocks import Elements
from fmo_bench.kernels.simd.jit import inlined, inner, part_range
from fmo_bench.kernels.simd.lanes import Lanes, anywhere, larger, sqrt, where
from fmo_bench.kernels.simd.thread_pool import parallel
from fmo_bench.kernels.simd.tiles import (
    Tile,
    as_symmetric,
    by_precision,
    new_square,
    new_symmetric,
    new_vector,
)
from fmo_bench.kernels.small_matrices import (
    compose,
    constant,
    entries,
    rank_one_eigen,
    tiny,
    turn_to_axes,
)
from fmo_bench.model.arrays import Floats

# Relative to the largest entry: what counts as diagonal.
CONVERGED = 1e-15
MAX_SWEEPS = 30
# Each in double and in single precision. The first two are relative to the largest entry: what is
# not worth a rotation, and what keeps that of an equal, uncoupled pair finite. The third is how far
# rounding may take an eigenvector from unit length before the rotations start afresh.
NEGLIGIBLE, LEAST_SPREAD, DRIFT = (1e-30, 1e-11), (1e-140, 1e-17), (1e-13, 4e-6)


@inlined
def _annihilate(matrix: Tile, p: int, q: int) -> tuple[Lanes, Lanes]:
    """Diagonalise the 2 × 2 block of rows p and q; return the cosine and sine that do so."""
    off = matrix[p, q]
    off = where(abs(off) > by_precision(matrix, *NEGLIGIBLE), off, 0.0)
    half = 0.5 * (matrix[q, q] - matrix[p, p])
    spread = abs(half) + by_precision(matrix, *LEAST_SPREAD)
    radius = sqrt(spread * spread + off * off)
    norm = 1.0 / sqrt(2.0 * radius * (spread + radius))
    shift = where(half < 0.0, spread - radius, radius - spread)
    matrix[p, p] -= shift
    matrix[q, q] += shift
    matrix[p, q] = 0.0
    return (spread + radius) * norm, where(half < 0.0, 0.0 - off, off) * norm


@inlined
def _rotated(first: Lanes, second: Lanes, angle: tuple[Lanes, Lanes]) -> tuple[Lanes, Lanes]:
    cosine, sine = angle
    return cosine * first - sine * second, sine * first + cosine * second


@inlined
def _rotate_axes(axes: Tile, p: int, q: int, angle: tuple[Lanes, Lanes]) -> None:
    for a in range(len(axes)):
        axes[p, a], axes[q, a] = _rotated(axes[p, a], axes[q, a], angle)


@inlined
def _rotate_block(matrix: Tile, p: int, q: int, left: tuple, r: int, s: int, right: tuple) -> None:
    """Rows p and q by one angle, and columns r and s by another."""
    pr, qr = _rotated(matrix[p, r], matrix[q, r], left)
    ps, qs = _rotated(matrix[p, s], matrix[q, s], left)
    matrix[p, r], matrix[p, s] = _rotated(pr, ps, right)
    matrix[q, r], matrix[q, s] = _rotated(qr, qs, right)


@inlined
def _plane_round(matrix: Tile, axes: Tile, turn: int, tolerance: float, vectors: bool) -> int:
    p, q = turn // 2, (turn + 3) // 2
    if not anywhere(abs(matrix[p, q]) > tolerance):
        return 0
    angle, other = _annihilate(matrix, p, q), 3 - p - q
    matrix[other, p], matrix[other, q] = _rotated(matrix[other, p], matrix[other, q], angle)
    if vectors:
        _rotate_axes(axes, p, q, angle)
    return 1


@inlined
def _solid_round(matrix: Tile, axes: Tile, turn: int, tolerance: float, vectors: bool) -> int:
    """Three rotations of a round-robin order. They are independent, so their roots overlap."""
    last, p, q, r, s = np.intp(5), (turn + 1) % 5, (turn + 4) % 5, (turn + 2) % 5, (turn + 3) % 5
    coupling = larger(larger(abs(matrix[p, q]), abs(matrix[r, s])), abs(matrix[turn, last]))
    if not anywhere(coupling > tolerance):
        return 0
    first, second = _annihilate(matrix, turn, last), _annihilate(matrix, p, q)
    third = _annihilate(matrix, r, s)
    _rotate_block(matrix, turn, last, first, p, q, second)
    _rotate_block(matrix, turn, last, first, r, s, third)
    _rotate_block(matrix, p, q, second, r, s, third)
    if vectors:
        _rotate_axes(axes, turn, last, first)
        _rotate_axes(axes, p, q, second)
        _rotate_axes(axes, r, s, third)
    return 3


@inner
def _diagonalise(source: Tile, values: Tile, axes: Tile, tolerance: float, vectors: bool) -> int:
    """With `vectors`, rotate `axes` along with `source`, which is given in their basis."""
    k = len(source)
    matrix, size = new_symmetric(source), constant(source, tiny(source))
    for entry in range(entries(source)):
        size = larger(size, abs(source[entry]))
    shrink = 1.0 / size
    for entry in range(entries(source)):
        matrix[entry] = shrink * source[entry]
    rotations = 0
    for _ in range(MAX_SWEEPS):
        before = rotations
        for turn in range(3 if k == 3 else 5):
            if k == 3:
                rotations += _plane_round(matrix, axes, turn, tolerance, vectors)
            else:
                rotations += _solid_round(matrix, axes, turn, tolerance, vectors)
        if rotations == before:
            break
    for a in range(k):
        values[a] = size * matrix[a, a]
    return rotations


@inlined
def _reset(vectors: Tile) -> None:
    for a in range(len(vectors)):
        for b in range(len(vectors)):
            vectors[a, b] = 1.0 if a == b else 0.0


@inlined
def eigen(source: Tile, values: Tile, vectors: Tile) -> int:
    """Eigenvalues and, as rows, eigenvectors; returns the rotations that it took."""
    _reset(vectors)
    return _diagonalise(source, values, vectors, np.float64(CONVERGED), np.bool_(True))


@inlined
def tracked_eigen(source: Tile, values: Tile, vectors: Tile, tolerance: float) -> int:
    """`eigen` of a matrix that changes little between calls. `vectors` hold the last, or zeros.

    In 2-D a fresh start is as quick, so they are ignored.
    """
    error = constant(vectors, -1.0)
    for a in range(len(source) if len(source) > 3 else 0):
        error += vectors[0, a] * vectors[0, a]
    turned = new_symmetric(source)
    sound = abs(error) < by_precision(vectors, *DRIFT)
    if anywhere(where(sound, 0.0, 1.0) > 0.0):  # NaN starts afresh too
        _reset(vectors)
        turned = source
    else:
        turn_to_axes(source, vectors, turned)
    return _diagonalise(turned, values, vectors, tolerance, np.bool_(True))


def eigen_flops(k: int, matrices: float, rotations: float, tracked: bool = False) -> float:
    """Operations on that many matrices with that many rotations in all."""
    turning = k * k * (3 * k + 1) if tracked and k > 3 else 0
    return matrices * (k * k + 2 * k + 1 + turning) + rotations * (12 * k + 7)


@inlined
def _shared_spectrum(elements: Elements, matrix: Tile, values: Tile, axes: Tile) -> None:
    for a in range(len(matrix)):
        mean = constant(matrix, 0.0)
        for entry in range(entries(matrix)):
            mean += elements.family_means[a, entry] * matrix[entry]
        values[a] = mean
        for b in range(len(matrix)):
            axes[a, b] = elements.family_axes[a, b]


@inlined
def _closed_form(elements: Elements, matrix: Tile, values: Tile, axes: Tile) -> bool:
    """Solve the eigenproblem without rotations, if the family or the rank allows it."""
    if len(elements.family_axes):
        _shared_spectrum(elements, matrix, values, axes)
    elif elements.rank_one:
        rank_one_eigen(matrix, values, axes)
    else:
        return False
    return True


@inlined
def family_eigen(elements: Elements, moment: Tile, values: Tile, axes: Tile, vectors: bool) -> int:
    """`eigen` of the projection on the family's span of a moment of all loads' fields.

    Without `vectors` it takes half the work, and leaves anything in `axes`.
    """
    if _closed_form(elements, moment, values, axes):
        return 0
    _reset(axes)
    return _diagonalise(moment, values, axes, np.float64(CONVERGED), vectors)


@inlined
def tracked_family_eigen(
    elements: Elements, moment: Tile, values: Tile, axes: Tile, tolerance: float
) -> int:
    """`family_eigen`, starting from the last call's `axes` as `tracked_eigen` does."""
    if _closed_form(elements, moment, values, axes):
        return 0
    return tracked_eigen(moment, values, axes, tolerance)


@inner
def project_tile(elements: Elements, matrix: Tile) -> None:
    """Replace a symmetric tile by its projection on the family's span."""
    if len(elements.family_axes):
        values, axes = new_vector(matrix), new_square(matrix)
        _shared_spectrum(elements, matrix, values, axes)
        compose(values, axes, matrix)


@parallel
def _project_all(elements: Elements, matrices: Floats, part: int) -> None:
    for block in range(*part_range(len(matrices), part, elements.parts)):
        for j in range(matrices.shape[1]):
            project_tile(elements, as_symmetric(elements, matrices[block, j]))


def project_on_family(elements: Elements, matrices: Floats) -> None:
    """Replace each of (block, any, entry, lane) by its projection on the family's span."""
    if len(elements.family_axes):
        _project_all(elements, matrices)


def family_eigen_flops(
    elements: Elements, k: int, matrices: float, rotations: float, tracked: bool = False
) -> float:
    closed = 2 * elements.family_means.size or elements.rank_one * k * (3 * k + 8)
    return matrices * closed or eigen_flops(k, matrices, rotations, tracked)
