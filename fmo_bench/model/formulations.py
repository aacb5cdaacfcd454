"""A problem's formulation: which of cost and compliance is minimised, and which is limited.

All formulations have the same optimal designs: for some multipliers λ ≥ 0 they minimise
cost + Σ λ_j c_j. A formulation says which λ is right, and what a design or a bound is worth.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from fmo_bench.model.arrays import Floats

# How far rounding may take a sum of costs past a budget.
COST_ROUNDING = 1e-12


class Totals(NamedTuple):
    """A design's cost, and its compliance under each load."""

    cost: float
    compliances: Floats


class EnergyBound(Protocol):
    """A bound on the strain energy that admissible designs can store under given strains."""

    def least_cost(self, energy: float) -> float:
        """No cheaper design stores this much."""

    def most_energy(self, cost: float) -> float:
        """No design of this cost stores more."""


class Formulation(ABC):
    """Minimise the largest of some linear functions of the totals, with others at most 1.

    Solvers and certifier ask it, and never test which formulation they have.
    """

    name: ClassVar[str]
    """What is minimised: `cost` or `compliance`."""
    multiplier_sign: ClassVar[int]
    """1 if larger multipliers help to meet the constraints, −1 if smaller ones do."""
    balances_loads: ClassVar[bool] = True
    """Whether the ratios of the multipliers are unknown too."""

    @abstractmethod
    def rows(self, loads: int) -> tuple[Floats, Floats]:
        """The objective's and the constraints' coefficients on (cost, c_1, …, c_L)."""

    @abstractmethod
    def objective(self, totals: Totals) -> float: ...

    @abstractmethod
    def constraint_ratio(self, totals: Totals) -> float:
        """The largest ratio of a constrained total to its limit. It is at most 1 if feasible."""

    @abstractmethod
    def mean_constraint_ratio(self, multipliers: Floats, totals: Totals) -> float:
        """The same ratio for the one constraint that is their mean with the weights λ."""

    @abstractmethod
    def lagrangian(self, multipliers: Floats, totals: Totals) -> float:
        """The objective plus each constraint's violation times its multiplier."""

    @abstractmethod
    def target_compliance(self, multipliers: Floats, totals: Totals) -> float:
        """The compliance that the active loads should have at the optimum: γ, or an estimate."""

    @abstractmethod
    def uniform_objective(self, unit_compliances: Floats, unit_cost: float) -> float:
        """The objective of the best multiple of a design, with no material bounds.

        `unit_compliances` (L,) and `unit_cost` are that design's own totals.
        """

    @abstractmethod
    def scales(self, objective: float, least_cost: float) -> tuple[float, float]:
        """A typical cost and a typical compliance, for an optimum near `objective`."""

    @abstractmethod
    def lower_bound(self, multipliers: Floats, works: Floats, energy_bound: EnergyBound) -> float:
        """The dual bound of docs/theory/certificate.md.

        `works` (L,) are the f_jᵀu_j, and `energy_bound` is that of the strains B √λ_j u_j.
        """

    @abstractmethod
    def trivial_bound(self, least_cost: float) -> float:
        """The lower bound that holds without any proof."""

    @abstractmethod
    def largest_objective(self, greatest_cost: float) -> float:
        """No admissible design has a larger objective than this."""

    @abstractmethod
    def infeasibility(self, bound: float, least_cost: float, greatest_cost: float) -> str | None:
        """A message if this lower bound proves that no design exists, and else None."""

    def admissible(self, multipliers: Floats) -> Floats:
        """Multipliers of about this size, in ratios that the form allows."""
        return multipliers

    def compliance_ratios(self, multipliers: Floats, totals: Totals) -> Floats:
        """(L,): each compliance over its target. Above 1, its multiplier should grow."""
        return totals.compliances / self.target_compliance(multipliers, totals)

    def tightened(self, residual_term: float, margin: float) -> "Formulation | None":
        """The limits that stresses must meet so that their design meets the true ones.

        Each √c_j may exceed what the stresses show by `residual_term`, and `margin` is a further
        share for rounding. None if that leaves nothing.
        """
        return self


@dataclass(frozen=True)
class LeastCost(Formulation):
    """The least material with every compliance at most γ."""

    gamma: float
    name = "cost"
    multiplier_sign = 1

    def rows(self, loads: int) -> tuple[Floats, Floats]:
        identity = np.eye(loads + 1)
        return identity[:1], identity[1:] / self.gamma

    def objective(self, totals: Totals) -> float:
        return totals.cost

    def constraint_ratio(self, totals: Totals) -> float:
        return totals.compliances.max() / self.gamma

    def mean_constraint_ratio(self, multipliers: Floats, totals: Totals) -> float:
        return multipliers @ totals.compliances / multipliers.sum() / self.gamma

    def lagrangian(self, multipliers: Floats, totals: Totals) -> float:
        return totals.cost + float(multipliers @ (totals.compliances - self.gamma))

    def target_compliance(self, multipliers: Floats, totals: Totals) -> float:
        return self.gamma

    def uniform_objective(self, unit_compliances: Floats, unit_cost: float) -> float:
        return unit_cost * unit_compliances.max() / self.gamma

    def scales(self, objective: float, least_cost: float) -> tuple[float, float]:
        return objective, self.gamma

    def lower_bound(self, multipliers: Floats, works: Floats, energy_bound: EnergyBound) -> float:
        # By Cauchy–Schwarz, a design with c_j ≤ γ stores at least (f_jᵀu_j)² / γ under u_j.
        return energy_bound.least_cost(float(multipliers @ works**2) / self.gamma)

    def trivial_bound(self, least_cost: float) -> float:
        return least_cost

    def largest_objective(self, greatest_cost: float) -> float:
        return greatest_cost * (1 + 1e-9)

    def infeasibility(self, bound: float, least_cost: float, greatest_cost: float) -> str | None:
        if not bound > self.largest_objective(greatest_cost):
            return None
        return (
            f"no design meets the compliance limit: a lower bound exceeds {greatest_cost:.6g}, "
            "the cost of the most material allowed; raise compliance.limit or material.max_trace"
        )

    def tightened(self, residual_term: float, margin: float) -> Formulation | None:
        room = math.sqrt(self.gamma) - residual_term
        return replace(self, gamma=room**2 * (1 - margin)) if room > 0 else None


@dataclass(frozen=True, eq=False)
class Budget(Formulation):
    """The least worst-case compliance with a cost of at most `cost`."""

    cost: float
    name = "compliance"
    multiplier_sign = -1

    def rows(self, loads: int) -> tuple[Floats, Floats]:
        identity = np.eye(loads + 1)
        return identity[1:], identity[:1] / self.cost

    def objective(self, totals: Totals) -> float:
        return float(totals.compliances.max())

    def constraint_ratio(self, totals: Totals) -> float:
        return totals.cost / (self.cost * (1 + COST_ROUNDING))

    def mean_constraint_ratio(self, multipliers: Floats, totals: Totals) -> float:
        return self.constraint_ratio(totals)

    def lagrangian(self, multipliers: Floats, totals: Totals) -> float:
        priced = float(multipliers @ totals.compliances) + self._overspent(totals)
        return priced / multipliers.sum() * self._total_weight

    def target_compliance(self, multipliers: Floats, totals: Totals) -> float:
        # Near this design, compliance falls as the cost to the power of −cost / Σ λ_j c_j.
        priced = abs(float(multipliers @ totals.compliances))
        change = math.log1p(max(self._overspent(totals) / self.cost, -0.999)) * totals.cost / priced
        return priced / multipliers.sum() * math.exp(min(max(change, -3.0), 3.0))

    def uniform_objective(self, unit_compliances: Floats, unit_cost: float) -> float:
        return self.objective(Totals(self.cost, unit_compliances * (unit_cost / self.cost)))

    def scales(self, objective: float, least_cost: float) -> tuple[float, float]:
        return max(self.cost - least_cost, 1e-4 * self.cost), objective / self._total_weight

    def lower_bound(self, multipliers: Floats, works: Floats, energy_bound: EnergyBound) -> float:
        return float(multipliers @ works**2 / energy_bound.most_energy(self.cost))

    def trivial_bound(self, least_cost: float) -> float:
        return 0.0

    def largest_objective(self, greatest_cost: float) -> float:
        return math.inf

    def infeasibility(self, bound: float, least_cost: float, greatest_cost: float) -> str | None:
        if least_cost <= self.cost * (1 + COST_ROUNDING):
            return None
        return (
            f"no design fits the budget of {self.cost:.6g}: the least material allowed costs "
            f"{least_cost:.6g}; raise the budget, or lower min_trace or min_eigenvalue"
        )

    def _overspent(self, totals: Totals) -> float:
        """Zero within rounding, which the tiny multipliers of a bare budget would magnify."""
        excess = totals.cost - self.cost
        return excess if abs(excess) > 100 * COST_ROUNDING * self.cost else 0.0

    @property
    def _total_weight(self) -> float:
        """The objective if every compliance is 1."""
        return 1.0


@dataclass(frozen=True, eq=False)
class WeightedBudget(Budget):
    """The least Σ weight_j · c_j with a cost of at most `cost`."""

    weights: Floats
    balances_loads = False

    def rows(self, loads: int) -> tuple[Floats, Floats]:
        objectives, constraints = super().rows(loads)
        return self._positive_weights[None] @ objectives, constraints

    def objective(self, totals: Totals) -> float:
        return float(self.weights @ totals.compliances)

    def lower_bound(self, multipliers: Floats, works: Floats, energy_bound: EnergyBound) -> float:
        # Cauchy–Schwarz again, which shares out the capacity among the loads in the best way.
        shared = np.sqrt(self.weights * multipliers) @ np.abs(works)
        return float(shared**2 / energy_bound.most_energy(self.cost))

    def admissible(self, multipliers: Floats) -> Floats:
        return self._positive_weights * (multipliers.max() / self.weights.max())

    def compliance_ratios(self, multipliers: Floats, totals: Totals) -> Floats:
        mean = multipliers @ super().compliance_ratios(multipliers, totals) / multipliers.sum()
        return np.full(len(multipliers), mean)

    @property
    def _positive_weights(self) -> Floats:
        """For solving: a load of no weight keeps a trace of one, or nothing would carry it."""
        return np.where(self.weights > 0, self.weights, 1e-9 * self.weights[self.weights > 0].min())

    @property
    def _total_weight(self) -> float:
        return float(self.weights.sum())
