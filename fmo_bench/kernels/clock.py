"""The clock that times a run. It leaves out compiling, and counts work that was done in advance."""

import threading
import time
from typing import Any

import numpy as np
from numba.core import event

from fmo_bench.model.arrays import Floats


class _Adjustment(threading.local):
    """What this thread's clock adds to the true one."""

    def __init__(self) -> None:
        self.seconds, self.depth = np.zeros(2), 0


_adjustment = _Adjustment()


def _true_time() -> Floats:
    return np.array([time.perf_counter(), time.process_time()])


class _LockListener(event.Listener):
    """Stops the clock while its thread holds Numba's lock, or waits for it."""

    def on_start(self, _: Any) -> None:
        _adjustment.depth += 1
        if _adjustment.depth == 1:
            _adjustment.seconds += _true_time()

    def on_end(self, _: Any) -> None:
        _adjustment.depth -= 1
        if _adjustment.depth == 0:
            _adjustment.seconds -= _true_time()


event.register("numba:compiler_lock", _LockListener())


def now() -> Floats:
    """Seconds of wall time and of processor time, from an arbitrary start."""
    return _true_time() + _adjustment.seconds


def charge(seconds: Floats) -> None:
    """Put this thread's clock forward by a difference of two readings."""
    _adjustment.seconds += seconds
