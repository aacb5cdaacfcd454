"""Cases and clocks that the benchmarks share."""

import time
from collections.abc import Callable


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def best_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The least of several runs: other load on the machine only ever adds time."""
    return min(seconds(work) for _ in range(repeats))
