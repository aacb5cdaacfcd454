"""Where a `split` step's time goes, and how near the kernels come to the memory bandwidth."""

import numba
import numpy as np

from benchmarks.common import best_seconds, cantilever
from fmo_bench import Settings
from fmo_bench.kernels.averaging import move, respond
from fmo_bench.kernels.reflection import step_stresses
from fmo_bench.kernels.simd.threads import thread_counts
from fmo_bench.solvers.dual_averaging import SimpleAverages
from fmo_bench.solvers.split import RELAXATION, Splitting

THREADS = 2


@numba.njit(parallel=True)
def _add_in_place(a: np.ndarray, b: np.ndarray, c: np.ndarray, source: np.ndarray) -> None:
    for n in numba.prange(len(source)):  # type: ignore[attr-defined]
        a[n] += source[n]
        b[n] += source[n]
        c[n] += source[n]


def bandwidth() -> float:
    """Bytes per second through four arrays at once, since one stream cannot fill the memory bus."""
    arrays = [np.ones(10_000_000 + 1_000 * shift) for shift in range(4, 0, -1)]
    return 7 * arrays[-1].nbytes / best_seconds(lambda: _add_in_place(*arrays), 15)


def profile(cells: list[int], limit: float) -> None:
    problem = cantilever(cells)
    split = Splitting(problem, Settings(threads=THREADS))
    split.advance(40)
    state, operator, moved = split._state, split.operator, split._displacements
    elements, sinks = operator.elements, operator.sinks
    step = best_seconds(lambda: split.advance(20), 2) / 20
    sizes = split._sizes(split._penalty, RELAXATION)
    averages = SimpleAverages(problem, Settings(threads=THREADS))
    averages.advance(100)
    primal, tensor = averages.primal, averages.primal.design.nbytes
    bounds, nodal = 3 * elements.weights.nbytes, 3 * moved.nbytes + elements.runs.nbytes
    # Eigenvectors are already exact when a kernel is repeated, so these times leave out rotations.
    # Each kernel with the bytes that it cannot avoid reading or writing once.
    kernels = {
        "split: elements": (
            lambda: step_stresses(elements, state, moved, sizes, sinks),
            2 * (state.current.nbytes + state.axes.nbytes) + nodal + bounds,
        ),
        "split: collect": (lambda: operator.collect(split.forces), None),
        "split: V-cycle": (lambda: split.gram.approximate(problem.loads), None),
        "DA: respond": (lambda: respond(elements, primal, moved, sinks), 2 * tensor + nodal),
        "DA: move": (
            lambda: move(elements, primal, 1e-12, 1e-3),
            7 * tensor + 2 * primal.axes.nbytes + bounds,
        ),
    }
    print(f"{problem.name}: a split step takes {1e3 * step:.1f} ms, restarts and reviews included")
    for name, (work, traffic) in kernels.items():
        taken = best_seconds(work)
        share = f"{taken / step:4.0%} of the step" if name.startswith("split") else ""
        speed = f"{traffic / taken / limit:4.0%} of the bandwidth" if traffic else ""
        print(f"  {name:16} {1e3 * taken:6.1f} ms  {share:16}  {speed}")


def main() -> None:
    with thread_counts(THREADS, 1):
        limit = bandwidth()
        print(f"memory bandwidth: {limit / 1e9:.0f} GB/s on {THREADS} threads")
        for cells in ([1416, 708], [74, 37, 37]):
            profile(cells, limit)


if __name__ == "__main__":
    main()
