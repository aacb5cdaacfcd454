"""A thread pool for the kernels of one Python thread.

The caller offers part n to worker n, and takes back any offer that is still open when its own part
is done. So it never waits for a thread that is not running: on a busy machine, or after a fork, it
does the work itself. Numba's pools wait for every thread, and abort after a fork or when shared.
"""

import ctypes
import inspect
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
import numpy as np
from llvmlite import binding
from numba import types

from fmo_bench.kernels.simd.intrinsics import (
    bind,
    call_bound,
    read_word,
    replace_word,
    swap_word,
    symbol_address,
)
from fmo_bench.kernels.simd.jit import inner, kernel
from fmo_bench.support.blas import blas_threads

# Each worker has a slot of this many bytes, and these words on it. The first slot is the caller's,
# and its first word is the number of slots.
SLOT = 128
STATE, ENTRY, ARGUMENTS, ASLEEP, SEMAPHORE = range(0, 40, 8)
IDLE, OFFERED, RUNNING, STOPPED = range(4)
# An idle worker yields the processor this often before it sleeps, to bridge short pauses.
YIELDS = 2_000
# The caller looks this often for a running part to end before it yields the processor.
SPINS = 200_000

_config: Any = numba.config


def _python(name: str, result: Any, *arguments: Any) -> Any:
    return ctypes.PYFUNCTYPE(result, *arguments)((name, ctypes.pythonapi))


_POINTER = ctypes.c_void_p
_new_semaphore = _python("PyThread_allocate_lock", _POINTER)
_free_semaphore = _python("PyThread_free_lock", None, _POINTER)
_acquire_now = _python("PyThread_acquire_lock", ctypes.c_int, _POINTER, ctypes.c_int)
_get_slots = _python("PyThread_tss_get", _POINTER, _POINTER)
_set_slots = _python("PyThread_tss_set", ctypes.c_int, _POINTER, _POINTER)
_KEY = _python("PyThread_tss_alloc", _POINTER)()
_python("PyThread_tss_create", ctypes.c_int, _POINTER)(_KEY)
binding.add_symbol("fmo_bench_pool_key", _KEY)

_key = symbol_address("fmo_bench_pool_key")
_external: Any = types.ExternalFunction
_own_slots = _external("PyThread_tss_get", types.int64(types.int64))
_acquire = _external("PyThread_acquire_lock", types.int32(types.int64, types.int32))
_release = _external("PyThread_release_lock", types.void(types.int64))
_yield_processor = _external("sched_yield", types.int32())


@inner
def _signal(slot: int, state: int) -> None:
    swap_word(slot + STATE, state)
    if swap_word(slot + ASLEEP, 0):
        _release(read_word(slot + SEMAPHORE))


@inner
def run_parts(work: tuple[int, int], parts: int) -> None:
    """Call a function from `bind` once for each part, on this thread's pool if it has one."""
    entry, arguments = work
    slots = _own_slots(_key()) if parts > 1 else 0
    active = min(parts, read_word(slots)) if slots else 1
    for part in range(1, active):
        swap_word(slots + SLOT * part + ENTRY, entry)
        swap_word(slots + SLOT * part + ARGUMENTS, arguments)
        _signal(slots + SLOT * part, np.int64(OFFERED))
    for part in range(parts):
        if not 0 < part < active or replace_word(slots + SLOT * part + STATE, OFFERED, IDLE):
            call_bound(entry, arguments, part)
    spins = 0
    for part in range(1, active):
        while read_word(slots + SLOT * part + STATE) != IDLE:
            spins += 1
            if spins > SPINS:
                _yield_processor()


def parallel(one_part: Callable[..., None]) -> Any:
    """A kernel that calls `one_part(*arguments, part)` for each part, on the thread pool.

    The number of parts is its argument `parts`, or else `elements.parts`.
    """
    names = list(inspect.signature(one_part).parameters)[:-1]
    listed, parts = ", ".join(names), "parts" if "parts" in names else "elements.parts"
    # Numba cannot cache a closure, so the kernel is written out under the function's name.
    source = f"def {one_part.__name__}({listed}): run_parts(bind(one_part, ({listed},)), {parts})"
    scope: dict[str, Any] = {"run_parts": run_parts, "bind": bind, "one_part": inner(one_part)}
    scope["__name__"] = one_part.__module__
    exec(compile(source, one_part.__code__.co_filename, "exec"), scope)
    return kernel(scope[one_part.__name__])


@kernel
def _worker_loop(slot: int, part: int) -> None:
    """Run the parts that are offered in this slot until stopped. Part 0 sends the stop instead."""
    if part == 0:
        _signal(slot, np.int64(STOPPED))
    waits = 0
    while read_word(slot + STATE) != STOPPED:
        if read_word(slot + STATE) == OFFERED and replace_word(slot + STATE, OFFERED, RUNNING):
            call_bound(read_word(slot + ENTRY), read_word(slot + ARGUMENTS), part)
            swap_word(slot + STATE, IDLE)
            waits = 0
        elif waits < YIELDS:
            waits += 1
            _yield_processor()
        else:
            swap_word(slot + ASLEEP, 1)
            # Whoever clears the flag decides: we stay awake, or the caller wakes us.
            if read_word(slot + STATE) == IDLE or not swap_word(slot + ASLEEP, 0):
                _acquire(read_word(slot + SEMAPHORE), 1)
            waits = 0


@contextmanager
def thread_pool(threads: int) -> Iterator[None]:
    """While it lasts, this thread's kernels run on that many threads, itself included."""
    slots = np.zeros((threads, SLOT // 8), dtype=np.int64)
    previous = _get_slots(_KEY)
    workers: list[threading.Thread] = []
    try:
        for part, slot in enumerate(slots[1:], start=1):
            _worker_loop(slots[0].ctypes.data, 0)  # compiles here, where Ctrl-C and errors are seen
            slot[SEMAPHORE // 8] = _new_semaphore()
            _acquire_now(int(slot[SEMAPHORE // 8]), 1)
            # Listed first, since Ctrl-C may come while the thread starts.
            workers.append(threading.Thread(target=_run_worker, args=(slot, part), daemon=True))
            try:
                workers[-1].start()
            except RuntimeError:  # the system allows no more threads
                break
        slots[0, 0] = sum(worker.is_alive() for worker in workers) + 1
        _set_slots(_KEY, slots.ctypes.data)
        yield
    finally:
        interrupt = None
        while True:
            try:
                _set_slots(_KEY, previous)
                _stop(workers, slots)
                break
            except KeyboardInterrupt as late:  # it must wait, or threads would be left behind
                interrupt = late
        if interrupt:
            raise interrupt


def _stop(workers: list[threading.Thread], slots: np.ndarray) -> None:
    """End the workers and empty the list. It may be called again after an interruption."""
    while workers:
        slot = slots[len(workers)]
        _worker_loop(slot.ctypes.data, 0)
        # One that has yet to start finds itself stopped, and never touches its semaphore.
        if workers[-1].is_alive():
            workers[-1].join()
        workers.pop()
        _free_semaphore(int(slot[SEMAPHORE // 8]))


def _run_worker(slot: np.ndarray, part: int) -> None:
    """The thread holds the array, so its slot outlives it whatever happens to the caller."""
    _worker_loop(slot.ctypes.data, part)


@contextmanager
def thread_counts(kernels: int, blas: int) -> Iterator[None]:
    """Give the kernels and BLAS that many threads each, for the length of the block."""
    with blas_threads(blas), thread_pool(kernels):
        yield


@contextmanager
def numba_threads(count: int) -> Iterator[None]:
    """For the `prange` loops of a user's solver. Our kernels leave Numba's own pool unstarted."""
    previous = numba.get_num_threads()
    numba.set_num_threads(min(count, _config.NUMBA_NUM_THREADS))
    try:
        yield
    finally:
        numba.set_num_threads(previous)
