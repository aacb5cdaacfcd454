"""Symmetric matrices in the basis that an interior-point step gives each element."""

from fmo_bench.kernels.blocks import Elements
from fmo_bench.kernels.family import project_tile
from fmo_bench.kernels.jacobi import eigen
from fmo_bench.kernels.simd.crew import in_parts
from fmo_bench.kernels.simd.jit import inlined, inner, kernel, share
from fmo_bench.kernels.simd.lanes import splat, sqrt
from fmo_bench.kernels.simd.native import bind
from fmo_bench.kernels.simd.tiles import (
    Tile,
    as_rows,
    as_symmetric,
    new_square,
    new_symmetric,
)
from fmo_bench.kernels.small import clear, entries, turn_to_axes
from fmo_bench.model.arrays import Floats


@inner
def transform_tile(factor: Tile, matrix: Tile, out: Tile) -> None:
    """out = factor · matrix · factorᵀ, where `out` may be `matrix` itself."""
    result = new_symmetric(matrix)
    turn_to_axes(matrix, factor, result)
    for entry in range(entries(matrix)):
        out[entry] = result[entry]


@inlined
def _upper_root(matrix: Tile, root: Tile) -> None:
    """Cholesky's R with RᵀR = matrix; NaN unless that is definite."""
    for a in range(len(matrix)):
        for b in range(len(matrix)):
            rest = matrix[a, b]
            for c in range(a):
                rest -= root[c, a] * root[c, b]
            root[a, b] = splat(0.0) if b < a else sqrt(rest) if b == a else rest / root[a, a]


@inner
def _scaling_part(
    elements: Elements, primal: Floats, dual: Floats, factors: Floats, values: Floats, part: int
) -> None:
    root, axes, product = new_square(elements), new_square(elements), new_symmetric(elements)
    for block in range(*share(len(primal), part, elements.parts)):
        factor, diagonal = as_rows(root, factors[block]), as_rows(root, values[block])
        _upper_root(as_symmetric(root, primal[block]), root)
        transform_tile(root, as_symmetric(root, dual[block]), product)
        eigen(product, diagonal, axes)
        for a in range(len(root)):
            diagonal[a] = sqrt(diagonal[a])
            shrink = 1.0 / sqrt(diagonal[a])
            for b in range(len(root)):
                total = splat(0.0)
                for c in range(b + 1):
                    total += axes[a, c] * root[c, b]
                factor[a, b] = shrink * total


@kernel
def nesterov_todd(
    elements: Elements, primal: Floats, dual: Floats, factors: Floats, values: Floats
) -> None:
    """The F for which F Z Fᵀ and F⁻ᵀ X F⁻¹ are one diagonal matrix, and its diagonal."""
    in_parts(bind(_scaling_part, (elements, primal, dual, factors, values)), elements.parts)


@inner
def _transform_part(
    elements: Elements, factors: Floats, matrices: Floats, out: Floats, part: int
) -> None:
    for block in range(*share(len(out), part, elements.parts)):
        factor = as_rows(elements, factors[block])
        transform_tile(
            factor, as_symmetric(factor, matrices[block]), as_symmetric(factor, out[block])
        )


@kernel
def transform(elements: Elements, factors: Floats, matrices: Floats, out: Floats) -> None:
    in_parts(bind(_transform_part, (elements, factors, matrices, out)), elements.parts)


@inner
def _product_part(elements: Elements, left: Floats, right: Floats, out: Floats, part: int) -> None:
    for block in range(*share(len(out), part, elements.parts)):
        first, second = as_symmetric(elements, left[block]), as_symmetric(elements, right[block])
        result = as_symmetric(elements, out[block])
        for a in range(len(first)):
            for b in range(a + 1):
                total = splat(0.0)
                for c in range(len(first)):
                    total += first[a, c] * second[c, b] + second[a, c] * first[c, b]
                result[a, b] = 0.5 * total


@kernel
def symmetric_product(elements: Elements, left: Floats, right: Floats, out: Floats) -> None:
    in_parts(bind(_product_part, (elements, left, right, out)), elements.parts)


@inner
def _cross_part(elements: Elements, left: Floats, right: Floats, out: Floats, part: int) -> None:
    for block in range(*share(len(out), part, elements.parts)):
        first, second = as_rows(elements, left[block]), as_rows(elements, right[block])
        total, result = new_symmetric(elements), as_symmetric(elements, out[block])
        clear(total)
        for row in range(left.shape[1] * elements.nig):
            for a in range(len(total)):
                for b in range(a + 1):
                    total[a, b] += first[row, a] * second[row, b] + first[row, b] * second[row, a]
        for entry in range(entries(total)):
            result[entry] = total[entry]
        project_tile(elements, result)


@kernel
def cross_moments(elements: Elements, left: Floats, right: Floats, out: Floats) -> None:
    """Σ (a bᵀ + b aᵀ) over the points and loads of two fields, projected on the family."""
    in_parts(bind(_cross_part, (elements, left, right, out)), elements.parts)
