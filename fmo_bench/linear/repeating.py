"""A matrix in which most rows repeat the row above, shifted by a column, as on a box."""

import numpy as np
import scipy.sparse as sp

from fmo_bench.kernels.stencils import Stencils, relax
from fmo_bench.model.arrays import Floats, Mask

# Relative to the largest entry of its row, an entry this small is what cancellation left of a zero.
ROUNDING = 1e-14
# Two rows count as equal if their products with a random vector agree this well.
AGREEMENT = 1e-12


class Repeating:
    """Only the first row of each run of equal rows is held."""

    def __init__(self, new: Mask, firsts: sp.csr_array) -> None:
        """`new` marks the rows that start a run, and `firsts` holds them."""
        sizes, lengths = np.abs(firsts.data), np.diff(firsts.indptr)
        largest = np.maximum.reduceat(sizes, firsts.indptr[:-1])
        firsts.data[sizes < ROUNDING * largest.repeat(lengths)] = 0.0
        firsts.eliminate_zeros()
        self._firsts, self.shape = firsts, (len(new), len(new))
        first_rows, lengths = np.flatnonzero(new), np.diff(firsts.indptr)
        self.stencils = Stencils(
            np.append(first_rows, len(new)).astype(np.int32),
            firsts.indptr.astype(np.int32),
            (firsts.indices - first_rows.repeat(lengths)).astype(np.int32),
            firsts.data,
            1 / np.add.reduceat(np.abs(firsts.data), firsts.indptr[:-1]),
        )
        self._heights = np.diff(self.stencils.first_rows)
        self.nnz = int(lengths.astype(np.int64) @ self._heights)

    @property
    def damping(self) -> Floats:
        """Of every row."""
        return self.stencils.damping.repeat(self._heights)

    def rows(self, chosen: np.ndarray) -> sp.csr_array:
        runs = np.searchsorted(self.stencils.first_rows, chosen, side="right") - 1
        rows = self._firsts[runs]
        shifts = (chosen - self.stencils.first_rows[runs]).astype(rows.indices.dtype)
        rows.indices += shifts.repeat(np.diff(rows.indptr))
        return rows

    def tocsr(self) -> sp.csr_array:
        return self.rows(np.arange(self.shape[0]))

    def coarsened(self, up: sp.csr_array, down: sp.csr_array) -> "Repeating":
        """down · self · up. A product with a random vector shows which of its rows repeat."""
        probe = np.random.default_rng(0).standard_normal(up.shape[1] + 1)
        # Seen from one row further down, the first of these vectors is the second.
        above, below = (down @ self._negated(up @ each) for each in (probe[1:], probe[:-1]))
        new = np.append(True, ~(np.abs(below[1:] - above[:-1]) < AGREEMENT * np.abs(below[1:])))
        restriction = down[np.flatnonzero(new)]
        reached = np.flatnonzero(np.bincount(restriction.indices, minlength=self.shape[0]))
        coarse = Repeating(new, restriction[:, reached] @ self.rows(reached) @ up)
        return (
            coarse
            if coarse._is_within_bounds()
            else Repeating(np.ones_like(new), down @ self.tocsr() @ up)
        )

    def _negated(self, x: Floats) -> Floats:
        out = np.empty_like(x)
        relax(self.stencils, x, np.zeros_like(x), 0.0, out, (1, 1))
        return out

    def _is_within_bounds(self) -> bool:
        """The probe cannot see a tiny entry, and the kernels check no index."""
        last = np.maximum.reduceat(self._firsts.indices, self._firsts.indptr[:-1])
        return bool((last + self._heights <= self.shape[1]).all())
