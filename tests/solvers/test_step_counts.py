"""Inputs on which one penalty for all elements is slow. Step counts do not depend on a clock."""

import itertools

import numpy as np
import pytest

import fmo_bench
from fmo_bench.linalg.analysis import solving_form
from fmo_bench.solvers import preconditioned
from fmo_bench.solvers.split.solver import Splitting
from fmo_bench.solvers.split.updates import updated_penalty
from fmo_bench.support.errors import TooLargeError
from tests.helpers.hard_cases import hard_problem
from tests.helpers.paths import ROOT
from tests.helpers.problems import assert_feasible, assert_verified, beam


def certified(problem, solver, tol, most):
    result = fmo_bench.solve(problem, solver, tol=tol, max_iter=most)
    assert result.status == "optimal", result.row["message"]
    assert_feasible(result)
    reference = fmo_bench.solve(problem, "interior", tol=1e-7)
    assert result.lower_bound <= reference.objective and reference.lower_bound <= result.objective
    return result


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "tol", "released"),
    [("tets_one", 1e-3, 813), ("tets_three", 1e-3, 5_000), ("small-second-load", 1e-4, 4_604)],
)
def test_the_slow_inputs_take_a_third_of_the_first_releases_steps(name, tol, released):
    problem = fmo_bench.load(ROOT / f"cases/slow/{name}.yaml")
    assert_verified(certified(problem, "split", tol, released // 3))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("solver", "tol", "released"), [("split", 1e-7, 9_479), ("da-restart", 1e-3, 8_472)]
)
def test_mater_3_takes_half(shared_data, solver, tol, released):
    certified(fmo_bench.load(shared_data / "kocvara/mater-3.dat-s.gz"), solver, tol, released // 2)


@pytest.mark.slow
@pytest.mark.parametrize(("solver", "tol"), [("split", 1e-4), ("da-restart", 1e-2)])
@pytest.mark.parametrize("seed", range(2000, 2004))
def test_hard_cases(seed, solver, tol):
    certified(hard_problem(seed), solver, tol, 5_000)


def test_drifting_strains_do_not_lower_the_penalty_that_the_bound_waits_for():
    assert updated_penalty(2.0, 1e-6, error_ratio=1e4, distance_ratio=1e-9) == 2.0
    assert updated_penalty(2.0, 1e-6, error_ratio=10.0, distance_ratio=1e-9) < 1.0


def test_handing_over_an_iterate_changes_no_step():
    problem = beam([12, 5], loads=2, material={}, compliance={"limit": 100})
    watched, alone = (Splitting(problem, fmo_bench.Settings(tol=0)) for _ in range(2))
    for _ in range(300):  # through a polish
        watched.advance(1)
        watched.iterate()
    alone.advance(300)
    assert np.array_equal(watched.iterate().stresses, alone.iterate().stresses)


def test_a_ripe_solver_is_certified_at_once():
    class Impatient(Splitting):
        def advance(self, steps):
            taken = super().advance(1)
            self.ripe = self.steps == 7
            return taken

    history = fmo_bench.solve(beam([6, 3]), Impatient, tol=0, max_iter=12).history
    assert history[0]["iterations"] == 7


def test_a_run_goes_on_where_a_second_factor_does_not_fit(monkeypatch):
    def refuse(*_):
        raise TooLargeError("it does not fit")

    monkeypatch.setattr(preconditioned, "new_gram_solver", refuse)
    certified(beam([12, 5], loads=2), "split", 1e-4, 2_000)


@pytest.mark.slow
def test_split_asks_for_a_certificate_at_each_power_of_ten():
    history = fmo_bench.solve(fmo_bench.load(ROOT / "cases/slow/tets_one.yaml"), tol=1e-5).history
    steps = [entry["iterations"] for entry in history]
    for goal in (1e-2, 1e-3, 1e-4):
        first = next(entry for entry in history if entry["gap"] <= goal)
        assert first["gap"] > goal / 10
    assert all(later <= 3 * earlier + 1 for earlier, later in itertools.pairwise(steps))


@pytest.mark.slow
def test_a_step_without_eigenvectors_equals_one_with_them():
    problem = fmo_bench.load(ROOT / "cases/slow/tets_one.yaml")
    solver = Splitting(solving_form(problem).problem, fmo_bench.Settings(tol=0))
    solver.advance(30)
    state, short = solver._state, solver._sizes(solver._penalty, 1.5, designs=False)
    stresses = [state.current.copy(), state.current.copy()]
    for own, step in zip(stresses, (short, short._replace(rank_one=False)), strict=True):
        solver._reflect(state._replace(current=own), step)
    assert short.rank_one and not np.allclose(stresses[0], state.current, atol=0)
    assert np.abs(stresses[0] - stresses[1]).max() < 1e-10 * np.abs(stresses[0]).max()
