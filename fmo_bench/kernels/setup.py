"""What is built from a problem's B alone, and so serves `factor`, the solver and the certifier.

Each thing is built once, and whoever asks first pays for it. That holds for what `factor` has built
before the run, too: its time goes on the clock of the first who asks.
"""

import threading
from collections.abc import Callable
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from fmo_bench.kernels.clock import charge, now
from fmo_bench.model.arrays import Floats
from fmo_bench.model.problem import Problem

Built = TypeVar("Built")


class _Setup:
    def __init__(self) -> None:
        self.built: dict[Any, Any] = {}
        self.seconds: dict[Any, Floats] = {}
        self.unpaid: dict[Any, Floats] = {}


_SETUPS: WeakKeyDictionary[Problem, _Setup] = WeakKeyDictionary()
_offer = threading.local()


def shared(problem: Problem, name: Any, build: Callable[[], Built]) -> Built:
    """The problem's thing of this name. It must not refer to the problem, or neither is freed."""
    setup = _SETUPS.setdefault(problem, _Setup())
    if name not in setup.built:
        started = now()
        setup.built[name] = build()
        setup.seconds[name] = now() - started
    elif name in setup.unpaid:
        charge(setup.unpaid.pop(name))
    return setup.built[name]


def offer_setup(problem: Problem) -> None:
    """Keep what was built for this problem until this thread's next `accept_setup`."""
    _offer.problem = problem


def accept_setup(problem: Problem) -> None:
    """Take what is on offer if it was built for the same B, and else let it go."""
    if (offered := vars(_offer).pop("problem", None)) is None:
        return
    fields = ("shapes", "shape_of", "dofs")
    if all(np.array_equal(getattr(offered, name), getattr(problem, name)) for name in fields):
        setup = _SETUPS[problem] = _SETUPS.pop(offered)
        setup.unpaid = dict(setup.seconds)
