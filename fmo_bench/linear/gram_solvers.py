"""Solves with BᵀB: by a factorisation, by multigrid, or by either on a Schur complement."""

import math
from abc import ABC, abstractmethod

import numpy as np

from fmo_bench.linear.conjugate_gradients import ConjugateGradients
from fmo_bench.linear.direct import Elimination, factorised
from fmo_bench.linear.multigrid import SMOOTHING_DEGREE, Coarsening, Matrix, Multigrid
from fmo_bench.linear.repeating import Repeating
from fmo_bench.linear.schur import SchurComplement
from fmo_bench.model.arrays import Floats

MAX_ITERATIONS = 300


class GramSolver(ABC):
    name: str
    setup_flops: float
    solve_flops: float
    """Of `approximate`, for one right side."""
    quality: float
    """The least eigenvalue of M⁻¹BᵀB that its own solves have met. It proves nothing."""
    weighing_steps: float
    """The steps that repay setting it up anew for other weights on the elements."""

    @abstractmethod
    def approximate(self, right_sides: Floats) -> Floats:
        """M⁻¹ of each row, for a fixed M ⪰ BᵀB."""

    @abstractmethod
    def solve(self, right_sides: Floats, energy: Floats) -> tuple[Floats, float]:
        """Solve until each row's residual has rᵀM⁻¹r ≤ its `energy`; also returns the flops."""

    def precondition(self, vector: Floats) -> Floats:
        """M⁻¹ of one vector."""
        return self.approximate(vector[None])[0]


class DirectSolver(GramSolver):
    name = "CHOLMOD"
    quality, weighing_steps = 1.0, 20.0

    def __init__(self, elimination: Elimination) -> None:
        self._factor = factorised(elimination)
        self.setup_flops = self._factor.factor_flops
        self.solve_flops = self._factor.solve_flops

    def approximate(self, right_sides: Floats) -> Floats:
        return self._factor.solve(right_sides)

    def solve(self, right_sides: Floats, energy: Floats) -> tuple[Floats, float]:
        return self._factor.solve(right_sides), len(right_sides) * self.solve_flops


class MultigridSolver(GramSolver):
    def __init__(
        self,
        name: str,
        matrix: Matrix,
        coarsenings: list[Coarsening],
        parts: int,
        stripes: int = 1,
        finest_degree: int = SMOOTHING_DEGREE,
    ) -> None:
        self.name = name
        # With weights no rows repeat, and the cycle on a box loses more than the steps gain.
        self.weighing_steps = math.inf if isinstance(matrix, Repeating) else 200.0
        self._grids = Multigrid(matrix, coarsenings, parts, stripes, finest_degree)
        self.solve_flops = self._grids.solve_flops
        self._iteration_flops = self.solve_flops + 2.0 * matrix.nnz + 10 * matrix.shape[0]
        self.setup_flops = self._grids.setup_flops
        self.quality = 1.0

    def approximate(self, right_sides: Floats) -> Floats:
        solved = np.empty_like(right_sides)
        for side, solution in zip(right_sides, solved, strict=True):
            solution[:] = self._grids.cycle(side)
        return solved

    def solve(self, right_sides: Floats, energy: Floats) -> tuple[Floats, float]:
        solved, iterations = np.empty_like(right_sides), 0
        for j, side in enumerate(right_sides):
            iteration = ConjugateGradients(self._grids.product, self._grids.cycle, side)
            iteration.run(energy[j], MAX_ITERATIONS)
            solved[j], iterations = iteration.solution, iterations + iteration.steps + 1
            self.quality = min(self.quality, iteration.least_ritz_value())
        return solved, iterations * self._iteration_flops


class CondensedSolver(GramSolver):
    """Exact on each simplex's inner unknowns, and as good as `outer` on the others."""

    def __init__(self, schur: SchurComplement, outer: GramSolver) -> None:
        self._schur, self._outer = schur, outer
        self.name = f"{outer.name}, condensed"
        self.setup_flops = schur.setup_flops + outer.setup_flops
        self.solve_flops = schur.solve_flops + outer.solve_flops
        self.quality, self.weighing_steps = outer.quality, 200.0

    def approximate(self, right_sides: Floats) -> Floats:
        solved = np.empty_like(right_sides)
        return self._completed(self._outer.approximate(self._reduced(right_sides, solved)), solved)

    def solve(self, right_sides: Floats, energy: Floats) -> tuple[Floats, float]:
        solved = np.empty_like(right_sides)
        reduced, flops = self._outer.solve(self._reduced(right_sides, solved), energy)
        self.quality = self._outer.quality
        return self._completed(reduced, solved), flops + len(solved) * self._schur.solve_flops

    def _reduced(self, right_sides: Floats, solved: Floats) -> Floats:
        # Writable copies, since the kernels are compiled for one kind of array.
        pairs = zip(np.require(right_sides, requirements=["C", "W"]), solved, strict=True)
        return np.array([self._schur.reduce(side, solution) for side, solution in pairs])

    def _completed(self, reduced: Floats, solved: Floats) -> Floats:
        for outer, solution in zip(reduced, solved, strict=True):
            self._schur.complete(outer, solution)
        return solved


def solve_relative(solver: GramSolver, right_sides: Floats, error: float) -> tuple[Floats, float]:
    """Solve to a relative `error` in the energy norm; also returns the flops."""
    energy = np.einsum("jn,jn->j", right_sides, solver.approximate(right_sides))
    solved, flops = solver.solve(right_sides, error**2 * energy)
    return solved, flops + len(right_sides) * solver.solve_flops
