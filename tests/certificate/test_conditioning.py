"""No false design, however ill-conditioned the body; and no refusal of an ordinary one."""

import json

import numpy as np
import pytest

import fmo_bench
from fmo_bench.certificate import certifier
from fmo_bench.certificate.verifier.checks import verify_design
from fmo_bench.linalg.gram import DirectSolver
from fmo_bench.solvers.split.solver import Splitting
from fmo_bench.solving.result import stored_design
from tests.helpers.case_files import cantilever
from tests.helpers.ill_conditioned import (
    KINDS,
    SOLVERS,
    exact_compliances,
    fullest_design,
    judged_run,
    neck_mesh,
)
from tests.helpers.paths import DATA, ROOT
from tests.helpers.problems import beam, compliances, known, random_design

FAULTS = DATA / "ill_conditioned"
pytestmark = pytest.mark.filterwarnings("error")


def test_the_exact_judge_agrees_with_scipy_on_a_sound_body():
    problem = beam([5, 3], loads=2)
    design = random_design(problem, np.random.default_rng(0))
    np.testing.assert_allclose(
        exact_compliances(problem, design), compliances(problem, design), 1e-11
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", [*range(len(KINDS) * len(SOLVERS)), 1075, 1123, 1250])
def test_each_solver_on_each_kind_of_ill_conditioned_body(seed, tmp_path):
    assert judged_run(seed, tmp_path) != "design, not verified"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("neck", "compliance.factor: .*thin neck"),
        ("beam-5000", "compliance.factor: .*as long as"),
        ("bar-side-load", "as long as"),
        ("bar-faint-side-load", "as long as"),
        ("bar-overflow", "as long as"),
    ],
)
@pytest.mark.parametrize("solver", ["split", "cholesky", "interior"])
def test_a_hopeless_body_is_refused_with_its_cause(name, cause, solver):
    with pytest.raises(fmo_bench.InputError, match=f"{name}.*{cause}"):
        fmo_bench.solve(fmo_bench.load(FAULTS / f"{name}.yaml"), solver, max_iter=60)


def test_the_command_says_so_in_one_line_and_writes_nothing(command, tmp_path):
    status, printed, message = command("solve", FAULTS / "bar-overflow.yaml", "-o", "design.npz")
    assert (status, printed) == (2, "") and not (tmp_path / "design.npz").exists()
    assert "ill-conditioned" in message and "Traceback" not in message and "Warning" not in message


@pytest.mark.slow
def test_a_body_near_the_limit_has_the_right_factor_and_a_true_design():
    problem = fmo_bench.load(FAULTS / "beam-2000.yaml")
    exact = 3 * exact_compliances(problem, fullest_design(problem))[0]
    assert problem.gamma == pytest.approx(exact, rel=1e-7)
    result = fmo_bench.solve(problem, tol=1e-6, max_iter=60)
    assert result.gap >= 0 and exact_compliances(problem, result.design)[0] <= problem.gamma


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["split", "interior", "cholesky"])
@pytest.mark.parametrize("body", ["beam", "fine beam", "stretched cells", "neck", "neck, balanced"])
def test_ordinary_bodies_are_certified(body, solver, tmp_path):
    keys = {
        "beam": cantilever({"box": [250, 1], "cells": [100, 1]}, length=250, elements="quadratic"),
        "fine beam": cantilever({"box": [250, 1], "cells": [500, 4]}, length=250),
        "stretched cells": cantilever({"box": [250, 1], "cells": [40, 40]}, length=250),
        "neck": cantilever(neck_mesh(tmp_path / "neck.vtu", 0.01, 40, 20)),
        "neck, balanced": cantilever(neck_mesh(tmp_path / "few.vtu", 0.01), elements="equilibrium"),
    }[body]
    result = fmo_bench.solve(
        fmo_bench.build(keys), solver, tol=1e-2 if solver == "cholesky" else 1e-3
    )
    assert result.status == "optimal"
    assert verify_design(result.problem, *stored_design(result), rigorous=True).holds


@pytest.mark.parametrize("spoilt", ["blind to a mode", "indefinite"])
def test_a_poor_factor_is_not_taken_for_exact(monkeypatch, spoilt):
    problem, sound = beam([8, 4]), DirectSolver.precondition
    load = problem.loads[0] / np.linalg.norm(problem.loads[0])
    factor = 1e-7 if spoilt == "blind to a mode" else -1.0

    def precondition(self, sides):
        mode = sound(self, load[None])[0]
        return sound(self, sides) - (1 - factor) * np.outer(sides @ mode, mode) / (load @ mode)

    monkeypatch.setattr(DirectSolver, "precondition", precondition)
    monkeypatch.setattr(
        DirectSolver, "solve", lambda self, sides, _: (precondition(self, sides), 0)
    )

    class Empty(fmo_bench.Solver):
        def advance(self, steps):
            self.finished = True

        def iterate(self):
            return fmo_bench.Iterate(np.zeros((problem.m, 3, 3)), 0 * problem.loads, np.ones(1))

    try:
        design = fmo_bench.solve(problem, Empty).design
    except fmo_bench.InputError:
        design = None
    assert design is None or compliances(problem, design)[0] <= problem.gamma


def test_a_feasible_raw_design_is_kept_through_the_same_bound(monkeypatch):
    problem = known("cantilever")
    best = fmo_bench.solve(problem, tol=1e-4).design

    def run(scale):
        class Given(fmo_bench.Solver):
            def advance(self, steps):
                self.finished = True

            def iterate(self):  # useless stresses, so that the repair finds nothing good
                stresses = np.zeros((1, problem.m, problem.nig, 3))
                return fmo_bench.Iterate(scale * best, stresses=stresses)

        return fmo_bench.solve(problem, Given, tol=0).design

    np.testing.assert_allclose(run(1), best, rtol=1e-12, atol=1e-15)
    monkeypatch.setattr(certifier.RawCompliance, "displacements", lambda *_: 0 * problem.loads)
    assert compliances(problem, run(0.999))[0] <= problem.gamma


def test_bounds_that_cross_are_an_error(monkeypatch):
    true = certifier.lower_bound
    monkeypatch.setattr(certifier, "lower_bound", lambda *arguments: 1.01 * true(*arguments))
    result = fmo_bench.solve(known("cantilever"))
    assert (result.status, result.design) == ("error", None) and "cross" in result.row["message"]


@pytest.mark.slow
def test_the_command_writes_no_design_when_bounds_cross(command, tmp_path):
    (tmp_path / "false.py").write_text(
        "from fmo_bench.certificate import certifier\n"
        "from fmo_bench.solvers.split.solver import Splitting\n"
        "true = certifier.lower_bound\n"
        "certifier.lower_bound = lambda *given: 1.001 * true(*given)\n"
        "class Mine(Splitting): pass\n"
    )
    arguments = "--solver", "false.py", "--tol", 1e-7, "-o", "design.npz", "--json"
    status, printed, _ = command("solve", ROOT / "cases/cantilever.yaml", *arguments)
    assert (status, json.loads(printed)["status"]) == (1, "error")
    assert not (tmp_path / "design.npz").exists()


def test_a_breakdown_is_blamed_on_the_body_only_if_that_is_ill_conditioned(monkeypatch):
    advance = Splitting.advance
    monkeypatch.setattr(
        Splitting, "advance", lambda s, n: 10.0**999 if s.steps >= 20 else advance(s, n)
    )
    with pytest.raises(OverflowError):
        fmo_bench.solve(known("cantilever"), tol=0)
    result = fmo_bench.solve(fmo_bench.load(FAULTS / "beam-2000.yaml"), tol=0)
    assert result.status == "inaccurate" and "breaks down" in result.row["message"]
    assert result.design is not None
