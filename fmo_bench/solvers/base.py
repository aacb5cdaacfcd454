"""What every solver, ours or a user's, takes and returns."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

if TYPE_CHECKING:  # a supervisor looks solvers up, and should start without NumPy
    from fmo_bench.certificate.iterate import Iterate
    from fmo_bench.model.problem import Problem

STATIC_FEATURES = ("budget", "limits", "fixed", "isotropic", "sheet")
EVERY_FEATURE = (*STATIC_FEATURES, "vibration")

Growth = Mapping[tuple[str, int], Mapping[str, tuple[float, float]]]
"""By algebra and dimension: the range of the exponent of N in a step's `work`, in `memory`, and
in `auxiliary` storage."""


def next_goal(gap: float, tol: float) -> float:
    """The next gap whose time is worth recording: a power of ten from 1e-2 down, or `tol`."""
    return max(tol, min(1e-2, 10 ** (math.ceil(math.log10(gap)) - 1)))


@dataclass(frozen=True)
class Settings:
    """What the user asked of a run. A `Solver` receives it.

    Attributes
    ----------
    algebra : str
        `sparse` or `dense`.
    threads : int
    tol : float
        The certified gap at which the run ends.
    max_iter : int
    time_limit : float or None
        In seconds. The driver enforces both limits between calls of `advance`.
    options : dict
        The solver's own. Values from the command's `--set` arrive as text.
    start : Iterate or None
        A nearby problem's solution, if the user gave one. A solver may ignore it.
    """

    algebra: str = "sparse"
    threads: int = 1
    tol: float = 1e-3
    max_iter: int | None = None
    time_limit: float | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    start: "Iterate | None" = field(default=None, repr=False)


class Solver(ABC):
    """The base class of every method, ours or yours.

    A subclass defines `advance` and `iterate`, and usually `__init__`. A run then goes like this.

    1. The class is called with a `Problem` and its `Settings`. That is timed as the setup.
    2. `advance` is called, perhaps several times, until the next checkpoint. That is the solve.
    3. `iterate` is called, and the certifier turns its answer into a feasible design and a lower
       bound. That is timed as the certificate. Nothing that it finds goes back to the solver.
    4. `notes` is called, on no clock. The run ends if the certified gap is at most `settings.tol`,
       a limit is reached, or `finished` is set. Otherwise it goes on at 2.

    A method that runs in one call does so in its first `advance`, sets `finished`, and returns its
    number of steps. An exception ends the run: `solve` raises it, and a suite records `error`.

    Attributes
    ----------
    algebras : tuple of str
        The values of `settings.algebra` that it accepts.
    option_names : tuple of str
        The keys of `settings.options` that it accepts.
    problem_features : tuple of str
        What it honours beyond the paper's problem. It is never given a problem with anything else.
        `limits` is `problem.limits`, one for each load. `budget` is `problem.budget`, and `fixed`
        is `problem.fixed`. `isotropic` and `sheet` are `problem.family`. `vibration` is
        `problem.vibration`: no design is then repaired, so each must meet every limit as it is.
    default_max_iter : int
        The limit on its steps, unless the user gives one.
    first_checkpoint : int
        The steps before the first certificate.
    checkpoint_spacing : int or None
        The most steps between two certificates, for a method whose steps are few and dear.
    threaded_by : str
        Who gets a run's threads in sparse algebra: `blas`, or `numba` for compiled loops.
    finished : bool
        Set it when further steps would change nothing. If the gap is then above the tolerance, the
        run is `inaccurate`.
    ripe : bool
        Set it, and return from `advance`, to be certified now. Clear it when you go on.
    watches_gap : bool
        True if it sets `ripe` at `tol` and at each power of ten. It is then stopped less often.
    flops, flops_paper : float or None
        Its operations so far with the setup's, and those of its steps as the paper would count
        them.
    step_growth : dict
        Its theory, for the report: `{("sparse", 2): {"work": (1.5, 1.5), "memory": (1, 1)}}` gives,
        by algebra and dimension, the range of the exponent of N. `auxiliary` is a third key.
    runs_outside : bool
        True if another library does the work, so that its storage cannot be measured. Otherwise the
        column `auxiliary_bytes` adds up the NumPy arrays that the solver holds. An attribute
        `foreign_bytes` adds to that, and arrays in an attribute `problem_data` are left out.
    solve_free : bool
        True if no linear system may be solved for it, even in preparing its problem.
    takes_standard_terms : bool
        True for our own solvers, whose problem and answers are in the kernels' standard form.
    """

    algebras: ClassVar[tuple[str, ...]] = ("sparse",)
    option_names: ClassVar[tuple[str, ...]] = ()
    default_max_iter: ClassVar[int] = 10_000
    first_checkpoint: ClassVar[int] = 1
    checkpoint_spacing: ClassVar[int | None] = None
    watches_gap: ClassVar[bool] = False
    problem_features: ClassVar[tuple[str, ...]] = ()
    takes_standard_terms: ClassVar[bool] = False
    threaded_by: ClassVar[str] = "blas"
    runs_outside: ClassVar[bool] = False
    solve_free: ClassVar[bool] = False
    step_growth: ClassVar[Growth] = {}

    ripe: bool = False
    finished: bool = False
    flops: float | None = None
    flops_paper: float | None = None
    _ripe_for_history = False  # the gap that it is ripe for is not yet the one sought

    def __init__(self, problem: "Problem", settings: Settings) -> None:
        self.problem = problem
        self.settings = settings

    @abstractmethod
    def advance(self, steps: int) -> int | None:
        """Take `steps` steps. Return the number taken if it differs, and else None."""

    @abstractmethod
    def iterate(self) -> "Iterate":
        """Return the present answer, without changing the solver's state."""

    def notes(self, objective: float | None) -> Mapping[str, Any]:
        """Return figures for the record, by column name. This is optional.

        Each goes into the run's row and its history, as a number, a truth value or text. A new name
        adds a column. One that names something we measure, such as `gap`, is left out with a
        notice.

        `objective` is None until the last step has been taken, and then the certified one. If
        `notes` raises on None, it gets the certified objective at every checkpoint, with a notice.
        """
        return {}


def _exponents(work: float, memory: float, auxiliary: float) -> dict[str, tuple[float, float]]:
    return {"work": (work, work), "memory": (memory, memory), "auxiliary": (auxiliary, auxiliary)}


PRODUCTS: Growth = {
    ("dense", 2): _exponents(2, 2, 1),
    ("dense", 3): _exponents(2, 2, 1),
    ("sparse", 2): _exponents(1, 1, 1),
    ("sparse", 3): _exponents(1, 1, 1),
}
# Nested dissection: N log N entries and N^1.5 work in 2-D, N^(4/3) and N² in 3-D.
FACTORISATION: Growth = {
    ("dense", 2): _exponents(3, 2, 2),
    ("dense", 3): _exponents(3, 2, 2),
    ("sparse", 2): _exponents(1.5, 1, 1),
    ("sparse", 3): _exponents(2, 4 / 3, 4 / 3),
}
# A range, since the size decides between multigrid and a factor made once.
GRAM_SOLVE: Growth = {
    **PRODUCTS,
    ("sparse", 3): dict.fromkeys(("work", "memory", "auxiliary"), (1, 4 / 3)),
}
