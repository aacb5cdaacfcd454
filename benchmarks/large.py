"""A million quadrilaterals and 100,000 hexahedra, each against a tenth of the elements."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.common import cantilever_case, total_seconds

PAIRS = (([448, 224], [1416, 708]), ([35, 17, 17], [74, 37, 37]))


def solve(cells: list[int]) -> float:
    with tempfile.TemporaryDirectory() as folder:
        case = Path(folder) / "cantilever.yaml"
        case.write_text(json.dumps(cantilever_case(cells)))
        started = time.perf_counter()
        command = [sys.executable, "-m", "fmo_bench", "solve", str(case), "--json"]
        row = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    print(
        f"{row['m']:>9,} elements: {row['status']}, gap {row['gap']:.1e}, "
        f"{row['iterations']} steps, {total_seconds(row):.1f} s, of which setup "
        f"{row['seconds_setup']:.1f} and certificates {row['seconds_certify']:.1f}, "
        f"{row['peak_bytes'] / 2**30:.2f} GiB; whole command {time.perf_counter() - started:.0f} s"
    )
    return total_seconds(row)


def main() -> None:
    for tenth, whole in PAIRS:
        small = solve(tenth)
        print(f"ratio {solve(whole) / small:.1f}")


if __name__ == "__main__":
    main()
