"""The interior-point method and its outside peer, against published and stored optima."""

import os
import subprocess
import sys
from dataclasses import replace

import pytest
import yaml

import fmo_bench
from fmo_bench.cases.public import PUBLIC_CASES
from fmo_bench.solvers.conic import sdpa
from fmo_bench.support.blas import best_core
from fmo_bench.support.errors import UnsupportedError
from tests.helpers.mixed_cases import mixed_problem
from tests.helpers.paths import ROOT
from tests.helpers.problems import (
    OPTIMA,
    assert_brackets,
    assert_feasible,
    beam,
    if_installed,
    known,
)
from tests.helpers.random_cases import random_problem

SUITES = ROOT / "cases" / "suites"
CLASSIC = yaml.safe_load((SUITES / "classic.yaml").read_text())["groups"][0]["cases"]
PEER = pytest.mark.parametrize("peer", [if_installed("sdpa")])


def certified(problem, solver="interior", tol=1e-7):
    result = fmo_bench.solve(problem, solver, tol=tol, max_iter=60)
    assert result.status == "optimal", result.row["message"]
    return result


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["interior", if_installed("sdpa")])
@pytest.mark.parametrize("case", ["cantilever", "block"])
def test_known_optima(case, solver):
    result = certified(known(case), solver, 1e-6)
    assert_feasible(result)
    assert_brackets(result, OPTIMA[case])


@pytest.mark.parametrize("name", ["mater-1", "mater-2", "mater-3"])
def test_published_optima(shared_data, name):
    case = PUBLIC_CASES[name]
    result = certified(fmo_bench.load(shared_data / "kocvara" / case.file))
    assert result.objective == pytest.approx(case.optimum, abs=1e-4)


# Seeds 1048 and 1062 are the slender bodies on which Clarabel's duals are poor.
@pytest.mark.slow
@pytest.mark.parametrize("seed", [*range(1000, 1020), 1048, 1062])
def test_random_cases(seed):
    assert_feasible(certified(random_problem(seed)))


@pytest.mark.slow
@PEER
@pytest.mark.parametrize("seed", [1, 3, 6, 9, 11, 12, 20, 24, 28])
def test_the_peer_agrees_on_every_form_and_family(peer, seed):
    problem = mixed_problem(seed)
    ours, theirs = certified(problem), certified(problem, peer, 1e-5)
    assert ours.lower_bound <= theirs.objective and theirs.lower_bound <= ours.objective


def test_trace_bounds_that_meet():
    problem = beam([6, 3], loads=2, material={"min_trace": 2, "max_trace": 2})
    assert certified(problem).objective == pytest.approx(2 * problem.weights.sum())


def test_a_step_is_one_factorisation():
    four, eight = (
        fmo_bench.solve(beam([12, 6], loads=2), "interior", tol=0, max_iter=n).row for n in (4, 8)
    )
    assert 0 < 2 * four["flops_factor"] == eight["flops_factor"] < eight["flops"]
    assert eight["flops"] == pytest.approx(2 * four["flops"], rel=0.01)


@PEER
def test_the_peer_prints_nothing(peer, capfd):
    fmo_bench.solve(replace(beam([6, 3]), gamma=1e-3), peer)
    assert capfd.readouterr().out == ""


def test_without_its_package_the_peer_is_refused_with_the_remedy(monkeypatch):
    monkeypatch.setattr(sdpa, "sdpap", None)
    with pytest.raises(UnsupportedError, match=r"fmo-bench\[sdpa\]"):
        fmo_bench.solve(beam([4, 2]), "sdpa")


def test_classic_has_twelve_pictured_problems_at_three_sizes():
    problems = [entry["problem"] for entry in CLASSIC]
    assert len(set(problems)) >= 12 and all(problems.count(name) == 3 for name in problems)
    assert all((ROOT / "docs/pictures/classic" / f"{name}.png").is_file() for name in problems)
    bounds = [entry["reference"]["bounds"] for entry in CLASSIC]
    assert all(0 <= 1 - lower / upper <= 1e-6 for lower, upper in bounds)


@pytest.mark.slow
@pytest.mark.parametrize("entry", CLASSIC[::3], ids=lambda entry: entry["problem"])
def test_another_method_brackets_the_stored_bounds(entry):
    result = fmo_bench.solve(fmo_bench.load(SUITES / entry["file"]), "split", tol=1e-4)
    lower, upper = entry["reference"]["bounds"]
    assert result.status == "optimal"
    assert result.lower_bound <= upper and lower <= result.objective


@pytest.mark.parametrize(
    ("features", "core"),
    [("avx2 fma avx512f avx512vl avx512dq avx512bw avx512cd", "SkylakeX"),
     ("avx2 fma avx512f", "Haswell"), ("avx", None), ("neon", None)],
)  # fmt: skip
def test_openblas_gets_only_kernels_that_the_processor_can_run(features, core):
    assert best_core(dict.fromkeys(features.split(), True)) == core


@pytest.mark.slow
def test_the_bundled_openblas_is_loaded_with_them():
    program = """
import os, fmo_bench, threadpoolctl
fmo_bench.solve
from llvmlite.binding import get_host_cpu_features
from fmo_bench.support.blas import best_core
cores = [i["architecture"] for i in threadpoolctl.threadpool_info() if "cvxopt" in i["filepath"]]
wanted = best_core(dict(get_host_cpu_features())) or cores[0]
print(wanted, cores[0], "OPENBLAS_CORETYPE" in os.environ)
"""
    plain = {name: value for name, value in os.environ.items() if name != "OPENBLAS_CORETYPE"}
    printed = subprocess.check_output([sys.executable, "-c", program], env=plain, text=True)
    wanted, loaded, leaked = printed.split()
    assert (loaded, leaked) == (wanted, "False")
