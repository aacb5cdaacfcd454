"""What each cell may be made of, from a case's `material` and `regions`."""

import math
from typing import NamedTuple

import numpy as np

from fmo_bench.cases.schema import CaseFile, Elastic, Material, Region
from fmo_bench.fem.mesh.domain import Domain
from fmo_bench.fem.mesh.selection import Selection, select_cells
from fmo_bench.model.arrays import Floats, Indices, Mask
from fmo_bench.model.families import FREE, Family, hooke_tensor, isotropic, sheet
from fmo_bench.model.problem import FixedCells
from fmo_bench.model.vibration import Densities
from fmo_bench.support.conventions import STRAIN_COMPONENTS
from fmo_bench.support.errors import InputError, notice


class _Rule(NamedTuple):
    """The bounds on the trace in one region, and its tensor if that is fixed."""

    min_trace: float
    max_trace: float
    tensor: Floats | None = None


class Materials:
    """The material bounds of a case. Rule 0 is its `material`, and rule n its nth region."""

    def __init__(self, case: CaseFile, dimension: int, origin: str) -> None:
        self._case, self._dimension, self._origin = case, dimension, origin
        self.family = self._family(case.material)
        greatest = case.material.max_trace or math.inf
        self.solid = self._hooke(case.material, "material") if case.material.young else None
        if self.solid is not None and "max_trace" not in case.material.model_fields_set:
            greatest = float(np.trace(self.solid))
        self._rules = [self._bounded(case.material.min_trace, greatest, "material")]
        self._rules += [self._rule(each, f"regions[{n}]") for n, each in enumerate(case.regions)]

    def assign(self, domain: Domain) -> tuple[Indices, Mask]:
        """Each cell's rule, and whether the cell is kept."""
        regions, rule_of = self._case.regions, np.zeros(domain.m, dtype=np.int32)
        for index, region in enumerate(regions):
            field = f"{self._origin}: regions[{index}]"
            rule_of[select_cells(domain, Selection(**dict(region.where)), field)] = index + 1
        used = np.bincount(rule_of, minlength=len(self._rules)) > 0
        for index in np.flatnonzero(~used[1:]).tolist():
            notice("%s: regions[%d]: later entries take all its cells.", self._origin, index)
        kept = np.array([True, *(not region.void for region in regions)])
        if not (used & kept & [rule.tensor is None for rule in self._rules]).any():
            raise InputError(
                f"{self._origin}: regions: every cell is fixed or void, so there is nothing to "
                "design. Make the regions smaller."
            )
        return rule_of, kept[rule_of]

    def trace_bounds(self, rule_of: Indices) -> tuple[Floats, Floats]:
        least, greatest = np.array([rule[:2] for rule in self._rules]).T
        return least[rule_of], greatest[rule_of]

    def fixed_cells(self, rule_of: Indices) -> FixedCells | None:
        is_fixed = np.array([rule.tensor is not None for rule in self._rules])
        elements = np.flatnonzero(is_fixed[rule_of]).astype(np.int32)
        if not len(elements):
            return None
        rules, tensor_of = np.unique(rule_of[elements], return_inverse=True)
        tensors = np.array([self._rules[rule].tensor for rule in rules])
        return FixedCells(elements, tensors, tensor_of.astype(np.int32))

    def densities(self, rule_of: Indices, volumes: Floats) -> Densities | None:
        """Each cell's mass per volume, if the case gives a density."""
        case, fullest = self._case, self._rules[0].max_trace
        if (density := case.material.density) is None:
            return None
        if fullest == math.inf:
            raise InputError(
                f"{self._origin}: material.density is that of a cell at material.max_trace, which "
                "is not given. Give max_trace, or young and poisson."
            )
        values = [
            density / fullest if fixed is None else fixed.density or density
            for fixed in (None, *(region.fixed for region in case.regions))
        ]
        return Densities(np.array(values)[rule_of], volumes.copy())

    def _family(self, material: Material) -> Family:
        if material.family == "sheet":
            return sheet(self._hooke(material, "material"))
        return isotropic(self._dimension) if material.family == "isotropic" else FREE

    def _rule(self, region: Region, field: str) -> _Rule:
        if region.fixed is not None:
            tensor = self._hooke(region.fixed, f"{field}.fixed")
            return _Rule(float(np.trace(tensor)), float(np.trace(tensor)), tensor)
        given, general = region.model_fields_set, self._rules[0]
        least = region.min_trace if "min_trace" in given else general.min_trace
        greatest = (region.max_trace or math.inf) if "max_trace" in given else general.max_trace
        return self._bounded(least, greatest, field)

    def _bounded(self, least: float, greatest: float, field: str) -> _Rule:
        eigenvalue = self._case.material.min_eigenvalue
        implied = self.family.least_trace(len(STRAIN_COMPONENTS[self._dimension]), eigenvalue)
        cause = None
        if least > greatest:
            cause = f"min_trace {least:g}"
        # 3 × 0.1 exceeds 0.3 by rounding alone.
        elif implied > greatest and not math.isclose(implied, greatest, rel_tol=1e-14):
            cause = f"min_eigenvalue {eigenvalue:g} makes the trace at least {implied:g}, which"
        if cause:
            raise InputError(
                f"{self._origin}: {field}: {cause} exceeds max_trace {greatest:g}. "
                "Lower the first or raise the second."
            )
        return _Rule(least, max(implied, greatest))

    def _hooke(self, keys: Material | Elastic, field: str) -> Floats:
        assert keys.young is not None and keys.poisson is not None
        # A plate can thin, so under plane stress an incompressible material is still elastic.
        plane = self._dimension == 2
        if not (-1 < keys.poisson < 0.5 or (plane and keys.poisson == 0.5)):
            raise InputError(
                f"{self._origin}: {field}.poisson: no elastic material has a Poisson's ratio of "
                f"{keys.poisson:g}. Give one above -1 and {'at most' if plane else 'below'} 0.5."
            )
        return hooke_tensor(keys.young, keys.poisson, self._dimension, self._case.strain)
