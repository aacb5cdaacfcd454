"""The reference: small cones for each element and load, solved through cvxpy."""

import time
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from fmo_bench.certify.iterate import Iterate
from fmo_bench.kernels.blocks import Blocks
from fmo_bench.kernels.operators import StrainOperator
from fmo_bench.model.arrays import Floats
from fmo_bench.model.problem import Problem
from fmo_bench.solvers.common.cones import conic_cells, value_of
from fmo_bench.solvers.common.estimate import estimate
from fmo_bench.solvers.common.idle_loads import with_idle_loads, without_idle_loads
from fmo_bench.solvers.common.options import number_option, word_option
from fmo_bench.solvers.protocol import EVERY_FEATURE, Settings, Solver
from fmo_bench.support.memory import require_memory
from fmo_bench.support.streams import discarding_warnings

# Resident bytes per entry of the cones' dense Hessian blocks, as measured with Clarabel.
BYTES_PER_HESSIAN_ENTRY = 100
# A slender body's displacements are large, and these rows' duals with them. Rows of this norm,
# left unequilibrated, keep Clarabel's regularisation from relaxing the equilibrium.
ROW_NORM = 100.0
# Tried in turn if Clarabel breaks down. Its default of 1e-8 often does on slender bodies.
REGULARISATIONS = (1e-7, 1e-6)
BREAKDOWNS = ("NumericalError", "InsufficientProgress")


class ConicReference(Solver):
    """The form's program on the cost and on the energies of stresses with BᵀS = f."""

    option_names = ("backend", "backend_tol")
    default_max_iter = 100_000
    problem_features = EVERY_FEATURE
    takes_standard_terms = True
    runs_outside = True

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self._whole, problem = problem, without_idle_loads(problem)
        super().__init__(problem, settings)
        self._started = time.perf_counter()
        self._backend = word_option(settings, "backend", ("clarabel", "scs")).upper()
        # The certificate is stricter than the backend's own test, so the backend aims lower.
        self._tol = number_option(settings, "backend_tol") or np.clip(
            settings.tol / 100, 1e-9, 1e-5
        )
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
        volume = problem.weights[problem.designed].mean()
        shares = np.where(problem.designed, problem.weights / volume, 1.0)
        level = guess.totals.cost / guess.usual_multiplier
        self._units = np.array([guess.stiffness * volume] + [level / m] * problem.L)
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
        objective, rules = self._apply_form(cp.hstack(totals))
        cones = [constraint for cells in self._cells for constraint in cells.constraints]
        return cp.Problem(cp.Minimize(objective), [*cones, *self._balances, *rules])

    def _apply_form(self, totals: cp.Expression) -> tuple[cp.Expression, list[cp.Constraint]]:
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
            options |= {"chordal_decomposition_enable": False}  # the cones are dense and small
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
        )
        return with_idle_loads(iterate, self._whole)

    def notes(self, objective: float | None) -> Mapping[str, Any]:
        return {"seconds_backend": self._seconds, "linear_solver": self._backend.lower()}


def _dual(constraint: Any) -> Floats:
    value = constraint.dual_value
    return np.zeros(constraint.shape) if value is None else np.reshape(value, constraint.shape)
