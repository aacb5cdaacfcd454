"""A conic program in the form that the outside solvers take, and how it is put together."""

from abc import ABC, abstractmethod

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from fmo_bench.certificate.iterate import Iterate
from fmo_bench.model.arrays import Floats, Indices


class ConicProgram(ABC):
    """Maximise gains · y − ‖squared y‖², while constant + matrix y lies in a cone, in units near 1.

    The cone is `signs` nonnegative numbers, then second-order cones of the given `lengths`, then
    semidefinite matrices of the given `orders`, each stored in full.
    """

    signs: int
    squared: sp.csc_array | None = None

    def __init__(self) -> None:
        self._terms: list[tuple[ArrayLike, ...]] = []
        self._gains: list[Floats] = []
        self._length = 0
        self.lengths: list[int] = []
        self.orders: list[int] = []
        self._variables([0.0])  # stands for the number 1, so that constants are terms too

    @abstractmethod
    def iterate(self, variables: Floats, multipliers: Floats) -> Iterate:
        """From y, and from the cone's multipliers."""

    def _variables(self, gains: ArrayLike) -> Indices:
        start = sum(map(len, self._gains))
        self._gains.append(np.ravel(gains))
        return start + np.arange(np.size(gains), dtype=np.int32).reshape(np.shape(gains))

    def _rows(self, *shape: int) -> Indices:
        rows = self._length + np.arange(np.prod(shape), dtype=np.int32).reshape(shape)
        self._length += rows.size
        return rows

    def _add(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> None:
        self._terms.append(tuple(a.ravel() for a in np.broadcast_arrays(values, rows, columns)))

    def _assemble(self) -> None:
        values, rows, columns = map(np.concatenate, zip(*self._terms, strict=True))
        self._terms.clear()
        gains = np.concatenate(self._gains)
        whole = sp.csc_array((values, (rows, columns)), (self._length, len(gains)))
        whole.eliminate_zeros()
        self.constant, self.matrix, self.gains = whole[:, :1], whole[:, 1:], gains[1:]
