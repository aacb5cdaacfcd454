"""Mehrotra's corrector, and a second one for the nonlinear terms."""

from collections.abc import Callable
from typing import Protocol, TypeVar

# The share of the way to the boundary that a step takes.
STEP_SHARE = 0.9
# A second corrector is kept unless it shortens the step to less than this share.
ACCEPTED_SHARE = 0.9


class _Direction(Protocol):
    @property
    def longest_step(self) -> float: ...


D = TypeVar("D", bound=_Direction)


def corrected(
    direction: Callable[[float, D, float], D], mu: float, predictor: D, length: float
) -> tuple[D, float]:
    """The direction to the path at μ and its step, after a predictor with a step of `length`."""
    corrector = direction(mu, predictor, length)
    length = min(STEP_SHARE * corrector.longest_step, 1.0)
    second = direction(mu, corrector, length)
    if (second_length := min(STEP_SHARE * second.longest_step, 1.0)) >= ACCEPTED_SHARE * length:
        return second, second_length
    return corrector, length
