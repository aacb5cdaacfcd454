"""The dual where E = Σ x_g P_g, so that second-order cones ‖P_g B v_j‖² ≤ s λ_j suffice."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from fmo_bench.certificate.iterate import Iterate
from fmo_bench.model.arrays import Floats, Indices
from fmo_bench.model.problem import Problem
from fmo_bench.model.standard_form import least_eigenvalues
from fmo_bench.solvers.conic.dual_program import DualProgram, row_space
from fmo_bench.solvers.estimate import Estimate

# The factor on λ in a second-order cone with which Clarabel takes the fewest steps.
PRICE_SCALE = 2.0


class _Cones(NamedTuple):
    """The rows of the cells' cones ‖a‖² ≤ s λ. Each part enters all the places of its last axis."""

    bound: Indices
    """(cells, places) of s."""
    vector: Indices
    """(cells, n, places) of a."""


class ConeProgram(DualProgram):
    """For the other families, and for free material that one strain alone acts on.

    With `as_matrices`, each cone is the semidefinite block [[s, aᵀ], [a, λI]]. Without, and where
    the λ_j are constants, the energy of the least material allowed is a quadratic term instead.
    That material then needs no price, and a fixed cell no cone.
    """

    def __init__(self, problem: Problem, guess: Estimate, as_matrices: bool) -> None:
        self._as_matrices, self._free = as_matrices, problem.family.generators is None
        self._ranges = problem.family.ranges() or [np.eye(problem.k)]
        self._cells = np.arange(problem.m, dtype=np.int32)
        self._base = np.zeros(problem.m)
        """The multiple of the identity that is in the quadratic term."""
        self._groups: list[tuple[Floats, list[_Cones]]] = []
        # Divided by this, a sheet's s is the price of its trace, which is near 1.
        self._scale = problem.k if len(self._ranges) == 1 and not self._free else 1
        self._strain_scale = ((1.0 if as_matrices else PRICE_SCALE) / self._scale) ** 0.5
        super().__init__(problem, guess)

    def _add_cones(self) -> None:
        problem, least = self._problem, least_eigenvalues(self._problem)
        # Free material needs one stiff direction only, so the others add a constant to the trace.
        offsets = np.full(problem.m, (problem.k - 1) * problem.min_eigenvalue * self._free)
        if len(self._ranges) > 1:
            floors, priced = self._trace_floors(), least > 0
        elif self._as_matrices or self._prices[1:, 1:].any():
            floors, priced = problem.least_traces - offsets, ~problem.designed
        else:
            moduli = (problem.least_traces - offsets) / (1 if self._free else problem.k)
            self._base, offsets = np.where(problem.designed, moduli, least), problem.least_traces
            self._cells = self._cells[problem.designed & (problem.max_trace > offsets)]
            floors, priced = np.zeros(problem.m), np.zeros(problem.m, dtype=bool)
        cost = (self._shares * offsets)[problem.designed].sum() / self._stiffness
        self._gains[1] += cost * self._prices[0, 1:]
        bounds = {1.0: problem.max_trace - offsets, -1.0: floors}
        prices = {sign: self._bound_prices(each, sign) for sign, each in bounds.items()}
        gains = (self._shares * least)[priced] / self._stiffness
        floor_prices = self._variables(np.tile(gains, (len(self._ranges), 1)))
        designed = floor_prices[:, problem.designed[priced]]  # in a fixed cell, Z is free
        self._add(self._rows(*designed.shape), designed, 1.0)
        self.signs = self._length
        for rows, floor_price in zip(self._ranges, floor_prices, strict=True):
            first, trace = self._add_group(rows), (1 if self._free else len(rows)) / self._scale
            self._add_price(first[problem.designed[self._cells]], 0, trace)
            for sign, (cells, price) in prices.items():
                self._add(first[self._cells.searchsorted(cells)], price[:, None], sign * trace)
            self._add(first[priced[self._cells]], floor_price[:, None], -1 / self._scale)

    def _add_group(self, rows: Floats) -> Indices:
        """Add the cones of one projector. Returns the rows in which the loads' s are summed."""
        shapes = rows @ self._problem.shapes
        basis, strains = row_space(shapes.reshape(len(shapes), -1, shapes.shape[-1]))
        first, *others = cones = [self._add_load(strains, j) for j in range(self._problem.L)]
        self._groups.append((basis, cones))
        for other in others:  # each further load takes its share from the first one's bound
            share = self._variables(np.zeros((len(self._cells), 1)))
            self._add(other.bound, share, 1.0)
            self._add(first.bound, share, -1.0)
        if self._base.any():
            self.squared = self._base_strains(strains)
        return first.bound

    def _add_load(self, strains: Floats, load: int) -> _Cones:
        count, n, strains = len(self._cells), strains.shape[1], strains * self._strain_scale
        if self._as_matrices:
            blocks = self._rows(count, n + 1, n + 1)
            self.orders += [n + 1] * count
            self._add_price(np.einsum("iaa->ia", blocks)[:, 1:], 1 + load)
            cones = _Cones(blocks[:, 0, :1], np.stack([blocks[:, 0, 1:], blocks[:, 1:, 0]], 2))
        else:  # (s + λ, s − λ, 2a)
            rows = self._rows(count, n + 2)
            self.lengths += [n + 2] * count
            self._add_price(rows[:, :2], 1 + load, np.array([PRICE_SCALE, -PRICE_SCALE]))
            cones, strains = _Cones(rows[:, :2], rows[:, 2:, None]), 2 * strains
        for place in np.moveaxis(cones.vector, 2, 0):
            self._add(*self._strain_terms(place, strains, load, self._cells))
        return cones

    def _base_strains(self, strains: Floats) -> sp.csc_array:
        """The matrix whose product with y has the squared norm Σ_j ⟨A(base) v_j, v_j⟩ / λ_j."""
        cells, n = np.flatnonzero(self._base).astype(np.int32), strains.shape[1]
        places = np.arange(len(cells) * n, dtype=np.int32).reshape(-1, n)
        weights = np.repeat((self._shares * self._base)[cells] / self._stiffness, n)
        parts, shape = [], (places.size, sum(map(len, self._gains)) - 1)
        for load, price in enumerate(self._prices[1:, 0]):
            rows, variables, values = self._strain_terms(places, strains, load, cells)
            values *= np.sqrt(weights[rows] / price)
            parts.append(sp.csc_array((values, (rows, variables - 1)), shape))
        return sp.vstack(parts, format="csc")

    def _design_and_stresses(self, multipliers: Floats) -> tuple[Floats, Floats]:
        problem, cells = self._problem, self._cells
        design = np.zeros((problem.m, problem.k, problem.k))
        stresses = np.zeros((problem.L, problem.m, problem.nig, problem.k))
        for rows, (basis, cones) in zip(self._ranges, self._groups, strict=True):
            design[cells] += multipliers[cones[0].bound].sum(axis=1)[:, None, None] * (
                rows.T @ rows
            )
            for stress, each in zip(stresses, cones, strict=True):
                reduced = multipliers[each.vector].mean(axis=2)[:, :, None]
                whole = basis[problem.shape_of[cells]] @ reduced
                stress[cells] += whole.reshape(len(cells), problem.nig, len(rows)) @ rows
        return design / self._scale, stresses * self._strain_scale

    def iterate(self, variables: Floats, multipliers: Floats) -> Iterate:
        problem, found = self._problem, super().iterate(variables, multipliers)
        assert found.displacements is not None and found.stresses is not None
        base, stresses = self._base[:, None, None], found.stresses
        design = found.design + base * np.eye(problem.k)
        if base.any():
            nodal = np.pad(found.displacements, ((0, 0), (0, 1)))[:, problem.dofs][
                :, :, None, :, None
            ]
            stresses = stresses + base * (problem.shapes[problem.shape_of] @ nodal)[..., 0]
        if self._free:  # across the stress, the least eigenvalue will do
            square = stresses[0].transpose(0, 2, 1) @ stresses[0]
            along = square / np.maximum(np.einsum("iaa->i", square), 1e-300)[:, None, None]
            excess = (design[:, 0, 0] - problem.min_eigenvalue) * problem.designed
            design -= excess[:, None, None] * (np.eye(problem.k) - along)
        return replace(found, design=design, stresses=stresses)


def needs_matrices(problem: Problem) -> bool:
    """Whether its dual has no form with second-order cones alone."""
    return problem.family.generators is None and problem.L * problem.nig > 1
