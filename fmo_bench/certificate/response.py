"""How a design responds to its loads, for a run's summary. It is no part of the certificate."""

import json
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fmo_bench.kernels.operators import StrainOperator
from fmo_bench.linalg.conjugate_gradients import ConjugateGradients, LinearMap
from fmo_bench.model.arrays import Floats
from fmo_bench.model.design import Proof
from fmo_bench.model.standard_form import StandardForm

# The solid's compliance is taken as found once a step adds less than this share to it.
SETTLED, MOST_STEPS = 1e-3, 50
# A load whose multiplier is below this share of the largest has no useful dual displacements.
ACTIVE = 1e-3


class Response(NamedTuple):
    """Analysis by what a certifier has at hand, so that it adds next to no time or memory."""

    standard: StandardForm
    operator: StrainOperator
    precondition: LinearMap
    solve: Callable[[Floats], Floats | None]
    """A(E)⁻¹f for a design in blocks; None where the problem is too large to factorise."""
    small: bool
    """Whether `solve` can be used."""

    def columns(self, design: Floats, bounds: Floats, proof: Proof) -> dict[str, Any]:
        """For a design of the original problem, with the certified `bounds` on its compliances."""
        problem = self.standard.original
        if self.small and (solved := self.solve(self._packed(design))) is not None:
            scales = np.sqrt(self.standard.limit_shares)
            moved = self.standard.in_original_order(solved) * scales[:, None]
            compliances = np.einsum("jn,jn->j", problem.loads, moved)
        else:
            works = np.einsum("jn,jn->j", problem.loads, proof.displacements)
            active = (proof.multipliers > ACTIVE * proof.multipliers.max()) & (works > 0)
            moved = proof.displacements[active] * (bounds / works)[active, None]
            compliances = bounds
        columns: dict[str, Any] = {"load_compliances": json.dumps(compliances.tolist())}
        if (mesh := problem.mesh) is not None and len(moved):
            columns["largest_displacement"] = max(
                np.sqrt(np.einsum("na,na->n", u, u).max()) for u in map(mesh.nodal, moved)
            )
        if problem.solid is not None:
            columns["solid_compliances"] = json.dumps(self._solid_compliances().tolist())
        return columns

    def _packed(self, design: Floats) -> Floats:
        return self.operator.blocks.pack_design(self.standard.standard_design(design))

    def _solid_compliances(self) -> Floats:
        """With `solid` in every cell that is not fixed."""
        problem, loads = self.standard.original, self.standard.problem.loads
        assert problem.solid is not None
        tensors = np.tile(problem.solid, (problem.m, 1, 1))
        if (fixed := problem.fixed) is not None:
            tensors[fixed.elements] = fixed.tensors[fixed.tensor_of]
        if (solved := self.solve(packed := self._packed(tensors))) is not None:
            return np.einsum("jn,jn->j", loads, solved) * self.standard.limit_shares
        product, compliances = self.operator.product(packed), []
        for load in loads:
            iteration = ConjugateGradients(product, self.precondition, load)
            while iteration.steps < MOST_STEPS and iteration.step():
                if iteration.gains[-1] < SETTLED * iteration.gains.sum():
                    break
            compliances.append(iteration.gains.sum())
        return np.array(compliances) * self.standard.limit_shares
