"""The arrays that define a free material problem."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from fmo_bench.model.arrays import Floats, Indices, Mask, read_only
from fmo_bench.model.families import FREE, Family
from fmo_bench.model.forms import Budget, Form, LeastCost
from fmo_bench.model.mesh import Mesh
from fmo_bench.support.errors import InputError


class FixedCells(NamedTuple):
    """Elements whose material is given. They have no weight, so they count in no cost."""

    elements: Indices
    tensors: Floats
    """(distinct materials, k, k)."""
    tensor_of: Indices
    """For each of `elements`, its entry of `tensors`."""


@dataclass(frozen=True, eq=False)
class Problem:
    """Trade the cost Σ wᵢ tr Eᵢ against the compliances f_jᵀ A(E)⁻¹ f_j, as `form` says.

    Each Eᵢ is fixed, or lies in Q: it is of the family, with Eᵢ ⪰ rI and bounds on tr Eᵢ.
    """

    shapes: Floats
    """(distinct cells, nig, k, slots): local B, times √(quadrature weight · |det J|).

    Cells with fewer integration points or nodes than the largest are padded with zeros.
    """
    shape_of: Indices
    """(m,): each element's entry of `shapes`."""
    dofs: Indices
    """(m, slots): the unknown behind each column of the local B; -1 if fixed or padding."""
    loads: Floats
    """(L, N)."""
    weights: Floats
    """(m,)."""
    gamma: float
    """The largest compliance limit; NaN under a budget."""
    min_eigenvalue: float
    min_trace: Floats
    """(m,). One number stands for every element, here and in `max_trace`."""
    max_trace: Floats
    """(m,), infinite where there is no bound."""
    mesh: Mesh | None = None
    name: str = "problem"
    strain: str = "mandel"
    """The factor on shear rows: `mandel` for 1/√2, `paper` for ½."""
    limit_shares: Floats | None = None
    """(L,): each load's limit over γ, if the limits differ."""
    budget: Budget | None = None
    family: Family = FREE
    fixed: FixedCells | None = None
    regions: Indices | None = None
    """(m,): the entry of the case's `regions` that governs each element, from 1; 0 for none."""
    elements: str = "linear"
    """`linear`, `quadratic` or `equilibrium`."""

    def __post_init__(self) -> None:
        # One layout for the kernels; read-only, so no solver can alter what it is judged on.
        for field in ("shapes", "loads", "weights", "min_trace", "max_trace", "shape_of", "dofs"):
            kind = np.int32 if field in ("shape_of", "dofs") else np.float64
            try:
                array = np.asarray(getattr(self, field), kind)
            except (TypeError, ValueError):
                raise InputError(
                    f"{self.name}: {field!r} holds no numbers. Give an array."
                ) from None
            if array.ndim == 0 and field in ("min_trace", "max_trace"):
                array = np.full(len(self.dofs), array)
            object.__setattr__(self, field, read_only(array))

    @property
    def m(self) -> int:
        """Elements."""
        return len(self.dofs)

    @property
    def N(self) -> int:
        """Unknown displacements per load."""
        return self.loads.shape[1]

    @property
    def L(self) -> int:
        """Load cases."""
        return self.loads.shape[0]

    @property
    def nig(self) -> int:
        """Integration points per element."""
        return self.shapes.shape[1]

    @property
    def k(self) -> int:
        """Order of the elasticity tensor: 3 in 2-D, 6 in 3-D."""
        return self.shapes.shape[2]

    @property
    def dimension(self) -> int:
        return 2 if self.k == 3 else 3

    @property
    def form(self) -> Form:
        """It judges compliances that have been divided by `limit_shares`."""
        return self.budget or LeastCost(self.gamma)

    @property
    def limits(self) -> Floats:
        """(L,): each load's compliance limit; NaN under a budget."""
        return self.gamma * (np.ones(self.L) if self.limit_shares is None else self.limit_shares)

    @property
    def features(self) -> set[str]:
        """What a solver must know of, beyond the paper's problem."""
        present = {
            "budget": self.budget is not None,
            "limits": self.limit_shares is not None,
            "fixed": self.fixed is not None,
            self.family.name: self.family.generators is not None,
        }
        return {name for name, used in present.items() if used}

    @property
    def description(self) -> dict[str, Any]:
        """The columns that say which problem this is."""
        return {
            **{size: getattr(self, size) for size in ("m", "N", "L", "k", "nig")},
            "form": self.form.name,
            "family": self.family.name,
            "elements": self.elements,
            "gamma": None if self.budget else float(self.gamma),
            "budget": self.budget.cost if self.budget else None,
        }

    @property
    def designed(self) -> Mask:
        """(m,): false where the material is fixed."""
        designed = np.ones(self.m, dtype=bool)
        designed[[] if self.fixed is None else self.fixed.elements] = False
        return designed

    @property
    def least_traces(self) -> Floats:
        """(m,): `min_trace`, or what `min_eigenvalue` implies if that is more."""
        return np.maximum(self.min_trace, self.family.least_trace(self.k, self.min_eigenvalue))

    @property
    def cost_range(self) -> tuple[float, float]:
        """The costs of the cheapest and of the dearest design in Q."""
        return float(self.weights @ self.least_traces), float(self.weights @ self.max_trace)

    def cost(self, design: Floats) -> float:
        """Σ wᵢ tr Eᵢ of a design of shape (m, k, k)."""
        return float(self.weights @ np.einsum("iaa->i", design))

    def family_parameters(self, design: Floats) -> dict[str, Floats]:
        """(m,) for each parameter of the family, such as `thickness`; NaN in fixed cells."""
        if self.family.generators is None:
            return {}
        values = np.where(self.designed, self.family.coefficients(design).T, np.nan)
        return dict(zip(self.family.parameters, values, strict=True))

    def strain_matrix(self) -> sp.csr_array:
        """B, of shape (m · nig · k, N), with rows ordered by element, point and component."""
        values = self.shapes[self.shape_of].reshape(self.m, self.nig * self.k, -1)
        columns = np.broadcast_to(self.dofs[:, None, :], values.shape)
        kept = (columns >= 0) & (values != 0)
        starts = np.concatenate([[0], np.cumsum(kept.sum(axis=2))])
        shape = (self.m * self.nig * self.k, self.N)
        matrix = sp.csr_array((values[kept], columns[kept], starts), shape=shape)
        matrix.sum_duplicates()
        return matrix
