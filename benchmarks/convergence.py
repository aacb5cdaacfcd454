"""Steps that `split` and `da-restart` take on the random family, checked against the SDP."""

import argparse

import numpy as np
from tqdm import tqdm

import fmo_bench
from tests.helpers.random_cases import random_problem

TARGETS = {"split": (1e-4, 20_000), "da-restart": (1e-2, 50_000)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=1000, help="seeds below 300 tuned them")
    parser.add_argument("--cases", type=int, default=100)
    arguments = parser.parse_args()
    steps: dict[str, list[int]] = {name: [] for name in TARGETS}
    misses, reference_gaps = [], []
    for seed in tqdm(
        range(arguments.first_seed, arguments.first_seed + arguments.cases), disable=None
    ):
        problem = random_problem(seed)
        reference = fmo_bench.solve(problem, "sdp", tol=1e-5).row
        reference_gaps.append(reference["gap"])
        for name, (tol, limit) in TARGETS.items():
            row = fmo_bench.solve(problem, name, tol=tol, max_iter=limit).row
            steps[name].append(row["iterations"])
            # The SDP's optimum is known to within its own certified bounds.
            if row["status"] != "optimal" or not (
                row["lower_bound"] <= reference["objective"]
                and reference["lower_bound"] <= row["objective"]
            ):
                misses.append(f"{name} on seed {seed}")
    for name, counts in steps.items():
        print(f"{name} to {TARGETS[name][0]:g}: median {np.median(counts):.0f}, most {max(counts)}")
    print(f"SDP gaps: median {np.median(reference_gaps):.0e}, worst {max(reference_gaps):.0e}")
    print("misses:", ", ".join(misses) or "none")


if __name__ == "__main__":
    main()
