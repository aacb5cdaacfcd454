"""Runs one solver on one problem: steps, clocks and certificates."""

import json
import math
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from fmo_bench.certificate.iterate import Iterate, checked, standardised
from fmo_bench.certificate.refined_analysis import mesh_warning, recheck_ratio, require_recheckable
from fmo_bench.certificate.vibration import certifier_for
from fmo_bench.kernels.blocks import useful_threads
from fmo_bench.kernels.simd.thread_pool import numba_threads, thread_counts
from fmo_bench.linalg.analysis import (
    design_displacements,
    design_stresses,
    iterated_displacements,
    solving_form,
)
from fmo_bench.linalg.conditioning import ill_conditioned
from fmo_bench.model.design import StaticProof
from fmo_bench.model.problem import Problem
from fmo_bench.model.variants import require_sound
from fmo_bench.solvers.base import Settings, Solver
from fmo_bench.solvers.options import check_features, check_settings
from fmo_bench.solvers.registry import (
    declared_growth,
    default_solver,
    find_solver,
    solver_label,
)
from fmo_bench.solving.accounting import Clocks, auxiliary_bytes
from fmo_bench.solving.columns import HISTORY_COLUMNS, NOTE_COLUMNS, ROW_COLUMNS, RUNS_TABLE
from fmo_bench.solving.result import Result, design_columns, stored_design
from fmo_bench.solving.stopping import next_checkpoint, refutation, run_status
from fmo_bench.support.conventions import UNNAMED
from fmo_bench.support.errors import IllConditionedError, InputError, notice, require_type
from fmo_bench.support.resources import require_memory

# The longest that compiled code runs before the time limit and Ctrl-C get their turn.
SLICE_SECONDS = 0.25
# Below this condition number of BᵀB, a solver that breaks down is itself at fault.
HARMLESS_CONDITION = 1e8
# Steps of conjugate gradients that fit the displacements of a warm start to the new loads.
WARM_STEPS = 20
_TIMED = ("setup", "solve", "certify")

History = Literal["unread", "certified", "raw"]
"""What is wanted of a run's history: nothing, the time to each power of ten, or that and the
compliance of the solver's own designs."""


def solve(
    problem: Problem | str | os.PathLike[str],
    solver: str | Path | type[Solver] = UNNAMED,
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
    start: Result | None = None,
) -> Result:
    """Solve a problem until the certified gap is at most `tol`, or a limit is reached.

    It runs in your process, so nothing stops a solver that overruns, and no peak of memory is
    recorded. Ctrl-C returns the best design so far, with the status `interrupted`. An infeasible
    problem gives the status `infeasible`.

    Several threads or forked processes may solve at once. BLAS's threads belong to the process, so
    the fewest that a running solve asks for apply, and calls of `sdpa` take turns. Notices go to
    the logger `fmo_bench`, and `fmo_bench.compiling` says at level INFO when compiling starts.

    Parameters
    ----------
    problem : Problem, or a path that `load` reads
    solver : str or type
        A solver's name, a Python file, or a subclass of `Solver`. If none is named and `split`
        does not support the problem, `interior` runs, with a notice.
    tol : float
        The relative gap to stop at. With 0 the run goes on to a limit.
    max_iter : int, optional
        The most steps. By default it is the solver's own limit.
    time_limit : float, optional
        Seconds of setup, steps and certificates together. It is checked between steps.
    threads : int
        For the kernels in sparse algebra. In dense algebra, and by default in your own solver, for
        BLAS.
    algebra : str
        `sparse`, or `dense` to store B with all its zeros, as the paper counts it.
    options : dict, optional
        The solver's own options.
    on_checkpoint : function, optional
        It is called with the `Result` so far after each certificate.
    raw_history : bool
        Measure the compliance of the solver's own design at every checkpoint, not only the last.
    recheck : bool
        Analyse the design with richer elements, for the column `recheck_ratio`.
    start : Result, optional
        The result of a nearby problem on the same mesh. It is certified for this problem first, and
        `split` and `da-restart` go on from it.

    Returns
    -------
    Result

    Raises
    ------
    InputError
        For a bad argument, a solver that does not support the problem, or too little memory.
    """
    require_type("problem", problem, Problem | str | os.PathLike, "a Problem, or a case's path")
    require_type("options", options, Mapping | None, "a dictionary")
    require_type("on_checkpoint", on_checkpoint, Callable | None, "a function of a Result")
    require_type("start", start, Result | None, "the Result of an earlier solve")
    if not isinstance(problem, Problem):
        from fmo_bench.cases.sources import load  # a timed run needs no reader of case files

        problem = load(problem)
    settings = Settings(algebra, threads, tol, max_iter, time_limit, dict(options or {}))
    history: History = "raw" if raw_history else "certified"
    return run_solver(problem, solver, settings, on_checkpoint, history, recheck, start)


def run_solver(
    problem: Problem,
    solver: str | Path | type[Solver],
    settings: Settings,
    on_checkpoint: Callable[[Result], None] | None,
    history: History,
    recheck: bool = False,
    start: Result | None = None,
    on_steps: Callable[[int], None] | None = None,
) -> Result:
    """`solve`, for arguments of the right types.

    `on_steps` is called with the step count between checkpoints.
    """
    require_sound(problem)
    if solver is UNNAMED and (solver := default_solver(problem.features)) != UNNAMED:
        notice("%s: %s does not support this problem, so %s runs.", problem.name, UNNAMED, solver)
    kind, label = find_solver(solver), solver_label(solver)
    check_settings(settings, kind, label)
    check_features(problem, kind, label)
    if recheck:
        require_recheckable(problem)
    if warning := mesh_warning(problem):
        notice("%s", warning)
    settings = replace(settings, max_iter=settings.max_iter or kind.default_max_iter)
    fields = 8 * problem.m * problem.k * (6 * problem.L * problem.nig + 6 * problem.k)
    require_memory(fields, f"{problem.name}: solving", "use a coarser mesh or fewer loads")
    # The kernels get the threads or BLAS does: an idle pool's spinning would stall the other.
    compiled = settings.algebra == "sparse" and kind.threaded_by == "numba"
    parts = useful_threads(problem, settings.threads) if compiled else 1
    # Our solvers may overflow in silence, since the certificate trusts none of their numbers.
    own_rules = np.errstate(all="ignore") if _is_ours(kind) else numba_threads(parts)
    with own_rules, thread_counts(parts, 1 if compiled else settings.threads):
        run = _Run(problem, kind, label, settings, history)
        try:
            run.execute(start, on_checkpoint, on_steps)
        except KeyboardInterrupt:
            run.row.update(status="interrupted", message="interrupted; the best design is kept")
    result = run.result()
    del run  # the recheck needs the memory
    if recheck and result.design is not None and result.status != "interrupted":
        result.row["recheck_ratio"] = recheck_ratio(problem, result.design, result.row["objective"])
    return result


def _is_ours(kind: type[Solver]) -> bool:
    return kind.__module__.startswith("fmo_bench.")


def _first_iterate(start: Result, problem: Problem) -> Iterate:
    """A nearby problem's result as an iterate of this one. It is no more trusted than any other."""
    design, proof = stored_design(start).tensors, start.proof
    if design.shape != (problem.m, problem.k, problem.k):
        raise InputError(
            f"start: its design has shape {design.shape}, but {problem.name} has {problem.m} "
            f"elements of order {problem.k}; start from a result on the same mesh"
        )
    if proof and proof.displacements.shape == problem.loads.shape and proof.multipliers.any():
        analysed, _ = iterated_displacements(problem, design, proof.displacements, WARM_STEPS)
    else:  # the loads or the supports differ, so only the design is of use
        analysed = design_displacements(problem, design, None)
        proof = StaticProof(analysed, np.ones(problem.L))
    dual: dict[str, Any] = {name: array.copy() for name, array in proof._asdict().items()}
    stresses = design_stresses(problem, design, analysed)
    return checked(Iterate(design.copy(), stresses=stresses, **dual), problem)


class _Run:
    """One solver on one problem: its clocks, its certifier, and the row and history so far."""

    def __init__(
        self, problem: Problem, kind: type[Solver], label: str, settings: Settings, history: History
    ) -> None:
        self.problem, self.settings, self._wanted = problem, settings, history
        self.kind, self.clocks = kind, Clocks()
        self.steps, self._stalled, self._notes_need_objective = 0, False, False
        self.history: list[dict[str, Any]] = []
        self._own_notes: dict[str, Any] = {}
        self._refused_notes: set[str] = set()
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
            self.standard = solving_form(problem, not kind.runs_outside, not kind.solve_free)
        with self.clocks.running("certify"):
            self.certifier = certifier_for(self.standard, settings.threads, settings.tol)

    def result(self) -> Result:
        certifier = self.certifier
        bounds = {
            "objective": certifier.objective,
            "lower_bound": certifier.lower_bound,
            "gap": certifier.gap,
        }
        if certifier.totals is not None and certifier.design is not None:
            bounds |= design_columns(self.problem, certifier.design, certifier.totals.cost)
            bounds |= {
                "compliance": certifier.totals.compliances.max(),
                "frequency": certifier.frequency,
            }
        row = _typed(self.row | bounds, ROW_COLUMNS) | self._own_notes
        design = None if row["status"] == "error" else certifier.design
        return Result(self.problem, design, row, list(self.history), certifier.proof)

    def execute(
        self,
        start: Result | None,
        on_checkpoint: Callable[[Result], None] | None,
        on_steps: Callable[[int], None] | None,
    ) -> None:
        """Alternate steps and certificates until the status is no longer `running`."""
        kind = self.kind
        assert self.settings.max_iter is not None
        if reason := self.certifier.infeasibility:
            self.row.update(status="infeasible", message=reason, iterations=0)
            return
        with self._blaming_conditioning(), self.clocks.running("setup"):
            given = None if start is None else _first_iterate(start, self.problem)
            first = given and standardised(given, self.standard)
            if kind.takes_standard_terms:
                solver = kind(self.standard.problem, replace(self.settings, start=first))
            else:
                solver = kind(replace(self.problem), replace(self.settings, start=given))
        # Only now, so that a solver pays for the solver of BᵀB if it uses it.
        with self.clocks.running("certify"):
            self.certifier.measure_conditioning()
            if first:
                self.certifier.examine(first)
        self.row["flops_setup"] = solver.flops
        self.row["step_growth"] = declared_growth(kind, self.settings.algebra, self.problem.k)
        checkpoint = 1 if start else kind.first_checkpoint
        while True:
            try:
                with self._blaming_conditioning():
                    self._advance(solver, min(checkpoint, self.settings.max_iter), on_steps)
                    self._certify(solver)
            except IllConditionedError as error:
                if self.certifier.design is None:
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
            condition = self.certifier.measure_conditioning().condition
            if condition < HARMLESS_CONDITION or not _is_ours(self.kind):
                raise
            symptom = f"{self.row['solver']} breaks down at a condition number of {condition:.0e}"
            raise ill_conditioned(self.problem, symptom) from None

    def _seconds_left(self) -> float:
        limit = self.settings.time_limit
        return math.inf if limit is None else limit - sum(self.clocks.wall[name] for name in _TIMED)

    def _advance(
        self, solver: Solver, checkpoint: int, on_steps: Callable[[int], None] | None
    ) -> None:
        """Take steps up to the checkpoint, in slices between which the limits are checked."""
        while True:
            seconds = min(SLICE_SECONDS, self._seconds_left())
            affordable = seconds * self.steps / max(self.clocks.wall["solve"], 1e-9)
            steps = max(1, min(checkpoint - self.steps, int(affordable)))
            with self.clocks.running("solve"):
                taken = solver.advance(steps)
            self.steps += steps if taken is None else int(taken)
            self._stalled = solver.finished or taken == 0
            needless = self._wanted == "unread" and solver._ripe_for_history
            due = self.steps >= checkpoint or (solver.ripe and not needless)
            if due or self._stalled or self._seconds_left() <= 0:
                return
            if on_steps:
                on_steps(self.steps)

    def _certify(self, solver: Solver) -> None:
        """Certify the solver's iterate, and record the checkpoint."""
        certifier, row = self.certifier, self.row
        with self.clocks.running("certify"):
            iterate = checked(solver.iterate(), self.problem)
            if not solver.takes_standard_terms:
                iterate = standardised(iterate, self.standard)
            certifier.examine(iterate)
            status, message = self._status()
            if status not in ("running", "optimal", "infeasible", "error"):
                certifier.consider_raw()
                status, message = self._status()
        with self.clocks.running("diagnose"):
            row.update(certifier.raw_figures(measured=self._wanted == "raw" or status != "running"))
            self._record_notes(self._notes(solver, running=status == "running"))
            if status != "running" or not self.history:
                row["auxiliary_bytes"] = auxiliary_bytes(solver)
            if status not in ("running", "error"):
                row.update(certifier.response_figures())
        if iterate.objective is not None and status != "running":
            objection = refutation(iterate.objective, certifier, self.settings.tol)
            row.update(claimed_objective=iterate.objective, claim_refuted=objection is not None)
            if objection and status not in ("infeasible", "error"):
                status, message = "inaccurate", objection
        row.update(status=status, message=message, iterations=self.steps)
        row.update({f"seconds_{name}": self.clocks.wall[name] for name in (*_TIMED, "diagnose")})
        row["cpu_seconds"] = sum(self.clocks.cpu[name] for name in _TIMED)
        row["flops_paper"] = solver.flops_paper
        if solver.flops is not None:
            row["flops"] = solver.flops - (row["flops_setup"] or 0)
        self.history.append(_typed(self.result().row, HISTORY_COLUMNS) | self._own_notes)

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
                notice(
                    "%s: its notes() fails on None, so it gets the certified objective at every "
                    "checkpoint. Its steps must not use that.",
                    self.row["solver"],
                )
        return solver.notes(self.certifier.objective)

    def _record_notes(self, notes: Mapping[str, Any]) -> None:
        """A note fills the column of its name, or adds one. It never replaces what we measure."""
        self.row.update({name: notes.get(name) for name in NOTE_COLUMNS})
        own = {str(name): value for name, value in notes.items() if name not in NOTE_COLUMNS}
        for name in sorted(own.keys() & RUNS_TABLE.keys() - self._refused_notes):
            notice("%s: the note %r is left out: that column is ours.", self.row["solver"], name)
            self._refused_notes.add(name)
        plain = {name: _plain(value) for name, value in own.items() if name not in RUNS_TABLE}
        self._own_notes = dict.fromkeys(self._own_notes) | plain

    def _status(self) -> tuple[str, str | None]:
        late = self._seconds_left() <= 0
        return run_status(self.certifier, self.settings, self.steps, late, self._stalled)


def _typed(values: Mapping[str, Any], columns: Mapping[str, type]) -> dict[str, Any]:
    """Exactly these columns as plain Python values, with None for anything not finite."""
    plain = {}
    for name, kind in columns.items():
        value = values.get(name)
        missing = value is None or (kind is float and not math.isfinite(value))
        plain[name] = None if missing else kind(value)
    return plain


def _plain(value: Any) -> Any:
    """A note as a number, a truth value or text; None if it is not finite."""
    if isinstance(value, np.generic | np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if isinstance(value, int | float | None) else str(value)
