"""Seeded ill-conditioned runs of every solver, judged in 60 digits: [RUNS [FIRST_SEED]]."""

import sys
import tempfile
import traceback
from collections import Counter
from pathlib import Path

from tests.helpers.ill_conditioned import judged_run


def main(runs: int = 630, first: int = 2000) -> int:
    outcomes: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(first, first + runs):
            try:
                outcomes[judged_run(seed, Path(folder))] += 1
            except Exception:
                print(f"seed {seed}: {traceback.format_exc(limit=-2, chain=False)}")
                outcomes["FALSE, or a traceback"] += 1
    for outcome, count in outcomes.most_common():
        print(f"{count:5}  {outcome}")
    return int("FALSE, or a traceback" in outcomes)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
