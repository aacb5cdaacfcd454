"""The material family in compiled code. The other kernels see only eigenvalues and axes."""

from fmo_bench.kernels.blocks import Elements
from fmo_bench.kernels.jacobi import eigen, eigen_flops, tracked_eigen
from fmo_bench.kernels.simd.crew import in_parts
from fmo_bench.kernels.simd.jit import inlined, inner, kernel, share
from fmo_bench.kernels.simd.lanes import splat
from fmo_bench.kernels.simd.native import bind
from fmo_bench.kernels.simd.tiles import Tile, as_symmetric, new_square, new_vector
from fmo_bench.kernels.small import compose, entries, rank_one_eigen
from fmo_bench.model.arrays import Floats


@inlined
def _shared_spectrum(elements: Elements, matrix: Tile, values: Tile, axes: Tile) -> None:
    for a in range(len(matrix)):
        mean = splat(0.0)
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
def family_eigen(elements: Elements, moment: Tile, values: Tile, axes: Tile) -> int:
    """`eigen` of the projection on the family's span of a moment of all loads' fields."""
    return 0 if _closed_form(elements, moment, values, axes) else eigen(moment, values, axes)


@inlined
def tracked_family_eigen(
    elements: Elements, moment: Tile, values: Tile, axes: Tile, tolerance: float
) -> int:
    if _closed_form(elements, moment, values, axes):
        return 0
    return tracked_eigen(moment, values, axes, tolerance)


@inner
def project_tile(elements: Elements, matrix: Tile) -> None:
    if len(elements.family_axes):
        values, axes = new_vector(matrix), new_square(matrix)
        _shared_spectrum(elements, matrix, values, axes)
        compose(values, axes, matrix)


@inner
def _project_part(elements: Elements, matrices: Floats, part: int) -> None:
    for block in range(*share(len(matrices), part, elements.parts)):
        for j in range(matrices.shape[1]):
            project_tile(elements, as_symmetric(elements, matrices[block, j]))


@kernel
def _project(elements: Elements, matrices: Floats) -> None:
    in_parts(bind(_project_part, (elements, matrices)), elements.parts)


def project_on_family(elements: Elements, matrices: Floats) -> None:
    """Replace each of (block, any, entry, lane) by its projection on the family's span."""
    if len(elements.family_axes):
        _project(elements, matrices)


def family_eigen_flops(
    elements: Elements, k: int, matrices: float, rotations: float, tracked: bool = False
) -> float:
    closed = 2 * elements.family_means.size or elements.rank_one * k * (3 * k + 8)
    return matrices * closed or eigen_flops(k, matrices, rotations, tracked)
