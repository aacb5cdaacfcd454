"""Two threads against one, while other programs keep some of the cores busy."""

import subprocess
import sys
from contextlib import ExitStack
from statistics import median

import fmo_bench
from benchmarks.common import cantilever, total_seconds
from fmo_bench.support.cores import available_cores


def main() -> None:
    for problem in (cantilever([160, 80]), cantilever([24, 12, 12])):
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
