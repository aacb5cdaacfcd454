"""What a run costs: its time, and the storage that its solver keeps."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from fmo_bench.kernels.clock import now
from fmo_bench.solvers.base import Solver


class Clocks:
    """Named stopwatches, which leave out the time that Numba takes to compile or load a kernel."""

    def __init__(self) -> None:
        self.wall: dict[str, float] = defaultdict(float)
        self.cpu: dict[str, float] = defaultdict(float)

    @contextmanager
    def running(self, name: str) -> Iterator[None]:
        started = now()
        try:
            yield
        finally:
            wall, cpu = (now() - started).tolist()
            self.wall[name] += wall
            self.cpu[name] += cpu


def auxiliary_bytes(solver: Solver) -> int | None:
    """The bytes that a solver keeps between its steps, beyond the problem's data.

    It adds up the arrays that the solver holds, as `Solver` describes. The attributes
    `problem_data` and `foreign_bytes` count on the solver and on anything that it holds.
    """
    if solver.runs_outside:
        return None
    held = list(_reachable(solver))
    data = [solver.problem, *(_attribute(each, "problem_data") for each in held)]
    given = _buffers(_reachable(data))
    own = sum(size for key, size in _buffers(iter(held)).items() if key not in given)
    return own + sum(int(_attribute(each, "foreign_bytes") or 0) for each in held)


def _attribute(holder: Any, name: str) -> Any:
    return getattr(holder, "__dict__", {}).get(name)


def _reachable(root: Any) -> Iterator[Any]:
    seen, waiting = set(), [root]
    while waiting:
        each = waiting.pop()
        if id(each) in seen or isinstance(each, type | ModuleType | FunctionType):
            continue
        if type(each).__module__.startswith("numba."):  # a compiled function holds its compiler
            continue
        seen.add(id(each))
        yield each
        if isinstance(each, dict):
            waiting += each.values()
        elif isinstance(each, list | tuple | set | frozenset):
            waiting += each
        else:
            waiting += getattr(each, "__dict__", {}).values()


def _buffers(objects: Iterator[Any]) -> dict[int, int]:
    """Sizes by identity, so that the views of one array count once."""
    sizes = {}
    for each in objects:
        if isinstance(each, np.ndarray):
            while isinstance(each.base, np.ndarray):
                each = each.base
            sizes[id(each)] = each.nbytes
    return sizes
