"""The central path: its variables, its weights and its start."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from fmo_bench.linalg.pencil import Pencil
from fmo_bench.model.arrays import Floats
from fmo_bench.model.coordinates import LEAST_ROOM, Coordinates
from fmo_bench.model.problem import Problem
from fmo_bench.solvers.interior.vibration.cones import Pair

# The first design's trace is this many times the estimate, where the bounds allow.
FIRST_TRACE = 3.0


class Cones(NamedTuple):
    """Each inequality's slack and price."""

    material: Pair
    """The blocks of x."""
    traces: Pair
    rows: Pair
    """Of the formulation's objectives and limits."""
    modes: Pair
    """One matrix: Vᵀ(A − ω²M)V, and the W in the multiplier V W Vᵀ."""


class Point(NamedTuple):
    """A point, or a direction."""

    cones: Cones
    displacements: Floats
    modes: Floats
    """Vᵀ, of shape (count, N)."""
    objective: float
    """The bound on all of the formulation's objectives."""

    @property
    def complementarity(self) -> float:
        """The duality gap, were the point feasible."""
        return float(sum(pair.products.sum() for pair in self.cones))

    def stepped(self, step: float, change: "Point") -> "Point":
        cones = Cones(*(a.stepped(step, b) for a, b in zip(self.cones, change.cones, strict=True)))
        return Point(
            cones,
            self.displacements + step * change.displacements,
            self.modes + step * change.modes,
            self.objective + step * change.objective,
        )


class Path:
    """The path on which each product of a slack and its price is μ times a fixed weight."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.pencil = problem, Pencil(problem)
        self.coordinates = coordinates = Coordinates(problem)
        floored = np.flatnonzero(coordinates.least > 0)
        self.bounded = np.append(np.arange(len(coordinates.cells)), floored)
        """The cell of each trace bound, which reads: sign · trace + slack = bound."""
        self.signs = np.where(np.arange(len(self.bounded)) < len(coordinates.cells), 1.0, -1.0)
        self._bounds = np.append(
            coordinates.greatest * (1 + LEAST_ROOM), -coordinates.least[floored]
        )
        objectives, limits = problem.form.rows(problem.L)
        self.rows = np.vstack([objectives, limits])
        self.is_objective = (np.arange(len(self.rows)) < len(objectives)).astype(float)
        self.unit_costs = np.outer(problem.weights, coordinates.traces)
        dofs = problem.dofs.ravel()
        (kept,) = np.nonzero(dofs >= 0)
        self._assembly = sp.csr_array(
            (np.ones(len(kept)), (dofs[kept], kept)), (problem.N, len(dofs))
        )
        self.start = self._start()

    def design(self, point: Point) -> Floats:
        return self.coordinates.design(self.coordinates.values(point.cones.material.slack))

    def cost(self, point: Point) -> float:
        return self.problem.cost(self.design(point))

    def prices(self, point: Point) -> Floats:
        """Of the cost, and of each compliance."""
        return point.cones.rows.price.ravel() @ self.rows

    def per_cell(self, values: Floats) -> Floats:
        """The sums over each cell's trace bounds."""
        return np.bincount(self.bounded, values).astype(float)

    def in_every_cell(self, values: Floats) -> Floats:
        """With zeros for the cells that cannot change."""
        every = np.zeros((self.problem.m, *values.shape[1:]))
        every[self.coordinates.cells] = values
        return every

    def unit_forces(self, local: Floats, eigenvalues: Floats) -> Floats:
        """(m, d, slots, count): ∂((A − ω²M) y)/∂x for each column y of `local`, with its ω²."""
        strain, coordinates = self.pencil.strain_matrices, self.coordinates
        m, nig, k, slots = strain.shape
        strains = (strain.reshape(m, -1, slots) @ local).reshape(m, nig, k, -1)
        stresses = np.tensordot(strains, coordinates.tensors, (2, 2)).transpose(0, 1, 4, 3, 2)
        forces = strain.reshape(m, -1, slots).mT @ stresses.reshape(m, nig * k, -1)
        forces = forces.reshape(m, slots, len(coordinates.traces), -1).swapaxes(1, 2)
        return (
            forces
            - coordinates.traces[:, None, None]
            * self.pencil.trace_losses(local, eigenvalues)[:, None]
        )

    def assembled(self, local: Floats) -> Floats:
        """(sides, columns · N), from the elements' forces (m, columns · slots, sides)."""
        m, slots = self.problem.dofs.shape
        by_slot = local.reshape(m, -1, slots, local.shape[2]).transpose(0, 2, 3, 1)
        summed = self._assembly @ by_slot.reshape(m * slots, -1)
        return summed.T.reshape(local.shape[2], -1)

    def _first_traces(self) -> Floats:
        """Half full, or less if a uniform design needs far less."""
        problem, coordinates, pencil = self.problem, self.coordinates, self.pencil
        middle = (coordinates.least + coordinates.greatest) / 2
        design = coordinates.design(np.outer(middle, coordinates.identity))
        matrices, cost = pencil.analyse(design), problem.cost(design)
        compliances = np.einsum("jn,jn->j", problem.loads, pencil.factor.solve(problem.loads))
        objective = problem.form.uniform_objective(compliances, cost)
        needed = problem.form.scales(objective, problem.cost_range[0])[0]
        if problem.budget is None:
            lowest = pencil.lowest_modes(*matrices, 1).eigenvalues[0]
            needed = max(needed, cost * pencil.eigenvalue / lowest)
        return np.minimum(coordinates.least + FIRST_TRACE * needed / problem.weights.sum(), middle)

    def _start(self) -> Point:
        """An isotropic design, with every product on the path. It also sets the path's weights."""
        problem, coordinates, pencil = self.problem, self.coordinates, self.pencil
        traces = self._first_traces()
        values = np.outer(traces, coordinates.identity)
        design = coordinates.design(values)
        matrices = pencil.analyse(design)
        displacements = pencil.factor.solve(problem.loads)
        totals = np.append(
            problem.cost(design), np.einsum("jn,jn->j", problem.loads, displacements)
        )
        objective = float((self.rows @ totals)[self.is_objective > 0].max())
        # The objectives share a price of 1, and the limits one of the objective.
        limits = 1 - self.is_objective
        prices = self.is_objective / self.is_objective.sum() + limits / limits.sum() * objective
        unit_prices = prices @ self.rows[:, 0] * self.unit_costs[coordinates.cells]
        material = Pair(coordinates.blocks(values), coordinates.blocks(unit_prices))
        costs = (values * unit_prices).sum(axis=1)
        row_weight = max(costs.sum(), 1e-3 * objective) / len(self.rows)
        bound_weights = costs[self.bounded] / problem.k
        slacks = self._bounds - self.signs * traces[self.bounded]
        self.weights = [
            material.products / coordinates.order,
            bound_weights,
            np.full(len(self.rows), row_weight),
            np.array([costs.mean()]),
        ]
        mode = pencil.lowest_modes(*matrices, 1)
        slack = np.maximum(mode.eigenvalues - pencil.eigenvalue, pencil.eigenvalue)
        cones = Cones(
            material,
            Pair.of_numbers(slacks, bound_weights / slacks),
            Pair.of_numbers(row_weight / prices, prices),
            Pair.of_numbers(slack, row_weight / slack),
        )
        return Point(cones, displacements, mode.vectors, objective)

    def total_weight(self, point: Point) -> float:
        orders = (pair.slack.shape[1] for pair in point.cones)
        return float(
            sum(weights.sum() * order for weights, order in zip(self.weights, orders, strict=True))
        )
