"""Linear algebra on tiles: k × k matrices with one element in each lane."""

from fmo_bench.kernels.simd.jit import inlined, inner
from fmo_bench.kernels.simd.lanes import Lanes, larger, smaller, splat, sqrt, where
from fmo_bench.kernels.simd.tiles import Tile, by_precision, new_symmetric, new_vector

TINY = 1e-300


@inlined
def constant(like: Tile, value: float) -> Lanes:
    """`value` in every lane, in the tile's precision."""
    held = new_vector(like)
    held[0] = value
    return held[0]


@inlined
def tiny(like: Tile) -> float:
    """A positive number near the least that the tile's precision holds."""
    return by_precision(like, TINY, 1e-36)


@inlined
def entries(matrix: Tile) -> int:
    """Stored entries of a symmetric tile."""
    return len(matrix) * (len(matrix) + 1) // 2


@inlined
def clear(matrix: Tile) -> None:
    for entry in range(entries(matrix)):
        matrix[entry] = 0.0


@inlined
def add_scaled(target: Tile, factor: Lanes, matrix: Tile) -> None:
    for entry in range(entries(matrix)):
        target[entry] += factor * matrix[entry]


@inlined
def trace(matrix: Tile) -> Lanes:
    total = constant(matrix, 0.0)
    for a in range(len(matrix)):
        total += matrix[a, a]
    return total


@inlined
def inner_product(left: Tile, right: Tile) -> Lanes:
    """⟨left, right⟩ = tr(left · right) of two symmetric tiles."""
    total = splat(0.0)
    for a in range(len(left)):
        for b in range(a):
            total += left[a, b] * right[a, b]
    total += total
    for a in range(len(left)):
        total += left[a, a] * right[a, a]
    return total


@inlined
def second_moment(rows: Tile, count: int, moment: Tile) -> None:
    """moment = Σ row rowᵀ."""
    total = new_symmetric(moment)
    clear(total)
    for row in range(count):
        for a in range(len(rows)):
            for b in range(a + 1):
                total[a, b] += rows[row, a] * rows[row, b]
    for entry in range(entries(moment)):
        moment[entry] = total[entry]


@inlined
def multiply_row(matrix: Tile, rows: Tile, row: int, product: Tile) -> None:
    """product = matrix · rows[row]."""
    for a in range(len(matrix)):
        total = constant(matrix, 0.0)
        for b in range(len(matrix)):
            total += matrix[a, b] * rows[row, b]
        product[a] = total


@inner
def multiply_rows(matrix: Tile, rows: Tile, count: int) -> None:
    """Replace each row by its product with `matrix`."""
    product = new_vector(matrix)
    for row in range(count):
        multiply_row(matrix, rows, row, product)
        for a in range(len(matrix)):
            rows[row, a] = product[a]


@inner
def compose(values: Tile, axes: Tile, matrix: Tile) -> None:
    """matrix = Σ values[c] · axes[c] axes[c]ᵀ."""
    total = new_symmetric(matrix)
    clear(total)
    for c in range(len(axes)):
        for a in range(len(axes)):
            scaled = values[c] * axes[c, a]
            for b in range(a + 1):
                total[a, b] += scaled * axes[c, b]
    for entry in range(entries(matrix)):
        matrix[entry] = total[entry]


@inlined
def turn_to_axes(moment: Tile, axes: Tile, turned: Tile) -> None:
    """turned = axes · moment · axesᵀ."""
    product = new_vector(axes)
    for a in range(len(axes)):
        multiply_row(moment, axes, a, product)
        for b in range(a + 1):
            total = constant(axes, 0.0)
            for c in range(len(axes)):
                total += axes[b, c] * product[c]
            turned[a, b] = total


@inner
def rank_one_eigen(matrix: Tile, values: Tile, axes: Tile) -> None:
    """The eigenvalues and axes of z zᵀ, by the Householder reflection that takes e₁ to ±z/‖z‖."""
    k, along, largest = len(matrix), new_vector(matrix), constant(matrix, tiny(matrix))
    for a in range(k):
        along[a] = 0.0 if a else tiny(matrix)
    for column in range(k):  # the largest is the most accurate multiple of z
        better = matrix[column, column] > largest
        largest = where(better, matrix[column, column], largest)
        for a in range(k):
            along[a] = where(better, matrix[a, column], along[a])
    shrink, square = 1.0 / largest, constant(matrix, 0.0)
    for a in range(k):
        along[a] *= shrink
        square += along[a] * along[a]
    length = sqrt(square)
    factor = 1.0 / (length * (length + abs(along[0])))
    along[0] += where(along[0] < 0.0, 0.0 - length, length)
    for a in range(k):
        values[a] = 0.0
        for b in range(k):
            axes[a, b] = (1.0 if a == b else 0.0) - factor * along[a] * along[b]
    values[0] = trace(matrix)


@inlined
def descending_sums(values: Tile, sums: Tile) -> None:
    """sums[n] = the sum of the n + 1 largest values."""
    for a in range(len(values)):
        carried = values[a]
        for b in range(a):
            sums[b], carried = larger(sums[b], carried), smaller(sums[b], carried)
        sums[a] = carried
    for a in range(1, len(values)):
        sums[a] += sums[a - 1]


def compose_flops(k: int) -> int:
    return k * k * (k + 2)
