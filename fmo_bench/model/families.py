"""Material families: the tensors that a design may choose from."""

from dataclasses import dataclass

import numpy as np

from fmo_bench.model.arrays import Floats
from fmo_bench.support.conventions import SHEAR_FACTORS


@dataclass(frozen=True, eq=False)
class Family:
    """All positive semidefinite tensors, or all sums Σ x_g T_g with x ≥ 0 of a few generators.

    The generators' ranges are orthogonal and fill the space. Several generators are each a
    multiple of a projector; a lone one may be any definite tensor.
    """

    name: str = "free"
    generators: Floats | None = None
    """(n, k, k), or None for the free family."""
    parameters: tuple[str, ...] = ()
    """What an engineer calls each x_g."""

    def even_member(self, k: int) -> Floats:
        """The most isotropic member, scaled to the trace k."""
        if self.generators is None or len(self.generators) > 1:
            return np.eye(k)
        return self.generators[0] * (k / np.trace(self.generators[0]))

    def least_trace(self, k: int, min_eigenvalue: float) -> float:
        """Of a member with no eigenvalue below `min_eigenvalue`."""
        return k * min_eigenvalue / float(np.linalg.eigvalsh(self.even_member(k))[0])

    def ranges(self) -> list[Floats] | None:
        """Orthonormal rows that span each generator's range; None for the free family."""
        if self.generators is None:
            return None
        if len(self.generators) == 1:
            return [np.eye(self.generators.shape[1])]
        values, vectors = np.linalg.eigh(self.generators)
        return [axes.T[own > own[-1] / 2] for own, axes in zip(values, vectors, strict=True)]

    def standardised(self) -> "Family":
        """The same family in the basis in which its even member is the identity."""
        if (ranges := self.ranges()) is None:
            return self
        return Family(self.name, np.array([rows.T @ rows for rows in ranges]))

    def coefficients(self, design: Floats) -> Floats:
        """(m, n): the x of the member nearest to each tensor."""
        assert self.generators is not None
        flat = self.generators.reshape(len(self.generators), -1)
        return design.reshape(len(design), -1) @ flat.T / (flat**2).sum(axis=1)


FREE = Family()


def isotropic(dimension: int) -> Family:
    """The family in which each cell has its own bulk and shear modulus, for Mandel's strains."""
    normal = np.arange(dimension * (dimension + 1) // 2) < dimension
    volumetric = np.outer(normal, normal).astype(float)
    deviatoric = np.eye(len(normal)) - volumetric / dimension
    return Family(
        "isotropic", np.array([volumetric, 2 * deviatoric]), ("bulk_modulus", "shear_modulus")
    )


def sheet(base: Floats) -> Family:
    """The family of multiples of one tensor: a thickness in 2-D, a density in 3-D."""
    return Family("sheet", base[None], ("thickness",))


def hooke_tensor(young: float, poisson: float, dimension: int, strain: str) -> Floats:
    """An isotropic material in this strain convention; plane stress in 2-D."""
    bulk = young / (dimension * (1 - (dimension - 1) * poisson))
    shear = young / (2 * (1 + poisson))
    generators = isotropic(dimension).generators
    assert generators is not None
    mandel = bulk * generators[0] + shear * generators[1]
    factors = np.ones(len(mandel))
    factors[dimension:] = SHEAR_FACTORS["mandel"] / SHEAR_FACTORS[strain]
    return mandel * np.outer(factors, factors)
