"""The dual as a conic program, each of whose cones touches one element's unknowns only.

Its variables are v_j = λ_j u_j, the prices of the formulation's rows, and for each element the
prices α and β of its trace bounds and the price Z of E ⪰ rI. docs/theory/solvers.md has the cones.
"""

from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from fmo_bench.certificate.iterate import Iterate
from fmo_bench.model.arrays import Floats, Indices
from fmo_bench.model.formulations import WeightedBudget
from fmo_bench.model.problem import Problem
from fmo_bench.model.standard_form import least_eigenvalues
from fmo_bench.solvers.conic.program import ConicProgram
from fmo_bench.solvers.estimate import Estimate

Terms = tuple[Indices, Indices, Floats]
"""The rows, the variables and the values of some entries of a matrix."""


class DualProgram(ConicProgram):
    """The prices and the v_j. A subclass adds the cones."""

    def __init__(self, problem: Problem, guess: Estimate) -> None:
        super().__init__()
        self._problem, self._stiffness = problem, guess.stiffness
        self._shares, level, self._units = natural_units(problem, guess)
        self._strain_unit = np.sqrt(guess.stiffness * problem.m / (level * self._shares))
        self._add_prices()
        squares = (problem.shapes**2).sum(axis=(1, 2))[problem.shape_of]
        squares *= self._strain_unit[:, None] ** 2
        self._sizes = np.sqrt(np.bincount(problem.dofs.ravel() + 1, squares.ravel())[1:])
        """(N,): the norms of B's columns, by which the v_j are scaled."""
        self._displacements = self._variables(
            2 * problem.loads / self._units[1:, None] / self._sizes
        )
        self._add_cones()
        self._assemble()

    @abstractmethod
    def _add_cones(self) -> None: ...

    @abstractmethod
    def _design_and_stresses(self, multipliers: Floats) -> tuple[Floats, Floats]:
        """What the cone's multipliers hold, with each element in its own units."""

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

    def _add_price(self, rows: Indices, total: int, factor: Floats | float = 1.0) -> None:
        for variable in np.flatnonzero(self._prices[total]):
            self._add(rows, variable, factor * self._prices[total, variable])

    def _bound_prices(self, bounds: Floats, sign: float) -> tuple[Indices, Indices]:
        """The designed cells with a positive, finite bound, and its price: α for +1, β for −1."""
        binding = (bounds > 0) & np.isfinite(bounds) & self._problem.designed
        cells = np.flatnonzero(binding).astype(np.int32)
        prices = self._variables(-sign * (self._shares * bounds)[cells] / self._stiffness)
        self._add(self._rows(len(cells)), prices, 1.0)
        return cells, prices

    def _trace_floors(self) -> Floats:
        """(m,): `min_trace` where the bound on the eigenvalues does not imply it, and else 0."""
        problem = self._problem
        return problem.min_trace * (problem.min_trace > problem.k * problem.min_eigenvalue)

    def _strain_terms(self, rows: Indices, shapes: Floats, load: int, cells: Indices) -> Terms:
        """In `rows` (cells, n), the product of each cell's matrix (shape, n, slot) with v_j."""
        dofs = self._problem.dofs[cells]
        values = shapes[self._problem.shape_of[cells]] * self._strain_unit[cells, None, None]
        values /= self._sizes[dofs][:, None]
        cell, row, slot = np.nonzero((abs(values) > 1e-14) & (dofs >= 0)[:, None])
        return rows[cell, row], self._displacements[load, dofs[cell, slot]], values[cell, row, slot]

    def element_variables(self) -> Indices:
        """(m, L · slots): each element's entries of y among the v_j, padded with −1."""
        dofs = self._problem.dofs
        return np.hstack([np.where(dofs < 0, dofs, own[dofs] - 1) for own in self._displacements])

    def iterate(self, variables: Floats, multipliers: Floats) -> Iterate:
        variables = np.append(1.0, variables)
        prices = np.maximum(self._prices @ variables[: self._prices.shape[1]], 1e-30)
        design, stresses = self._design_and_stresses(multipliers)
        unit = (self._stiffness / self._shares)[:, None, None]
        return Iterate(
            design=unit * design,
            displacements=variables[self._displacements] / self._sizes / prices[1:, None],
            multipliers=(prices / self._units)[1:],
            stresses=-unit / self._strain_unit[:, None, None] * stresses,
        )


class MatrixProgram(DualProgram):
    """For free material: a semidefinite block [[S_j, B v_j], [·, λ_j I]] for each element and load.

    An element's points are first combined into as few as give the same Σ (B v)(B v)ᵀ.
    """

    def _add_cones(self) -> None:
        problem = self._problem
        m, k, count = problem.m, problem.k, len(problem.shapes)
        capped = self._bound_prices(problem.max_trace, 1.0)
        floored = self._bound_prices(self._trace_floors(), -1.0)
        least = least_eigenvalues(problem)
        owners = np.flatnonzero(least > 0)
        floor_prices = self._symmetric_variables((self._shares * least)[owners] / self._stiffness)
        self.signs = self._length
        self._basis, points = row_space(problem.shapes.reshape(count, problem.nig, -1))
        self._blocks = np.array([self._add_block(points, load) for load in range(problem.L)])
        first, *others = self._blocks[:, :, :k, :k]
        diagonal = np.einsum("iaa->ia", first)
        self._add_price(diagonal[problem.designed], 0)
        for sign, (cells, prices) in ((1.0, capped), (-1.0, floored)):
            self._add(diagonal[cells], prices[:, None], sign)
        self._add(first[owners], floor_prices, -1.0)
        for corner in others:  # each further load takes its share from the first one's
            share = self._symmetric_variables(np.zeros(m))
            self._add(corner, share, 1.0)
            self._add(first, share, -1.0)
        designed = floor_prices[problem.designed[owners]]  # in a fixed cell, Z is free
        self._add(self._rows(*designed.shape), designed, 1.0)
        self.orders += [k] * len(designed)

    def _add_block(self, points: Floats, load: int) -> Indices:
        m, k = self._problem.m, self._problem.k
        order = k + points.shape[1]
        block, strains = (
            self._rows(m, order, order),
            points.reshape(len(points), (order - k) * k, -1),
        )
        self.orders += [order] * m
        self._add_price(np.einsum("iaa->ia", block)[:, k:], 1 + load)
        for side in (block, block.transpose(0, 2, 1)):
            rows = side[:, k:, :k].reshape(m, -1)
            self._add(*self._strain_terms(rows, strains, load, np.arange(m, dtype=np.int32)))
        return block

    def _symmetric_variables(self, gains: Floats) -> Indices:
        """A k × k matrix for each gain, which is that of its trace."""
        k = self._problem.k
        row, column = np.tril_indices(k)
        matrices = np.empty((len(gains), k, k), np.int32)
        lower = self._variables(np.outer(gains, row == column))
        matrices[:, row, column] = matrices[:, column, row] = lower
        return matrices

    def _design_and_stresses(self, multipliers: Floats) -> tuple[Floats, Floats]:
        k, blocks = self._problem.k, multipliers[self._blocks]
        return blocks[0, :, :k, :k], self._basis[self._problem.shape_of] @ blocks[:, :, k:, :k]


def row_space(matrices: Floats) -> tuple[Floats, Floats]:
    """Matrices (any, n, columns) as orthonormal bases times as few rows as their largest rank."""
    basis, values, rows = np.linalg.svd(matrices, full_matrices=False)
    rank = int((values > 1e-10 * values[:, :1]).sum(axis=1).max())
    if rank == matrices.shape[1]:  # as they are, they may be sparser
        return np.broadcast_to(np.eye(rank), (len(matrices), rank, rank)), matrices
    return basis[:, :, :rank], values[:, :rank, None] * rows[:, :rank]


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
        if (values := getattr(iterate, name)) is not None:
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
