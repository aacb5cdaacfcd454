"""What `split` updates between its cycles: the multipliers, the penalty, and when to polish."""

import math
from typing import NamedTuple

import numpy as np

from fmo_bench.model.arrays import Floats
from fmo_bench.solvers.estimate import MULTIPLIER_RANGE
from fmo_bench.solvers.preconditioned import BoundEstimator

LEAST_EXPONENT, GREATEST_EXPONENT = 0.25, 1e4
LARGEST_LOG_STEP = 1.5
# A load that is slack keeps this share of the gap, so that it can return without a long climb.
GAP_SHARE = 0.3

# A larger penalty helps the lower bound, a smaller one the design. Their errors are steered to
# this ratio, with this exponent.
ERROR_RATIO, ERROR_GAIN = 6.0, 0.3
# Below this gap it is polishing that gives the lower bound, so the ratio may be larger.
TAIL_GAP, TAIL_RATIO = 1e-4, 15.0
# The penalty is also steered to how far the stresses have moved, over how far the strains have.
DISTANCE_GAIN = 0.6
# Neither ratio counts for more than this factor in one update.
MOST_RATIO = 30.0
# After a steeper rise the lower bound falls back, which on a fine mesh takes long to recover.
STEEPEST_RISE = 3.0
# A squared distance below this share of the mean counts as none.
STILL = 1e-14

# Polishing takes this share of the steps so far, and the penalty rises between these multiples.
POLISH_SHARE, MULTIPLES = 0.15, (15.0, 1000.0)
# More would keep single strains swinging, and the bound depends on the worst.
POLISH_RELAXATION = 1.5
# It is due after this many steps, and again when they have grown by this factor. The second pair
# holds once the design seems good enough, so that only the lower bound is missing.
ROUTINE, FINISHING = (200, 2.0), (55, 1.2)
# When only the lower bound is missing, it is also checked after these shares of a polish.
BOUND_CHECKS = (0.25, 0.5)


class MultiplierUpdate:
    """Multiplicative updates of the loads' multipliers, each with an exponent of its own."""

    def __init__(self, loads: int, usual: float) -> None:
        self._exponents = np.ones(loads)
        self._errors = np.zeros(loads)
        self.on_floor = np.zeros(loads, dtype=bool)
        """The loads whose multipliers lie on their floor."""
        self._range = usual / MULTIPLIER_RANGE, usual * MULTIPLIER_RANGE

    def revise(self, multipliers: Floats, ratios: Floats, gap: float) -> Floats:
        """λ_j · ratio_j^p_j. An error that persists raises p_j; one that swings lowers it."""
        errors = np.log(np.maximum(ratios, 1e-300))
        lasting = np.abs(errors) > 0.5 * np.abs(self._errors)
        trend = np.sign(errors * self._errors) * lasting
        self._exponents *= np.where(trend > 0, 1.5, np.where(trend < 0, 0.5, 1.0))
        self._exponents = self._exponents.clip(LEAST_EXPONENT, GREATEST_EXPONENT)
        self._errors = errors
        steps = (self._exponents * errors).clip(-LARGEST_LOG_STEP, LARGEST_LOG_STEP)
        revised = multipliers * np.exp(steps)
        least = max(1e-8, GAP_SHARE * gap / len(revised)) * revised.max()
        self.on_floor = revised <= least
        self._exponents[self.on_floor] = 1.0  # an error that the floor keeps alive says nothing
        return np.maximum(revised, least) * (revised.max().clip(*self._range) / revised.max())


class Distances(NamedTuple):
    """(block, lane): the squares of how far each element's stresses and strains have moved."""

    in_stress: Floats
    in_strain: Floats

    def ratio(self, scaling: Floats) -> float:
        """Of the whole distances, in the norms that these weights give."""
        return math.sqrt((self.in_stress / scaling).sum() / np.vdot(self.in_strain, scaling))

    def own_ratios(self) -> Floats:
        """Of each element's. One that has not moved gets the ratio of the means."""
        above, below = (each + STILL * each.mean() for each in self)
        return np.sqrt(above / below)


class ReferenceIterate:
    """The iterate at the last update of the penalty.

    Distances are measured from it, and polishing returns to it.
    """

    def __init__(self) -> None:
        self.stresses = np.empty(0)
        self._scaled: Floats | None = None

    def set(self, stresses: Floats, displacements: Floats, multipliers: Floats) -> None:
        if (self.stresses.shape, self.stresses.dtype) != (stresses.shape, stresses.dtype):
            self.stresses = np.empty_like(stresses)
        self.stresses[:] = stresses
        self._scaled = displacements * np.sqrt(multipliers)[:, None]

    def displacements(self, multipliers: Floats) -> Floats:
        """For these multipliers, since a change of λ keeps √λ·u."""
        assert self._scaled is not None
        return self._scaled / np.sqrt(multipliers)[:, None]

    def distances(
        self, bounds: BoundEstimator, stresses: Floats, displacements: Floats, multipliers: Floats
    ) -> Distances | None:
        """From here to that point. It overwrites the reference, and is None if there is none."""
        if self._scaled is None:
            return None
        self.stresses -= stresses
        strains = bounds.strains(displacements - self.displacements(multipliers))
        self._scaled = None
        moved = Distances(
            *(bounds.squared_sizes(each, multipliers) for each in (self.stresses, strains))
        )
        return moved if all(0 < each.sum() < math.inf for each in moved) else None


def updated_penalty(
    penalty: float, gap: float, error_ratio: float, distance_ratio: float | None
) -> float:
    """The next penalty. `error_ratio` is the lower bound's error over the upper one's."""
    sought = TAIL_RATIO if gap < TAIL_GAP else ERROR_RATIO
    by_errors = _bounded(error_ratio / sought) ** ERROR_GAIN
    by_distance = _bounded((distance_ratio or penalty) / penalty) ** DISTANCE_GAIN
    # Strains drift where there is no material, and must not lower p while the bound waits for it.
    least = 1.0 if error_ratio > MOST_RATIO * sought else 0.0
    return penalty * min(max(by_errors * by_distance, least), STEEPEST_RISE)


def _bounded(ratio: float) -> float:
    return min(max(ratio, 1 / MOST_RATIO), MOST_RATIO)


class Polishing:
    """The schedule of polishing: steps with a far larger penalty, taken only for the lower bound.

    A few strains beyond their limit can spoil the whole bound. Such steps remove them, and change
    little else.
    """

    def __init__(self) -> None:
        self.ended = 0
        """The step at which the latest polish ends; 0 before the first."""
        self._multiples: list[float] = []
        self.bound_checks: list[int] = []
        """The steps within it at which the bound may already suffice."""

    @property
    def active(self) -> bool:
        return bool(self._multiples)

    def consider(self, steps: int, finishing: bool) -> None:
        """Start a polish if one is due. `finishing` means that only the lower bound is missing."""
        first, growth = FINISHING if finishing else ROUTINE
        if steps >= max(first, growth * self.ended):
            length = int(POLISH_SHARE * steps)
            self._multiples = np.geomspace(*MULTIPLES[::-1], length).tolist()
            self.ended = steps + length
            self.bound_checks = [steps + int(share * length) for share in BOUND_CHECKS if finishing]

    def next_step(self) -> tuple[float, float]:
        """The factor on the penalty, and the relaxation."""
        return self._multiples.pop(), POLISH_RELAXATION if self._multiples else 1.0
