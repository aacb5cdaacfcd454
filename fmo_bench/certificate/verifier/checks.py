"""Both bounds of a design, checked again in plain NumPy and SciPy.

It uses no kernel, no standard form, and none of the formulas in `model.formulations`. The upper
bound comes from a solve with A(E), where the certifier uses stresses. It shares only the `Problem`.
"""

import math
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import NamedTuple

import numpy as np

from fmo_bench.certificate.verifier.analysis import analyse
from fmo_bench.certificate.verifier.intervals import Interval, contract, rounded_down, rounded_up
from fmo_bench.certificate.verifier.rigorous_lower import rigorous_lower_bound
from fmo_bench.certificate.verifier.rigorous_upper import (
    ProvedDesign,
    UnprovedError,
    compliance_bounds,
    design_inside,
)
from fmo_bench.certificate.verifier.vibration import DualVectors, assembled_compliances, reaches
from fmo_bench.model.arrays import Floats
from fmo_bench.model.design import Certificate, Proof
from fmo_bench.model.problem import Problem

TOLERANCE = 1e-7
"""On compliances, costs and bounds, relative to their size."""
RIGOROUS_TOLERANCE = 1e-8
"""On the claimed bounds beside the proved ones. Limits are proved with no tolerance."""
CLAIMED_FREQUENCY = 1e-6
"""On a claimed frequency above the limit."""
TENSOR_TOLERANCE = 1e-10
"""On the material bounds, relative to the element's trace."""


class Check(NamedTuple):
    """One statement about a design, and whether it is true."""

    holds: bool
    text: str


@dataclass(frozen=True, repr=False)
class Verification:
    """The checks of one design, and the bounds on the optimum that they leave standing."""

    checks: list[Check]
    rigorous: bool
    lower_bound: float | None = None
    """None if it fails, or if the design came without a proof."""
    upper_bound: float | None = None
    """None unless the design is feasible."""

    @property
    def holds(self) -> bool:
        return all(check.holds for check in self.checks)

    def __repr__(self) -> str:
        lines = [f"{'holds' if check.holds else 'FAILS'}  {check.text}" for check in self.checks]
        return "\n".join([*lines, self._conclusion()])

    def _conclusion(self) -> str:
        if not self.holds or self.upper_bound is None:
            return f"Not {'proved' if self.rigorous else 'verified'}: see what fails above."
        upper = _digits(self.upper_bound, ROUND_CEILING)
        if self.lower_bound is None:
            return (
                f"The design is feasible, with an objective of at most {upper}. The file has no "
                "proof, so no lower bound was checked; solve again to get one."
            )
        opening = "Proved, with all rounding accounted for" if self.rigorous else "Verified"
        lower = _digits(self.lower_bound, ROUND_FLOOR)
        return f"{opening}: the optimum lies from {lower} to {upper}."


def _digits(value: float, rounding: str) -> str:
    """Nine digits, rounded so that a bound stays one."""
    return f"{float(Context(9, rounding).create_decimal(value)):.9g}"


class _Figures(NamedTuple):
    """A design's own figures, or proved upper bounds on them."""

    cost: float
    compliances: Floats
    weighted: float
    """The compliances under the budget's weights, or else the largest."""


@np.errstate(all="ignore")  # what overflows fails its check
def verify_design(
    problem: Problem, design: Floats, claimed: Certificate | None, rigorous: bool = False
) -> Verification:
    """Check tensors (m, k, k) and the bounds that are claimed; with no claim, feasibility alone."""
    if fault := _material_fault(problem, design):
        return Verification([Check(False, fault)], rigorous)
    checks = [Check(True, "every tensor is of its family and within its bounds")]
    try:
        inside = design_inside(problem, design) if rigorous else None
        figures = _proved_figures(problem, inside) if inside else _plain_figures(problem, design)
    except UnprovedError as error:
        return Verification([*checks, Check(False, str(error))], rigorous)
    checks.append(_feasibility(problem, figures, 0.0 if rigorous else TOLERANCE))
    if problem.vibration is not None:
        tensors = inside.tensors if inside else Interval(design)
        checks.append(_frequency(problem, tensors, claimed and claimed.frequency, rigorous))
    objective = figures.cost if problem.budget is None else figures.weighted
    upper = objective if all(check.holds for check in checks) else None
    if claimed is None:
        return Verification(checks, rigorous, None, upper)
    allowed, bound = 1 + (RIGOROUS_TOLERANCE if rigorous else TOLERANCE), math.nan
    if _is_usable(problem, claimed.proof):
        bound = (_rigorous_bound if rigorous else proved_bound)(problem, claimed.proof)
    text = f"the objective is {objective:.9g}, and {claimed.objective:.9g} is claimed"
    checks.append(Check(bool(objective <= claimed.objective * allowed), text))
    text = f"the proof gives a lower bound of {bound:.9g}, and {claimed.lower_bound:.9g} is claimed"
    checks.append(Check(bool(claimed.lower_bound <= bound * allowed < math.inf), text))
    if not rigorous:  # it confirms the claims, and its own figures are no more exact than they
        upper = upper and max(upper, claimed.objective)
        bound = min(bound, claimed.lower_bound)
    lower = float(bound) if math.isfinite(bound) else None
    return Verification(checks, rigorous, lower, upper)


def _plain_figures(problem: Problem, design: Floats) -> _Figures:
    values, weights = compliances(problem, design), getattr(problem.budget, "weights", None)
    weighted = values.max() if weights is None else weights @ values
    return _Figures(problem.cost(design), values, float(weighted))


def _proved_figures(problem: Problem, inside: ProvedDesign) -> _Figures:
    weights = getattr(problem.budget, "weights", None)
    try:
        values = (
            assembled_compliances(problem, inside.tensors, rigorous=True)
            if _has_defects(problem)
            else compliance_bounds(problem, inside)
        )
    except RuntimeError:  # SuperLU's word for a pivot of zero
        raise UnprovedError("the stiffness matrix is singular in double precision") from None
    weighted = values.max() if weights is None else contract("j,j->", weights, values).upper
    doubles = np.array([rounded_up(value) for value in values])
    return _Figures(rounded_up(inside.cost.upper), doubles, rounded_up(weighted))


def _rigorous_bound(problem: Problem, proof: Proof) -> float:
    try:
        return rounded_down(rigorous_lower_bound(problem, proof))
    except np.linalg.LinAlgError:  # the strains overflow
        return math.nan


def _feasibility(problem: Problem, figures: _Figures, tolerance: float) -> Check:
    if problem.budget is None:
        ratios = figures.compliances / problem.limits
        holds = bool(np.all(figures.compliances <= problem.limits * (1 + tolerance)))
        text = f"load {ratios.argmax() + 1} has {ratios.max():.12g} times its compliance limit"
    else:
        holds = figures.cost <= problem.budget.cost * (1 + tolerance)
        text = f"the cost is {figures.cost:.9g}, of a budget of {problem.budget.cost:.9g}"
    if not np.isfinite(figures.compliances).all():
        holds, text = False, "a load is not carried, or double precision cannot show that it is"
    return Check(bool(holds), text)


def _frequency(problem: Problem, tensors: Interval, claimed: float | None, rigorous: bool) -> Check:
    assert problem.vibration is not None
    limit = problem.vibration.min_frequency
    tested = max(
        limit * (1 if rigorous else 1 - TOLERANCE), (claimed or 0) * (1 - CLAIMED_FREQUENCY)
    )
    text = f"no frequency is below {max(limit, claimed or 0):.9g}, and the limit is {limit:.9g}"
    return Check(reaches(problem, tensors, tested, rigorous), text)


def _has_defects(problem: Problem) -> bool:
    """Whether A(E) is not BᵀEB alone, so that no bound from stresses applies."""
    return problem.vibration is not None and problem.vibration.defects is not None


def _is_usable(problem: Problem, proof: Proof) -> bool:
    fits = proof.displacements.shape == problem.loads.shape
    signed = proof.multipliers.shape == (problem.L,) and (proof.multipliers >= 0).all()
    return bool(fits and signed and all(np.isfinite(array).all() for array in proof))


def _material_fault(problem: Problem, design: Floats) -> str | None:
    if design.shape != (problem.m, problem.k, problem.k):
        return f"E has shape {design.shape}, but the case has {problem.m} elements"
    if not np.isfinite(design).all():
        return "E holds NaN or infinity"
    traces, designed = np.einsum("iaa->i", design), problem.designed
    slack = TENSOR_TOLERANCE * np.abs(traces)
    allowed = (design + design.transpose(0, 2, 1)) / 2
    if (generators := problem.family.generators) is not None:
        flat = generators.reshape(len(generators), -1)
        allowed = (design.reshape(problem.m, -1) @ np.linalg.pinv(flat) @ flat).reshape(
            design.shape
        )
    if problem.fixed is not None:
        allowed[problem.fixed.elements] = problem.fixed.tensors[problem.fixed.tensor_of]
    foreign = np.abs(design - allowed).max(axis=(1, 2)) > slack
    soft = np.linalg.eigvalsh(allowed)[:, 0] < problem.min_eigenvalue - slack
    faults = {
        "is not its region's fixed material": foreign & ~designed,
        f"is not a symmetric tensor of the {problem.family.name} family": foreign,
        "has an eigenvalue below min_eigenvalue": soft & designed,
        "has a trace below min_trace": (traces < problem.min_trace - slack) & designed,
        "has a trace above max_trace": (traces > problem.max_trace + slack) & designed,
    }
    return next((f"E[{bad.argmax()}] {text}" for text, bad in faults.items() if bad.any()), None)


def compliances(problem: Problem, design: Floats) -> Floats:
    """f_jᵀ A(E)⁻¹ f_j; infinite where no displacement balances the load."""
    if _has_defects(problem):
        return assembled_compliances(problem, Interval(design), rigorous=False).astype(float)
    return analyse(problem.strain_matrix(), design, problem.loads, 1e-5 * TOLERANCE).compliances


def fullest_compliances(problem: Problem) -> Floats:
    """(L,): the compliances of the design with the most material, to which `factor` refers."""
    design = np.multiply.outer(problem.max_trace / problem.k, problem.family.even_member(problem.k))
    if problem.fixed is not None:
        design[problem.fixed.elements] = problem.fixed.tensors[problem.fixed.tensor_of]
    return compliances(problem, design)


def proved_bound(problem: Problem, proof: Proof) -> float:
    """The lower bound that a proof gives, by the formula in docs/theory/certificate.md."""
    dual = DualVectors.of(problem, proof)
    strains = (problem.strain_matrix() @ dual.vectors.T).reshape(
        problem.m, problem.nig, problem.k, -1
    )
    moments = np.einsum("ilaj,ilbj,j->iab", strains, strains, dual.weights, optimize=True)
    moments -= np.multiply.outer(dual.losses.middle.astype(float), np.eye(problem.k))
    costs, energies, last_ratio = _energy_by_cost(problem, moments)
    energies -= float(dual.constant.middle)
    works = proof.multipliers * (problem.loads * proof.displacements).sum(axis=1) ** 2
    if problem.budget is None:
        needed = (works / problem.limits).sum()
        beyond = max(needed - energies[-1], 0.0)
        return np.interp(needed, energies, costs) + (beyond / last_ratio if last_ratio else 0.0)
    cost, weights = problem.budget.cost, getattr(problem.budget, "weights", None)
    stored = np.interp(cost, costs, energies) + max(cost - costs[-1], 0.0) * last_ratio
    needed = works.sum() if weights is None else np.sqrt(weights * works).sum() ** 2
    return needed / stored if stored else 0.0


def _energy_by_cost(problem: Problem, moments: Floats) -> tuple[Floats, Floats, float]:
    """The corners of the most Σ ⟨Gᵢ, Eᵢ⟩ as a function of the cost, and its slope after them."""
    base = 0.0
    if problem.fixed is not None:
        tensors = problem.fixed.tensors[problem.fixed.tensor_of]
        base = float(np.vdot(moments[problem.fixed.elements], tensors))
    designed, even = problem.designed, problem.family.even_member(problem.k)
    moments, weights = moments[designed], problem.weights[designed]
    floor = problem.min_eigenvalue / np.linalg.eigvalsh(even)[0] * even
    if (generators := problem.family.generators) is None:
        best = np.linalg.eigvalsh(moments)[:, -1]
    else:
        best = (np.tensordot(moments, generators.T, 2) / np.einsum("gaa->g", generators)).max(
            axis=1
        )
    least = np.maximum(problem.min_trace[designed], np.trace(floor))
    base += np.vdot(moments.sum(axis=0), floor) + best @ (least - np.trace(floor))
    order = np.argsort(-best / weights)
    ratios = (best / weights)[order]
    capacities = (weights * (problem.max_trace[designed] - least))[order]
    count = np.append(np.isinf(capacities) | (ratios <= 0), True).argmax()
    costs = np.cumsum([weights @ least, *capacities[:count]])
    energies = np.cumsum([base, *(capacities * np.maximum(ratios, 1e-300))[:count]])
    return costs, energies, max(float(np.append(ratios, 0.0)[count]), 0.0)
