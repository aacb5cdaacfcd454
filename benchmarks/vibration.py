"""`interior` under a limit on the frequency: on random cases, on a large mesh, and in CalculiX."""

import argparse
import logging
import tempfile
from pathlib import Path
from statistics import median

from tqdm import tqdm

import fmo_bench
from fmo_bench.solving.columns import total_seconds
from tests.helpers.calculix import calculix_frequency
from tests.helpers.paths import ROOT
from tests.helpers.vibration_cases import swaying_beam, vibration_case


def random_cases(seeds: range) -> None:
    rows, excesses = [], []
    for seed in tqdm(seeds, disable=None):
        case, model = vibration_case(seed)
        rows.append(row := fmo_bench.solve(fmo_bench.build(case), tol=1e-6).row)
        optimum = model.optimum(case, case["vibration"]["min_frequency"])
        excesses.append(max(row["lower_bound"] / optimum - 1, 1 - row["objective"] / optimum, 0))
    steps = [row["iterations"] for row in rows]
    reached = {tol: sum(row["gap"] <= tol for row in rows) for tol in (1e-4, 1e-6)}
    binding = sum(row["frequency"] < 1.001 * row["min_frequency"] for row in rows)
    print(
        f"{len(rows)} random cases, {binding} with a limit that binds: {reached[1e-4]} reach 1e-4 "
        f"and {reached[1e-6]} reach 1e-6; steps: median {median(steps)}, most {max(steps)}\n"
        f"the separate model's optimum is outside the bounds on {sum(map(bool, excesses))}, "
        f"by at most {max(excesses):.1e}"
    )


def large_case() -> None:
    case = swaying_beam([200, 50], 2e-4)
    case["vibration"]["masses"][0]["mass"] = 1000
    row = fmo_bench.solve(fmo_bench.build(case)).row
    print(
        f"{row['m']:,} free cells: {row['status']} in {row['iterations']} steps and "
        f"{total_seconds(row):.0f} s, at {row['frequency'] / row['min_frequency']:.5f} of the limit"
    )


def in_calculix() -> None:
    result = fmo_bench.solve(ROOT / "cases/gallery/mast-stiff.yaml")
    with tempfile.TemporaryDirectory() as folder:
        result.save(deck := Path(folder, "design.inp"))
        print(f"CalculiX differs by {calculix_frequency(deck) / result.row['frequency'] - 1:.1e}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=1000, help="seeds below 300 tuned it")
    first = parser.parse_args().first_seed
    logging.disable(logging.WARNING)
    random_cases(range(first, first + 60))
    large_case()
    in_calculix()
