"""Keeping Python's cycle collector away from what a short process imports."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

# Loading the libraries makes many objects and no garbage, so a search after every 700 is wasted.
NEW_OBJECTS = 200_000


@contextmanager
def seldom_collecting() -> Iterator[None]:
    """What exists at the end of the block is never searched for cycles, not even on exit."""
    usual = gc.get_threshold()
    gc.set_threshold(NEW_OBJECTS)
    try:
        yield
    finally:
        gc.freeze()
        gc.set_threshold(*usual)
