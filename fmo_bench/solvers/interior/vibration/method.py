"""A step under a limit on the frequency. docs/theory/vibration.md describes its four parts."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from fmo_bench.certificate.iterate import Iterate
from fmo_bench.linalg.pencil import STIFFENING, BlockFactor, Modes
from fmo_bench.model.arrays import Floats
from fmo_bench.model.problem import Problem
from fmo_bench.solvers.base import Settings
from fmo_bench.solvers.interior.correctors import corrected
from fmo_bench.solvers.interior.vibration.cones import Pair
from fmo_bench.solvers.interior.vibration.newton import Direction, Newton
from fmo_bench.solvers.interior.vibration.path import Path, Point

# Below this complementarity, relative to the objective, or this step, rounding has taken over.
LEAST_GAP, LEAST_STEP = 1e-11, 1e-5
# The small cone holds the modes whose eigenvalue is below this many times the limit.
WINDOW, MOST_MODES = 2.0, 24
# In units of a product on the path: the least product of a mode's price and slack, and the
# price times ω² from which a mode joins the sparse system.
LEAST_PRODUCT, COUPLED_PRICE, MOST_COUPLED = 0.3, 3.0, 8
# A step keeps this share of the lowest eigenvalue, or else is shortened by the second factor.
KEPT_SHARE, SHORTENING = 0.5, 0.7
# The margin inside the limits costs this share of the gap, within these bounds.
MARGIN_SHARE, LEAST_MARGIN, MOST_MARGIN = 0.05, 2e-9, 0.02
# μ is held while the eigenvalue falls short by this many times the gap. In nearly empty cells,
# a mode's shortfall would else shrink with μ and never vanish.
HOLDING_SHORTFALL = 3.0

Matrices = tuple[sp.csr_array, sp.csr_array]


class ModalMethod:
    """Mehrotra's method, with the large matrix inequality reduced to its lowest modes."""

    flops = None

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self._path, self._tol = Path(problem), max(settings.tol, 1e-7)
        self._point, self._pencil = self._path.start, self._path.pencil
        self._factor, self._count = self._pencil.factor, 2

    def step(self) -> bool:
        """False if rounding has taken over."""
        path, pencil = self._path, self._pencil
        matrices = pencil.analyse(path.design(self._point))
        modes, margin = self._lowest_modes(matrices), self._margin(matrices[0])
        point, modes, coupled = self._renewed(matrices, modes, pencil.eigenvalue * (1 + margin))
        if self._factor is pencil.factor or self._factor.count != path.problem.L + coupled:
            self._factor = BlockFactor(pencil, path.problem.L + coupled)
        newton = Newton(path, self._factor, point, matrices, modes, margin)
        direction, length = self._direction(newton, point, modes.eigenvalues[0])
        level = KEPT_SHARE * min(pencil.eigenvalue, modes.eigenvalues[0])
        while True:
            stepped = point.stepped(length, direction.change)
            if not (length > LEAST_STEP and np.isfinite(stepped.complementarity)):
                return False
            if pencil.exceeds(*pencil.matrices(path.design(stepped)), level):
                self._point = stepped
                return stepped.complementarity > LEAST_GAP * abs(point.objective)
            length *= SHORTENING

    def _lowest_modes(self, matrices: Matrices) -> Modes:
        """Those within the window, and the next."""
        pencil = self._pencil
        most = min(MOST_MODES, pencil.problem.N)
        while True:
            modes = pencil.lowest_modes(*matrices, min(self._count, most), self._point.modes)
            near = int((modes.eigenvalues < WINDOW * pencil.eigenvalue).sum())
            if near < len(modes.vectors) or near == most:
                self._count = near + 3
                return Modes(*(each[: near + 1] for each in modes))
            self._count *= 2

    def _margin(self, stiffness: sp.csr_array) -> float:
        """The share by which to aim inside the limits, so that the certificate's tests pass."""
        point, path = self._point, self._path
        prices, (modal,) = point.cones.rows.price.ravel(), point.cones.modes.price
        priced = prices @ (1 - path.is_objective) + self._pencil.eigenvalue * modal.trace()
        room = MARGIN_SHARE * point.complementarity + self._tol / 10 * abs(point.objective)
        affordable = min(room / max(priced, abs(point.objective)), MOST_MARGIN)
        # Those tests lower the diagonal, which costs each vector this share of its energy.
        vectors = np.vstack([point.displacements, point.modes[:1]])
        energies = np.einsum("jn,nj->j", vectors, stiffness @ vectors.T)
        lost = STIFFENING * (vectors**2 @ stiffness.diagonal()) / energies
        return float(affordable + LEAST_MARGIN + 1.5 * lost.max())

    def _renewed(self, matrices: Matrices, modes: Modes, level: float) -> tuple[Point, Modes, int]:
        """The point with its small cone on the new `modes`, for a limit of `level` on ω².

        Also returns those modes turned to the axes of the price W, the largest first, and how
        many of them join the sparse system.
        """
        point, path, (stiffness, mass) = self._point, self._path, matrices
        product = point.complementarity / path.total_weight(point) * path.weights[-1][0]
        (old,), overlaps = point.cones.modes.price, modes.vectors @ (mass @ point.modes.T)
        price = overlaps @ old @ overlaps.T
        # A mode's slack is its distance from the limit, or what its price implies.
        implied = np.minimum(product / price.diagonal(), level)
        slacks = np.maximum(np.abs(modes.eigenvalues - level), implied)
        least = LEAST_PRODUCT * product
        prices, axes = np.linalg.eigh(_raised(price, slacks, least, least))
        prices, axes = prices[::-1], axes[:, ::-1]
        coupled = min(int((prices * level > COUPLED_PRICE * product).sum()), MOST_COUPLED)

        # The coupled vectors are Newton's variables, so they keep their lag behind the modes.
        exact = axes.T @ modes.vectors
        vectors, lags = exact.copy(), point.modes - overlaps.T @ modes.vectors
        vectors[:coupled] += (axes / prices).T[:coupled] @ overlaps @ old @ lags
        slack = vectors @ ((stiffness - level * mass) @ vectors.T)
        pair = Pair(_raised(slack, prices, least, product)[None], np.diag(prices)[None])
        point = point._replace(cones=point.cones._replace(modes=pair), modes=vectors)
        return point, Modes(modes.eigenvalues, exact), coupled

    def _direction(self, newton: Newton, point: Point, lowest: float) -> tuple[Direction, float]:
        """A predictor and two correctors, and the step to take."""
        gap, predictor = point.complementarity, newton.direction(0.0)
        length = min(predictor.longest_step, 1.0)
        centring = np.clip(point.stepped(length, predictor.change).complementarity / gap, 0, 1) ** 2
        if 1 - lowest / self._pencil.eigenvalue > HOLDING_SHORTFALL * gap / abs(point.objective):
            centring = 1.0
        mu = centring * gap / self._path.total_weight(point)
        return corrected(newton.direction, mu, predictor, length)

    def iterate(self) -> Iterate:
        point = self._point
        prices, axes = np.linalg.eigh(point.cones.modes.price[0])
        modes = (axes * np.sqrt(np.maximum(prices, 0))).T @ point.modes
        multipliers = self._path.prices(point)[1:]
        return Iterate(self._path.design(point), point.displacements, multipliers, modes=modes)

    def notes(self) -> dict[str, Any]:
        return {}


def _raised(matrix: Floats, partner: Floats, least: float, to: float) -> Floats:
    """With each eigenvalue of its product with diag(`partner`) set `to` that, if below `least`."""
    scales = np.sqrt(np.outer(partner, partner))
    values, axes = np.linalg.eigh(matrix * scales)
    return axes * np.where(values > least, values, to) @ axes.T / scales
