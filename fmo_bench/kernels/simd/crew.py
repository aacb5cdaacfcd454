"""Threads that help one Python thread with the parts of its kernels.

The caller offers part n to helper n, and takes back any offer that is still open when its own part
is done. So it never waits for a thread that is not running: on a busy machine, or after a fork, it
does the work itself. Numba's pools wait for every thread, and abort after a fork or when shared.
"""

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from llvmlite import binding
from numba import types

from fmo_bench.kernels.simd.jit import inner, kernel
from fmo_bench.kernels.simd.native import (
    call_bound,
    read_word,
    replace_word,
    swap_word,
    symbol_address,
)

# Each helper has a desk of this many bytes, and these words on it. The first desk is the caller's,
# and its first word is the number of desks.
DESK = 128
STATE, ENTRY, ARGUMENTS, ASLEEP, BELL = range(0, 40, 8)
IDLE, OFFERED, RUNNING, DISMISSED = range(4)
# An idle helper gives way this often before it sleeps, which bridges the gaps between kernels.
PATIENCE = 2_000
# The caller looks this often for a running part to end before it gives way to other programs.
SPINS = 200_000


def _python(name: str, result: Any, *arguments: Any) -> Any:
    return ctypes.PYFUNCTYPE(result, *arguments)((name, ctypes.pythonapi))


_POINTER = ctypes.c_void_p
_new_bell = _python("PyThread_allocate_lock", _POINTER)
_free_bell = _python("PyThread_free_lock", None, _POINTER)
_silence_bell = _python("PyThread_acquire_lock", ctypes.c_int, _POINTER, ctypes.c_int)
_get_desks = _python("PyThread_tss_get", _POINTER, _POINTER)
_set_desks = _python("PyThread_tss_set", ctypes.c_int, _POINTER, _POINTER)
_KEY = _python("PyThread_tss_alloc", _POINTER)()
_python("PyThread_tss_create", ctypes.c_int, _POINTER)(_KEY)
binding.add_symbol("fmo_bench_crew_key", _KEY)

_key = symbol_address("fmo_bench_crew_key")
_external: Any = types.ExternalFunction
_own_desks = _external("PyThread_tss_get", types.int64(types.int64))
_wait_for_bell = _external("PyThread_acquire_lock", types.int32(types.int64, types.int32))
_ring_bell = _external("PyThread_release_lock", types.void(types.int64))
_give_way = _external("sched_yield", types.int32())


@inner
def _tell(desk: int, state: int) -> None:
    swap_word(desk + STATE, state)
    if swap_word(desk + ASLEEP, 0):
        _ring_bell(read_word(desk + BELL))


@inner
def in_parts(work: tuple[int, int], parts: int) -> None:
    """Call a function from `bind` for each part, with this thread's crew if it has one."""
    entry, arguments = work
    desks = _own_desks(_key()) if parts > 1 else 0
    helped = min(parts, read_word(desks)) if desks else 1
    for part in range(1, helped):
        swap_word(desks + DESK * part + ENTRY, entry)
        swap_word(desks + DESK * part + ARGUMENTS, arguments)
        _tell(desks + DESK * part, np.int64(OFFERED))
    for part in range(parts):
        if not 0 < part < helped or replace_word(desks + DESK * part + STATE, OFFERED, IDLE):
            call_bound(entry, arguments, part)
    looks = 0
    for part in range(1, helped):
        while read_word(desks + DESK * part + STATE) != IDLE:
            looks += 1
            if looks > SPINS:
                _give_way()


@kernel
def _serve(desk: int, part: int) -> None:
    """A helper's life. Part 0 dismisses the helper at this desk instead."""
    if part == 0:
        _tell(desk, np.int64(DISMISSED))
    waits = 0
    while read_word(desk + STATE) != DISMISSED:
        if read_word(desk + STATE) == OFFERED and replace_word(desk + STATE, OFFERED, RUNNING):
            call_bound(read_word(desk + ENTRY), read_word(desk + ARGUMENTS), part)
            swap_word(desk + STATE, IDLE)
            waits = 0
        elif waits < PATIENCE:
            waits += 1
            _give_way()
        else:
            swap_word(desk + ASLEEP, 1)
            # Whoever clears the flag decides: we stay up, or the caller rings.
            if read_word(desk + STATE) == IDLE or not swap_word(desk + ASLEEP, 0):
                _wait_for_bell(read_word(desk + BELL), 1)
            waits = 0


@contextmanager
def crew(threads: int) -> Iterator[None]:
    """While it lasts, this thread's kernels run on that many threads, itself included."""
    desks = np.zeros((threads, DESK // 8), dtype=np.int64)
    previous = _get_desks(_KEY)
    helpers: list[threading.Thread] = []
    try:
        for part, desk in enumerate(desks[1:], start=1):
            _serve(desks[0].ctypes.data, 0)  # compiles here, where Ctrl-C and errors are seen
            desk[BELL // 8] = _new_bell()
            _silence_bell(int(desk[BELL // 8]), 1)
            # Listed first, since Ctrl-C may come while the thread starts.
            helpers.append(threading.Thread(target=_work_at, args=(desk, part), daemon=True))
            try:
                helpers[-1].start()
            except RuntimeError:  # the system allows no more threads
                break
        desks[0, 0] = sum(helper.is_alive() for helper in helpers) + 1
        _set_desks(_KEY, desks.ctypes.data)
        yield
    finally:
        interrupt = None
        while True:
            try:
                _set_desks(_KEY, previous)
                _dismiss(helpers, desks)
                break
            except KeyboardInterrupt as late:  # it must wait, or threads would be left behind
                interrupt = late
        if interrupt:
            raise interrupt


def _dismiss(helpers: list[threading.Thread], desks: np.ndarray) -> None:
    """End the helpers and empty the list. It may be called again after an interruption."""
    while helpers:
        desk = desks[len(helpers)]
        _serve(desk.ctypes.data, 0)
        # One that has yet to start finds itself dismissed, and never touches its bell.
        if helpers[-1].is_alive():
            helpers[-1].join()
        helpers.pop()
        _free_bell(int(desk[BELL // 8]))


def _work_at(desk: np.ndarray, part: int) -> None:
    """The thread holds the array, so its desk outlives it whatever happens to the caller."""
    _serve(desk.ctypes.data, part)
