"""What an isolated run is asked to do, and what comes back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

FORMAT_VERSION = 2
"""The newest of a run's row, wherever it is written."""
MAX_STEPS, MAX_THREADS = 10**15, 1024


def row_version(row: Mapping[str, Any]) -> int:
    """The oldest version that reads the row rightly. In version 1, an objective is a cost."""
    return 1 if row.get("form") in (None, "cost") else 2


@dataclass(frozen=True)
class Task:
    """One run: a converted case, a solver and its settings."""

    problem: str
    """The path of a converted case."""
    solver: str
    solver_named: bool = True
    """If not, `solver` is the default, and gives way to one that supports the problem."""
    algebra: str = "sparse"
    threads: int = 1
    tol: float = 1e-3
    max_iter: int | None = None
    time_limit: float | None = None
    memory_gib: float | None = None
    exclusive: bool | None = None
    """In a suite, whether it has the machine to itself."""
    options: dict[str, Any] = field(default_factory=dict)
    in_suite: bool = False
    """Also calibrate the machine, and measure the raw output at every checkpoint."""
    design_folder: str | None = None
    """Where the best design so far is kept, so that it outlives a kill."""
    factor_of: str | None = None
    """A case file, if the stored `gamma` is still its `factor`. The run evaluates that, and so
    builds only one solver for BᵀB."""


@dataclass
class Outcome:
    """What a run left behind, however it ended."""

    row: dict[str, Any]
    history: list[dict[str, Any]] = field(default_factory=list)
    design: Path | None = None
    """A design file in the task's design folder: the design that the row describes."""
    refused: bool = False
    """The input was at fault, not the solver."""
