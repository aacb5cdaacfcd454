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
from fmo_bench.kernels.fields import add_multiple
from fmo_bench.kernels.simd.thread_pool import thread_counts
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


def bandwidth() -> float:
    """Bytes a second in out = x + 2y."""
    x, y, out = np.ones((3, 2**25))
    return 3 * x.nbytes / best_seconds(lambda: add_multiple(x, 2.0, y, out, THREADS))


def peak_flops(dtype: Any) -> float:
    """Of BLAS's product of two matrices."""
    matrix = np.ones((2000, 2000), dtype)
    with thread_counts(1, THREADS):
        return 2 * len(matrix) ** 3 / best_seconds(lambda: matrix @ matrix)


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
    peaks = {np.dtype(each): peak_flops(each) for each in (np.float32, np.float64)}
    with thread_counts(THREADS, 1), tempfile.TemporaryDirectory() as folder:
        most = bandwidth()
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
