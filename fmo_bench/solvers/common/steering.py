"""The size of the splitting method's penalty, steered by what each review finds."""

import math

import numpy as np

from fmo_bench.model.arrays import Floats
from fmo_bench.solvers.common.monitor import Monitor

# A larger penalty helps the lower bound, a smaller one the design. Their errors are steered to
# this ratio, with this exponent.
ERROR_RATIO, ERROR_GAIN = 6.0, 0.25
# The penalty is also steered to the way that the stresses have come over that of the strains.
TRAVEL_GAIN = 0.6
# Neither ratio counts for more than this factor in one review.
REACH = 30.0
# After a steeper rise the lower bound falls back, which on a fine mesh takes long to recover.
STEEPEST_RISE = 3.0


class Mark:
    """The last review's iterate. Travel is measured from it, and polishing returns to it."""

    def __init__(self, room: Floats) -> None:
        self.stresses = room
        self._scaled: Floats | None = None

    def set(self, stresses: Floats, displacements: Floats, multipliers: Floats) -> None:
        self.stresses[:] = stresses
        self._scaled = displacements * np.sqrt(multipliers)[:, None]

    def displacements(self, multipliers: Floats) -> Floats:
        """For these multipliers, since a change of λ keeps √λ·u."""
        assert self._scaled is not None
        return self._scaled / np.sqrt(multipliers)[:, None]

    def travel(
        self, monitor: Monitor, stresses: Floats, displacements: Floats, multipliers: Floats
    ) -> float | None:
        """The stresses' distance from here over the strains'. It uses up the mark."""
        if self._scaled is None:
            return None
        self.stresses -= stresses
        strains = monitor.strains(displacements - self.displacements(multipliers))
        self._scaled = None
        in_stress = monitor.squared_size(self.stresses, multipliers, -1)
        in_strain = monitor.squared_size(strains, multipliers, 1)
        return math.sqrt(in_stress / in_strain) if in_stress > 0 and in_strain > 0 else None


def steered(penalty: float, error_ratio: float, travel: float | None) -> float:
    """`error_ratio` is the lower bound's error over the upper one's."""
    by_errors = _bounded(error_ratio / ERROR_RATIO) ** ERROR_GAIN
    by_travel = _bounded((travel or penalty) / penalty) ** TRAVEL_GAIN
    return penalty * min(by_errors * by_travel, STEEPEST_RISE)


def _bounded(ratio: float) -> float:
    return min(max(ratio, 1 / REACH), REACH)
