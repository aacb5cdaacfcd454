"""Homogeneous linear equations, solved for some of their variables in terms of the others."""

from collections import defaultdict

import numpy as np
import scipy.sparse as sp

from fmo_bench.model.arrays import Mask

# A sum below this share of its terms' sizes is zero, so that a redundant equation drops out.
CANCELLED = 1e-9
# A pivot has at least this share of its equation's largest factor.
PIVOT_SHARE = 0.3

_Sum = dict[int, float]


def product(left: sp.csr_array, right: sp.csr_array) -> sp.csr_array:
    """left @ right, without the entries that are only rounding."""
    result, sizes = left @ right, abs(left) @ abs(right)
    floors = sp.diags_array(1e-3 * sizes.max(axis=1).toarray().ravel()) @ (sizes != 0)
    return sp.csr_array(result * (abs(result) > CANCELLED * (sizes + floors)))


def eliminate(equations: sp.csr_array, first_auxiliary: int) -> tuple[sp.csr_array, Mask]:
    """Gaussian elimination that keeps each solved variable a short sum of free ones.

    Equations may come in any order, form chains, and repeat each other. The variables from
    `first_auxiliary` on are solved for wherever they occur, so no other comes to depend on them.

    Returns
    -------
    The square T for which the solutions are T z, and the variables whose columns of it are zero.
    """
    solved: dict[int, _Sum] = {}
    users: dict[int, set[int]] = defaultdict(set)
    columns, factors = equations.indices.tolist(), equations.data.tolist()
    for start, stop in zip(equations.indptr[:-1], equations.indptr[1:], strict=True):
        row = _substituted(dict(zip(columns[start:stop], factors[start:stop], strict=True)), solved)
        if not row:
            continue
        candidates = [each for each in row if each >= first_auxiliary] or list(row)
        least = PIVOT_SHARE * max(abs(row[each]) for each in candidates)
        pivot = min(candidates, key=lambda n: (abs(row[n]) < least, len(users[n]), -abs(row[n])))
        divisor = -row.pop(pivot)
        solved[pivot] = {each: factor / divisor for each, factor in row.items()}
        changed = users.pop(pivot)
        for user in changed:
            solved[user] = _substituted(solved[user], solved)
        for each in row:
            users[each] |= changed | {pivot}
    dependent = np.isin(np.arange(equations.shape[1]), list(solved))
    terms = [(own, each, factor) for own, row in solved.items() for each, factor in row.items()]
    rows, others, values = np.reshape(terms, (-1, 3)).T
    sums = sp.csr_array((values, (rows.astype(int), others.astype(int))), (len(dependent),) * 2)
    return sums + sp.diags_array(1.0 * ~dependent), dependent


def _substituted(row: _Sum, solved: dict[int, _Sum]) -> _Sum:
    sums: _Sum = defaultdict(float)
    sizes: _Sum = defaultdict(float)
    for variable, factor in row.items():
        for each, share in solved.get(variable, {variable: 1.0}).items():
            sums[each] += factor * share
            sizes[each] += abs(factor * share)
    return {each: total for each, total in sums.items() if abs(total) > CANCELLED * sizes[each]}
