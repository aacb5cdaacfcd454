"""`sdp`: the reference. It has small cones for each element and load, and goes through cvxpy."""

import time
from abc import ABC, abstractmethod
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from fmo_bench.certificate.iterate import Iterate
from fmo_bench.kernels.blocks import Blocks
from fmo_bench.kernels.operators import StrainOperator
from fmo_bench.model.arrays import Floats, Indices
from fmo_bench.model.problem import Problem
from fmo_bench.solvers.base import EVERY_FEATURE, Settings, Solver
from fmo_bench.solvers.conic.dual_program import natural_units, with_idle_loads, without_idle_loads
from fmo_bench.solvers.conic.vibration import Inequalities, narrowed
from fmo_bench.solvers.estimate import Estimate, estimate
from fmo_bench.solvers.options import number_option, word_option
from fmo_bench.support.errors import UnsupportedError
from fmo_bench.support.process import discarding_warnings
from fmo_bench.support.resources import require_memory

# Resident bytes per entry of the cones' dense Hessian blocks, as measured with Clarabel.
BYTES_PER_HESSIAN_ENTRY = 100
# A slender body's displacements are large, and these rows' duals with them. Rows of this norm,
# left unequilibrated, keep Clarabel's regularisation from relaxing the equilibrium.
ROW_NORM = 100.0
# Tried in turn if Clarabel breaks down. Its default of 1e-8 often does on slender bodies.
REGULARISATIONS = (1e-7, 1e-6)
BREAKDOWNS = ("NumericalError", "InsufficientProgress")


class ConicReference(Solver):
    """The formulation's program on the cost, and on the energies of stresses with BᵀS = f."""

    option_names = ("backend", "backend_tol")
    default_max_iter = 100_000
    problem_features = EVERY_FEATURE
    takes_standard_terms = True
    runs_outside = True

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self._whole, problem = problem, narrowed(without_idle_loads(problem), settings.tol)
        super().__init__(problem, settings)
        self._started = time.perf_counter()
        self._backend = word_option(settings, "backend", ("clarabel", "scs")).upper()
        # The certificate is stricter than the backend's own test, so the backend aims lower.
        usual = np.clip(settings.tol / 100, 1e-9, 1e-9 if problem.vibration else 1e-5)
        self._tol = number_option(settings, "backend_tol") or usual
        entries = (problem.k + problem.nig) * (problem.k + problem.nig + 1) // 2
        size = BYTES_PER_HESSIAN_ENTRY * problem.m * problem.L * entries**2
        require_memory(size, f"{problem.name}: the conic program", "use the solver split")
        self._guess = estimate(StrainOperator(Blocks(problem)))
        self._model = self._build()
        self._compiled = self._model.get_problem_data(
            self._backend, canon_backend="SCIPY", solver_opts={}
        )
        self._seconds: float | None = None

    def _build(self) -> cp.Problem:
        """In units in which each element's E, S and energy, and the cost's weights, are near 1."""
        problem, guess = self.problem, self._guess
        m, k, nig = problem.m, problem.k, problem.nig
        shares, level, self._units = natural_units(problem, guess)
        self._stress_unit = np.sqrt(shares * guess.stiffness * level / m)
        transposed = problem.strain_matrix().T * np.repeat(self._stress_unit, nig * k)
        self._force_unit = np.sqrt(transposed.power(2).sum(axis=1)) / ROW_NORM
        transposed = (sp.diags_array(1 / self._force_unit) @ transposed).tocsc()
        self._cells = conic_cells(problem, guess.stiffness)
        self._stresses = [
            [cp.Variable((len(cells.elements), nig, k)) for cells in self._cells]
            for _ in problem.loads
        ]
        order = np.concatenate([cells.elements for cells in self._cells])
        transposed = transposed[:, np.arange(m * nig * k).reshape(m, -1)[order].ravel()]
        totals = [shares[order] @ cp.hstack([cells.traces for cells in self._cells])]
        self._balances = []
        for load, stresses in zip(problem.loads, self._stresses, strict=True):
            forces = transposed @ cp.hstack([cp.vec(each, order="C") for each in stresses])
            self._balances.append(forces == load / self._force_unit)
            pairs = zip(self._cells, stresses, strict=True)
            totals.append(shares[order] @ cp.hstack([c.energies(stress) for c, stress in pairs]))
        objective, rules = self._objective_and_limits(cp.hstack(totals))
        cones = [constraint for cells in self._cells for constraint in cells.constraints]
        self._frequency = problem.vibration and _FrequencyLimit(problem, self._cells, guess)
        cones += [self._frequency.cone] if self._frequency else []
        return cp.Problem(cp.Minimize(objective), [*cones, *self._balances, *rules])

    def _objective_and_limits(
        self, totals: cp.Expression
    ) -> tuple[cp.Expression, list[cp.Constraint]]:
        """The objective and the limits, all near m as the totals are."""
        m = self.problem.m
        objectives, limits = (rows * self._units for rows in self.problem.form.rows(self.problem.L))
        self._objective_unit = objectives.max()
        objectives, limits = objectives / self._objective_unit, m * limits
        self._rules = [(limits, sp.csr_array(limits) @ totals <= m)]
        if len(objectives) == 1:
            self._fixed_prices = objectives[0]
            objective = sp.csr_array(objectives) @ totals
        else:
            self._fixed_prices = np.zeros(totals.size)
            objective = cp.Variable()
            self._rules.append((objectives, sp.csr_array(objectives) @ totals <= objective))
        return objective, [rule for _, rule in self._rules]

    def _backend_options(self, regularisation: float) -> dict[str, Any]:
        settings, tol, clarabel = self.settings, float(self._tol), self._backend == "CLARABEL"
        steps = min(settings.max_iter or self.default_max_iter, 2**31 - 1)
        options: dict[str, Any] = {"eps_abs": tol, "eps_rel": tol, "max_iters": steps}
        if clarabel:
            options = {"tol_gap_abs": tol, "tol_gap_rel": tol, "tol_feas": max(tol / 10, 1e-10)}
            options |= {"max_iter": steps, "max_threads": settings.threads}
            options |= {
                "static_regularization_constant": regularisation,
                "equilibrate_enable": False,
            }
            # All cones but that of the frequency are dense and small.
            options |= {"chordal_decomposition_enable": self._frequency is not None}
        if settings.time_limit is not None:
            left = max(settings.time_limit - (time.perf_counter() - self._started), 1e-3)
            options["time_limit" if clarabel else "time_limit_secs"] = left
        return options

    def advance(self, steps: int) -> int:
        data, chain, inverse = self._compiled
        self.finished = True
        for regularisation in REGULARISATIONS:
            options = self._backend_options(regularisation)
            solution = chain.solve_via_data(self._model, data, solver_opts=options)
            if str(getattr(solution, "status", "")) not in BREAKDOWNS:
                break
        else:
            # cvxpy would discard Clarabel's last iterate, which the certificate can still judge.
            kept = {name: getattr(solution, name) for name in dir(solution) if name[0] != "_"}
            solution = SimpleNamespace(**kept | {"status": "MaxIterations"})
        with discarding_warnings():  # about accuracy, which the certificate decides
            self._model.unpack_results(solution, chain, inverse)
        self._seconds = self._model.solver_stats.solve_time
        return self._model.solver_stats.num_iters or 1

    def iterate(self) -> Iterate:
        problem = self.problem
        # On an infeasible problem the duals are the backend's proof, and there is no design.
        prices = self._fixed_prices + sum(_dual(rule) @ rows for rows, rule in self._rules)
        prices = np.maximum(prices, 1e-30) / self._units
        balances = np.array([_dual(balance) for balance in self._balances])
        design = np.empty((problem.m, problem.k, problem.k))
        stresses = np.empty((problem.L, problem.m, problem.nig, problem.k))
        for index, cells in enumerate(self._cells):
            design[cells.elements] = cells.tensors()
            stresses[:, cells.elements] = [value_of(each[index]) for each in self._stresses]
        solved = self._model.status == cp.OPTIMAL
        iterate = Iterate(
            design=design,
            displacements=-balances / self._force_unit / (2 * prices[1:, None]),
            multipliers=prices[1:] / prices[0],
            stresses=stresses * self._stress_unit[:, None, None],
            objective=self._objective_unit * self._model.value if solved else None,
            modes=self._frequency.modes() / np.sqrt(prices[0]) if self._frequency else None,
        )
        return with_idle_loads(iterate, self._whole)

    def notes(self, objective: float | None) -> Mapping[str, Any]:
        return {"seconds_backend": self._seconds, "linear_solver": self._backend.lower()}


def _dual(constraint: Any) -> Floats:
    value = constraint.dual_value
    return np.zeros(constraint.shape) if value is None else np.reshape(value, constraint.shape)


class _FrequencyLimit:
    """The cone A(E) − ω²M(E) ⪰ 0, of order N."""

    def __init__(self, problem: Problem, groups: list["ConicCells"], guess: Estimate) -> None:
        if problem.vibration is not None and problem.vibration.defects is not None:
            raise UnsupportedError(
                f"{problem.name}: solver: sdp bounds compliances by stresses, which needs "
                "semidefinite element matrices, and this file's are not. Use sdpa or interior."
            )
        self._inequalities = Inequalities(problem, guess.stiffness)
        linear, constant = self._inequalities.affine(dynamic=True)
        places = np.arange(linear.shape[1]).reshape(problem.m, -1)
        entries = constant.toarray().ravel() + sum(
            guess.stiffness * linear[:, places[cells.elements].ravel()] @ cells.entries
            for cells in groups
        )
        self.cone = cp.PSD(cp.reshape(entries, (problem.N, problem.N), order="C"))

    def modes(self) -> Floats:
        return self._inequalities.modes(np.nan_to_num(_dual(self.cone)))


class ConicCells(ABC):
    """Some elements of a problem in standard form, with E in units of `stiffness`."""

    entries: cp.Expression
    """Of their tensors, one after the other."""

    def __init__(self, problem: Problem, elements: Indices, stiffness: float) -> None:
        self.problem, self.elements, self.stiffness = problem, elements, stiffness
        self.constraints: list[cp.Constraint] = []
        self.traces: cp.Expression = cp.Constant(np.zeros(len(elements)))

    @abstractmethod
    def energies(self, stress: cp.Variable) -> cp.Expression:
        """A bound on each element's Σ_l SᵀE⁻¹S, for stresses of shape (elements, nig, k)."""

    def tensors(self) -> Floats:
        """(elements, k, k), once the program is solved; zeros if it has no solution."""
        return self.stiffness * value_of(self.entries).reshape(-1, self.problem.k, self.problem.k)

    def _bound_traces(self) -> None:
        problem, unit = self.problem, self.stiffness
        least, greatest = problem.min_trace[self.elements], problem.max_trace[self.elements]
        if (floored := least > problem.k * problem.min_eigenvalue).any():
            self.constraints.append(self.traces[floored] >= least[floored] / unit)
        if (capped := np.isfinite(greatest)).any():
            self.constraints.append(self.traces[capped] <= greatest[capped] / unit)


class FreeCells(ConicCells):
    """One cone [[E, S], [Sᵀ, T]] ⪰ 0 for each element and load."""

    def __init__(self, problem: Problem, elements: Indices, stiffness: float) -> None:
        super().__init__(problem, elements, stiffness)
        self._design = _symmetric_variable(len(elements), problem.k)
        self.traces, self.entries = _traces(self._design), cp.vec(self._design, order="C")
        if problem.min_eigenvalue > 0:
            least = np.eye(problem.k) * problem.min_eigenvalue / stiffness
            self.constraints.append(cp.PSD(self._design - np.tile(least, (len(elements), 1, 1))))
        self._bound_traces()

    def energies(self, stress: cp.Variable) -> cp.Expression:
        energy = _symmetric_variable(len(self.elements), self.problem.nig)
        upper = cp.concatenate([self._design, cp.transpose(stress, (0, 2, 1))], axis=2)
        lower = cp.concatenate([stress, energy], axis=2)
        self.constraints.append(cp.PSD(cp.concatenate([upper, lower], axis=1)))
        return _traces(energy)


class GeneratedCells(ConicCells):
    """E = Σ x_g P_g, with a second-order cone ‖P_g S‖² ≤ x_g t_g for each projector."""

    def __init__(self, problem: Problem, elements: Indices, stiffness: float) -> None:
        super().__init__(problem, elements, stiffness)
        self._ranges = problem.family.ranges() or []
        self._moduli = cp.Variable((len(elements), len(self._ranges)))
        self.traces = self._moduli @ np.array([len(rows) for rows in self._ranges])
        projectors = np.array([(rows.T @ rows).ravel() for rows in self._ranges])
        self.entries = cp.vec(self._moduli @ projectors, order="C")
        if problem.min_eigenvalue > 0:
            self.constraints.append(self._moduli >= problem.min_eigenvalue / stiffness)
        self._bound_traces()

    def energies(self, stress: cp.Variable) -> cp.Expression:
        count, points = len(self.elements), self.problem.nig
        flat = cp.reshape(stress, (count, points * self.problem.k), order="C")
        energies = cp.Variable(self._moduli.shape)
        for group, rows in enumerate(self._ranges):
            part = flat @ sp.kron(sp.eye_array(points), rows.T, format="csc")
            self.constraints.append(
                _rotated_cones(part, self._moduli[:, group], energies[:, group])
            )
        return cp.sum(energies, axis=1)


class ConstantCells(ConicCells):
    """Fixed cells. As constants, since bounds that pin a variable leave the cone no interior."""

    def __init__(self, problem: Problem, elements: Indices, stiffness: float) -> None:
        super().__init__(problem, elements, stiffness)
        self.entries = cp.Constant(self.tensors().ravel() / stiffness)

    def energies(self, stress: cp.Variable) -> cp.Expression:
        count, energies = len(self.elements), cp.Variable(len(self.elements))
        flat = cp.reshape(stress, (count, self.problem.nig * self.problem.k), order="C")
        moduli = cp.Constant(self.tensors()[:, 0, 0] / self.stiffness)
        self.constraints.append(_rotated_cones(flat, moduli, energies))
        return energies

    def tensors(self) -> Floats:
        assert self.problem.fixed is not None
        return self.problem.fixed.tensors[self.problem.fixed.tensor_of]


def conic_cells(problem: Problem, stiffness: float) -> list[ConicCells]:
    kind = FreeCells if problem.family.generators is None else GeneratedCells
    designed = np.flatnonzero(problem.designed).astype(np.int32)
    cells: list[ConicCells] = [kind(problem, designed, stiffness)]
    if problem.fixed is not None:
        cells.append(ConstantCells(problem, problem.fixed.elements, stiffness))
    return cells


def value_of(expression: cp.Expression) -> Floats:
    value = expression.value
    return np.zeros(expression.shape) if value is None else np.reshape(value, expression.shape)


def _rotated_cones(rows: cp.Expression, first: cp.Expression, second: cp.Expression) -> cp.SOC:
    """‖row‖² ≤ first · second, for each row."""
    difference = cp.reshape(first - second, (rows.shape[0], 1), order="C")
    return cp.SOC(first + second, cp.hstack([2 * rows, difference]), axis=1)


def _symmetric_variable(count: int, order: int) -> cp.Expression:
    """`count` symmetric matrices, with one unknown per entry of their lower triangles."""
    row, column = np.indices((order, order))
    high, low = np.maximum(row, column), np.minimum(row, column)
    spread = np.eye(order * (order + 1) // 2)[:, (high * (high + 1) // 2 + low).ravel()]
    entries = cp.Variable((count, len(spread))) @ sp.csc_array(spread)
    return cp.reshape(entries, (count, order, order), order="C")


def _traces(matrices: cp.Expression) -> cp.Expression:
    count, order, _ = matrices.shape
    return cp.reshape(matrices, (count, order**2), order="C") @ np.eye(order).ravel()
