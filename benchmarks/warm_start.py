"""Steps of `split` from the result of a problem whose limit is 1% off, against a cold start."""

from dataclasses import replace
from statistics import geometric_mean

import fmo_bench
from tests.helpers.paths import ROOT

CASES = [ROOT / "cases" / f"{name}.yaml" for name in ("cantilever", "bridge-tight", "block")]
CASES += sorted(ROOT.glob("cases/gallery/*.yaml"))


def nearby(problem: fmo_bench.Problem, factor: float) -> fmo_bench.Problem:
    if problem.budget is None:
        return replace(problem, gamma=factor * problem.gamma)
    return replace(problem, budget=replace(problem.budget, cost=factor * problem.budget.cost))


def main() -> None:
    problems = [fmo_bench.load(path) for path in CASES]
    for tol in (1e-3, 1e-4, 1e-6):
        ratios = []
        for problem in problems:
            first = fmo_bench.solve(problem, tol=tol)
            for variant in (nearby(problem, 0.99), nearby(problem, 1.01)):
                warm, cold = (fmo_bench.solve(variant, tol=tol, start=s) for s in (first, None))
                assert warm.status == cold.status == "optimal"
                ratios.append(warm.row["iterations"] / cold.row["iterations"])
        print(
            f"to {tol:g}: geometric mean {geometric_mean(ratios):.2f}, worst {max(ratios):.2f}, "
            f"{sum(ratio > 0.5 for ratio in ratios)} of {len(ratios)} above a half"
        )


if __name__ == "__main__":
    main()
