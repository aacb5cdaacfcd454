"""The second opinion accepts what is true, and nothing else."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import yaml

import fmo_bench
from fmo_bench.certificate.verifier import checks
from fmo_bench.cli import main
from fmo_bench.solving.result import stored_design
from tests.helpers.case_files import cantilever, saved
from tests.helpers.mixed_cases import mixed_problem
from tests.helpers.problems import assert_verified, beam, compliances, known, random_design

CASES = {
    "cost": cantilever({"box": [2, 1], "cells": [8, 4]}, material={"max_trace": 3}),
    "budget": cantilever(
        {"box": [2, 1], "cells": [8, 4]},
        material={"family": "sheet", "young": 1, "poisson": 0.3},
        compliance=None,
        budget={"fraction": 0.3},
    ),
}


@pytest.fixture(scope="module", params=CASES)
def solved(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("solved")
    case = saved(folder / "case.yaml", yaml.safe_dump(CASES[request.param]))
    assert main(["solve", str(case), "-o", str(folder / "design.npz")]) == 0
    with np.load(folder / "design.npz") as stored:
        return case, dict(stored)


@pytest.mark.slow
def test_it_needs_no_kernel(solved):
    case, _ = solved
    code = "import sys; from fmo_bench.cli import main; status = main(sys.argv[1:])\n"
    code += "print(status, [m for m in sys.modules if m == 'numba' or '_bench.kernels' in m])"
    command = [sys.executable, "-c", code, "verify", case, case.with_name("design.npz")]
    printed = subprocess.check_output(command, text=True)
    assert "Verified: the optimum lies from" in printed and printed.endswith("0 []\n")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("key", "change"),
    [
        ("E", lambda old: 0.99 * old),
        ("E", lambda old: 1.01 * old),
        ("E", lambda old: old[::-1]),
        ("E", lambda old: old[1:]),
        ("E", lambda old: 0 * old),
        ("E", lambda old: old * np.nan),
        ("E", lambda old: old + np.triu(old, 1) - np.tril(old, -1)),
        ("objective", lambda old: 0.9999 * old),
        ("objective", lambda old: np.nan),
        ("lower_bound", lambda old: 1.00001 * old),
        ("lower_bound", lambda old: np.nan),
        ("displacements", lambda old: old[:, ::-1]),
        ("displacements", lambda old: old[:, 1:]),
        ("multipliers", lambda old: -old),
        ("multipliers", lambda old: 0 * old),
    ],
)
def test_a_tampered_file_fails(solved, command, key, change):
    case, arrays = solved
    np.savez("tampered.npz", **arrays | {key: change(arrays[key])})
    status, printed, _ = command("verify", case, "tampered.npz")
    assert status == 1 and "FAILS" in printed


def test_a_design_for_another_load_fails(solved, command, tmp_path):
    case, _ = solved
    keys = yaml.safe_load(case.read_text())
    keys["loads"] = [[{"where": {"y": 1}, "traction": [1, 1]}]]
    other = saved(tmp_path / "other.yaml", yaml.safe_dump(keys))
    assert command("verify", other, case.with_name("design.npz"))[0] == 1


def test_a_file_that_is_no_design_exits_2(solved, command):
    case, arrays = solved
    np.savez("half.npz", **{key: array for key, array in arrays.items() if key != "multipliers"})
    for path, words in {
        "half.npz": "lacks 'multipliers'",
        case: "not a design",
        "no": "no such",
    }.items():
        status, _, message = command("verify", case, path)
        assert status == 2 and words in message


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(0, 36, 2))
def test_its_bound_equals_the_judges_on_early_iterates(seed):
    result = fmo_bench.solve(mixed_problem(seed), tol=0, max_iter=3)
    bound = checks.proved_bound(result.problem, result.proof)
    assert bound == pytest.approx(result.lower_bound, rel=1e-8)


def test_a_design_must_keep_to_its_family_and_its_fixed_cells():
    regions = [{"where": {"x": 0.5}, "fixed": {"young": 1, "poisson": 0.3}}]
    material = {"family": "isotropic", "max_trace": 3}
    result = fmo_bench.solve(beam([4, 2], regions=regions, material=material))
    assert_verified(result)
    for element, words in {0: "fixed material", 2: "isotropic family"}.items():
        design, claimed = stored_design(replace(result, design=result.design.copy()))
        design[element, 0, 0] *= 1.0001
        (check,) = checks.verify_design(result.problem, design, claimed).checks
        assert not check.holds and f"E[{element}]" in check.text and words in check.text


def test_its_compliances_are_those_of_a_plain_solve():
    problem = known("block")
    design = random_design(problem, np.random.default_rng(0))
    found = checks.compliances(problem, design)
    assert found == pytest.approx(compliances(problem, design), rel=1e-10)


def test_notes_get_the_objective_only_after_the_last_step():
    seen = []

    class Curious(fmo_bench.Solver):
        def advance(self, steps):
            seen.append("step")

        def iterate(self):
            return fmo_bench.Iterate(np.tile(np.eye(3), (self.problem.m, 1, 1)))

        def notes(self, objective):
            seen.append(objective)
            return {}

    result = fmo_bench.solve(known("cantilever"), Curious, max_iter=9)
    assert set(seen[:-1]) == {"step", None} and seen[-1] == result.objective
