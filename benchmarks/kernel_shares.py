"""How much of this machine's bandwidth and peak flops the main kernels use, on two threads."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import fmo_bench
from benchmarks.common import best_seconds
from benchmarks.large import case_of
from fmo_bench.kernels.blocks import drain
from fmo_bench.kernels.simd.jit import part_range
from fmo_bench.kernels.simd.lanes import WIDTH, splat
from fmo_bench.kernels.simd.thread_pool import parallel, thread_counts
from fmo_bench.kernels.simd.tiles import load, store
from fmo_bench.linalg.analysis import solving_form
from fmo_bench.material.search import MaterialSearch
from fmo_bench.solvers.base import Settings
from fmo_bench.solvers.split.kernels import ROTATIONS, splitting_flops, step_stresses
from fmo_bench.solvers.split.solver import RELAXATION, Splitting

THREADS, STEPS = 2, 10
CASES = {
    "quadrilaterals": ("linear", [1416, 708]),
    "hexahedra": ("linear", [160, 80, 80]),
    "tetrahedra": ("quadratic", [55, 27, 27]),  # the irregular mesh; its elements are made linear
}


@parallel
def _add_up(values: Any, sums: Any, parts: int, part: int) -> None:
    total = splat(0.0)
    for vector in range(*part_range(len(values) // WIDTH, part, parts)):
        total += load(values, vector * WIDTH)
    store(sums[part], 0, total)


@parallel
def _multiply_and_add(numbers: Any, rounds: int, parts: int, part: int) -> None:
    """Ten chains, so that none waits for its last result."""
    own = numbers[part]
    x = load(own, 0)
    a, b, c, d, e = x + 1, x + 2, x + 3, x + 4, x + 5
    f, g, h, i, j = x + 6, x + 7, x + 8, x + 9, x + 10
    for _ in range(rounds):
        a, b, c, d, e = a * x + x, b * x + x, c * x + x, d * x + x, e * x + x
        f, g, h, i, j = f * x + x, g * x + x, h * x + x, i * x + x, j * x + x
    store(own, WIDTH, a + b + c + d + e + f + g + h + i + j)


def bandwidth() -> float:
    """Bytes a second in reading an array far larger than the cache."""
    values, sums = np.ones(2**26), np.zeros((THREADS, WIDTH))
    return values.nbytes / best_seconds(lambda: _add_up(values, sums, THREADS), 10)


def peak_flops(dtype: Any, rounds: int = 10**7) -> float:
    numbers = np.full((THREADS, 2 * WIDTH), 0.5, dtype)
    seconds = best_seconds(lambda: _multiply_and_add(numbers, rounds, THREADS), 10)
    return 20 * WIDTH * THREADS * rounds / seconds


def size(*arrays: Any) -> int:
    return sum(getattr(each, "nbytes", 0) for each in arrays)


def kernels(solver: Any) -> Iterator[tuple[str, float, float, float, Any]]:
    """Each one's name, seconds, flops, the bytes that it must move at least, and its precision."""
    operator, state, u = solver.operator, solver._state, solver._displacements
    elements, field = operator.elements, solver.blocks.work_field()
    strain_data = size(
        elements.varied_gradients, elements.runs, elements.dofs[elements.runs < 0], u
    )
    step = solver._sizes(solver._penalty, RELAXATION)
    seconds = best_seconds(lambda: step_stresses(elements, state, u, step, operator.buffers))
    rotations = drain(state.sums)[ROTATIONS] / 5  # it ran five times
    flops = splitting_flops(solver.blocks, step, rotations) + 2 * operator.product_flops
    moved = strain_data + 2 * size(state.current, state.axes, u) + 5 * size(state.scaling)
    yield "step", seconds, flops, moved, state.current.dtype

    grids, forces = solver.gram._grids, solver._unbalanced(solver.forces)[0]
    level = (grids._single_levels if solver.gram.takes_single else grids.levels)[0]
    entries = (solver.gram._iteration_flops - solver.gram.solve_flops - 10 * len(forces)) / 2
    seconds = best_seconds(lambda: level.residual(forces))
    yield "smoother", seconds, 2 * entries, size(*level._matrix.stored, *[forces] * 3), forces.dtype

    seconds = best_seconds(lambda: operator.strains(u, field))
    yield "product with B", seconds, operator.product_flops, strain_data + size(field), field.dtype

    search = MaterialSearch(solver.blocks)
    search.load(field)
    before, spectrum = search.flops, search.spectrum
    seconds = best_seconds(lambda: search.decompose(np.ones(1)))
    moved = size(spectrum.moments, spectrum.roots, spectrum.shares, elements.weights)
    yield "eigenvalues", seconds, (search.flops - before) / 5, moved, field.dtype


def main() -> None:
    with thread_counts(THREADS, 1), tempfile.TemporaryDirectory() as folder:
        most = bandwidth()
        peaks = {np.dtype(each): peak_flops(each) for each in (np.float32, np.float64)}
        print(f"{most / 1e9:.0f} GB/s;", *(f"{k}: {v / 1e9:.0f} Gflop/s" for k, v in peaks.items()))
        for name, (elements, cells) in CASES.items():
            case = case_of(elements, cells, Path(folder)) | {"elements": "linear"}
            if "file" in case["mesh"]:
                case["mesh"]["file"] = f"{folder}/{case['mesh']['file']}"
            problem = solving_form(fmo_bench.build(case)).problem
            solver = Splitting(problem, Settings(threads=THREADS))
            solver.advance(STEPS)
            for kernel, seconds, flops, moved, dtype in kernels(solver):
                print(
                    f"{problem.m:,} {name}, {kernel}, {dtype}: {1e3 * seconds:.1f} ms, "
                    f"{moved / seconds / most:.0%} of the bandwidth, "
                    f"{flops / seconds / peaks[dtype]:.0%} of the peak",
                    flush=True,
                )


if __name__ == "__main__":
    main()
