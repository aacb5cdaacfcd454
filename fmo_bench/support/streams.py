"""Keeping a library's messages out of the command's output."""

import ctypes
import os
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

# Both belong to the whole process. Two threads would each restore what the other had set.
_LOCK = threading.RLock()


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
