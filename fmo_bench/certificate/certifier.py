"""The certifier: it turns a solver's iterates into bounds. Nothing that it finds goes back."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from fmo_bench.certificate.iterate import BlockIterate, Iterate
from fmo_bench.certificate.response import Response
from fmo_bench.certificate.upper_bound import Repair, UpperBound, stress_compliances
from fmo_bench.kernels.blocks import Blocks
from fmo_bench.kernels.fields import strain_to_stress
from fmo_bench.kernels.operators import StrainOperator
from fmo_bench.linalg.analysis import direct_displacements, regularisation
from fmo_bench.linalg.conditioning import MeasuredGram
from fmo_bench.linalg.stiffness import SparseStiffness, analyse
from fmo_bench.material.duality import ROUNDING, lower_bound
from fmo_bench.material.search import MaterialSearch
from fmo_bench.model.arrays import Floats
from fmo_bench.model.design import Proof, StaticProof
from fmo_bench.model.formulations import Totals
from fmo_bench.model.standard_form import StandardForm

# A raw design is tried if its eigenvalues are above this share of their mean.
RAW_FLOOR = 1e-6
# Its residual term is brought to this share of √c.
RAW_RESIDUAL = 1e-9

# The largest factor made for this measurement alone, which keeps its cost bounded.
MOST_ENTRIES = 3e6
MOST_UNKNOWNS = 40_000


class Certifier:
    """The best feasible design and the best lower bound that a run's iterates have given.

    It works in standard form, but `design`, `totals` and `proof` are those of the original problem.
    An iterate may hold any numbers: overflow is silent, and what is not finite proves nothing.

    Parameters
    ----------
    standard : StandardForm
    threads : int
    tol : float
        The gap that is sought. The margins for rounding take a small share of it.
    """

    without_design = "no feasible design was found"

    def __init__(self, standard: StandardForm, threads: int, tol: float) -> None:
        self.problem = problem = standard.problem
        self._standard, self._form, self._cost_range = standard, problem.form, problem.cost_range
        self.lower_bound = self._form.trivial_bound(self._cost_range[0] * (1 - ROUNDING))
        self.proof: Proof = StaticProof(np.zeros(problem.loads.shape), np.zeros(problem.L))
        self.objective: float | None = None
        self.design: Floats | None = None
        self.totals: Totals | None = None
        self.frequency: float | None = None
        """A lower bound on the design's lowest frequency, if the problem limits that."""
        self._blocks = Blocks(problem, threads)
        self._operator = StrainOperator(self._blocks)
        self._search = MaterialSearch(self._blocks)
        self._upper = UpperBound(self._operator, standard.rounding)
        self._repair = Repair(self._upper, self._search, tol)
        self._raw = RawCompliance(self._blocks)
        self._stresses = self._blocks.work_field()

    def measure_conditioning(self) -> MeasuredGram:
        """Raises `IllConditionedError` for a body that double precision cannot certify."""
        return self._upper.gram

    @property
    def gap(self) -> float | None:
        return None if self.objective is None else 1 - self.lower_bound / self.objective

    @property
    def infeasibility(self) -> str | None:
        """Why the problem is infeasible, once that is proved."""
        return self._form.infeasibility(self.lower_bound, *self._cost_range)

    @property
    def vanishing(self) -> bool:
        """Whether the optimum is as good as zero, so that no relative gap can close."""
        return self.objective is not None and self._repair.is_negligible(self.objective)

    @np.errstate(all="ignore")
    def examine(self, iterate: Iterate) -> None:
        """Improve both bounds from a checked iterate in standard form.

        `raw_figures` and `consider_raw` refer to it, and must come before the solver goes on.
        """
        blocks, multipliers = self._blocks, iterate.multipliers
        self._examined = type(iterate)(iterate.design)
        displacements = self._displacements(iterate)
        field = self._operator.strains(displacements, self._stresses)
        if multipliers is not None:
            self._raise_bound(field, displacements, multipliers)
        if iterate.stresses is None:
            strain_to_stress(blocks.elements, self._raw_design(), field)
        elif isinstance(iterate, BlockIterate):
            field[:] = iterate.stresses
        else:
            blocks.pack_field(iterate.stresses, field)
        repaired = self._repair.attempt(field, multipliers, self.lower_bound, self.objective)
        if repaired.design is not None:
            self._keep(repaired.design, repaired.compliances)
        if multipliers is None:
            strains = self._operator.strains(displacements, blocks.new_field())
            self._raise_bound(strains, displacements, repaired.multipliers)

    @np.errstate(all="ignore")
    def raw_figures(self, measured: bool) -> dict[str, Any]:
        """The columns of the design last examined; without `measured`, none that needs a solve."""
        design, compliances, exact = self._raw_design(), np.full(self.problem.L, np.nan), False
        if measured:
            compliances, exact = self._raw_compliances(design)
        totals = Totals(self._blocks.cost(design), compliances)
        figures = {"raw_cost": totals.cost, "raw_objective": self._form.objective(totals)}
        if not measured:
            return figures
        compliances = compliances * self._standard.limit_shares
        limits = self._standard.original.limits
        return figures | {
            "raw_compliance_ratio": (compliances / limits).max(),
            "raw_violation": np.maximum(compliances - limits, 0).sum(),
            "raw_root_violation": np.maximum(np.sqrt(compliances) - np.sqrt(limits), 0).sum(),
            "raw_compliance_exact": exact,
        }

    @np.errstate(all="ignore")
    def response_figures(self) -> dict[str, Any]:
        """The columns that say how the best design, if there is one, responds to its loads."""
        if self.design is None or self.totals is None:
            return {}
        # The kernels know nothing of a rounded SDPA file's defects.
        small = self._raw.exact and getattr(self.problem.vibration, "defects", None) is None
        tools = self._operator, self._upper.gram.precondition, self._raw.displacements, small
        response = Response(self._standard, *tools)
        return response.columns(self.design, self.totals.compliances, self.proof)

    def _raw_design(self) -> Floats:
        """The design last examined, in blocks. The next repair overwrites it."""
        design = self._blocks.work_design()
        if isinstance(self._examined, BlockIterate):
            design[:] = self._examined.design
            return design
        return self._blocks.pack_design(self._examined.design, design)

    def _raw_compliances(self, design: Floats) -> tuple[Floats, bool]:
        return self._raw.measure(design, self._stresses), self._raw.exact

    @np.errstate(all="ignore")
    def consider_raw(self) -> None:
        """Keep the design last examined as it is, if it is feasible and beats every repair."""
        blocks, design, problem = self._blocks, self._raw_design(), self.problem
        cost = blocks.cost(design)
        if not self._improves(Totals(cost, np.zeros(problem.L))):
            return
        if (displacements := self._raw.displacements(design)) is None:
            return
        stresses = self._operator.strains(displacements, blocks.new_field())
        strain_to_stress(blocks.elements, design, stresses)
        least = RAW_FLOOR * cost / problem.weights.sum() / problem.k
        allowed = RAW_RESIDUAL * np.sqrt(np.vdot(problem.loads, displacements))
        residual_term = self._upper.equilibrate(stresses, allowed, least)
        totals = self._upper.totals(design, stresses, residual_term, least)
        if totals and self._improves(totals):
            self._keep(design, totals.compliances)

    def _improves(self, totals: Totals) -> bool:
        better = self._form.objective(totals) < (self.objective or math.inf)
        return better and self._form.constraint_ratio(totals) <= 1

    def _displacements(self, iterate: Iterate) -> Floats:
        if iterate.displacements is not None:
            return iterate.displacements
        try:
            return np.nan_to_num(direct_displacements(self.problem, iterate.design), posinf=0)
        except np.linalg.LinAlgError:
            return np.zeros(self.problem.loads.shape)

    def _raise_bound(self, strains: Floats, displacements: Floats, multipliers: Floats) -> None:
        rounding = self._upper.gram.rounding + self._standard.rounding
        bound = lower_bound(self._search, strains, displacements, multipliers, rounding)
        if self.lower_bound < bound < math.inf:
            self.lower_bound = bound
            self.proof = StaticProof(
                self._standard.in_original_order(displacements), multipliers.copy()
            )

    def _keep(self, design: Floats, compliances: Floats) -> None:
        tensors = self._blocks.unpack_design(design, self._standard.original_places)
        self.design = self._standard.original_design(tensors)
        cost = self._standard.original.cost(self.design)
        self.objective = self._form.objective(Totals(cost, compliances))
        self.totals = Totals(cost, compliances * self._standard.limit_shares)


class RawCompliance:
    """The compliance of a solver's own design, before any repair. It proves nothing."""

    def __init__(self, blocks: Blocks) -> None:
        self._blocks = blocks

    @cached_property
    def _stiffness(self) -> SparseStiffness | None:
        problem = self._blocks.problem
        if problem.N > MOST_UNKNOWNS:
            return None
        symbolic = analyse(problem, MOST_ENTRIES)
        small = symbolic.entries < np.inf
        return SparseStiffness(self._blocks, symbolic) if small else None

    @property
    def exact(self) -> bool:
        return self._stiffness is not None

    def displacements(self, design: Floats) -> Floats | None:
        """A(E)⁻¹f by one unrefined solve; None if that is too large, or E is indefinite."""
        if self._stiffness is None:
            return None
        try:
            shift = self._blocks.isotropic(regularisation(self._blocks, design))
            return self._stiffness.displacements(design + shift)
        except np.linalg.LinAlgError:
            return None

    def measure(self, design: Floats, stresses: Floats) -> Floats:
        """Each load's compliance, or its bound from equilibrated stresses; NaN if there is none."""
        blocks = self._blocks
        if self._stiffness is None:
            return stress_compliances(blocks, design, stresses, regularisation(blocks, design))
        if (solved := self.displacements(design)) is None:
            return np.full(blocks.problem.L, np.nan)
        compliances = np.einsum("jn,jn->j", blocks.problem.loads, solved)
        return np.where(compliances > 0, compliances, np.nan)
