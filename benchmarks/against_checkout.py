"""Whole commands of this checkout beside those of another, in turn and on two threads."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from fmo_bench.solving.columns import total_seconds
from tests.helpers.paths import ROOT


def command(checkout: Path, case: Path, tol: float, **environment: str) -> dict[str, Any]:
    """The run's row, with the seconds of the whole command."""
    words = ["solve", str(case.resolve()), "--json", "--threads", "2", "--tol", str(tol)]
    started = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-m", "fmo_bench", *words],
        cwd=checkout,
        env=os.environ | environment,
        capture_output=True,
        check=True,
    )
    return json.loads(done.stdout) | {"whole": time.perf_counter() - started}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="the folder of the other checkout")
    parser.add_argument("cases", type=Path, nargs="+")
    parser.add_argument("--tol", type=float, default=1e-3)
    parser.add_argument("--repeats", type=int, default=3, help="the least time counts")
    parser.add_argument("--cold", action="store_true", help="compile anew for every command")
    arguments = parser.parse_args()
    for case in arguments.cases:
        rows: dict[Path, list[dict[str, Any]]] = {arguments.other: [], ROOT: []}
        for checkout in [*rows] * arguments.repeats:
            with tempfile.TemporaryDirectory() as cache:
                environment = {"NUMBA_CACHE_DIR": cache} if arguments.cold else {}
                rows[checkout].append(command(checkout, case, arguments.tol, **environment))
        whole = [min(row["whole"] for row in own) for own in rows.values()]
        timed = [min(map(total_seconds, own)) for own in rows.values()]
        figures = [
            f"{seconds:.2f} s, {row['iterations']} steps, {row['peak_bytes'] / 2**30:.2f} GiB, "
            f"{row['status']}"
            for seconds, (row, *_) in zip(whole, rows.values(), strict=True)
        ]
        print(
            f"{case.stem}: there {figures[0]}; here {figures[1]}; {whole[0] / whole[1]:.2f} times "
            f"as fast, and {timed[0] / timed[1]:.2f} by the run's clocks",
            flush=True,
        )


if __name__ == "__main__":
    main()
