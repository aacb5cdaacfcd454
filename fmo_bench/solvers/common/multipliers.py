"""Multiplicative updates of the load multipliers, each with an exponent of its own."""

import numpy as np

from fmo_bench.model.arrays import Floats

LEAST_EXPONENT, GREATEST_EXPONENT = 0.25, 1e4
LARGEST_LOG_STEP = 1.5
# A load that is slack keeps this share of the gap, so that it can return without a long climb.
GAP_SHARE = 0.3
# On an infeasible problem the multipliers grow for ever, on a slack one they shrink.
REACH = 1e10


class MultiplierControl:
    def __init__(self, loads: int, usual: float) -> None:
        self._exponents = np.ones(loads)
        self._errors = np.zeros(loads)
        self.resting = np.zeros(loads, dtype=bool)
        """The loads whose multipliers lie on their floor."""
        self._range = usual / REACH, usual * REACH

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
        self.resting = revised <= least
        self._exponents[self.resting] = 1.0  # an error that the floor keeps alive says nothing
        return np.maximum(revised, least) * (revised.max().clip(*self._range) / revised.max())
