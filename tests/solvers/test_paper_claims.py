"""The paper's methods with good parameters, and the storage that they keep."""

import numpy as np
import pytest

import fmo_bench
from fmo_bench.benchmark.report.fits import fit_exponent
from tests.helpers.case_files import box_cantilever
from tests.helpers.problems import beam


def row(problem, solver, **settings):
    return fmo_bench.solve(problem, solver, **{"tol": 0, "max_iter": 1, **settings}).row


def test_weighted_averages_certify_a_small_case_with_their_defaults():
    found = row(box_cantilever([8, 4]), "da-weighted", tol=1e-2, max_iter=1_000_000)
    assert found["status"] == "optimal"


def steps_of(found):
    return 1 / found["sigma"] / np.array([found["tau"], 1 - found["tau"]])


def test_the_step_in_e_grows_with_the_root_of_the_budget():
    problem = beam([4, 2])
    short, long = (row(problem, "da-simple", tol=1, max_iter=n) for n in (5_000, 80_000))
    assert steps_of(long) / steps_of(short) == pytest.approx([4, 1])


def test_a_time_limit_shortens_the_budget():
    problem = beam([4, 2])
    free, timed = (
        row(problem, "da-simple", tol=1, max_iter=10**9, time_limit=limit) for limit in (None, 0.1)
    )
    assert steps_of(timed)[0] < steps_of(free)[0] / 2


def test_scales_multiply_the_defaults():
    problem = beam([4, 2])
    scales = {"eta_scale": 2, "nu_scale": 3, "design_step_scale": 5, "dual_step_scale": 7}
    plain, scaled = (row(problem, "da-penalty", options=each) for each in ({}, scales))
    ratios = [scaled[name] / plain[name] for name in ("eta", "nu")]
    assert [*ratios, *(steps_of(scaled) / steps_of(plain))] == pytest.approx([2, 3, 5, 7])


@pytest.mark.slow
def test_dense_auxiliary_storage_is_linear_without_the_penalty_and_holds_a_with_it():
    problems = [box_cantilever([2 * n, n]) for n in (8, 11, 14, 18)]
    sizes = np.array([problem.N for problem in problems])
    plain, penalised = (
        np.array([row(problem, solver, algebra="dense")["auxiliary_bytes"] for problem in problems])
        for solver in ("da-simple", "da-penalty")
    )
    assert fit_exponent(sizes, plain).value == pytest.approx(1, abs=0.2)
    assert (penalised - plain > 8 * sizes**2).all()


def test_a_users_arrays_count_once_and_the_problems_never():
    class Hoarder(fmo_bench.Solver):
        def advance(self, steps):
            self.design = np.tile(np.eye(3), (self.problem.m, 1, 1))
            self.kept = {"views": [self.design[1:], self.design.T], "loads": self.problem.loads[0]}

        def iterate(self):
            return fmo_bench.Iterate(self.design)

    assert row(beam([4, 2]), Hoarder)["auxiliary_bytes"] == 8 * 8 * 9
    assert row(beam([4, 2]), "sdp")["auxiliary_bytes"] is None
