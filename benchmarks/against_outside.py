"""`interior` to high accuracy: on the random cases, against outside solvers, and on a large mesh.

Give it the `mater` files to include them.
"""

import resource
import sys
from statistics import median

import fmo_bench
from fmo_bench.benchmark.isolation.warm_up import warm_up
from fmo_bench.solving.columns import total_seconds
from tests.helpers.case_files import box_cantilever
from tests.helpers.random_cases import random_problem

TOL, STEPS = 1e-7, 60


def compare(problem: fmo_bench.Problem) -> None:
    """Our whole time, before and after the peers' runs, against the best one's own clock."""
    rows = [fmo_bench.solve(problem, "interior", tol=TOL).row for _ in range(2)]
    peers = [fmo_bench.solve(problem, name, tol=TOL).row for name in ("clarabel", "sdp", "sdpa")]
    rows += [fmo_bench.solve(problem, "interior", tol=TOL).row for _ in range(2)]
    peer = min(peers, key=lambda row: (row["status"] != "optimal", row["seconds_backend"]))
    ours = median(map(total_seconds, rows))
    print(
        f"{problem.name}: interior {ours:.3f} s, {rows[0]['iterations']} steps; "
        f"{peer['solver']} {peer['seconds_backend']:.3f} s, {peer['iterations']} steps, "
        f"{peer['status']}; ratio {peer['seconds_backend'] / ours:.1f}",
        flush=True,
    )


def main(files: list[str]) -> None:
    for k in (3, 6):
        warm_up(k, "interior")
    rows = [
        fmo_bench.solve(random_problem(seed), "interior", tol=TOL, max_iter=STEPS).row
        for seed in range(1000, 1100)
    ]
    steps = [row["iterations"] for row in rows]
    print(
        f"random: {sum(row['status'] == 'optimal' for row in rows)} of {len(rows)} certified; "
        f"worst gap {max(row['gap'] for row in rows):.1e}; "
        f"steps: median {median(steps)}, most {max(steps)}"
    )
    row = fmo_bench.solve(box_cantilever([634, 317]), "interior", tol=1e-6).row
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(
        f"{row['m']:,} quadrilaterals: gap {row['gap']:.1e}, {row['iterations']} steps, "
        f"{total_seconds(row):.0f} s, {peak:.2f} GiB",
        flush=True,
    )
    for path in files:
        compare(fmo_bench.load(path))


if __name__ == "__main__":
    main(sys.argv[1:])
