"""Problems with known answers, and an independent check of a design."""

from functools import cache

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import splu

import fmo_bench
from fmo_bench.certificate.verifier.checks import verify_design
from fmo_bench.solvers.registry import is_installed
from fmo_bench.solving.result import stored_design
from tests.helpers.case_files import cantilever_case
from tests.helpers.paths import ROOT

OPTIMA = {"cantilever": 22.03704, "bridge-tight": 1.901279, "block": 10.66991}


@cache
def known(name):
    return fmo_bench.load(ROOT / "cases" / f"{name}.yaml")


def beam(cells, box=None, loads=1, **changes):
    case = cantilever_case(cells, box)
    tip = {"x": (box or cells)[0], "y": 0}
    forces = [[0, -1, 0], [1, 0.2, 0.3], [-0.3, 0.5, 0.1]][:loads]
    case["loads"] = [[{"where": tip, "force": force[: len(cells)]}] for force in forces]
    return fmo_bench.build(case | changes)


def stiffness(problem, design):
    strain, points = problem.strain_matrix(), np.arange(problem.m * problem.nig + 1)
    law = sp.bsr_array((design.repeat(problem.nig, axis=0), points[:-1], points))
    return (strain.T @ law @ strain).tocsc()


def compliances(problem, design):
    return (problem.loads.T * splu(stiffness(problem, design)).solve(problem.loads.T)).sum(axis=0)


def assert_feasible(result):
    problem, design = result.problem, result.design
    traces = np.trace(design, axis1=1, axis2=2)
    assert np.array_equal(design, design.transpose(0, 2, 1))
    assert (np.linalg.eigvalsh(design)[:, 0] >= problem.min_eigenvalue - 1e-11 * traces).all()
    assert (traces >= problem.min_trace * (1 - 1e-11)).all()
    assert (traces <= problem.max_trace * (1 + 1e-11)).all()
    assert compliances(problem, design).max() <= problem.gamma * (1 + 1e-7)
    assert np.isclose(problem.weights @ traces, result.objective, rtol=1e-12, atol=0)


def assert_verified(result):
    checks = verify_design(result.problem, *stored_design(result)).checks
    assert len(checks) == 4 and all(check.holds for check in checks), checks


def assert_brackets(result, optimum, digits=1e-6):
    assert result.lower_bound <= optimum * (1 + digits)
    assert result.objective is None or result.objective >= optimum * (1 - digits)


def random_design(problem, rng):
    roots = rng.standard_normal((problem.m, problem.k, problem.k))
    return roots @ roots.transpose(0, 2, 1) / problem.k**2 + 0.05 * np.eye(problem.k)


def if_installed(solver):
    absent = pytest.mark.skipif(not is_installed(solver), reason=f"{solver} is not installed")
    return pytest.param(solver, marks=absent)
