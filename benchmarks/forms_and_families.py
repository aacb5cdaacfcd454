"""The budget form against the cost form, and a million-cell sheet against the free design."""

import argparse
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import Any

import fmo_bench
from fmo_bench.model.formulations import Budget
from fmo_bench.solving.columns import total_seconds
from tests.helpers.case_files import cantilever_case

CASE = Path(__file__).parent.parent / "cases" / "cantilever-large.yaml"
# Plane stress with this modulus has the trace 3 that the free design may reach.
SHEET = {"family": "sheet", "young": 3 * 0.91 / 2.7, "poisson": 0.3}


def race(problems: dict[str, fmo_bench.Problem], tol: float, threads: int, repeats: int) -> None:
    """Interleaved, so that a drift in the machine's speed meets both alike."""
    rows: dict[str, list[dict[str, Any]]] = {name: [] for name in problems}
    for _ in range(repeats):
        for name, problem in problems.items():
            rows[name].append(fmo_bench.solve(problem, tol=tol, threads=threads).row)
    times = [median(map(total_seconds, runs)) for runs in rows.values()]
    for (name, (row, *_)), seconds in zip(rows.items(), times, strict=True):
        print(
            f"  {name:7} {row['status']}, objective {row['objective']:.7g}, "
            f"{row['iterations']} steps, {seconds:.3g} s, ratio {seconds / times[0]:.2f}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, nargs=2, default=[1416, 708])
    cells = parser.parse_args().cells
    problem = fmo_bench.load(CASE)
    optimum = fmo_bench.solve(problem, tol=1e-6).row["objective"]
    budgeted = replace(problem, budget=Budget(optimum))
    for tol in (1e-3, 1e-4, 1e-5):
        print(f"{CASE.name} to {tol:g}; gamma is {problem.gamma:.7g}")
        race({"cost": problem, "budget": budgeted}, tol, threads=1, repeats=5)
    case = cantilever_case(cells)
    print(f"{cells[0] * cells[1]:,} cells to 0.001")
    free, sheet = (case | {"material": case["material"] | keys} for keys in ({}, SHEET))
    race({"free": fmo_bench.build(free), "sheet": fmo_bench.build(sheet)}, 1e-3, 2, repeats=3)


if __name__ == "__main__":
    main()
