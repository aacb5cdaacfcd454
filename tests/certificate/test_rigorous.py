"""`verify --rigorous`, against rational arithmetic, 60 digits and published optima."""

import json
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
import yaml

import fmo_bench
from fmo_bench.cases.public import PUBLIC_CASES
from fmo_bench.certificate.verifier import rigorous_upper
from fmo_bench.certificate.verifier.checks import proved_bound, verify_design
from fmo_bench.certificate.verifier.intervals import (
    WIDE,
    Interval,
    contract,
    least_eigenvalues,
    sparse_product,
)
from fmo_bench.solving.result import stored_design
from tests.helpers.ill_conditioned import exact_compliances
from tests.helpers.mixed_cases import mixed_problem
from tests.helpers.paths import ROOT
from tests.helpers.problems import beam, random_design

SUITE = yaml.safe_load((ROOT / "cases/suites/classic.yaml").read_text())
CLASSIC = [case for case in SUITE["groups"][0]["cases"] if case["file"].endswith("-small.yaml")]


def fractions(array):
    return np.array([Fraction(*value.as_integer_ratio()) for value in np.ravel(array)]).reshape(
        np.shape(array)
    )


def encloses(interval, truth):
    return np.all((fractions(interval.lower) <= truth) & (truth <= fractions(interval.upper)))


@pytest.mark.parametrize("seed", range(5))
def test_intervals_enclose_rational_arithmetic(seed):
    rng = np.random.default_rng(seed)
    a, b, c = rng.standard_normal((3, 6, 6)) * 10.0 ** rng.integers(-9, 9, (3, 6, 6))
    x, y, z = map(fractions, (a, b, c))
    mixed, truth = (Interval(a) * b + c) / np.abs(b) - a, (x * y + z) / abs(y) - x
    assert encloses(mixed, truth) and encloses(mixed.sum(0), truth.sum(0))
    assert encloses(contract("ab,bc->ac", mixed, mixed), truth @ truth)
    assert encloses(sparse_product(sp.csr_array(a).astype(WIDE), b), x @ y)
    assert encloses((mixed * mixed).sqrt(), abs(truth))
    assert (mixed.radius < 1e-14 * (np.abs(a) + np.abs(c / b))).all()


def test_least_eigenvalues_are_bounded_from_below_and_closely():
    rng = np.random.default_rng(0)
    factors, shifts = rng.integers(-9, 9, (200, 6, 5)), rng.integers(-9, 9, 200)
    # Exact in doubles, and singular but for the shift.
    matrices = factors @ factors.transpose(0, 2, 1) + shifts[:, None, None] * np.eye(6)
    bounds = least_eigenvalues(Interval(matrices))
    assert (bounds <= shifts).all() and (bounds > shifts - 1e-11).all()


def test_the_least_eigenvalue_of_a_chain_of_springs_is_bounded_from_below():
    size = 300
    strain = sp.csr_array(sp.eye_array(size) - sp.eye_array(size, k=-1)).astype(WIDE)
    truth = 4 * np.sin(np.pi / (4 * size + 2)) ** 2
    assert truth / 5 < rigorous_upper._ScaledGram(strain).least_eigenvalue() < truth


@pytest.mark.parametrize("error", [0, 1e-6, 0.3])
def test_compliances_are_bounded_whatever_the_solve_gives(monkeypatch, error):
    problem, rng = (
        beam([6, 3], loads=2, material={}, compliance={"limit": 1}),
        np.random.default_rng(0),
    )
    design, analyse = random_design(problem, rng), rigorous_upper.analyse

    def spoilt(*arguments):
        found = analyse(*arguments)
        noise = 1 + error * rng.standard_normal(problem.loads.shape)
        return found._replace(displacements=found.displacements * noise)

    monkeypatch.setattr(rigorous_upper, "analyse", spoilt)
    bounds = rigorous_upper.compliance_bounds(
        problem, rigorous_upper.design_inside(problem, design)
    )
    truth = exact_compliances(problem, design)
    assert (bounds >= truth * (1 - 1e-15)).all()
    assert error or (bounds <= truth * (1 + 1e-13)).all()


def assert_enclosed(problem, low, high):
    result = fmo_bench.solve(problem, "interior", tol=5e-7)
    design, claimed = stored_design(result)
    proved = verify_design(problem, design, claimed, rigorous=True)
    assert proved.holds and proved.lower_bound <= high and low <= proved.upper_bound
    assert 0 <= 1 - proved.lower_bound / proved.upper_bound <= 1e-6
    lighter = np.where(problem.designed[:, None, None], (1 - 1e-4) * design, design)
    assert not verify_design(problem, lighter, claimed, rigorous=True).holds


@pytest.mark.slow
@pytest.mark.parametrize("case", CLASSIC, ids=lambda case: case["file"].split("/")[-1])
def test_the_small_classic_cases_are_enclosed(case):
    assert len(CLASSIC) == 12
    assert_enclosed(
        fmo_bench.load(ROOT / "cases/suites" / case["file"]), *case["reference"]["bounds"]
    )


@pytest.mark.parametrize("name", ["mater-1", "mater-2", "mater-3"])
def test_the_published_optima_are_enclosed(name, shared_data):
    optimum = PUBLIC_CASES[name].optimum
    problem = fmo_bench.load(shared_data / "kocvara" / f"{name}.dat-s.gz")
    assert_enclosed(problem, optimum * (1 - 1e-6), optimum * (1 + 1e-6))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(36))
def test_every_form_and_family_at_an_early_stop(seed):
    result = fmo_bench.solve(mixed_problem(seed), tol=0, max_iter=25)
    if result.design is None:
        result = fmo_bench.solve(result.problem)
    proved = verify_design(result.problem, *stored_design(result), rigorous=True)
    assert proved.holds, proved
    assert proved.lower_bound == pytest.approx(proved_bound(result.problem, result.proof), rel=1e-9)


def test_cells_whose_bounds_leave_no_room():
    regions = [{"where": {"x": [0, 1], "y": [1, 2]}, "max_trace": 0.75}]
    regions += [{"where": {"x": [2, 3]}, "min_trace": 2, "max_trace": 2}]
    problem = beam([6, 3], material={"min_eigenvalue": 0.25, "max_trace": 3}, regions=regions)
    assert verify_design(problem, *stored_design(fmo_bench.solve(problem)), rigorous=True).holds


def test_a_design_that_is_over_by_less_than_the_plain_tolerance_is_rejected():
    problem = beam([6, 3], material={}, compliance={"limit": 50})
    design = random_design(problem, np.random.default_rng(0))
    design *= exact_compliances(problem, design)[0] / 50
    assert verify_design(problem, design * (1 - 1e-11), None).holds
    assert not verify_design(problem, design * (1 - 1e-11), None, rigorous=True).holds
    assert verify_design(problem, design * (1 + 1e-11), None, rigorous=True).holds


@pytest.mark.slow
def test_the_command_prints_json_and_loads_no_solver(command, tmp_path):
    case = ROOT / "cases/cantilever.yaml"
    assert command("solve", case, "--tol", 1e-6, "-o", "design.npz")[0] == 0
    code = "import sys; from fmo_bench.cli import main; main(sys.argv[1:]); print(*sys.modules)"
    for flags in (["--json"], ["--json", "--rigorous"]):
        arguments = [sys.executable, "-c", code, "verify", case, "design.npz", *flags]
        printed, modules = subprocess.check_output(arguments, text=True).splitlines()
        found = json.loads(printed)
        assert found["holds"] is True and found["rigorous"] == (len(flags) == 2)
        assert (
            22.037 < found["lower_bound"] <= 22.037036
            and 22.037034 <= found["upper_bound"] < 22.038
        )
        assert not [
            m
            for m in modules.split()
            if m.split(".")[1:2] in (["kernels"], ["linear"], ["solvers"], ["material"])
            and m.startswith("fmo_bench")
        ]
    with np.load("design.npz") as stored:
        np.savez("light.npz", **{**stored, "E": stored["E"] * [1 - 1e-4]})
    status, printed, _ = command("verify", case, "light.npz", "--rigorous", "--json")
    assert status == 1 and json.loads(printed)["holds"] is False
    assert json.loads(printed)["upper_bound"] is None
