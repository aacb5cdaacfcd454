"""Sparse Cholesky factorisation by CHOLMOD, analysed once and refactorised at will."""

import math
import threading

import numpy as np
import scipy.sparse as sp

from fmo_bench.kernels.simd.jit import kernel
from fmo_bench.linalg.ordering import cvxopt, minimum_degree, to_cvxopt
from fmo_bench.linalg.triangular import Supernodes, as_supernodes, substitute
from fmo_bench.model.arrays import Floats, Indices
from fmo_bench.model.renumbering import ranks
from fmo_bench.support.resources import require_memory

# Relative additions to the diagonal, tried in turn where rounding makes a pivot negative.
SHIFTS = (0.0, 1e-14, 1e-12, 1e-10, 1e-8)
# Operations per entry of the factor above which dense supernodes speed up the solves too.
SUPERNODAL_DENSITY = 90
# The entries of a factor that is worth copying. CHOLMOD is as quick with a smaller one, which stays
# in the cache, and a copy of a larger one takes much memory.
COPIED_ENTRIES = 3e5, 5e6
# CHOLMOD's options belong to the whole process.
_OPTIONS_LOCK = threading.Lock()
_PERMUTE = 7  # the system that cvxopt's `solve` numbers so: x = P b


class SymbolicFactor:
    """An elimination order for a symmetric matrix, and the size of its Cholesky factor.

    Parameters
    ----------
    matrix : sparse (n, n)
    order : (n,), optional
        By default, minimum degree.
    most_entries : float
        Counting stops here, and `entries` and `flops` are then infinite.
    """

    def __init__(
        self, matrix: sp.csr_array, order: Indices | None = None, most_entries: float = math.inf
    ) -> None:
        self.order = minimum_degree(matrix) if order is None else order
        self.rank = ranks(self.order)
        entries = matrix.tocoo()
        rows, columns = self.rank[entries.row], self.rank[entries.col]
        kept = rows >= columns
        lower = sp.csr_array((entries.data[kept], (rows[kept], columns[kept])), matrix.shape)
        counts, (parent, seen) = np.empty(len(self.order)), np.empty((2, len(self.order)), np.int32)
        small = count_factor(lower.indptr, lower.indices, parent, seen, counts, float(most_entries))
        self.entries = float(counts.sum()) if small else math.inf
        self.flops = float(counts @ counts) if small else math.inf
        self.lower = lower.tocsc()
        """The reordered matrix's lower triangle."""


class SparseCholesky:
    """CHOLMOD's factor for one symbolic factorisation, which can take new values at any time."""

    def __init__(self, symbolic: SymbolicFactor, supernodal: bool = True) -> None:
        size = 12 * symbolic.entries + 60 * symbolic.lower.nnz
        require_memory(size, "the sparse Cholesky factor", "use the solver split")
        self._order, self._rank = symbolic.order, symbolic.rank
        self._diagonal, self._supernodal = symbolic.lower.indptr[:-1], supernodal
        self._matrix = to_cvxopt(symbolic.lower)
        self.factor_flops = symbolic.flops
        self.solve_flops = 4 * symbolic.entries
        # A simplicial factor has an index for each value; the matrix has one in either case.
        per_entry = 8 if supernodal else 16
        self.foreign_bytes = per_entry * symbolic.entries + 16 * symbolic.lower.nnz
        in_turn = cvxopt.matrix(np.arange(len(self._rank)))
        with _OPTIONS_LOCK:
            cvxopt.cholmod.options.update(supernodal=2 if supernodal else 0, nmethods=1, print=0)
            self._factor = cvxopt.cholmod.symbolic(self._matrix, p=in_turn)

    def factorise(self, values: Floats, shifts: tuple[float, ...] = SHIFTS) -> None:
        """Factorise the matrix with these entries in the lower triangle's pattern."""
        for shift in shifts:
            shifted = cvxopt.matrix(values)
            np.asarray(shifted)[self._diagonal, 0] *= 1 + shift
            self._matrix.V = shifted
            try:
                cvxopt.cholmod.numeric(self._matrix, self._factor)
            except ArithmeticError:
                continue
            return
        raise np.linalg.LinAlgError("the stiffness matrix is not positive definite")

    def solve(self, right_sides: Floats) -> Floats:
        """Solve for each row."""
        columns = cvxopt.matrix(right_sides.take(self._order, axis=1).T)
        cvxopt.cholmod.solve(self._factor, columns)
        return np.asarray(columns).T.take(self._rank, axis=1)

    def surrender(self) -> tuple[Indices, Supernodes]:
        """The order of elimination and a copy of the factor. CHOLMOD gives up its own for it."""
        places = cvxopt.matrix(self._order.astype(float))
        cvxopt.cholmod.solve(self._factor, places, sys=_PERMUTE)  # it has refined our order
        parts = cvxopt.cholmod.getfactor(self._factor).CCS
        starts, rows, values = (np.asarray(part).ravel() for part in parts)
        order = np.asarray(places).ravel().astype(np.int32)
        return order, as_supernodes(starts, rows, values.copy(), unit=not self._supernodal)


class FixedCholesky:
    """A factor that keeps its values, and so can be laid out for quick solves."""

    def __init__(self, made: SparseCholesky) -> None:
        self.factor_flops, self.solve_flops = made.factor_flops, made.solve_flops
        self._order, self._supernodes = made.surrender()
        self._rank = ranks(self._order)

    def solve(self, right_sides: Floats) -> Floats:
        """Solve for each row."""
        sides = right_sides.take(self._order, axis=1)
        substitute(self._supernodes, sides, np.empty(len(self._order)))
        return sides.take(self._rank, axis=1)


def factorised(symbolic: SymbolicFactor) -> SparseCholesky | FixedCholesky:
    """The factor of the very matrix that was analysed."""
    supernodal = symbolic.flops > SUPERNODAL_DENSITY * symbolic.entries
    factor = SparseCholesky(symbolic, supernodal)
    factor.factorise(symbolic.lower.data)
    least, most = COPIED_ENTRIES
    return FixedCholesky(factor) if least <= symbolic.entries <= most else factor


@kernel
def count_factor(
    starts: Indices, columns: Indices, parent: Indices, seen: Indices, counts: Floats, most: float
) -> bool:
    """Column counts of the Cholesky factor of a CSR lower triangle; False past `most` entries.

    Row i of the factor is the part of the elimination tree between row i's entries and i.
    """
    total = 0.0
    for row in range(len(parent)):
        parent[row] = -1
        seen[row] = row
        counts[row] = 1.0
        for entry in columns[starts[row] : starts[row + 1]]:
            node = entry
            while seen[node] != row:
                seen[node] = row
                counts[node] += 1.0
                total += 1.0
                if parent[node] < 0:
                    parent[node] = row
                node = parent[node]
        if total > most:
            return False
    return True
