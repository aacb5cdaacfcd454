"""Newton's equations under a limit on the frequency: factorised once, solved for several targets.

The loads' displacements and the leading modes are the columns z, each times the root of its
price. With S = A for a load and A − ω²M for a mode, and C = ∂(S z)/∂x, a step solves

    S dz + Cᵀdx = forces,    D dx − 2 C dz − J dy = gains,    Jᵀdx + D_y dy = values.

D and D_y come from the cones' scalings, and J holds the gradients of the constraints that y prices.
`_solve_reduced` eliminates dx and solves for dz by the sparse factor. `direction` then finds dy.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from fmo_bench.linalg.pencil import BlockFactor, Modes
from fmo_bench.model.arrays import Floats
from fmo_bench.model.coordinates import symmetric_basis
from fmo_bench.solvers.interior.vibration.cones import Pair, Scaling
from fmo_bench.solvers.interior.vibration.path import Cones, Path, Point

# In the sparse system, σ takes the place of ω². It is this share of the lowest eigenvalue.
SHIFT_SHARE = 0.99


class Direction(NamedTuple):
    """A change of the point, with what a corrector needs to know of it."""

    change: Point
    scaled: Cones
    columns: Floats
    """(columns, N): dz."""
    longest_step: float


class Newton:
    """The equations at `point`, whose vectors lag behind the exact `modes` of its design."""

    def __init__(
        self,
        path: Path,
        factor: BlockFactor,
        point: Point,
        matrices: tuple[sp.csr_array, sp.csr_array],
        modes: Modes,
        margin: float,
    ) -> None:
        self._path, self._factor, self._point = path, factor, point
        problem, (stiffness, mass), count = path.problem, matrices, factor.count
        self._loads, self._basis = problem.L, symmetric_basis(len(point.modes))
        self._eigenvalue = path.pencil.eigenvalue * (1 + margin)
        self._scalings = [Scaling(pair) for pair in point.cones]
        vectors = np.vstack([point.displacements, point.modes])
        self._prices = np.append(path.prices(point)[1:], point.cones.modes.price[0].diagonal())
        self._roots = np.sqrt(self._prices[:count, None])
        self._levels = np.where(np.arange(len(vectors)) < problem.L, 0.0, self._eigenvalue)
        self._local = path.pencil.at_slots(vectors)
        self._forces = path.unit_forces(self._local, self._levels)
        self._gradients = self._constraint_gradients()
        self._flexibility = self._flexibility_roots()
        self._gains = self._gradients @ self._outer(point.cones.rows.price, point.cones.modes.price)

        shift = SHIFT_SHARE * min(self._eigenvalue, modes.eigenvalues[0])
        self._matrices = [stiffness] * problem.L + [stiffness.copy()] * (count - problem.L)
        if count > problem.L:
            self._matrices[-1].data -= shift * mass.data
        lags = (point.modes - modes.vectors)[: count - problem.L]
        excess = problem.loads - (stiffness @ point.displacements.T).T
        self._unbalanced = self._roots * np.vstack([excess, -(self._matrices[-1] @ lags.T).T])
        self._residuals = self._value_residuals(matrices, excess, margin)

        columns = (self._forces[..., :count] * self._roots.T).swapaxes(2, 3)
        self._columns = self._flexibility.mT @ columns.reshape(*columns.shape[:2], -1)
        diagonal = [matrix.data / 2 for matrix in self._matrices]
        factor.factorise(diagonal, self._columns.mT @ self._columns)
        self._deflate((mass @ modes.vectors.T).T)
        self._scaled_gradients = self._flexibility.mT @ self._gradients
        self._per_price = self._solve_reduced(self._scaled_gradients, 0.0)
        self._factorise_prices()

    def _outer(self, rows: Floats, modes: Floats) -> Floats:
        """A value for each row of the formulation and a matrix for the modes, as one vector."""
        return np.append(rows, np.tensordot(self._basis, modes[0], 2))

    def _constraint_gradients(self) -> Floats:
        """J, of shape (m, d, constraints): how each slack grows with x."""
        path, loads = self._path, self._loads
        energies = self._local.mT[:, None] @ self._forces
        of_loads = np.einsum("idjj->idj", energies[..., :loads, :loads])
        totals = np.concatenate([-path.unit_costs[..., None], of_loads], axis=2)
        of_modes = np.tensordot(energies[..., loads:, loads:], self._basis.T, 2)
        return np.concatenate([totals @ path.rows.T, of_modes], axis=2)

    def _flexibility_roots(self) -> Floats:
        """(m, d, d): F with F Fᵀ = D⁻¹. A trace bound shortens the change along one direction."""
        path, coordinates = self._path, self._path.coordinates
        size, roots = len(coordinates.traces), self._scalings[0].root()
        roots = roots if coordinates.order > 1 else roots.reshape(-1, 1, size) * np.eye(size)
        traces = self._point.cones.traces
        stiffness = path.per_cell((traces.price / traces.slack).ravel())
        along = coordinates.traces @ roots
        squares = (along**2).sum(axis=1)
        shortening = (1 - (1 + stiffness * squares) ** -0.5) / squares
        roots = roots - (roots @ along[..., None]) * (shortening[:, None] * along)[:, None]
        return path.in_every_cell(roots)

    def _value_residuals(
        self, matrices: tuple[sp.csr_array, sp.csr_array], excess: Floats, margin: float
    ) -> Floats:
        path, point, (stiffness, mass) = self._path, self._point, matrices
        # 2 fᵀu − uᵀA u, which is the compliance to second order.
        compliances = np.einsum("jn,jn->j", path.problem.loads + excess, point.displacements)
        values = path.rows @ np.append(path.cost(point), compliances)
        rows = np.where(path.is_objective, point.objective, 1 - margin) - values
        modes = point.modes @ ((stiffness - self._eigenvalue * mass) @ point.modes.T)
        return self._outer(rows - point.cones.rows.slack.ravel(), modes - point.cones.modes.slack)

    def _deflate(self, inertias: Floats) -> None:
        """Keep the modes' changes orthogonal to all that the small cone holds."""
        count, loads = self._factor.count, self._loads
        sides = np.eye(count)[loads:, None, :, None] * inertias[:, None]
        self._borders = sides.reshape(-1, count * inertias.shape[1])
        self._deflation: Floats = self._borders
        if count > loads:
            solved = self._factor.solve(self._borders)
            self._deflation = np.asarray(np.linalg.solve(solved @ self._borders.T, solved), float)

    def _solve_reduced(self, gains: Floats, forces: Floats | float) -> tuple[Floats, Floats]:
        """F⁻¹dx (m, d, sides) and dz (sides, columns · N), for Fᵀgains and with dy = 0."""
        sides = self._path.assembled(self._columns.mT @ gains) - np.ravel(forces)
        solved = self._factor.solve(sides)
        solved -= solved @ self._borders.T @ self._deflation
        local = self._path.pencil.at_slots(solved.reshape(-1, self._path.problem.N))
        local = local.reshape(*local.shape[:2], len(solved), -1).transpose(0, 3, 1, 2)
        return gains - self._columns @ local.reshape(len(local), -1, len(solved)), -solved / 2

    def _factorise_prices(self) -> None:
        """The dense system for dy. Its border keeps the sum of the objectives' prices."""
        rows, (root,) = self._point.cones.rows, self._scalings[-1].root()
        flexibility = np.diag((rows.slack / rows.price).ravel())
        matrix = scipy.linalg.block_diag(flexibility, root @ root.T)
        matrix += np.tensordot(self._scaled_gradients, self._per_price[0], ((0, 1), (0, 1)))
        scales = np.abs(matrix.diagonal()) ** -0.5
        border = np.pad(self._path.is_objective, (0, len(root)))[:, None]
        self._scales = np.append(scales, 1 / (scales @ border))
        whole = np.block([[matrix, border], [border.T, 0.0]]) * np.outer(self._scales, self._scales)
        self._price_factor = scipy.linalg.lu_factor(whole, check_finite=False)

    def direction(self, mu: float, earlier: Direction | None = None, share: float = 0) -> Direction:
        """The direction to the path at μ, with `share` of the second-order terms of `earlier`."""
        path, point, coordinates = self._path, self._point, self._path.coordinates
        material, traces, rows, modes = scalings = self._scalings
        targets = [
            scaling.target(mu * weights, earlier and earlier.scaled[cone], share)
            for cone, (scaling, weights) in enumerate(zip(scalings, path.weights, strict=True))
        ]
        prices = point.cones.material.price + material.unscaled_price(targets[0])
        bound_prices = (point.cones.traces.price + traces.unscaled_price(targets[1])).ravel()
        own = coordinates.values(prices)
        own -= np.outer(path.per_cell(path.signs * bound_prices), coordinates.traces)
        gains, forces = self._gains + path.in_every_cell(own), self._unbalanced
        values = self._outer(rows.unscaled_slack(targets[2]), modes.unscaled_slack(targets[3]))
        values -= self._residuals
        if earlier is not None:
            more = self._second_order(earlier)
            gains, forces, values = (
                a + share * b for a, b in zip((gains, forces, values), more, strict=True)
            )

        scaled, columns = self._solve_reduced(self._flexibility.mT @ gains[..., None], forces)
        values -= np.tensordot(scaled[..., 0], self._scaled_gradients, 2)
        side = self._scales * np.append(values, 0.0)
        solved = self._scales * scipy.linalg.lu_solve(self._price_factor, side, check_finite=False)
        outer, objective = solved[:-1], solved[-1]
        scaled += self._per_price[0] @ outer[:, None]
        columns = (columns[0] + outer @ self._per_price[1]).reshape(self._factor.count, -1)
        change = (self._flexibility @ scaled)[coordinates.cells, :, 0]

        count = len(path.rows)
        slacks = [
            material.scaled_slack(coordinates.blocks(change)),
            traces.scaled_slack(
                -(path.signs * (change @ coordinates.traces)[path.bounded])[:, None, None]
            ),
            targets[2] - rows.scaled_price(outer[:count, None, None]),
            targets[3] - modes.scaled_price(np.tensordot(outer[count:], self._basis, 1)),
        ]
        pairs = Cones(
            *(Pair(slack, target - slack) for slack, target in zip(slacks, targets, strict=True))
        )
        cones = Cones(
            *(
                Pair(scaling.unscaled_slack(pair.slack), scaling.unscaled_price(pair.price))
                for scaling, pair in zip(scalings, pairs, strict=True)
            )
        )
        vectors = np.pad(columns / self._roots, ((0, len(self._prices) - len(columns)), (0, 0)))
        limits = [
            s.longest_step(part) for s, pair in zip(scalings, pairs, strict=True) for part in pair
        ]
        whole = Point(cones, vectors[: self._loads], vectors[self._loads :], objective)
        return Direction(whole, pairs, columns, float(np.min(limits)))

    def _second_order(self, earlier: Direction) -> tuple[Floats, Floats, Floats]:
        """What the products of an earlier direction add to the gains, the forces and the values."""
        path, change, loads, count = self._path, earlier.change, self._loads, self._factor.count
        vectors = np.vstack([change.displacements, change.modes])[:count]
        local = path.pencil.at_slots(vectors)
        forces = path.unit_forces(local, self._levels[:count])
        price_changes = scipy.linalg.block_diag(
            np.diag(path.prices(change)[1:]), change.cones.modes.price[0]
        )
        partners = local * self._prices[:count] + 2 * self._local @ price_changes[:, :count]
        gains = np.einsum("isp,idsp->id", partners, forces)
        steps = path.in_every_cell(path.coordinates.values(change.cones.material.slack))
        lost = np.einsum("id,idsp->ips", steps, forces).reshape(len(local), -1, 1)
        energies = np.zeros((len(self._prices),) * 2)
        energies[:count, :count] = (
            vectors @ np.array([m @ v for m, v in zip(self._matrices, vectors, strict=True)]).T
        )
        values = self._outer(
            path.rows[:, 1:] @ energies.diagonal()[:loads], energies[None, loads:, loads:]
        )
        return gains, -self._roots * path.assembled(lost).reshape(count, -1), values
