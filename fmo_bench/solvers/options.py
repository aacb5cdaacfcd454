"""Checking what the user asked of a solver."""

import math
from numbers import Integral, Real

from fmo_bench.model.problem import Problem
from fmo_bench.solvers.base import Settings, Solver
from fmo_bench.solvers.registry import default_solver
from fmo_bench.support.errors import InputError, UnsupportedError, require_type, suggestion

_FEATURE_KEYS = {
    "budget": "a budget",
    "limits": "a compliance.limit for each load",
    "fixed": "fixed regions",
    "vibration": "vibration",
}


def check_settings(settings: Settings, kind: type[Solver], label: str) -> None:
    """Refuse settings that are malformed, or that this solver does not take."""
    require_type("algebra", settings.algebra, str, '"sparse" or "dense"')
    if settings.algebra not in kind.algebras:
        remedy = suggestion(settings.algebra, kind.algebras)
        raise InputError(f"algebra: {label} has no {settings.algebra!r} algebra. {remedy}")
    for name in settings.options:
        if name not in kind.option_names:
            remedy = suggestion(str(name), kind.option_names)
            raise InputError(f"options: {label} has no option {name!r}. {remedy}")
    require_type("tol", settings.tol, Real, "a number such as 1e-3")
    if not 0 <= settings.tol < math.inf:
        raise InputError(f"tol: {settings.tol!r} is no gap; give a number such as 1e-3, or 0")
    require_type("threads", settings.threads, Integral, "a whole number")
    require_type("max_iter", settings.max_iter, Integral | None, "a whole number")
    for name, count in (("threads", settings.threads), ("max_iter", settings.max_iter)):
        if count is not None and count < 1:
            raise InputError(f"{name}: {count!r} is no count; give a whole number of at least 1")
    require_type("time_limit", settings.time_limit, Real | None, "a number of seconds")
    if settings.time_limit is not None and not settings.time_limit > 0:
        raise InputError(
            f"time_limit: {settings.time_limit!r} is no duration; give seconds above 0"
        )


def check_features(problem: Problem, kind: type[Solver], label: str) -> None:
    """Refuse a problem with a feature that this solver does not declare."""
    if lacking := sorted(problem.features - set(kind.problem_features)):
        named = " or ".join(_FEATURE_KEYS.get(name, f"material.family: {name}") for name in lacking)
        raise UnsupportedError(
            f"{problem.name}: solver: {label} does not support {named}. Use "
            f"{default_solver(problem.features)}, or a solver whose problem_features include "
            f"{', '.join(map(repr, lacking))}."
        )


def number_option(
    settings: Settings, name: str, *, below: float = math.inf, zero: bool = False
) -> float | None:
    """A positive number, from the text of `--set` or a suite's value; None if not given."""
    given = settings.options.get(name)
    if given is None:
        return None
    try:
        value = float(given)
    except (TypeError, ValueError):
        value = math.nan
    if not (0 < value < below or (zero and value == 0)):
        span = f"between 0 and {below:g}" if below < math.inf else "above 0"
        raise InputError(f"options: {name} is {given!r}; give a number {span}")
    return value


def word_option(settings: Settings, name: str, words: tuple[str, ...]) -> str:
    """One of `words`, the first by default."""
    word = str(settings.options.get(name, words[0]))
    if word.lower() not in words:
        raise InputError(f"options: {name} is {word!r}. {suggestion(word, words)}")
    return word.lower()
