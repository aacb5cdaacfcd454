"""What `sdp` and `sdpa` need under a limit on the frequency: the large matrix inequalities."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from fmo_bench.certificate.iterate import Iterate
from fmo_bench.linalg.pencil import Pencil
from fmo_bench.model.arrays import Floats, Indices
from fmo_bench.model.coordinates import Coordinates, symmetric_basis
from fmo_bench.model.problem import Problem
from fmo_bench.solvers.conic.program import ConicProgram
from fmo_bench.solvers.estimate import Estimate

# The backends aim this share of the gap inside every limit, since no design can be repaired.
MARGIN_SHARE = 0.05
# Eigenvalues of a multiplier below this share of the largest are left out.
LEAST_PRICE = 1e-14


def narrowed(problem: Problem, tol: float) -> Problem:
    """The problem with a margin on each limit, if it has one on the frequency."""
    if (vibration := problem.vibration) is None:
        return problem
    share = MARGIN_SHARE * float(np.clip(tol, 1e-7, 1e-4))
    vibration = replace(vibration, min_frequency=vibration.min_frequency * (1 + share / 2))
    if (budget := problem.budget) is not None:
        return replace(
            problem, vibration=vibration, budget=replace(budget, cost=budget.cost * (1 - share))
        )
    return replace(problem, vibration=vibration, gamma=problem.gamma * (1 - share))


class Inequalities:
    """A(E) and A(E) − ω²M(E) as affine maps of a design, scaled to a diagonal near 1."""

    def __init__(self, problem: Problem, trace: float) -> None:
        self._pencil = pencil = Pencil(problem)
        moduli = np.where(problem.designed, trace, problem.max_trace) / problem.k
        self.uniform = np.multiply.outer(moduli, np.eye(problem.k))
        stiffness, _ = pencil.analyse(self.uniform)
        self.compliances = np.einsum("jn,jn->j", problem.loads, pencil.factor.solve(problem.loads))
        """Those of the `uniform` design, which has that trace."""
        self.scales = stiffness.diagonal() ** -0.5

    def affine(self, dynamic: bool) -> tuple[sp.csr_array, sp.coo_array]:
        """The matrix (N², m k²) that acts on the design's entries, and the constant (N², 1)."""
        eigenvalue, scales = self._pencil.eigenvalue * dynamic, sp.diags_array(self.scales)
        linear = self._pencil.linear_map(eigenvalue)
        rows = np.repeat(np.arange(linear.shape[0]), np.diff(linear.indptr))
        linear.data *= self.scales[rows // len(self.scales)] * self.scales[rows % len(self.scales)]
        constant = -eigenvalue * (scales @ self._pencil.constant_mass @ scales)
        return linear, constant.reshape(-1, 1).tocoo()

    def modes(self, multiplier: Floats) -> Floats:
        """Vectors v for which Σ v vᵀ is the multiplier of the unscaled inequality."""
        values, vectors = np.linalg.eigh(multiplier)
        kept = values >= min(LEAST_PRICE * values[-1], values[-1])
        return (vectors * np.sqrt(np.maximum(values, 0))).T[kept] * self.scales


class PrimalProgram(ConicProgram):
    """The design's coordinates x, with [[Γ, Fᵀ], [F, A(E)]] ⪰ 0 and A(E) − ω²M(E) ⪰ 0.

    F holds the loads, so the diagonal of Γ bounds the compliances. This is the form of the `shmup`
    files. The dual would have N² / 2 variables.
    """

    def __init__(self, problem: Problem, guess: Estimate) -> None:
        super().__init__()
        self._problem, self._coordinates = problem, Coordinates(problem)
        coordinates, loads = self._coordinates, problem.L
        self._trace = min(guess.typical_stiffness, float(coordinates.greatest.max()))
        self._large = large = Inequalities(problem, self._trace)
        self._units = np.append(problem.cost(large.uniform), large.compliances)
        self._x = self._variables(np.zeros((len(coordinates.cells), len(coordinates.traces))))
        corner = np.zeros((loads, loads), dtype=np.int32)
        lower = np.tril_indices(loads)
        corner[lower] = corner[lower[::-1]] = self._variables(np.zeros(len(lower[0])))
        self._add_rows(corner.diagonal())
        self._add_material()
        self._static, self._dynamic = (self._rows(n, n) for n in (loads + problem.N, problem.N))
        self.orders += [len(self._static), len(self._dynamic)]
        border = problem.loads * large.scales / np.sqrt(large.compliances)[:, None]
        self._add(self._static[:loads, :loads], corner, 1.0)
        self._add(self._static[:loads, loads:], 0, border)
        self._add(self._static[loads:, :loads].T, 0, border)
        self._add_inequality(self._static[loads:, loads:].ravel(), dynamic=False)
        self._add_inequality(self._dynamic.ravel(), dynamic=True)
        self._assemble()

    def _add_rows(self, compliances: Indices) -> None:
        """The formulation's objectives, each below one variable, and its limits."""
        problem, coordinates, m = self._problem, self._coordinates, self._problem.m
        objectives, limits = (rows * self._units for rows in problem.form.rows(problem.L))
        factors = m * np.vstack([objectives / objectives.max(), limits])
        rows = self._rows(len(factors))
        self._add(rows[: len(objectives)], self._variables([-1.0]), 1.0)
        self._add(rows[len(objectives) :], 0, m)
        costs = np.outer(problem.weights[coordinates.cells], self._trace * coordinates.traces)
        least = problem.cost(coordinates.design(np.zeros(self._x.shape)))
        self._add(rows, 0, -factors[:, 0] * least / self._units[0])
        self._add(rows[:, None], self._x.ravel(), -np.outer(factors[:, 0], costs) / self._units[0])
        self._add(rows[:, None], compliances, -factors[:, 1:])

    def _add_material(self) -> None:
        coordinates = self._coordinates
        for sign, bounds in ((-1.0, coordinates.greatest), (1.0, coordinates.least)):
            (cells,) = np.nonzero(bounds)
            rows, size = self._rows(len(cells)), np.maximum(bounds[cells] / self._trace, 1.0)
            self._add(rows, 0, -sign * bounds[cells] / self._trace / size)
            self._add(rows[:, None], self._x[cells], sign * coordinates.traces / size[:, None])
        basis, self.signs = symmetric_basis(coordinates.order), self._length
        variables = self._x.reshape(-1, len(basis))
        self._add(
            self._rows(len(variables), 1, *basis.shape[1:]), variables[..., None, None], basis
        )
        if coordinates.order > 1:
            self.orders += [coordinates.order] * len(variables)
        else:
            self.signs = self._length

    def _add_inequality(self, rows: Indices, dynamic: bool) -> None:
        coordinates = self._coordinates
        linear, constant = self._large.affine(dynamic)
        floors = sp.coo_array(coordinates.design(np.zeros(self._x.shape)).reshape(-1, 1))
        cells = sp.eye_array(self._problem.m, format="csc")[:, coordinates.cells]
        tensors = self._trace * coordinates.tensors.reshape(len(coordinates.traces), -1).T
        terms = sp.hstack([constant + linear @ floors, linear @ sp.kron(cells, tensors)]).tocoo()
        self._add(rows[terms.row], terms.col, terms.data)  # x follows the number 1

    def iterate(self, variables: Floats, multipliers: Floats) -> Iterate:
        loads, large = self._problem.L, self._large
        static = multipliers[self._static[:loads]]
        prices = np.maximum(static.diagonal(), 1e-30)
        sizes = np.sqrt(large.compliances)[:, None]
        return Iterate(
            design=self._coordinates.design(self._trace * variables[self._x - 1]),
            displacements=-static[:, loads:] / prices[:, None] * large.scales * sizes,
            multipliers=prices / large.compliances,
            modes=large.modes(multipliers[self._dynamic]),
        )
