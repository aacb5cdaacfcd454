"""A case on a box as a cvxpy model, written from the manual. It imports nothing of fmo-bench."""

import contextlib
import itertools
import math
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

PAIRS = {2: [(0, 0), (1, 1), (0, 1)], 3: [(0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (0, 2)]}


def inside(points: np.ndarray, where: dict[str, Any], size: float) -> np.ndarray:
    chosen = np.ones(len(points), dtype=bool)
    for axis, span in where.items():
        values = points[:, "xyz".index(axis)]
        chosen &= (values > np.min(span) - 1e-7 * size) & (values < np.max(span) + 1e-7 * size)
    return chosen


def hooke(keys: dict[str, float], dimension: int, shear: float) -> np.ndarray:
    """From Lamé's constants, for strain vectors that hold `shear` times the shear angles."""
    young, poisson = keys["young"], keys["poisson"]
    mu = young / (2 + 2 * poisson)
    lame = (
        young * poisson / (1 - poisson**2 if dimension == 2 else (1 + poisson) * (1 - 2 * poisson))
    )
    normal = np.array([a == b for a, b in PAIRS[dimension]])
    return lame * np.outer(normal, normal) + np.diag(np.where(normal, 2 * mu, mu / shear**2))


def _cell_strains(corners: np.ndarray, spacing: np.ndarray, shear: float) -> np.ndarray:
    """(Gauss points, k, corners, dimension), times the root of each point's volume."""
    dimension = len(spacing)
    strains = np.zeros((len(corners), len(PAIRS[dimension]), len(corners), dimension))
    for point, at in zip(strains, 0.5 + (corners - 0.5) / 3**0.5, strict=True):
        factors = np.where(corners, at, 1 - at)
        slopes = factors.prod(axis=1, keepdims=True) / factors * (2 * corners - 1) / spacing
        for row, (a, b) in zip(point, PAIRS[dimension], strict=True):
            row[:, a] = slopes[:, b] * (1 if a == b else shear)
            row[:, b] = slopes[:, a] * (1 if a == b else shear)
    return strains * math.sqrt(spacing.prod() / len(corners))


class IndependentModel:
    """`stiffness` and each load's `compliances` only set the units in which Clarabel works."""

    def __init__(self, case: dict[str, Any], stiffness: float, compliances: np.ndarray) -> None:
        self.case, self.stiffness, self.compliances = case, stiffness, compliances
        counts, box = np.array(case["mesh"]["cells"]), case["mesh"]["box"]
        self.dimension, self.spacing, self.size = len(counts), box / counts, max(box)
        self.shear = 0.5 if case.get("strain") == "paper" else 0.5**0.5
        self.corners = np.array(list(itertools.product((0, 1), repeat=self.dimension)))
        self.points = np.array(list(np.ndindex(*counts + 1))) * self.spacing
        self.cells = []
        for start in np.ndindex(*counts):
            centre = (np.array([start]) + 0.5) * self.spacing
            region: dict[str, Any] = {}
            for entry in case.get("regions", []):
                region = entry if inside(centre, entry["where"], self.size)[0] else region
            if not region.get("void"):
                nodes = np.ravel_multi_index(tuple((start + self.corners).T), counts + 1)
                self.cells.append((nodes, region))
        self.used = np.isin(np.arange(len(self.points)), [nodes for nodes, _ in self.cells])
        self.rules: list[cp.Constraint] = []

    def optimum(self) -> float:
        tensors = [self._tensor(region) for _, region in self.cells]
        designed = zip(tensors, self.cells, strict=True)
        cost = sum(cp.trace(tensor) for tensor, (_, region) in designed if "fixed" not in region)
        loads = zip(self.case["loads"], self.compliances, strict=True)
        values: cp.Expression = cp.hstack([self._compliance(*load, tensors) for load in loads])
        cost_unit, count = self.stiffness * self.spacing.prod(), len(self.cells)
        if budget := self.case.get("budget"):
            self.rules.append(cost <= budget["cost"] / cost_unit)
            weights, unit = budget.get("weights"), self.compliances.max() / count
            values = cp.multiply(self.compliances / self.compliances.max(), values)
            objective = cp.max(values) if weights is None else np.array(weights) @ values
        else:
            limits = np.array(self.case["compliance"]["limit"])
            self.rules.append(cp.multiply(self.compliances / limits, values) <= count)
            objective, unit = cost, cost_unit
        model = cp.Problem(cp.Minimize(objective), self.rules)
        for regularisation, equilibrate in itertools.product((1e-8, 1e-7, 1e-6), (False, True)):
            options = {"static_regularization_constant": regularisation, "tol_feas": 1e-9}
            with contextlib.suppress(cp.SolverError):
                model.solve("CLARABEL", equilibrate_enable=equilibrate, **options)
            if model.status == cp.OPTIMAL:
                break
        return unit * model.value

    def _tensor(self, region: dict[str, Any]) -> cp.Expression:
        material, k = self.case["material"] | region, len(PAIRS[self.dimension])
        if "fixed" in region:
            return cp.Constant(hooke(region["fixed"], self.dimension, self.shear) / self.stiffness)
        tensor: cp.Expression = cp.Variable((k, k), symmetric=True)
        if material.get("family") == "sheet":
            base = hooke(material, self.dimension, self.shear)
            tensor = cp.Variable() * base / np.trace(base)
        elif material.get("family") == "isotropic":
            normal = np.arange(k) < self.dimension
            tensor = cp.Variable() * np.outer(normal, normal) + cp.Variable() * np.eye(k)
        self.rules += [
            tensor >> material.get("min_eigenvalue", 0) / self.stiffness * np.eye(k),
            cp.trace(tensor) >= material.get("min_trace", 0) / self.stiffness,
        ]
        if (greatest := float(material.get("max_trace", "inf"))) < math.inf:
            self.rules.append(cp.trace(tensor) <= greatest / self.stiffness)
        return tensor

    def _compliance(
        self, load: list[dict[str, Any]], size: float, tensors: list[Any]
    ) -> cp.Expression:
        """The least complementary energy, in units of `size` per cell."""
        local = _cell_strains(self.corners, self.spacing, self.shear)
        points, k = local.shape[:2]
        transposed = np.zeros((*self.points.shape, len(self.cells), points, k))
        stresses, energy = [], 0
        for index, ((nodes, _), tensor) in enumerate(zip(self.cells, tensors, strict=True)):
            transposed[nodes, :, index] = local.transpose(2, 3, 0, 1)
            stress, bound = cp.Variable((points, k)), cp.Variable((points, points), symmetric=True)
            self.rules.append(cp.bmat([[tensor, stress.T], [stress, bound]]) >> 0)
            stresses.append(cp.vec(stress, order="C"))
            energy += cp.trace(bound)
        free = np.outer(self.used, np.ones(self.dimension, dtype=bool))
        for support in self.case["supports"]:
            for axis in support["fix"]:
                free[inside(self.points, support["where"], self.size), "xyz".index(axis)] = False
        rows = transposed[free].reshape(free.sum(), -1)
        forces = sum(map(self._forces, load), np.zeros(self.points.shape))[free]
        forces /= math.sqrt(self.stiffness * size / len(self.cells))
        scales = 100 / np.linalg.norm(rows, axis=1)
        self.rules.append(
            sp.csr_array(scales[:, None] * rows) @ cp.hstack(stresses) == scales * forces
        )
        return cp.sum(energy)

    def _forces(self, load: dict[str, Any]) -> np.ndarray:
        chosen = inside(self.points, load["where"], self.size) & self.used
        if "force" in load:
            return np.outer(chosen / chosen.sum(), load["force"])
        areas: dict[tuple[int, ...], float] = {}
        for (nodes, _), axis, side in itertools.product(self.cells, range(self.dimension), (0, 1)):
            facet = tuple(nodes[self.corners[:, axis] == side])
            if areas.pop(facet, None) is None:  # one that occurs twice is inside the body
                areas[facet] = self.spacing.prod() / self.spacing[axis]
        shares = np.zeros(len(self.points))
        for facet, area in areas.items():
            shares[list(facet)] += area / len(facet) * chosen[list(facet)].all()
        return np.outer(shares, load["traction"])
