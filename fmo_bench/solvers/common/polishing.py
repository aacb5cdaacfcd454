"""When the splitting method polishes its displacements, and with which penalties.

A few strains beyond their limit can spoil the whole lower bound. Steps with a far larger penalty
remove them and change little else.
"""

import numpy as np

# Polishing takes this share of the steps so far, and the penalty rises between these multiples.
SHARE, MULTIPLES = 0.2, (15.0, 1000.0)
RELAXATION = 1.7
# It is due after this many steps, and again when they have grown by this factor. The second pair
# holds once the design seems good enough, so that only the lower bound is missing.
ROUTINE, FINISHING = (200, 2.0), (55, 1.2)
# When only the lower bound is missing, it is also looked at after these shares of a polish.
LOOKS = (0.25, 0.5)


class Polishing:
    def __init__(self) -> None:
        self.ended = 0
        """The step at which the latest polish ends; 0 before the first."""
        self._multiples: list[float] = []
        self.looks: list[int] = []
        """The steps within it at which the bound may already suffice."""

    @property
    def active(self) -> bool:
        return bool(self._multiples)

    def consider(self, steps: int, finishing: bool) -> None:
        first, growth = FINISHING if finishing else ROUTINE
        if steps >= max(first, growth * self.ended):
            length = int(SHARE * steps)
            self._multiples = np.geomspace(*MULTIPLES[::-1], length).tolist()
            self.ended = steps + length
            self.looks = [steps + int(share * length) for share in LOOKS if finishing]

    def next_step(self) -> tuple[float, float]:
        """The factor on the penalty, and the relaxation."""
        return self._multiples.pop(), RELAXATION if self._multiples else 1.0
