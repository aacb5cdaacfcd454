"""Whether the private parts of Numba that we override are still as we know them.

docs/architecture.md lists them. Where one is not, the override is left out, which costs only time.
"""

import inspect
import logging
from importlib import import_module
from typing import Any

_LOG = logging.getLogger("fmo_bench")


def known_class(path: str, **methods: int) -> Any:
    """Numba's class, if it has these methods with that many parameters each; else None."""
    module, _, name = path.rpartition(".")
    try:
        found = getattr(import_module(module), name)
        counts = {each: len(inspect.signature(getattr(found, each)).parameters) for each in methods}
    except (ImportError, AttributeError, TypeError, ValueError):
        counts = None
    if counts != methods:
        _LOG.warning("This Numba's %s is not the one we know, so compiling takes longer.", name)
        return None
    return found
