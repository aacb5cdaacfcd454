"""What every solver, ours or a user's, takes and returns."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

if TYPE_CHECKING:  # a supervisor looks solvers up, and should start without NumPy
    from fmo_bench.certify.iterate import Iterate
    from fmo_bench.model.problem import Problem

EVERY_FEATURE = ("budget", "limits", "fixed", "isotropic", "sheet")

Growth = Mapping[tuple[str, int], Mapping[str, tuple[float, float]]]
"""By algebra and dimension: the range of the exponent of N in a step's `work`, in `memory`, and
in `auxiliary` storage."""


def next_goal(gap: float, tol: float) -> float:
    """The next gap whose time is worth recording: a power of ten from 1e-2 down, or `tol`."""
    return max(tol, min(1e-2, 10 ** (math.ceil(math.log10(gap)) - 1)))


@dataclass(frozen=True)
class Settings:
    """What the user asked of a run."""

    algebra: str = "sparse"
    threads: int = 1
    tol: float = 1e-3
    max_iter: int | None = None
    time_limit: float | None = None
    options: Mapping[str, Any] = field(default_factory=dict)


class Solver(ABC):
    """One method. The constructor is timed as setup, `advance` as the solve."""

    algebras: ClassVar[tuple[str, ...]] = ("sparse",)
    option_names: ClassVar[tuple[str, ...]] = ()
    default_max_iter: ClassVar[int] = 10_000
    first_checkpoint: ClassVar[int] = 1
    checkpoint_spacing: ClassVar[int | None] = None
    """The most steps between two certificates, for a method whose steps are few and dear."""
    watches_gap: ClassVar[bool] = False
    """Whether it sets `ripe` at `tol` and at each power of ten. It is then stopped less often."""
    problem_features: ClassVar[tuple[str, ...]] = ()
    """Which of `Problem.features` it honours. It is never given a problem with another."""
    takes_standard_terms: ClassVar[bool] = False
    """Whether its problem and answers are in the kernels' terms; see model/standard.py."""
    threaded_by: ClassVar[str] = "blas"
    """Who gets a run's threads in sparse algebra: `blas`, or `numba` for compiled loops."""
    runs_outside: ClassVar[bool] = False
    """Whether another library does the work, so that steps and storage cannot be measured."""
    step_growth: ClassVar[Growth] = {}
    """The theory that the report holds its measurements against."""

    ripe: bool = False
    """Set it, and return from `advance`, to have the next certificate now."""
    finished: bool = False
    """Set when further steps would change nothing."""
    flops: float | None = None
    """Operations so far, the constructor's included."""
    flops_paper: float | None = None

    def __init__(self, problem: "Problem", settings: Settings) -> None:
        self.problem = problem
        self.settings = settings

    @abstractmethod
    def advance(self, steps: int) -> int | None:
        """Take `steps` steps; return how many were taken if that is another number."""

    @abstractmethod
    def iterate(self) -> "Iterate":
        """The present answer. Handing it over is timed as part of the certificate."""

    def notes(self, objective: float | None) -> Mapping[str, Any]:
        """Figures for the record, by column name.

        `objective` is None until the last step has been taken, and then the certified one.
        """
        return {}
