"""A benchmark and certified solvers for free material optimization.

The names in `__all__` are the public interface; every submodule is internal.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.3.0"

# Imported on first use, so that the workflow and `--help` start without loading Numba.
_MODULES = {
    "InputError": "support.errors",
    "Iterate": "certificate.iterate",
    "Problem": "model.problem",
    "Result": "solving.result",
    "Settings": "solvers.base",
    "Solver": "solvers.base",
    "bounded_least_squares": "material.projections",
    "build": "cases.sources",
    "compare": "benchmark.gate.comparison",
    "load": "cases.sources",
    "load_result": "solving.result",
    "project_hermitian": "material.projections",
    "run_suite": "benchmark.workflow.engine",
    "solve": "solving.driver",
    "verify": "solving.result",
}

if TYPE_CHECKING:  # a type checker sees these names and no others, so it catches a misspelt one
    from fmo_bench.benchmark.gate.comparison import compare as compare
    from fmo_bench.benchmark.workflow.engine import run_suite as run_suite
    from fmo_bench.cases.sources import build as build
    from fmo_bench.cases.sources import load as load
    from fmo_bench.certificate.iterate import Iterate as Iterate
    from fmo_bench.material.projections import bounded_least_squares as bounded_least_squares
    from fmo_bench.material.projections import project_hermitian as project_hermitian
    from fmo_bench.model.problem import Problem as Problem
    from fmo_bench.solvers.base import Settings as Settings
    from fmo_bench.solvers.base import Solver as Solver
    from fmo_bench.solving.driver import solve as solve
    from fmo_bench.solving.result import Result as Result
    from fmo_bench.solving.result import load_result as load_result
    from fmo_bench.solving.result import verify as verify
    from fmo_bench.support.errors import InputError as InputError
else:
    __all__ = [*_MODULES, "__version__"]

    def __getattr__(name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__


if "FMO_BENCH_LOAD_LOG" in os.environ:  # a process that a suite's job has started
    from fmo_bench.support.load_log import LOG_VARIABLE, start_logging

    start_logging(os.environ[LOG_VARIABLE])
