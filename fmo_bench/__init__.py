"""A benchmark and certified solvers for free material optimization.

The names in `__all__` are the public interface; every submodule is internal.
"""

import os
from importlib import import_module
from typing import Any

__version__ = "0.3.0"

# Resolved on first use, so that the workflow and `--help` start without loading Numba.
_HOMES = {
    "InputError": "support.errors",
    "Iterate": "certify.iterate",
    "Problem": "model.problem",
    "Result": "run.result",
    "Settings": "solvers.protocol",
    "Solver": "solvers.protocol",
    "bounded_least_squares": "material.projections",
    "build": "cases.sources",
    "load": "cases.sources",
    "project_hermitian": "material.projections",
    "solve": "run.driver",
}
__all__ = [*_HOMES, "__version__"]

if "FMO_BENCH_LOAD_LOG" in os.environ:  # a process that a suite's job has started
    from fmo_bench.support.load_log import LOG_VARIABLE, start_logging

    start_logging(os.environ[LOG_VARIABLE])


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
