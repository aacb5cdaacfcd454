"""`split` on cases that mix forms, families and regions, against a separately written model."""

import argparse
import logging

import numpy as np
from tqdm import tqdm

import fmo_bench
from tests.helpers.mixed_cases import excess, mixed_case

TOL, MOST_STEPS = 1e-4, 20_000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=1000, help="seeds below 300 tuned it")
    parser.add_argument("--cases", type=int, default=60)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.cases)
    steps, excesses, misses = [], {}, []
    for seed in tqdm(seeds, disable=None):
        case = mixed_case(seed)
        result = fmo_bench.solve(fmo_bench.build(case), tol=TOL, max_iter=MOST_STEPS)
        steps.append(result.row["iterations"])
        misses += [] if result.status == "optimal" else [seed]
        excesses[seed] = excess(case, result)
    print(f"split to {TOL:g}: median {np.median(steps):.0f} steps, most {max(steps)}")
    print("not certified:", ", ".join(map(str, misses)) or "none")
    outside = [f"{seed} by {value:.1e}" for seed, value in excesses.items() if value]
    print("the model's optimum is outside the bounds on:", ", ".join(outside) or "none")


if __name__ == "__main__":
    main()
