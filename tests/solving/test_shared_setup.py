"""One setup for `factor`, the solver and the certifier, and who pays for it."""

import gc
import json
import weakref
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import fmo_bench
from fmo_bench.cases.factor import fullest_compliances, with_factor
from fmo_bench.certificate.certifier import Certifier
from fmo_bench.cli import main
from fmo_bench.kernels.clock import charge
from fmo_bench.linalg import gram
from fmo_bench.solvers.split.solver import Splitting
from tests.helpers.case_files import cantilever_case
from tests.helpers.problems import assert_verified

CELLS, HOUR = [60, 30], 3600.0
FIXED = {"regions": [{"where": {"x": [0, 9]}, "fixed": {"young": 2.0, "poisson": 0.3}}]}


@pytest.fixture
def built(monkeypatch):
    """The problems for which a solver for BᵀB is built. Each seems to take an hour."""
    problems, build = [], gram.new_gram_solver

    def slow(problem, parts):
        problems.append(weakref.ref(problem))
        charge(np.array([HOUR, HOUR]))
        return build(problem, parts)

    monkeypatch.setattr(gram, "new_gram_solver", slow)
    return problems


def as_the_command_does(**keys):
    problem = fmo_bench.build(cantilever_case(CELLS, compliance={"limit": 3}) | keys)
    return with_factor(problem, partial(fullest_compliances, threads=1), "case")


@pytest.mark.parametrize(("solver", "payer"), [("split", "setup"), ("pdhg", "certify")])
def test_whoever_uses_the_setup_of_factor_first_pays_for_it(built, solver, payer):
    row = fmo_bench.solve(as_the_command_does(), solver, max_iter=5).row
    hours = {name: row[f"seconds_{name}"] // HOUR for name in ("setup", "solve", "certify")}
    assert len(built) == 1
    assert hours == {"setup": 0, "solve": 0, "certify": 0} | {payer: 1}
    assert row["cpu_seconds"] // HOUR == 1


def test_a_setup_serves_one_run_and_only_the_same_matrix(built):
    problem = as_the_command_does()
    other = replace(problem, shapes=2 * problem.shapes)
    assert_verified(fmo_bench.solve(other))
    assert len(built) == 2
    fmo_bench.solve(problem, max_iter=1)
    assert len(built) == 3
    gc.collect()
    assert not any(each() for each in built)


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{}, FIXED])
def test_the_command_solves_the_problem_that_load_gives(tmp_path, capsys, keys):
    case, design = tmp_path / "case.yaml", tmp_path / "design.npz"
    case.write_text(json.dumps(cantilever_case(CELLS) | keys))
    assert main(["solve", str(case), "--json", "--threads", "1", "-o", str(design)]) == 0
    row, result = json.loads(capsys.readouterr().out), fmo_bench.solve(case)
    assert row["gamma"] == pytest.approx(result.problem.gamma, rel=1e-12)
    assert row["iterations"] == result.row["iterations"]
    assert row["objective"] == pytest.approx(result.objective, rel=1e-5)
    assert main(["verify", str(case), str(design)]) == 0


def test_nothing_in_the_workspace_reaches_a_certificate_or_a_step(monkeypatch):
    problem = fmo_bench.build(cantilever_case([8, 4, 2]))
    clean = fmo_bench.solve(problem, tol=1e-4)

    def spoiling(method):
        def spoilt(self, argument):
            search = getattr(self, "_search", None) or self._bounds._search
            blocks = search.blocks
            for array in (blocks.work_field(), blocks.work_design(), *search.spectrum[:-1]):
                array.fill(np.nan)
            return method(self, argument)

        return spoilt

    monkeypatch.setattr(Certifier, "examine", spoiling(Certifier.examine))
    monkeypatch.setattr(Splitting, "advance", spoiling(Splitting.advance))
    spoilt = fmo_bench.solve(problem, tol=1e-4)
    assert len(clean.history) > 1
    assert (spoilt.objective, spoilt.lower_bound) == (clean.objective, clean.lower_bound)
