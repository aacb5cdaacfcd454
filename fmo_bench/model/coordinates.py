"""The numbers that a design in standard form is linear in."""

import numpy as np

from fmo_bench.model.arrays import Floats
from fmo_bench.model.problem import Problem
from fmo_bench.model.standard_form import least_eigenvalues

# Trace bounds nearer than this share leave a cell no choice.
LEAST_ROOM = 1e-9


def symmetric_basis(order: int) -> Floats:
    """(order (order + 1) / 2, order, order): an orthonormal basis of the symmetric matrices."""
    rows, columns = np.tril_indices(order)
    basis, each = np.zeros((len(rows), order, order)), np.arange(len(rows))
    basis[each, rows, columns] = basis[each, columns, rows] = np.where(rows == columns, 1, 0.5**0.5)
    return basis


class Coordinates:
    """Eᵢ = rᵢI + Σ_a x_ia T_a in the `cells` that can change, and rᵢI in the others.

    A cell's x lie in semidefinite blocks of the given `order`: one of order k for free material,
    and else one of order 1 for each generator.
    """

    def __init__(self, problem: Problem) -> None:
        ranges, self.floors = problem.family.ranges(), least_eigenvalues(problem)
        self.order = 1 if ranges else problem.k
        self.tensors = (
            np.array([rows.T @ rows / len(rows) for rows in ranges])
            if ranges
            else symmetric_basis(problem.k)
        )
        """(d, k, k): the T_a."""
        self.traces = np.einsum("daa->d", self.tensors)
        self.identity = self.traces / (self.tensors**2).sum(axis=(1, 2)) / problem.k
        """The x of I / k."""
        least = problem.k * self.floors
        self.cells = np.flatnonzero(problem.max_trace - least > LEAST_ROOM * least)
        self.greatest = (problem.max_trace - least)[self.cells]
        self.least = np.maximum(problem.min_trace - least, 0)[self.cells]
        """The bounds on each cell's Σ_a x_a tr T_a."""

    def design(self, values: Floats) -> Floats:
        """(m, k, k), from x of shape (cells, d)."""
        design = np.multiply.outer(self.floors, np.eye(self.tensors.shape[1]))
        design[self.cells] += np.tensordot(values, self.tensors, 1)
        return design

    def of(self, design: Floats) -> Floats:
        """(cells, d): the x of the family's member nearest to each tensor."""
        excess = (design - self.design(np.zeros((1, len(self.traces)))))[self.cells]
        flat = self.tensors.reshape(len(self.tensors), -1)
        return excess.reshape(-1, flat.shape[1]) @ flat.T / (flat**2).sum(axis=1)

    def blocks(self, values: Floats) -> Floats:
        """(any, order, order), from x."""
        basis = symmetric_basis(self.order)
        return np.tensordot(values.reshape(-1, len(basis)), basis, 1)

    def values(self, blocks: Floats) -> Floats:
        """The inverse of `blocks`."""
        basis = symmetric_basis(self.order)
        return np.tensordot(blocks, basis.T, 2).reshape(-1, len(self.traces))

    def admissible(self, design: Floats, lifts: Floats | float = 0.0) -> Floats:
        """A design near this one within the material bounds, with `lifts` added to each block."""
        values, axes = np.linalg.eigh(self.blocks(self.of(design)))
        values = np.maximum(values, 0).reshape(len(self.cells), -1) + np.reshape(lifts, (-1, 1))
        values[~values.any(axis=1)] = 1e-100  # so that `min_trace` has a direction to fill
        traces = values.sum(axis=1)
        values *= (np.clip(traces, self.least, self.greatest) / traces)[:, None]
        return self.design(self.values(axes * values.reshape(len(axes), 1, -1) @ axes.mT))
