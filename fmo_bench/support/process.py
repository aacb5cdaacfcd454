"""Settings of the whole process: its output, its warnings and its cycle collector."""

import ctypes
import gc
import logging
import os
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

# Both belong to the whole process. Two threads would each restore what the other had set.
_LOCK = threading.RLock()


# Loading the libraries makes many objects and no garbage, so a search after every 700 is wasted.
NEW_OBJECTS = 200_000


@contextmanager
def discarding_warnings() -> Iterator[None]:
    """Python's warnings are ignored meanwhile. Threads take turns."""
    with _LOCK, warnings.catch_warnings(action="ignore"):
        yield


@contextmanager
def discarding_output() -> Iterator[None]:
    """Whatever goes to the process's standard output meanwhile is lost. Threads take turns."""
    with _LOCK:
        sys.stdout.flush()
        kept = os.dup(1)
        try:
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), 1)
            yield
        finally:
            ctypes.CDLL(None).fflush(None)
            os.dup2(kept, 1)
            os.close(kept)


def announce_compiling() -> None:
    """Say on standard error when compiling starts. The library alone keeps quiet."""
    logger = logging.getLogger("fmo_bench.compiling")
    if not logger.handlers:
        logger.setLevel(logging.INFO)
        logger.addHandler(logging.StreamHandler())
        logger.propagate = False


@contextmanager
def seldom_collecting() -> Iterator[None]:
    """Run the cycle collector seldom, and never again on what exists when the block ends."""
    usual = gc.get_threshold()
    gc.set_threshold(NEW_OBJECTS)
    try:
        yield
    finally:
        gc.freeze()
        gc.set_threshold(*usual)
