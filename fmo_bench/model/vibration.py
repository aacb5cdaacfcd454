"""A design's mass, and the limit on its lowest natural frequency.

The limit is A(E) − ω²M(E) ⪰ 0, with M(E) = M₀ + Σ densityᵢ(E) Mᵢ. See docs/theory/vibration.md.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from fmo_bench.model.arrays import Floats, Indices, Mask
from fmo_bench.model.mesh import Mesh, expansion


class Densities(NamedTuple):
    """What the cells weigh."""

    values: Floats
    """(m,): mass per volume. In a designed cell it is that of a unit of trace."""
    volumes: Floats

    def of_design(self, design: Floats, designed: Mask) -> Floats:
        """(m,): each cell's mass per volume, for tensors (m, k, k)."""
        return self.values * np.where(designed, np.einsum("iaa->i", design), 1.0)


@dataclass(frozen=True, eq=False, repr=False)
class Vibration:
    """The least natural frequency allowed, and the matrices that the mass is made of."""

    min_frequency: float
    """In cycles per unit time."""
    matrices: Floats
    """(distinct cells, slots, slots): the Mᵢ, which are for a density of 1."""
    matrix_of: Indices
    point_masses: Floats
    """On each node. Without a mesh, on each unknown."""
    defects: Floats | None = None
    """Like `matrices`: the Cᵢ ⪰ 0 in A(E) = Σ BᵢᵀEᵢBᵢ − tr Eᵢ Cᵢ.

    Only an SDPA file has them, if it was rounded so that its stiffness matrices are indefinite.
    """

    @property
    def eigenvalue(self) -> float:
        """ω², for the least frequency allowed."""
        return eigenvalue_of(self.min_frequency)

    def point_motions(self, mesh: Mesh | None, unknowns: int) -> tuple[sp.csr_array, Floats]:
        """X and μ in M₀ = Xᵀ diag(μ) X. Each row of X gives one component of a point's motion."""
        if mesh is None:
            motions, masses = sp.eye_array(unknowns, format="csr"), self.point_masses
        else:
            motions = expansion(mesh.node_dofs, mesh.links, unknowns)
            masses = self.point_masses.repeat(mesh.points.shape[1])
        return motions, masses


def eigenvalue_of(frequency: float) -> float:
    return (2 * math.pi * frequency) ** 2


def frequency_of(eigenvalue: float) -> float:
    return math.sqrt(max(eigenvalue, 0.0)) / (2 * math.pi)
