"""The arrays that define a free material problem."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from fmo_bench.model.arrays import Floats, Indices, Mask, read_only
from fmo_bench.model.families import FREE, Family
from fmo_bench.model.formulations import Budget, Formulation, LeastCost
from fmo_bench.model.mesh import Mesh
from fmo_bench.model.vibration import Densities, Vibration
from fmo_bench.support.errors import InputError


class FixedCells(NamedTuple):
    """Elements whose material is given. They have no weight, so they count in no cost."""

    elements: Indices
    tensors: Floats
    """(distinct materials, k, k)."""
    tensor_of: Indices
    """For each of `elements`, its entry of `tensors`."""


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """A free material problem: elements, loads, material bounds, and a limit or a budget.

    It trades the cost Σ wᵢ tr Eᵢ against the compliances f_jᵀ A(E)⁻¹ f_j. Get one from `load` or
    `build`. Its arrays are read-only, and `dataclasses.replace(problem, gamma=...)` gives a
    variant. `solve` checks a variant's fields. The recheck and the design files follow loads that
    are sums of multiples of the case's own, and refuse a variant whose elements were replaced.

    Attributes
    ----------
    shapes : ndarray (distinct cells, nig, k, slots)
        The elements' strain matrices, each times √(quadrature weight · |det J|). Cells with fewer
        integration points or nodes than the largest are padded with zeros.
    shape_of : ndarray (m,)
        Each element's entry of `shapes`.
    dofs : ndarray (m, slots)
        The unknown of each column of an element's strain matrix, or −1 if it has none.
    loads : ndarray (L, N)
        The load vectors f_j.
    weights : ndarray (m,)
        Each element's cost wᵢ for a unit of trace: its volume, or 0 if its material is fixed.
    gamma : float
        The compliance limit γ, or the largest of them. NaN under a budget.
    min_eigenvalue : float
        The bound r in Eᵢ ⪰ rI.
    min_trace, max_trace : ndarray (m,)
        The bounds on tr Eᵢ, of which the upper may be infinite. One number stands for every
        element.
    mesh : Mesh or None
        `points`, `cells` by type, and `node_dofs`: each component's unknown, or −1 if it is fixed.
    name : str
    strain : str
        The factor on shear strains: `mandel` for 1/√2, `paper` for ½.
    limit_shares : ndarray (L,) or None
        Each load's limit over γ, if the limits differ.
    budget : Budget or None
        Its `cost`, and its `weights` on the compliances if it has any.
    family : Family
        Its `name`, and its `generators`: every tensor is a sum of these with coefficients ≥ 0.
    fixed : named tuple or None
        Element `elements[n]` has the given tensor `tensors[tensor_of[n]]`.
    regions : ndarray (m,) or None
        The entry of the case's `regions` that governs each element, from 1, or 0 for none.
    elements : str
        `linear`, `quadratic` or `equilibrium`.
    densities : named tuple or None
        Each cell's mass per volume, `values`, and its `volumes`. A designed cell's value is that
        of a unit of trace.
    vibration : Vibration or None
        The limit `min_frequency` on the lowest natural frequency. The mass matrix is the sum of
        each cell's density times `matrices[matrix_of[i]]`, and of the nodes' `point_masses`.
    thickness : float
        Of a 2-D body. The other fields already hold it.
    solid : ndarray (k, k) or None
        The tensor of the case's `young` and `poisson`, against which a design is compared.
    """

    shapes: Floats
    shape_of: Indices
    dofs: Indices
    loads: Floats
    weights: Floats
    gamma: float
    min_eigenvalue: float
    min_trace: Floats
    max_trace: Floats
    mesh: Mesh | None = None
    name: str = "problem"
    strain: str = "mandel"
    limit_shares: Floats | None = None
    budget: Budget | None = None
    family: Family = FREE
    fixed: FixedCells | None = None
    regions: Indices | None = None
    elements: str = "linear"
    densities: Densities | None = None
    vibration: Vibration | None = None
    thickness: float = 1.0
    solid: Floats | None = None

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

    def __repr__(self) -> str:
        if self.budget is None:
            goal = f"least cost with a compliance of at most {self.gamma:.8g}"
        else:
            goal = f"least compliance with a cost of at most {self.budget.cost:.8g}"
        if self.vibration is not None:
            goal += f" and a frequency of at least {self.vibration.min_frequency:.8g}"
        return (
            f"Problem {self.name!r}: {goal}\n"
            f"  m = {self.m:,} {self.elements} elements in {self.dimension}-D, "
            f"N = {self.N:,} unknowns, L = {self.L} load{'s' * (self.L > 1)}\n"
            f"  {self.family.name} material, with eigenvalues from {self.min_eigenvalue:g} "
            f"and traces up to {self.max_trace.max():g}"
        )

    @property
    def m(self) -> int:
        """The number of elements."""
        return len(self.dofs)

    @property
    def N(self) -> int:
        """The number of unknown displacements, for one load."""
        return self.loads.shape[1]

    @property
    def L(self) -> int:
        """The number of load cases."""
        return self.loads.shape[0]

    @property
    def nig(self) -> int:
        """The number of integration points in an element."""
        return self.shapes.shape[1]

    @property
    def k(self) -> int:
        """The order of the elasticity matrix: 3 in 2-D, 6 in 3-D."""
        return self.shapes.shape[2]

    @property
    def dimension(self) -> int:
        """2 or 3."""
        return 2 if self.k == 3 else 3

    @property
    def form(self) -> Formulation:
        """The formulation. It takes compliances that have been divided by `limit_shares`."""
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
            "vibration": self.vibration is not None,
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
            "min_frequency": self.vibration and float(self.vibration.min_frequency),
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
        """The costs of the cheapest and of the dearest design within the material bounds."""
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
