"""A problem in the standard form that the kernels work in.

In it all loads have one limit, and both the family's most isotropic member and every fixed material
are multiples of the identity. Scaling the loads gives the first. For the second, a cell's tensor is
written E = R E' R, and R is absorbed into its B. Costs and lower bounds keep their values.
Elements and unknowns may also be numbered anew.
"""

from dataclasses import replace

import numpy as np

from fmo_bench.model.arrays import Floats, Indices
from fmo_bench.model.problem import Problem
from fmo_bench.model.renumbering import Renumbering, ranks, renumbered


class StandardForm:
    """A `problem` in standard form, with the maps to and from the `original`.

    Parameters
    ----------
    original : Problem
    fixed_stiffness : float, optional
        Fixed cells become this multiple of the identity. By default each keeps its trace.
    numbering : Renumbering, optional
        A new order of elements and unknowns.
    """

    def __init__(
        self,
        original: Problem,
        fixed_stiffness: float | None = None,
        numbering: Renumbering | None = None,
    ) -> None:
        self.original, self._numbering = original, numbering
        if numbering:
            original = renumbered(original, numbering)
        shares = original.limit_shares
        self.limit_shares = np.ones(original.L) if shares is None else shares
        self._load_scales = self.limit_shares**-0.5
        self._material_of = np.zeros(original.m, dtype=np.int32)
        materials = [original.family.even_member(original.k)]
        problem = replace(
            original,
            loads=original.loads if shares is None else original.loads * self._load_scales[:, None],
            limit_shares=None,
            family=original.family.standardised(),
            min_eigenvalue=original.min_eigenvalue / np.linalg.eigvalsh(materials[0])[0],
        )
        if (fixed := original.fixed) is not None:
            stiffness = np.einsum("naa->n", fixed.tensors) / original.k
            if fixed_stiffness:
                stiffness[:] = fixed_stiffness
            materials += list(fixed.tensors / stiffness[:, None, None])
            self._material_of[fixed.elements] = fixed.tensor_of + 1
            problem = _pinned(problem, stiffness)
        self._original_material_of = self._material_of[
            ranks(numbering.elements) if numbering else slice(None)
        ]
        values, axes = np.linalg.eigh(materials)
        self._roots = (axes * np.sqrt(values)[:, None]) @ axes.transpose(0, 2, 1)
        self.rounding = float(
            np.finfo(float).eps * original.k * (values[:, -1] / values[:, 0]).max()
        )
        """The relative error that the change of basis may leave in a compliance."""
        self._unchanged = np.array_equal(materials, [np.eye(original.k)])
        if not self._unchanged:
            problem = absorb(problem, self._roots, self._material_of)
        if problem.budget is not None:
            # A budget that cannot be spent would drive the multipliers to infinity.
            cost = min(problem.budget.cost, problem.cost_range[1])
            problem = replace(problem, budget=replace(problem.budget, cost=cost))
        self.problem = problem

    @property
    def original_places(self) -> Indices | None:
        """Each element's number in the original, if that differs."""
        return self._numbering.elements if self._numbering else None

    def original_design(self, design: Floats) -> Floats:
        """From a standard design whose elements are in their original places."""
        design = self._congruent(design, self._roots, self._original_material_of)
        if (fixed := self.original.fixed) is not None:
            design[fixed.elements] = fixed.tensors[fixed.tensor_of]
        return design

    def in_original_order(self, vectors: Floats) -> Floats:
        """A copy of (any, N), with the original's numbers for the unknowns."""
        if self._numbering:
            return vectors.take(ranks(self._numbering.unknowns), axis=1)
        return vectors.copy()

    def standard_design(self, design: Floats) -> Floats:
        if self._numbering:
            design = design.take(self._numbering.elements, axis=0)
        return self._congruent(design, np.linalg.inv(self._roots), self._material_of)

    def in_standard_order(self, vectors: Floats) -> Floats:
        return vectors.take(self._numbering.unknowns, axis=1) if self._numbering else vectors

    def standard_displacements(self, displacements: Floats) -> Floats:
        return self.in_standard_order(displacements) * self._load_scales[:, None]

    def standard_multipliers(self, multipliers: Floats) -> Floats:
        return multipliers * self.limit_shares

    def standard_stresses(self, stresses: Floats) -> Floats:
        if self._numbering:
            stresses = stresses.take(self._numbering.elements, axis=1)
        if not self._unchanged:
            stresses = stresses @ np.linalg.inv(self._roots)[self._material_of]
        return stresses * self._load_scales[:, None, None, None]

    def _congruent(self, design: Floats, factors: Floats, material_of: Indices) -> Floats:
        if self._unchanged:
            return design
        k = self.original.k
        rows, columns = np.indices((k, k)).reshape(2, -1)
        # Each entry below the diagonal is copied above it, so that symmetry is exact.
        mirrored = np.maximum(rows, columns) * k + np.minimum(rows, columns)
        flat = design.reshape(len(design), -1)
        result = flat @ np.kron(factors[0], factors[0])
        for material, factor in enumerate(factors[1:], start=1):
            cells = material_of == material
            result[cells] = flat[cells] @ np.kron(factor, factor)
        return result.take(mirrored, axis=1).reshape(design.shape)


def _pinned(problem: Problem, stiffness: Floats) -> Problem:
    """With each fixed material replaced by that multiple of the identity."""
    fixed = problem.fixed
    assert fixed is not None
    min_trace, max_trace = problem.min_trace.copy(), problem.max_trace.copy()
    for traces in (min_trace, max_trace):
        traces[fixed.elements] = problem.k * stiffness[fixed.tensor_of]
    weights = problem.weights.copy()
    weights[fixed.elements] = 0.0
    fixed = fixed._replace(tensors=stiffness[:, None, None] * np.eye(problem.k))
    return replace(problem, weights=weights, min_trace=min_trace, max_trace=max_trace, fixed=fixed)


def absorb(problem: Problem, factors: Floats, factor_of: Indices) -> Problem:
    """With each element's B multiplied by its k × k factor. Alike elements still share one."""
    pairs = problem.shape_of.astype(np.int64) * len(factors) + factor_of
    distinct, shape_of = np.unique(pairs, return_inverse=True)
    shapes = factors[distinct % len(factors), None] @ problem.shapes[distinct // len(factors)]
    return replace(problem, shapes=shapes, shape_of=shape_of.astype(np.int32))


def least_eigenvalues(standard: Problem) -> Floats:
    """(m,): each element's eigenvalue bound.

    With the trace bounds it pins a fixed cell's tensor.
    """
    least = np.full(standard.m, float(standard.min_eigenvalue))
    if (fixed := standard.fixed) is not None:
        least[fixed.elements] = fixed.tensors[fixed.tensor_of, 0, 0]
    return least


def require_standard(problem: Problem) -> None:
    tensors = [problem.family.even_member(problem.k)]
    tensors += [] if problem.fixed is None else list(problem.fixed.tensors)
    spherical = all(np.array_equal(each, each[0, 0] * np.eye(problem.k)) for each in tensors)
    if not spherical or problem.limit_shares is not None:
        raise ValueError(f"{problem.name} is not in standard form; use StandardForm(problem)")
