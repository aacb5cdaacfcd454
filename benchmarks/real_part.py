"""Equilibrium designs on irregular meshes, analysed by scikit-fem with finer quadratic cells."""

import argparse
import logging
import tempfile
from pathlib import Path

from tqdm import tqdm

import fmo_bench
from tests.helpers.real_part import (
    seeded_case,
    worst_ratio,
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=30)
    logging.disable(logging.WARNING)
    ratios, statuses = [], set()
    with tempfile.TemporaryDirectory() as folder:
        for seed in tqdm(range(parser.parse_args().cases), disable=None):
            case = seeded_case(seed, Path(folder))
            result = fmo_bench.solve(fmo_bench.build(case))
            ratios.append(worst_ratio(case, result))
            statuses.add(result.status)
    print(f"statuses: {', '.join(sorted(statuses))}")
    print(f"compliance over the certified one: {min(ratios):.4f} to {max(ratios):.4f}")


if __name__ == "__main__":
    main()
