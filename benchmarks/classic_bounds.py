"""Bounds on the optimum of each `classic` case, as the suite stores them."""

from pathlib import Path

import fmo_bench
from fmo_bench.solving.columns import total_seconds

CASES = Path(__file__).parent.parent / "cases" / "classic"


def main() -> None:
    for path in sorted(CASES.glob("*.yaml")):
        result = fmo_bench.solve(fmo_bench.load(path), "interior", tol=1e-7)
        row = result.row
        print(
            f"{path.stem}: m = {row['m']}, N = {row['N']}, {row['iterations']} steps, "
            f"{total_seconds(row):.1f} s, gap {row['gap']:.1e}, "
            f"bounds: [{row['lower_bound']:.12g}, {row['objective']:.12g}]",
            flush=True,
        )


if __name__ == "__main__":
    main()
