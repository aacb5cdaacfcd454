"""Steps on slow inputs and on a seeded family of hard cases. Give it `mater` files to add them."""

import sys
from collections.abc import Iterable

import numpy as np

import fmo_bench
from tests.helpers.hard_cases import hard_problem
from tests.helpers.paths import ROOT

SLOW = {"tets_one": 1e-3, "tets_three": 1e-3, "small-second-load": 1e-4}
SEEDS = range(2000, 2100)  # they took no part in tuning
MOST_STEPS = 12_000


def count(name: str, problems: Iterable[fmo_bench.Problem], solver: str, tol: float) -> None:
    rows = [fmo_bench.solve(each, solver, tol=tol, max_iter=MOST_STEPS).row for each in problems]
    steps = [row["iterations"] for row in rows]
    missed = sum(row["status"] != "optimal" for row in rows)
    figures = f"median {np.median(steps):.0f}, most {max(steps)}, {missed} missed"
    print(f"{name}, {solver} to {tol:g}: {figures}", flush=True)


def main(files: list[str]) -> None:
    for name, tol in SLOW.items():
        count(name, [fmo_bench.load(ROOT / "cases" / "slow" / f"{name}.yaml")], "split", tol)
    for solver, tol in (("split", 1e-7), ("da-restart", 1e-3)):
        for file in files:
            count(file, [fmo_bench.load(file)], solver, tol)
    for solver, tol in (("split", 1e-4), ("da-restart", 1e-2)):
        count("hard cases", map(hard_problem, SEEDS), solver, tol)


if __name__ == "__main__":
    main(sys.argv[1:])
