"""Runs one solver on one problem: steps, clocks and certificates."""

import json
import logging
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from fmo_bench.certify.iterate import checked, standardised
from fmo_bench.certify.judge import Judge
from fmo_bench.certify.recheck import mesh_warning, recheck_ratio, require_recheckable
from fmo_bench.kernels.blocks import useful_threads
from fmo_bench.kernels.simd.threads import numba_threads, thread_counts
from fmo_bench.linear.compliance import solving_terms
from fmo_bench.linear.measured import ill_conditioned
from fmo_bench.model.problem import Problem
from fmo_bench.model.variants import require_sound
from fmo_bench.run.checkpoints import next_checkpoint
from fmo_bench.run.clocks import Clocks
from fmo_bench.run.result import HISTORY_COLUMNS, NOTE_COLUMNS, ROW_COLUMNS, Result
from fmo_bench.run.storage import auxiliary_bytes
from fmo_bench.run.verdict import refutation, verdict
from fmo_bench.solvers.common.options import check_features, check_settings
from fmo_bench.solvers.protocol import Settings, Solver
from fmo_bench.solvers.registry import declared_growth, find_solver, solver_label
from fmo_bench.support.errors import IllConditionedError, InputError
from fmo_bench.support.memory import require_memory

# The longest that compiled code runs before the time limit and Ctrl-C get their turn.
SLICE_SECONDS = 0.25
# Below this condition number of BᵀB, a solver that breaks down is itself at fault.
HARMLESS_CONDITION = 1e8
_TIMED = ("setup", "solve", "certify")
_LOG = logging.getLogger("fmo_bench")


def solve(
    problem: Problem,
    solver: str | type[Solver] = "split",
    *,
    tol: float = 1e-3,
    max_iter: int | None = None,
    time_limit: float | None = None,
    threads: int = 1,
    algebra: str = "sparse",
    options: Mapping[str, Any] | None = None,
    on_checkpoint: Callable[[Result], None] | None = None,
    raw_history: bool = False,
    recheck: bool = False,
) -> Result:
    """Solve until the certified gap is at most `tol` or a limit is reached.

    `solver` is a name, a Python file or a `Solver` subclass. `on_checkpoint` receives the result
    so far after each certificate. `raw_history` measures the raw design's compliance at every
    checkpoint, not only the last. `recheck` analyses the design in a richer space, for the column
    `recheck_ratio`. Ctrl-C returns the best design so far.
    """
    kind, label = find_solver(solver), solver_label(solver)
    settings = Settings(algebra, threads, tol, max_iter, time_limit, dict(options or {}))
    check_settings(settings, kind, label)
    require_sound(problem)
    check_features(problem, kind, label)
    if recheck:
        require_recheckable(problem)
    if warning := mesh_warning(problem):
        _LOG.warning("%s", warning)
    settings = replace(settings, max_iter=max_iter or kind.default_max_iter)
    fields = 8 * problem.m * problem.k * (6 * problem.L * problem.nig + 6 * problem.k)
    require_memory(fields, f"{problem.name}: solving", "use a coarser mesh or fewer loads")
    # The kernels get the threads or BLAS does: an idle pool's spinning would stall the other.
    compiled = algebra == "sparse" and kind.threaded_by == "numba"
    parts = useful_threads(problem, threads) if compiled else 1
    # Our solvers may overflow in silence, since the certificate trusts none of their numbers.
    own_rules = np.errstate(all="ignore") if _is_ours(kind) else numba_threads(parts)
    with own_rules, thread_counts(parts, 1 if compiled else threads):
        run = _Run(problem, kind, label, settings, raw_history)
        try:
            run.execute(on_checkpoint)
        except KeyboardInterrupt:
            run.row.update(status="interrupted", message="interrupted; the best design is kept")
    result = run.result()
    del run  # the recheck needs the memory
    if recheck and result.design is not None and result.status != "interrupted":
        result.row["recheck_ratio"] = recheck_ratio(problem, result.design, result.row["objective"])
    return result


def _is_ours(kind: type[Solver]) -> bool:
    return kind.__module__.startswith("fmo_bench.")


class _Run:
    def __init__(
        self, problem: Problem, kind: type[Solver], label: str, settings: Settings, raw: bool
    ) -> None:
        self.problem, self.settings, self.raw_history = problem, settings, raw
        self.kind, self.clocks = kind, Clocks()
        self.steps, self._stalled, self._notes_need_objective = 0, False, False
        self.history: list[dict[str, Any]] = []
        self.row: dict[str, Any] = {
            "case": problem.name,
            "solver": label,
            **problem.description,
            **{name: getattr(settings, name) for name in ("algebra", "threads", "tol")},
            "options": json.dumps(settings.options, sort_keys=True, default=str),
            "status": "running",
        }
        with self.clocks.running("setup"):
            # A new object, so no factorisation made for an earlier run shortens this one's setup.
            # Another library orders the unknowns for itself.
            self.terms = solving_terms(problem, renumber=not kind.runs_outside)
        with self.clocks.running("certify"):
            self.judge = Judge(self.terms, settings.threads, settings.tol)

    def result(self) -> Result:
        judge = self.judge
        bounds = {"objective": judge.objective, "lower_bound": judge.lower_bound, "gap": judge.gap}
        if judge.totals is not None:
            bounds |= {"cost": judge.totals.cost, "compliance": judge.totals.compliances.max()}
        row = _typed(self.row | bounds, ROW_COLUMNS)
        design = None if row["status"] == "error" else judge.design
        return Result(self.problem, design, row, list(self.history), judge.proof)

    def execute(self, on_checkpoint: Callable[[Result], None] | None) -> None:
        kind = self.kind
        assert self.settings.max_iter is not None
        if reason := self.judge.contradiction:
            self.row.update(status="infeasible", message=reason, iterations=0)
            return
        with self._blaming_conditioning(), self.clocks.running("setup"):
            problem = self.terms.problem if kind.takes_standard_terms else replace(self.problem)
            solver = kind(problem, self.settings)
        # Only now, so that a solver pays for the solver of BᵀB if it uses it.
        with self.clocks.running("certify"):
            self.judge.measure_conditioning()
        self.row["flops_setup"] = solver.flops
        self.row["step_growth"] = declared_growth(kind, self.settings.algebra, self.problem.k)
        checkpoint = kind.first_checkpoint
        while True:
            try:
                with self._blaming_conditioning():
                    self._advance(solver, min(checkpoint, self.settings.max_iter))
                    self._certify(solver)
            except IllConditionedError as error:
                if self.judge.design is None:
                    raise
                self.row.update(status="inaccurate", message=f"{error} The best design is kept.")
            if on_checkpoint:
                on_checkpoint(self.result())
            if self.row["status"] != "running":
                return
            steps, gaps = (
                [entry[name] for entry in self.history] for name in ("iterations", "gap")
            )
            checkpoint = next_checkpoint(steps, gaps, self.settings.tol, kind.watches_gap)
            checkpoint = min(checkpoint, self.steps + (kind.checkpoint_spacing or checkpoint))

    @contextmanager
    def _blaming_conditioning(self) -> Iterator[None]:
        """Turn a numerical failure into a plain message, where the body is its cause."""
        try:
            yield
        except InputError:
            raise
        except (ArithmeticError, ValueError):
            condition = self.judge.measure_conditioning().condition
            if condition < HARMLESS_CONDITION or not _is_ours(self.kind):
                raise
            symptom = f"{self.row['solver']} breaks down at a condition number of {condition:.0e}"
            raise ill_conditioned(self.problem, symptom) from None

    def _seconds_left(self) -> float:
        limit = self.settings.time_limit
        return math.inf if limit is None else limit - sum(self.clocks.wall[name] for name in _TIMED)

    def _advance(self, solver: Solver, checkpoint: int) -> None:
        while True:
            seconds = min(SLICE_SECONDS, self._seconds_left())
            affordable = seconds * self.steps / max(self.clocks.wall["solve"], 1e-9)
            steps = max(1, min(checkpoint - self.steps, int(affordable)))
            with self.clocks.running("solve"):
                taken = solver.advance(steps)
            self.steps += steps if taken is None else int(taken)
            self._stalled = solver.finished or taken == 0
            if (
                self.steps >= checkpoint
                or self._stalled
                or solver.ripe
                or self._seconds_left() <= 0
            ):
                return

    def _certify(self, solver: Solver) -> None:
        judge, row = self.judge, self.row
        with self.clocks.running("certify"):
            iterate = checked(solver.iterate(), self.problem)
            if not solver.takes_standard_terms:
                iterate = standardised(iterate, self.terms)
            judge.examine(iterate)
            status, message = self._verdict()
            if status not in ("running", "optimal", "infeasible", "error"):
                judge.consider_raw()
                status, message = self._verdict()
        with self.clocks.running("diagnose"):
            row.update(judge.raw_figures(measured=self.raw_history or status != "running"))
            notes = self._notes(solver, running=status == "running")
            row.update({name: notes.get(name) for name in NOTE_COLUMNS})
            if status != "running" or not self.history:
                row["auxiliary_bytes"] = auxiliary_bytes(solver)
        if iterate.objective is not None and status != "running":
            objection = refutation(iterate.objective, judge, self.settings.tol)
            row.update(claimed_objective=iterate.objective, claim_refuted=objection is not None)
            if objection and status not in ("infeasible", "error"):
                status, message = "inaccurate", objection
        row.update(status=status, message=message, iterations=self.steps)
        row.update({f"seconds_{name}": self.clocks.wall[name] for name in (*_TIMED, "diagnose")})
        row["cpu_seconds"] = sum(self.clocks.cpu[name] for name in _TIMED)
        row["flops_paper"] = solver.flops_paper
        if solver.flops is not None:
            row["flops"] = solver.flops - (row["flops_setup"] or 0)
        self.history.append(_typed(self.result().row, HISTORY_COLUMNS))

    def _notes(self, solver: Solver, running: bool) -> Mapping[str, Any]:
        """While the solver can still act on it, the certified objective is kept from it."""
        if running and not self._notes_need_objective:
            try:
                return solver.notes(None)
            except Exception:
                if _is_ours(self.kind):
                    raise
                # A solver may be written for the release that gave it the objective every time.
                self._notes_need_objective = True
                _LOG.warning(
                    "%s: its notes() fails on None, so it gets the certified objective at every "
                    "checkpoint. Its steps must not use that.",
                    self.row["solver"],
                )
        return solver.notes(self.judge.objective)

    def _verdict(self) -> tuple[str, str | None]:
        late = self._seconds_left() <= 0
        return verdict(self.judge, self.settings, self.steps, late, self._stalled)


def _typed(values: Mapping[str, Any], columns: Mapping[str, type]) -> dict[str, Any]:
    """Exactly these columns as plain Python values, with None for anything not finite."""
    plain = {}
    for name, kind in columns.items():
        value = values.get(name)
        missing = value is None or (kind is float and not math.isfinite(value))
        plain[name] = None if missing else kind(value)
    return plain
