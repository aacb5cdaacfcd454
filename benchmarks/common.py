"""Cases and clocks that the benchmarks share."""

import time
from collections.abc import Callable
from typing import Any

import fmo_bench


def cantilever_case(
    cells: list[int], box: list[int] | None = None, compliance: dict[str, float] | None = None
) -> dict[str, Any]:
    """cases/cantilever-large.yaml at any size, in 2-D or 3-D."""
    box = box or cells
    tip = {"x": box[0], "y": [3 * box[1] / 8, 5 * box[1] / 8]}
    return {
        "mesh": {"box": box, "cells": cells},
        "supports": [{"where": {"x": 0}, "fix": list("xyz"[: len(box)])}],
        "loads": [[{"where": tip, "force": [0, -1, 0][: len(box)]}]],
        "material": {"min_eigenvalue": 0.001, "min_trace": 0.003, "max_trace": 3},
        "compliance": compliance or {"factor": 3},
    }


def cantilever(
    cells: list[int], box: list[int] | None = None, compliance: dict[str, float] | None = None
) -> fmo_bench.Problem:
    return fmo_bench.build(cantilever_case(cells, box, compliance), "x".join(map(str, cells)))


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def best_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The least of several runs: other load on the machine only ever adds time."""
    return min(seconds(work) for _ in range(repeats))


def total_seconds(row: dict[str, Any]) -> float:
    return row["seconds_setup"] + row["seconds_solve"] + row["seconds_certify"]
