"""A solver's own estimate of its bounds. It steers the steps and is paid for like them."""

import numpy as np

from fmo_bench.kernels.operators import StrainOperator
from fmo_bench.material.duality import lower_bound
from fmo_bench.material.search import MaterialSearch
from fmo_bench.model.arrays import Floats


class Monitor:
    def __init__(self, operator: StrainOperator, stiffness: float, profile: Floats) -> None:
        """`profile` holds the elements' weights in the solver's BᵀB, whatever they become."""
        self._operator, self._profile = operator, profile[:, None, None]
        self._search = MaterialSearch(operator.blocks)
        self._search.set_floor(1e-8, stiffness)
        self._work = operator.blocks.new_field()
        self._flops = 0.0

    @property
    def flops(self) -> float:
        return self._flops + self._search.flops

    def strains(self, displacements: Floats) -> Floats:
        """In storage that the next call of any method overwrites."""
        self._flops += self._operator.product_flops
        return self._operator.strains(displacements, self._work)

    def balanced(self, stresses: Floats, correction: Floats) -> Floats:
        """The stresses in equilibrium, given the solver's solve with their imbalance."""
        self._flops += 2 * stresses.size
        balanced = self.strains(correction)
        balanced *= self._profile
        balanced += stresses
        return balanced

    def lower(self, displacements: Floats, multipliers: Floats) -> float:
        return lower_bound(self._search, self.strains(displacements), displacements, multipliers)

    def upper(self, stresses: Floats, correction: Floats, multipliers: Floats) -> float:
        """The Lagrangian's value on the balanced stresses, at the best scale of λ."""
        self._search.load(self.balanced(stresses, correction))
        form = self._operator.blocks.problem.form
        choice = self._search.balance(multipliers, form)
        return form.lagrangian(choice.scaled_multipliers, choice.totals)

    def squared_size(self, field: Floats, multipliers: Floats, power: int) -> float:
        """Σ λ_j ‖field_j‖², with each element weighted by this power of its profile."""
        self._flops += 2 * field.size
        squares = np.einsum("bjrl,bjrl->jbl", field, field).reshape(len(multipliers), -1)
        return float(multipliers @ squares @ self._profile.ravel() ** power)
