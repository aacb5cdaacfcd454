"""The central path, and Newton's equations for it: factorised once, solved for several targets.

A price is the multiplier of a constraint: of a trace bound, or of a row of the formulation.

With X = E − rI, the prices λ₀ of the cost and λ_j of the compliances, and the net price ν of an
element's trace bounds, the equations are those of

    A(E) u_j = f_j,    Z = (λ₀ w + ν) I − Σ_j λ_j Σ_l (B u_j)(B u_j)ᵀ,    X Z = μ ω I.

Nesterov and Todd's F scales X and Z to one diagonal matrix. With D = F Fᵀ, the scaled change of X
is then P − dν · D for a right side P. `_eliminate_trace` finds dν in each element, `_solve_reduced`
finds the displacements by the sparse factor, and `_row_changes` solves a small dense system for λ.
"""

from typing import NamedTuple

import numpy as np

from fmo_bench.model.arrays import Floats
from fmo_bench.solvers.estimate import Estimate
from fmo_bench.solvers.interior.algebra import Algebra, CoupledSystem

# The first design's trace is this many times the estimate's typical one, where the bounds allow.
FIRST_TRACE = 3.0
# Trace bounds that meet are moved this far apart, relatively, to give them an interior.
LEAST_ROOM = 1e-9


class Point(NamedTuple):
    """A point, or a direction. All but `displacements` and `objective` must stay positive."""

    material: Floats
    """X = E − rI."""
    reduced_cost: Floats
    """Z, complementary to X."""
    trace_slacks: Floats
    """(2, block, lane): the room below the upper bound, and above the lower one."""
    trace_prices: Floats
    row_slacks: Floats
    """Of the formulation's objectives and limits."""
    row_prices: Floats
    displacements: Floats
    objective: Floats
    """(1,): the bound on all of the formulation's objectives."""

    def stepped(self, step: float, direction: "Point") -> "Point":
        return Point(*(own + step * change for own, change in zip(self, direction, strict=True)))


class CentralPath:
    """The path on which each product of a variable and its complement is μ times a fixed weight."""

    def __init__(self, algebra: Algebra, guess: Estimate) -> None:
        blocks, problem = algebra.blocks, algebra.blocks.problem
        elements, self._algebra = blocks.elements, algebra
        floor = problem.k * elements.min_eigenvalue
        above, below = elements.max_trace - floor, np.maximum(elements.min_trace - floor, 0)
        self.free = (elements.weights > 0) & (above > LEAST_ROOM * floor)
        """(block, lane): false where E cannot change. X and Z are I there, and ignored."""
        self.bounded = np.array([np.isfinite(above), below > 0]) & self.free
        self.bounds = np.where(self.bounded, [above * (1 + LEAST_ROOM), -below], 0.0)
        self.signs = np.array([1.0, -1.0])[:, None, None] * self.bounded
        """Each bound reads: sign · tr X + slack = bound."""
        objectives, limits = problem.form.rows(problem.L)
        self.rows = np.vstack([objectives, limits])
        self.is_objective = (np.arange(len(self.rows)) < len(objectives)).astype(float)
        traces = np.minimum(below + FIRST_TRACE * guess.typical_stiffness, (below + above) / 2)
        self.start = self._start(np.where(self.free, traces, problem.k), guess)

    def design(self, point: Point) -> Floats:
        floors = self._algebra.spherical(self._algebra.blocks.elements.min_eigenvalue)
        return point.material * self.free[:, None] + floors

    def complementarity(self, point: Point) -> float:
        """The duality gap, were the point feasible."""
        of_material = self._algebra.inner(point.material, point.reduced_cost)[self.free].sum()
        of_traces = np.vdot(point.trace_slacks, point.trace_prices)
        return float(of_material + of_traces + point.row_slacks @ point.row_prices)

    def _start(self, traces: Floats, guess: Estimate) -> Point:
        """An isotropic design, with every product on the path. It also sets the path's weights."""
        algebra, blocks = self._algebra, self._algebra.blocks
        problem, costs = blocks.problem, blocks.elements.weights * traces * self.free
        material = algebra.spherical(traces / problem.k)
        design = material * self.free[:, None] + algebra.spherical(blocks.elements.min_eigenvalue)
        displacements = guess.displacements
        works = np.einsum("jn,jn->j", problem.loads, displacements)
        scales = works / np.einsum(
            "jn,jn->j", displacements, algebra.forces(design, algebra.strains(displacements))
        )
        values = self.rows @ np.append(blocks.cost(design), scales * works)
        objective = values[self.is_objective > 0].max()
        # The objectives share a price of 1, and the limits one of the estimated objective.
        limits = 1 - self.is_objective
        prices = self.is_objective / self.is_objective.sum()
        prices += limits / limits.sum() * problem.form.objective(guess.totals)
        cost_price = prices @ self.rows[:, 0]
        self.weights = cost_price * costs / problem.k
        self.row_weight = max(cost_price * costs.sum(), 1e-3 * objective) / len(self.rows)
        self.total_weight = float(
            (self.weights * (problem.k + self.bounded.sum(axis=0))).sum()
            + self.row_weight * len(self.rows)
        )
        slacks = np.where(
            self.bounded, np.maximum(self.bounds - self.signs * traces, 1e-3 * traces), 1.0
        )
        return Point(
            material=material,
            reduced_cost=algebra.spherical(
                np.where(self.free, cost_price * blocks.elements.weights, 1.0)
            ),
            trace_slacks=slacks,
            trace_prices=self.bounded * self.weights / slacks,
            row_slacks=self.row_weight / prices,
            row_prices=prices,
            displacements=displacements * scales[:, None],
            objective=np.array([objective]),
        )


class Direction(NamedTuple):
    """A change of the point, with what a corrector needs to know of it."""

    change: Point
    longest_step: float
    """The step at which it meets the boundary."""
    scaled_material: Floats
    scaled_reduced_cost: Floats


class _Residuals(NamedTuple):
    """The residual of each equation. The first three are those of complementarity."""

    material: Floats
    traces: Floats
    rows: Floats
    forces: Floats
    reduced_cost: Floats
    row_values: Floats


class _Solution(NamedTuple):
    """The solution for one right side, with the prices of the formulation's rows held fixed."""

    displacements: Floats
    """λ_j times their change."""
    right_side: Floats
    """The scaled change of X, were the trace prices to stay as they are."""
    totals: Floats


class Newton:
    """Newton's equations at `point`. The constructor factorises them, and `direction` solves."""

    def __init__(
        self, algebra: Algebra, system: CoupledSystem, path: CentralPath, point: Point
    ) -> None:
        self._algebra, self._system, self._path, self._point = algebra, system, path, point
        self._prices = point.row_prices @ path.rows
        self._design, self._strains = path.design(point), algebra.strains(point.displacements)
        self._moments = algebra.moments(self._strains)
        self._scale()
        # With no room left on a trace bound, the part of a change along D vanishes altogether.
        shortenings = (1 - self._trace_factor**0.5) / np.where(path.free, self._identity_size, 1.0)
        terms = self._design, self._strains, 1 / self._prices[1:]
        system.factorise(*terms, self._factors, self._scaled_identity, shortenings)
        self._scaled_moments = [algebra.transform(self._factors, each) for each in self._moments]
        weights = algebra.blocks.elements.weights
        right_sides = [-weights[:, None] * self._scaled_identity, *self._scaled_moments]
        self._per_price = self._solve_reduced(right_sides, 0.0, 0.0)
        self._residuals = self._current_residuals()

    def _scale(self) -> None:
        algebra, point = self._algebra, self._point
        self._factors, self._diagonal = algebra.nesterov_todd(point.material, point.reduced_cost)
        self._factors *= self._path.free[:, None, None]
        self._transposed = np.ascontiguousarray(self._factors.swapaxes(1, 2))
        # D = F Fᵀ, so that the change of tr X is ⟨D, the scaled change⟩.
        self._scaled_identity = algebra.transform(self._factors, algebra.blocks.isotropic(1.0))
        self._identity_size = algebra.inner(self._scaled_identity, self._scaled_identity)
        self._trace_stiffness = (point.trace_prices / point.trace_slacks).sum(axis=0)
        self._trace_factor = 1 / (1 + self._trace_stiffness * self._identity_size)
        self._trace_excess = self._path.bounded * (
            self._path.bounds
            - self._path.signs * algebra.blocks.traces(point.material)
            - point.trace_slacks
        )

    def _current_residuals(self) -> _Residuals:
        algebra, path, point, prices = self._algebra, self._path, self._point, self._prices
        problem, weights = algebra.blocks.problem, algebra.blocks.elements.weights
        forces = problem.loads - algebra.forces(self._design, self._strains)
        # 2 fᵀu − uᵀA u, which is the compliance to second order.
        compliances = np.einsum("jn,jn->j", problem.loads + forces, point.displacements)
        values = path.rows @ np.append(algebra.blocks.cost(self._design), compliances)
        unit_price = prices[0] * weights + (path.signs * point.trace_prices).sum(axis=0)
        gains = sum(price * moment for price, moment in zip(prices[1:], self._moments, strict=True))
        return _Residuals(
            material=-(self._diagonal**2)[:, algebra.rows] * algebra.identity,
            traces=-point.trace_slacks * point.trace_prices,
            rows=-point.row_slacks * point.row_prices,
            forces=forces,
            reduced_cost=algebra.spherical(unit_price) - gains - point.reduced_cost,
            row_values=np.where(path.is_objective, point.objective, 1.0)
            - values
            - point.row_slacks,
        )

    def direction(self, mu: float, earlier: Direction | None = None, share: float = 0) -> Direction:
        """The direction to the path at μ, with `share` of the second-order terms of `earlier`."""
        algebra, path, point = self._algebra, self._path, self._point
        residuals = self._targets(mu, earlier, share)
        means = (self._diagonal[:, algebra.rows] + self._diagonal[:, algebra.columns]) / 2
        right_side = residuals.material / means * path.free[:, None]
        right_side -= algebra.transform(self._factors, residuals.reduced_cost)
        price_changes = (
            residuals.traces - point.trace_prices * self._trace_excess
        ) / point.trace_slacks
        price_offset = (path.signs * price_changes).sum(axis=0)
        (own,) = self._solve_reduced([right_side], price_offset, residuals.forces)
        row_prices, objective = self._row_changes(own.totals, residuals)
        displacements = own.displacements
        right_side = own.right_side
        price_steps = row_prices @ path.rows
        for price, solution in zip(price_steps, self._per_price, strict=True):
            displacements += price * solution.displacements
            right_side += price * solution.right_side
        scaled, trace, unit_price = self._eliminate_trace(right_side, price_offset)
        slacks = self._trace_excess - path.signs * trace
        gains = algebra.cross_moments(algebra.strains(displacements), self._strains)
        for price, moment in zip(price_steps[1:], self._moments, strict=True):
            gains += price * moment
        unit_price += price_steps[0] * algebra.blocks.elements.weights
        change = Point(
            material=algebra.transform(self._transposed, scaled),
            reduced_cost=(residuals.reduced_cost + algebra.spherical(unit_price) - gains)
            * path.free[:, None],
            trace_slacks=slacks,
            trace_prices=path.bounded
            * (residuals.traces - point.trace_prices * slacks)
            / point.trace_slacks,
            row_slacks=(residuals.rows - point.row_slacks * row_prices) / point.row_prices,
            row_prices=row_prices,
            displacements=displacements / self._prices[1:, None],
            objective=objective,
        )
        scaled_dual = algebra.transform(self._factors, change.reduced_cost)
        return Direction(
            change, self._longest_step(change, scaled, scaled_dual), scaled, scaled_dual
        )

    def _targets(self, mu: float, earlier: Direction | None, share: float) -> _Residuals:
        """The residuals that a direction to the path at μ must remove."""
        algebra, path, now = self._algebra, self._path, self._residuals
        residuals = now._replace(
            material=now.material + algebra.spherical(mu * path.weights),
            traces=now.traces + mu * path.weights * path.bounded,
            rows=now.rows + mu * path.row_weight,
        )
        if earlier is None:
            return residuals
        change, strains = earlier.change, algebra.strains(earlier.change.displacements)
        price_steps = (change.row_prices @ path.rows)[1:, None, None]
        weighted = self._prices[1:, None, None] / 2 * strains + price_steps * self._strains
        energies = np.einsum(
            "jn,jn->j", change.displacements, algebra.forces(self._design, strains)
        )
        second_order = _Residuals(
            material=algebra.symmetric_product(
                earlier.scaled_material, earlier.scaled_reduced_cost
            ),
            traces=change.trace_slacks * change.trace_prices,
            rows=change.row_slacks * change.row_prices,
            forces=algebra.forces(change.material, strains),
            reduced_cost=algebra.cross_moments(weighted, strains),
            row_values=path.rows[:, 1:] @ energies,
        )
        return _Residuals(*(a - share * b for a, b in zip(residuals, second_order, strict=True)))

    def _eliminate_trace(
        self, right_side: Floats, price_offset: Floats | float
    ) -> tuple[Floats, Floats, Floats]:
        """The scaled change of X, and the changes of its trace and of that trace's price.

        The trace has a formula of its own: on a bound, the matrix's entries cancel to nothing.
        """
        along = self._algebra.inner(self._scaled_identity, right_side)
        trace = (along - price_offset * self._identity_size) * self._trace_factor
        price = (price_offset + self._trace_stiffness * along) * self._trace_factor
        return right_side - price[:, None] * self._scaled_identity, trace, price

    def _solve_reduced(
        self, right_sides: list[Floats], price_offset: Floats | float, forces: Floats | float
    ) -> list[_Solution]:
        """Solve for the displacements and the material, once for each right side."""
        algebra, solutions = self._algebra, []
        changes = (
            algebra.transform(self._transposed, self._eliminate_trace(p, price_offset)[0])
            for p in right_sides
        )
        sides = np.array([forces - algebra.forces(change, self._strains) for change in changes])
        for right_side, displacements in zip(right_sides, self._system.solve(sides), strict=True):
            gains = algebra.cross_moments(algebra.strains(displacements), self._strains)
            right_side = right_side + algebra.transform(self._factors, gains)
            scaled, trace, _ = self._eliminate_trace(right_side, price_offset)
            compliance_changes = [
                -algebra.inner(moment, scaled).sum() for moment in self._scaled_moments
            ]
            totals = np.array(
                [np.vdot(algebra.blocks.elements.weights, trace), *compliance_changes]
            )
            solutions.append(_Solution(displacements, right_side, totals))
        return solutions

    def _row_changes(self, totals: Floats, residuals: _Residuals) -> tuple[Floats, Floats]:
        """The changes of the rows' prices and of the objective.

        The objectives' prices keep their sum.
        """
        path, point = self._path, self._point
        sensitivity = np.array([solution.totals for solution in self._per_price]).T
        matrix = path.rows @ sensitivity @ path.rows.T - np.diag(
            point.row_slacks / point.row_prices
        )
        border = -path.is_objective[:, None]
        side = residuals.row_values - path.rows @ totals - residuals.rows / point.row_prices
        solved = np.linalg.solve(
            np.block([[matrix, border], [border.T, 0.0]]), np.append(side, 0.0)
        )
        return solved[:-1], solved[-1:]

    def _longest_step(self, change: Point, *scaled: Floats) -> float:
        """The step along `change` at which a variable first meets its boundary."""
        algebra, point = self._algebra, self._point
        sizes = np.sqrt(self._diagonal[:, algebra.rows] * self._diagonal[:, algebra.columns])
        rates = [algebra.least_eigenvalue(matrix / sizes) for matrix in scaled]
        for name in ("trace_slacks", "trace_prices", "row_slacks", "row_prices"):
            now = getattr(point, name)
            rates.append((getattr(change, name) / np.where(now > 0, now, 1.0)).min())
        return float(1 / np.maximum(-np.min(rates), 1e-9))
