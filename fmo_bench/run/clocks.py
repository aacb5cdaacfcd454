"""Stopwatches that leave out the time Numba takes to compile or load a kernel."""

import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event


class _Compiling(threading.local):
    """The time that this thread has spent under Numba's lock, or waiting for it."""

    wall = cpu = 0.0
    depth = 0


_compiling = _Compiling()


class _LockListener(event.Listener):
    def on_start(self, _: Any) -> None:
        _compiling.depth += 1
        if _compiling.depth == 1:
            _compiling.wall -= time.perf_counter()
            _compiling.cpu -= time.process_time()

    def on_end(self, _: Any) -> None:
        _compiling.depth -= 1
        if _compiling.depth == 0:
            _compiling.wall += time.perf_counter()
            _compiling.cpu += time.process_time()


event.register("numba:compiler_lock", _LockListener())


def _now() -> tuple[float, float]:
    return time.perf_counter() - _compiling.wall, time.process_time() - _compiling.cpu


class Clocks:
    def __init__(self) -> None:
        self.wall: dict[str, float] = defaultdict(float)
        self.cpu: dict[str, float] = defaultdict(float)

    @contextmanager
    def running(self, name: str) -> Iterator[None]:
        wall, cpu = _now()
        try:
            yield
        finally:
            later_wall, later_cpu = _now()
            self.wall[name] += later_wall - wall
            self.cpu[name] += later_cpu - cpu
