"""Steps on slow inputs and on seeded families, side by side with the first release."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.hard_cases import hard_problem
from benchmarks.random_cases import random_problem
from benchmarks.releases import ROOT, both, side_by_side_parser
from fmo_bench.formats.npz.converted_case import save_problem

SLOW = {"tets_one": 1e-3, "tets_three": 1e-3, "small-second-load": 1e-4}
FIRST_SEED = 1000  # seeds below 300 tuned the solvers
MOST_STEPS = 12_000
_COUNT = f"""
import json, sys, fmo_bench
for solver, tol, files in json.loads(sys.argv[1]):
    problems = map(fmo_bench.load, files)
    solved = (fmo_bench.solve(each, solver, tol=tol, max_iter={MOST_STEPS}) for each in problems)
    print(json.dumps([(each.row["iterations"], each.status == "optimal") for each in solved]))
"""


def _groups(folder: Path, mater: list[Path]) -> dict[str, tuple[str, float, list[str]]]:
    groups = {
        name: ("split", tol, [f"{ROOT}/cases/slow/{name}.yaml"]) for name, tol in SLOW.items()
    }
    for file in mater:
        groups[f"{file.name}, split"] = "split", 1e-7, [str(file)]
        groups[f"{file.name}, da-restart"] = "da-restart", 1e-3, [str(file)]
    for name, family, count in (("random", random_problem, 100), ("hard", hard_problem, 20)):
        files = [f"{folder}/{name}-{index}.npz" for index in range(count)]
        for seed, converted in enumerate(files, start=FIRST_SEED):
            problem = family(seed)
            # The first release reads no box of simplices, but takes the same cells as any mesh.
            mesh = problem.mesh and replace(problem.mesh, grid=None)
            save_problem(replace(problem, mesh=mesh) if name == "hard" else problem, converted)
        groups[f"{name}, split"] = "split", 1e-4, files
        groups[f"{name}, da-restart"] = "da-restart", 1e-2, files
    return groups


def _summary(line: str) -> str:
    steps, certified = np.transpose(json.loads(line))
    return f"median {np.median(steps):6.0f}, most {steps.max():5}, {np.sum(certified == 0)} missed"


def main() -> None:
    parser = side_by_side_parser(__doc__)
    parser.add_argument("mater", nargs="*", type=Path, help="such as mater-3.dat-s.gz")
    arguments = parser.parse_args()
    pair = both(arguments.folder, arguments.commit)
    groups = _groups(arguments.folder, arguments.mater)
    orders = json.dumps(list(groups.values()))
    with ThreadPoolExecutor() as pool:  # steps do not depend on the machine's load
        counts = pool.map(
            lambda release: release.python("-c", _COUNT, orders)[1].splitlines(), pair
        )
    for (name, (_, tol, _)), *lines in zip(groups.items(), *counts, strict=True):
        sides = (f"{each.name}: {_summary(line)}" for each, line in zip(pair, lines, strict=True))
        print(f"{name:30} {tol:.0e} ", " | ".join(sides))


if __name__ == "__main__":
    main()
