"""The dual as linear matrix inequalities, each of which touches one element's unknowns only.

Its variables are v_j = λ_j u_j, the prices of the formulation's rows, and for each element the
prices α and β of its trace bounds and the matrix Z that prices E ⪰ rI. docs/theory/solvers.md has
the blocks.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from fmo_bench.certificate.iterate import Iterate
from fmo_bench.model.arrays import Floats, Indices
from fmo_bench.model.formulations import WeightedBudget
from fmo_bench.model.problem import Problem
from fmo_bench.model.standard_form import least_eigenvalues
from fmo_bench.solvers.estimate import Estimate


class DualProgram:
    """Maximise gains · y, while constant + matrix y lies in a cone, in units near 1.

    The cone is `signs` nonnegative numbers, then semidefinite matrices of the given `orders`,
    each stored in full.
    """

    def __init__(self, problem: Problem, guess: Estimate) -> None:
        self._problem, self._stiffness = problem, guess.stiffness
        m, k = problem.m, problem.k
        self._shares, level, self._units = natural_units(problem, guess)
        self._strain_unit = np.sqrt(guess.stiffness * m / (level * self._shares))
        self._terms: list[tuple[ArrayLike, ...]] = []
        self._gains: list[Floats] = []
        self._length = 0
        self._variables([0.0])  # stands for the number 1, so that constants are terms too
        self._add_prices()
        capped, floored = self._trace_prices(1.0), self._trace_prices(-1.0)
        owners, floor_prices = self._floor_prices()
        order = k + problem.nig
        self.orders = [order] * (problem.L * m)
        self._blocks = self._rows(problem.L, m, order, order)
        diagonals, corners = np.einsum("jiaa->jia", self._blocks), self._blocks[:, :, :k, :k]
        self._add_price(diagonals[0, problem.designed, :k], 0)
        for load, diagonal in enumerate(diagonals):
            self._add_price(diagonal[:, k:], 1 + load)
        for sign, (cells, prices) in ((1.0, capped), (-1.0, floored)):
            self._add(diagonals[0, cells, :k], prices[:, None], sign)
        self._add(corners[0, owners], floor_prices, -1.0)
        for corner in corners[1:]:  # each further load takes its share from the first one's block
            share = self._symmetric_variables(np.zeros(m))
            self._add(corner, share, 1.0)
            self._add(corners[0], share, -1.0)
        self._add_strains()
        if problem.family.generators is None:
            designed = floor_prices[problem.designed[owners]]
            self._add(self._rows(*designed.shape), designed, 1.0)
            self.orders += [k] * len(designed)
        self._assemble()

    def _variables(self, gains: ArrayLike) -> Indices:
        start = sum(map(len, self._gains))
        self._gains.append(np.ravel(gains))
        return start + np.arange(np.size(gains), dtype=np.int32).reshape(np.shape(gains))

    def _symmetric_variables(self, gains: Floats) -> Indices:
        """A k × k matrix for each gain, which is that of its trace."""
        k = self._problem.k
        row, column = np.tril_indices(k)
        matrices = np.empty((len(gains), k, k), np.int32)
        lower = self._variables(np.outer(gains, row == column))
        matrices[:, row, column] = matrices[:, column, row] = lower
        return matrices

    def _rows(self, *shape: int) -> Indices:
        rows = self._length + np.arange(np.prod(shape), dtype=np.int32).reshape(shape)
        self._length += rows.size
        return rows

    def _add(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> None:
        self._terms.append(tuple(a.ravel() for a in np.broadcast_arrays(values, rows, columns)))

    def _add_prices(self) -> None:
        """The first objective's price is 1 less the others', which leaves no equation."""
        m, form = self._problem.m, self._problem.form
        objectives, limits = (rows * self._units for rows in form.rows(self._problem.L))
        self._objective_unit = objectives.max()
        rows = np.vstack([objectives / self._objective_unit, m * limits])
        is_objective = np.arange(len(rows)) < len(objectives)
        self._variables(np.where(is_objective, 0.0, -m)[1:])
        row_prices = np.eye(len(rows))
        row_prices[0, 1:] -= is_objective[1:]
        self._prices = rows.T @ row_prices
        """From the first variables to the prices of the cost and of each compliance."""
        varying = row_prices[len(objectives) == 1 :]
        self._add(self._rows(len(varying), 1), np.arange(len(rows)), varying)

    def _add_price(self, rows: Indices, total: int) -> None:
        for variable in np.flatnonzero(self._prices[total]):
            self._add(rows, variable, self._prices[total, variable])

    def _trace_prices(self, sign: float) -> tuple[Indices, Indices]:
        problem = self._problem
        bounds = problem.max_trace if sign > 0 else problem.min_trace
        binding = np.isfinite(bounds) if sign > 0 else bounds > problem.k * problem.min_eigenvalue
        cells = np.flatnonzero(binding & problem.designed).astype(np.int32)
        prices = self._variables(-sign * (self._shares * bounds)[cells] / self._stiffness)
        self._add(self._rows(len(cells)), prices, 1.0)
        return cells, prices

    def _floor_prices(self) -> tuple[Indices, Indices]:
        """The cells that need a Z, and its variables. Z is free in a fixed cell."""
        problem = self._problem
        least, ranges = least_eigenvalues(problem), problem.family.ranges()
        cells = np.flatnonzero((least > 0) | (ranges is not None)).astype(np.int32)
        prices = self._symmetric_variables((self._shares * least)[cells] / self._stiffness)
        designed = prices[problem.designed[cells]]
        for rows in ranges or []:
            self._add(self._rows(len(designed), 1, 1), designed, rows.T @ rows)
        self.signs = self._length
        return cells, prices

    def _add_strains(self) -> None:
        problem, k = self._problem, self._problem.k
        units = np.repeat(self._strain_unit, problem.nig * k)
        strain = sp.coo_array(sp.diags_array(units) @ problem.strain_matrix())
        self._sizes = np.sqrt(np.bincount(strain.col, strain.data**2, problem.N))
        self._displacements = self._variables(
            2 * problem.loads / self._units[1:, None] / self._sizes
        )
        cell, point, axis = np.unravel_index(strain.row, (problem.m, problem.nig, k))
        values = strain.data / self._sizes[strain.col]
        for blocks, displacements in zip(self._blocks, self._displacements, strict=True):
            self._add(blocks[cell, axis, k + point], displacements[strain.col], values)
            self._add(blocks[cell, k + point, axis], displacements[strain.col], values)

    def _assemble(self) -> None:
        values, rows, columns = map(np.concatenate, zip(*self._terms, strict=True))
        self._terms.clear()
        gains = np.concatenate(self._gains)
        whole = sp.csc_array((values, (rows, columns)), (self._length, len(gains)))
        whole.eliminate_zeros()
        self.constant, self.matrix, self.gains = whole[:, :1], whole[:, 1:], gains[1:]

    def iterate(self, variables: Floats, multipliers: Floats) -> Iterate:
        """From y, and from the cone's multipliers, which hold the design and the stresses."""
        k, variables = self._problem.k, np.append(1.0, variables)
        prices = np.maximum(self._prices @ variables[: self._prices.shape[1]], 1e-30)
        blocks = multipliers[self._blocks] / self._shares[:, None, None]
        return Iterate(
            design=self._stiffness * blocks[0, :, :k, :k],
            displacements=variables[self._displacements] / self._sizes / prices[1:, None],
            multipliers=(prices / self._units)[1:],
            stresses=-self._stiffness * blocks[:, :, k:, :k] / self._strain_unit[:, None, None],
        )


def without_idle_loads(problem: Problem) -> Problem:
    """The problem without loads of weight 0, which would leave a conic program no interior."""
    budget = problem.budget
    if not isinstance(budget, WeightedBudget) or all(budget.weights):
        return problem
    counted = np.flatnonzero(budget.weights)
    budget = replace(budget, weights=budget.weights[counted])
    return replace(problem, loads=problem.loads[counted], budget=budget)


def with_idle_loads(iterate: Iterate, problem: Problem) -> Iterate:
    """The iterate with zeros for the loads that were left out."""
    budget = problem.budget
    if not isinstance(budget, WeightedBudget):
        return iterate
    fields: dict[str, Any] = {}
    for name in ("displacements", "multipliers", "stresses"):
        values = getattr(iterate, name)
        fields[name] = np.zeros((problem.L, *values.shape[1:]))
        fields[name][np.flatnonzero(budget.weights)] = values
    return replace(iterate, **fields)


def natural_units(problem: Problem, guess: Estimate) -> tuple[Floats, float, Floats]:
    """Each element's share of the mean volume, a typical compliance, and the totals' units.

    In those units, one for the cost and one for each compliance, each element adds about 1.
    """
    volume = problem.weights[problem.designed].mean()
    level = guess.totals.cost / guess.usual_multiplier
    units = np.array([guess.stiffness * volume] + [level / problem.m] * problem.L)
    return np.where(problem.designed, problem.weights / volume, 1.0), level, units
