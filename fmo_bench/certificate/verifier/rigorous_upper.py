"""A design's feasibility and objective, proved with all rounding accounted for.

docs/theory/certificate.md gives the mathematics. Solves and eigenvectors only suggest the numbers
that go into the proof; every inequality is then checked in interval arithmetic.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from fmo_bench.certificate.verifier.analysis import analyse, symmetric_factor
from fmo_bench.certificate.verifier.intervals import (
    EPSILON,
    WIDE,
    Interval,
    contract,
    least_eigenvalues,
    sparse_product,
)
from fmo_bench.model.arrays import Floats
from fmo_bench.model.problem import Problem

# The shares by which a design is moved inside the material bounds, tried in turn.
INSETS = (1e-13, 1e-12, 1e-11, 1e-10)
# A budget is relieved by this many times as much.
BUDGET_INSET = 100
# Rows of the remainder that are formed at a time.
PANEL_ROWS = 2_000


class UnprovedError(Exception):
    """A step of the proof failed. The message says which."""


class ProvedDesign(NamedTuple):
    """Intervals around one design that lies in Q exactly."""

    tensors: Interval
    least_eigenvalues: NDArray
    cost: Interval


def design_inside(problem: Problem, design: Floats) -> ProvedDesign:
    """Next to `design`, which meets the material bounds and the budget only to rounding."""
    for inset in INSETS:
        tensors, pinned = _moved_inside(problem, design, inset)
        least = least_eigenvalues(tensors)
        cost = (contract("iab,ab->i", tensors, np.eye(problem.k)) * problem.weights).sum()
        bounded = (least >= problem.min_eigenvalue) | pinned | ~problem.designed
        affordable = problem.budget is None or cost.upper <= problem.budget.cost
        if bounded.all() and (least > 0).all() and affordable:
            return ProvedDesign(tensors, least, cost)
    raise UnprovedError(
        "no design next to this one can be proved to meet the material bounds"
        + ("" if affordable else " and the budget")
    )


def _moved_inside(problem: Problem, design: Floats, inset: float) -> tuple[Interval, NDArray]:
    """Members of the family within the trace bounds, and the cells where that is r I exactly."""
    k, floor, generators = problem.k, problem.min_eigenvalue, problem.family.generators
    identity, traces = np.eye(k), np.einsum("iaa->i", design)
    design = (design + design.transpose(0, 2, 1)) / 2
    design *= 1 if problem.budget is None else 1 - BUDGET_INSET * inset
    wanted = floor * (1 + 10 * inset) + INSETS[0] * np.maximum(traces, 1e-3 * np.median(traces))
    if generators is None:
        lift = np.maximum(wanted - np.linalg.eigvalsh(design)[:, 0], 0)
        tensors = Interval(design + lift[:, None, None] * identity)
    else:
        least = wanted[:, None] / generator_floors(generators)[0]
        shares = np.maximum(problem.family.coefficients(design), least)
        tensors = contract("ig,gab->iab", shares, generators)
    own = contract("iab,ab->i", tensors, identity)
    tensors = tensors * (own.clip(problem.min_trace, problem.max_trace) / own)[:, None, None]
    middle, radius = tensors.middle.copy(), tensors.radius.copy()
    # Bounds that leave a free tensor no room are met by r I alone.
    tight = (problem.max_trace < k * floor * (1 + 1e-9)) & (generators is None)
    trace = k * WIDE(floor) if WIDE is not np.float64 else np.nan  # exact with three more bits
    pinned = tight & (problem.min_trace <= trace) & (trace <= problem.max_trace)
    middle[pinned], radius[pinned] = floor * identity, 0
    if (fixed := problem.fixed) is not None:
        middle[fixed.elements], radius[fixed.elements] = fixed.tensors[fixed.tensor_of], 0
    return Interval(middle, radius), pinned


def generator_floors(generators: Floats) -> tuple[Floats, Floats]:
    """Each generator's least eigenvalue on its range, and the eigenvector."""
    values, vectors = np.linalg.eigh(generators)
    which = 0 if len(generators) == 1 else -1  # several are each a multiple of a projector
    return values[:, which], vectors[:, :, which]


def compliance_bounds(problem: Problem, design: ProvedDesign) -> NDArray:
    """(L,): upper bounds. For any u and S, with BᵀB ⪰ σD and eᵢ I ⪯ Eᵢ,

    c ≤ 2fᵀu − uᵀA(E)u + (√(Σ ‖Sᵢ − EᵢBᵢu‖² / eᵢ) + ‖f − BᵀS‖_D⁻¹ / √(σ min eᵢ))².
    """
    strain, loads = problem.strain_matrix().astype(WIDE), problem.loads.astype(WIDE)
    # Powers of two, so that scaling by them is exact. They are D^(−1/2).
    scales = 2.0 ** -np.round(np.log2(strain.power(2).sum(axis=0).astype(float)) / 2)
    scaled = (strain @ sp.diags_array(scales)).tocsr()
    gram = _ScaledGram(scaled)
    displacements = analyse(strain, design.tensors.middle, loads, 1e-24).displacements.T
    strains = sparse_product(strain, displacements).reshape(
        problem.m, problem.nig, problem.k, problem.L
    )
    own = contract("iab,ilbj->ilaj", design.tensors, strains)
    energy = contract("ilaj,ilaj->ij", own, strains).sum(0)
    scaled_loads = (loads * scales).T
    stresses = gram.equilibrated(own.middle.reshape(-1, problem.L), scaled_loads)
    change = own - stresses.reshape(own.middle.shape)
    inside = (contract("ilaj,ilaj->ij", change, change) / design.least_eigenvalues[:, None]).sum(0)
    residual = sparse_product(scaled.T.tocsr(), stresses) - scaled_loads
    outside = contract("nj,nj->j", residual, residual) / gram.least_eigenvalue()
    error = inside.sqrt() + (outside / design.least_eigenvalues.min()).sqrt()
    return (contract("jn,nj->j", loads, displacements) * 2 - energy + error * error).upper


class _ScaledGram:
    """BᵀB for a B whose columns have about unit length."""

    def __init__(self, strain: sp.csr_array) -> None:
        self._strain = strain
        self._factor = symmetric_factor((strain.T @ strain).astype(float))

    def equilibrated(self, stresses: NDArray, loads: NDArray) -> NDArray:
        for _ in range(8):
            residual = loads - self._strain.T @ stresses
            stresses = stresses + self._strain @ self._factor.solve(residual.astype(float))
        return stresses

    def least_eigenvalue(self) -> NDArray:
        if not (bound := proved_least_eigenvalue(self._strain.T, self._strain.T, self._factor)) > 0:
            raise UnprovedError(
                "the body is too ill-conditioned to prove that its stiffness matrix is definite"
            )
        return bound


def proved_least_eigenvalue(left: sp.sparray, right: sp.sparray, solver: Any = None) -> NDArray:
    """A lower bound on the spectrum of left · rightᵀ, which is symmetric. `solver` is its factor.

    For any σ and F, the matrix is σI + FFᵀ plus a remainder, whose row sums bound its norm.
    """
    matrix, size = (left @ right.T).astype(float), left.shape[0]
    solver, mode = (
        solver or symmetric_factor(matrix),
        np.random.default_rng(0).standard_normal(size),
    )
    for _ in range(12):
        mode = solver.solve(mode)
        mode /= np.linalg.norm(mode)
    root = float(abs((left.T @ mode) @ (right.T @ mode))) ** 0.5 / 2
    shifted = symmetric_factor(matrix - root**2 * sp.eye_array(size))
    roots = sp.diags_array(np.sqrt(np.abs(shifted.U.diagonal())))
    # Rounding makes L and U differ, and their mean fits far better than either.
    factor = sp.csr_array(shifted.L @ roots + shifted.U.T @ roots.power(-1))[shifted.perm_r] / 2
    factor = sp.hstack([factor, root * sp.eye_array(size)])
    rest = _norm_of_product(
        sp.hstack([left, factor], format="csr", dtype=WIDE),
        sp.hstack([right, -factor], format="csc", dtype=WIDE).T,
    )
    return (Interval(root) * root - rest).lower


def _norm_of_product(left: sp.csr_array, right: sp.csr_array) -> NDArray:
    """An upper bound on the largest row sum of |left · right|."""
    ones = np.ones(left.shape[0], WIDE)
    sizes = sparse_product(abs(left), sparse_product(abs(right), ones).upper)
    panels = (left[row : row + PANEL_ROWS] @ right for row in range(0, len(ones), PANEL_ROWS))
    computed = np.concatenate([sparse_product(abs(panel), ones).upper for panel in panels])
    return (sizes * (np.diff(left.indptr) * EPSILON) + computed).upper.max()
