"""A compiled sparse DA step against NumPy's, and on one thread against two."""

from functools import partial
from statistics import median

import numpy as np

from benchmarks.common import seconds
from fmo_bench import Problem, Settings
from fmo_bench.kernels.simd.thread_pool import thread_counts
from fmo_bench.solvers.dual_averaging.paper import SimpleAverages
from tests.helpers.case_files import box_cantilever
from tests.helpers.numpy_step import NumpyAverages

# Early iterates are nearly diagonal, which would flatter Jacobi's method.
SETTLING_STEPS, ROUNDS, STEPS = 2_000, 21, 100


def settled(problem: Problem, threads: int) -> SimpleAverages:
    solver = SimpleAverages(problem, Settings(threads=threads))
    with thread_counts(threads, 1):
        solver.advance(SETTLING_STEPS)
    return solver


def numpy_twin(solver: SimpleAverages) -> NumpyAverages:
    """The NumPy scheme at the same iterate."""
    scheme, blocks = solver.scheme, solver.blocks
    twin = NumpyAverages(solver.problem, scheme.eta, scheme.tau, scheme.sigma)
    twin.design = blocks.unpack_design(solver.primal.design)
    twin.s_design = blocks.unpack_design(solver.primal.gradient_sum)
    twin.x, twin.s_x = solver.dual.x.copy(), solver.dual.gradient_sum.copy()
    twin.beta_hat = solver.dual.totals[0]
    return twin


def main() -> None:
    print("cells        elements  NumPy  1 thread  2 threads (ns per element)  NumPy/1  1/2")
    for cells in ([160, 80], [320, 160], [32, 16, 16]):
        problem = box_cantilever(cells)
        solvers = {threads: settled(problem, threads) for threads in (1, 2)}
        twin, rounds = numpy_twin(solvers[1]), []
        for _ in range(ROUNDS):
            with thread_counts(1, 1):
                times = [median(seconds(twin.step) for _ in range(3))]
            for threads, solver in solvers.items():
                with thread_counts(threads, 1):
                    times.append(seconds(partial(solver.advance, STEPS)) / STEPS)
            rounds.append(times)
        plain, one, two = np.median(rounds, axis=0) / problem.m * 1e9
        print(
            f"{problem.name:12} {problem.m:8} {plain:6.0f} {one:9.1f} {two:10.1f}"
            f"{plain / one:26.1f} {one / two:5.2f}"
        )


if __name__ == "__main__":
    main()
