"""`split`'s whole time to a certified 1e-3 against Clarabel's own solve time at that gap."""

from pathlib import Path
from statistics import median

import fmo_bench
from fmo_bench.benchmark.isolation.warm_up import warm_up
from fmo_bench.solving.columns import total_seconds

CASE = Path(__file__).parent.parent / "cases" / "cantilever-large.yaml"


def main() -> None:
    problem = fmo_bench.load(CASE)
    warm_up(problem.k, "split")
    for threads in (1, 2):
        rows = [fmo_bench.solve(problem, threads=threads).row for _ in range(7)]
        conic = fmo_bench.solve(problem, "sdp", threads=threads, options={"backend_tol": 1e-3}).row
        ours = median(map(total_seconds, rows))
        print(
            f"{threads} thread(s): split {ours:.3f} s, {rows[0]['iterations']} steps, "
            f"gap {rows[0]['gap']:.1e}; Clarabel {conic['seconds_backend']:.1f} s, "
            f"{conic['iterations']} steps, gap {conic['gap']:.1e}; "
            f"ratio {conic['seconds_backend'] / ours:.0f}"
        )


if __name__ == "__main__":
    main()
