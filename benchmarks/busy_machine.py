"""Two threads against one, while other programs keep some of the cores busy."""

import subprocess
import sys
from contextlib import ExitStack
from statistics import median

import fmo_bench
from fmo_bench.solving.columns import total_seconds
from fmo_bench.support.resources import available_cores
from tests.helpers.case_files import box_cantilever


def main() -> None:
    for problem in (box_cantilever([160, 80]), box_cantilever([24, 12, 12])):
        fmo_bench.solve(problem, threads=2)
        for busy in (0, available_cores() - 1, available_cores(), 2 * available_cores()):
            with ExitStack() as others:
                for _ in range(busy):
                    other = subprocess.Popen([sys.executable, "-c", "while True: pass"])
                    others.enter_context(other)
                    others.callback(other.kill)
                rounds = [
                    [total_seconds(fmo_bench.solve(problem, threads=n).row) for n in (1, 2)]
                    for _ in range(5)
                ]
            ratio = median(two / one for one, two in rounds)
            print(f"{problem.name}, {busy} busy programs: two threads take {ratio:.2f} × as long")


if __name__ == "__main__":
    main()
