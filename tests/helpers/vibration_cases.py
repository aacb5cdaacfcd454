"""Seeded cases with a limit on the frequency, and a separate model of them.

The model is scikit-fem's elements in cvxpy, with one large matrix inequality for each limit. It
imports nothing of fmo-bench.
"""

import warnings
from contextlib import suppress
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.linalg
import skfem

from tests.helpers.independent_model import PAIRS, hooke, inside

FAMILIES = ("free", "isotropic", "sheet")
FORMS = ("limit", "worst", "limits", "weighted")
_ELEMENTS = {
    (2, "linear", False): skfem.ElementQuad1,
    (2, "linear", True): skfem.ElementTriP1,
    (2, "quadratic", False): skfem.ElementQuad2,
    (2, "quadratic", True): skfem.ElementTriP2,
    (3, "linear", False): skfem.ElementHex1,
    (3, "linear", True): skfem.ElementTetP1,
    (3, "quadratic", False): skfem.ElementHex2,
    (3, "quadratic", True): skfem.ElementTetP2,
}


def _mesh(box: np.ndarray, cells: list[int], simplices: bool) -> skfem.Mesh:
    kinds = (skfem.MeshQuad, skfem.MeshTri) if len(box) == 2 else (skfem.MeshHex, skfem.MeshTet)
    return kinds[simplices].init_tensor(*map(np.linspace, 0 * box, box, np.add(cells, 1)))


def _mesh_keys(mesh: skfem.Mesh) -> dict[str, Any]:
    kind = {3: "triangle", 4: "quad" if mesh.dim() == 2 else "tetra", 8: "hexahedron"}[len(mesh.t)]
    order = [0, 3, 6, 2, 1, 5, 7, 4] if kind == "hexahedron" else slice(None)
    return {"points": mesh.p.T, "cells": {kind: mesh.t.T[:, order]}}


class VibratingModel:
    """A case without its limits, on that mesh. Forces and masses must each be on one node."""

    def __init__(self, case: dict[str, Any], mesh: skfem.Mesh) -> None:
        dimension, simplices = mesh.dim(), len(mesh.t) == mesh.dim() + 1
        element = _ELEMENTS[dimension, case["elements"], simplices]()
        basis = skfem.Basis(mesh, skfem.ElementVector(element), intorder=5)
        self.case, self.k, self._size = case, len(PAIRS[dimension]), mesh.p.max()
        self._places, self._axes = basis.doflocs.T, np.arange(basis.N) % dimension
        self.free = np.ones(basis.N, dtype=bool)
        for support in case["supports"]:
            self.free &= ~inside(self._places, support["where"], self._size)
        self.volumes, self.stiffness, self.masses = basis.dx.sum(axis=1), [], []
        for cell, dofs in enumerate(basis.element_dofs.T):
            slopes, values = (
                np.zeros((basis.N, *shape, len(basis.W)))
                for shape in ((dimension,) * 2, (dimension,))
            )
            for dof, (function,) in zip(dofs, basis.basis, strict=True):
                slopes[dof], values[dof] = function.grad[:, :, cell], np.asarray(function)[:, cell]
            strains = np.stack(
                [
                    (slopes[:, a, b] + slopes[:, b, a]) / (2 if a == b else 2**0.5)
                    for a, b in PAIRS[dimension]
                ]
            )[:, self.free]
            weighted, values = strains * basis.dx[cell], values[self.free]
            self.stiffness.append(np.einsum("asl,btl->abst", weighted, strains, optimize=True))
            self.masses.append(np.einsum("sal,tal->st", values * basis.dx[cell], values))
        centres = mesh.p[:, mesh.t].mean(axis=1).T
        self.regions: list[dict[str, Any]] = [{}] * len(centres)
        for region in case.get("regions", []):
            for cell in np.flatnonzero(inside(centres, region["where"], self._size)):
                self.regions[cell] = region
        self.designed = np.array(["fixed" not in region for region in self.regions])
        self.loads = np.array([self._at(load["where"], load["force"]) for (load,) in case["loads"]])
        points = [
            self._at(each["where"], [each["mass"]] * dimension)
            for each in case["vibration"]["masses"]
        ]
        self.point_masses = np.diag(sum(points, np.zeros(self.free.sum())))
        self._dimension, self.material = dimension, case["material"]

    def _at(self, where: dict[str, Any], vector: list[float]) -> np.ndarray:
        return (inside(self._places, where, self._size) * np.array(vector)[self._axes])[self.free]

    def even(self) -> np.ndarray:
        """The family's most isotropic tensor of trace 1."""
        sheet = self.material["family"] == "sheet"
        tensor = hooke(self.material, self._dimension, 0.5**0.5) if sheet else np.eye(self.k)
        return tensor / np.trace(tensor)

    def matrices(self, tensors: list[Any]) -> tuple[Any, Any]:
        """K and M, for tensors that are arrays or expressions. Fixed cells ignore theirs."""
        size, density = self.free.sum(), self.material["density"]
        stiffness, mass = 0, self.point_masses.ravel()
        for tensor, region, local, unit in zip(
            tensors, self.regions, self.stiffness, self.masses, strict=True
        ):
            own = density / self.material["max_trace"] * sum(tensor[a, a] for a in range(self.k))
            if fixed := region.get("fixed"):
                tensor, own = hooke(fixed, self._dimension, 0.5**0.5), fixed.get("density", density)
            stiffness = stiffness + tensor.flatten("C") @ local.reshape(self.k**2, -1)
            mass = mass + own * unit.ravel()
        return stiffness.reshape((size, size), order="C"), mass.reshape((size, size), order="C")

    def analyse(self, tensors: list[np.ndarray]) -> tuple[np.ndarray, float]:
        """The compliances and the lowest frequency."""
        stiffness, mass = self.matrices(tensors)
        compliances = np.einsum("jn,nj->j", self.loads, np.linalg.solve(stiffness, self.loads.T))
        return compliances, scipy.linalg.eigvalsh(mass, stiffness)[-1] ** -0.5 / (2 * np.pi)

    def _tensor(self, region: dict[str, Any], rules: list[Any]) -> Any:
        material, k = self.material | region, self.k
        if "fixed" in region:
            return np.eye(k)
        unit, normal = self.material["max_trace"], np.arange(k) < self._dimension
        tensor = {
            "free": lambda: cp.Variable((k, k), symmetric=True),
            "isotropic": lambda: (
                cp.Variable() * np.outer(normal, normal) + cp.Variable() * np.eye(k)
            ),
            "sheet": lambda: cp.Variable() * self.even(),
        }[material["family"]]()
        rules += [
            tensor >> material["min_eigenvalue"] / unit * np.eye(k),
            cp.trace(tensor) >= material["min_trace"] / unit,
            cp.trace(tensor) <= material["max_trace"] / unit,
        ]
        return unit * tensor

    def optimum(self, limits: dict[str, Any], frequency: float) -> float:
        """By CVXOPT, which keeps the large cones whole."""
        rules: list[Any] = []
        tensors = [self._tensor(region, rules) for region in self.regions]
        full = [self.material["max_trace"] * self.even()] * len(tensors)
        scale = np.linalg.inv(np.linalg.cholesky(self.matrices(full)[0]))
        sizes = self.analyse(full)[0]
        stiffness, mass = (scale @ each @ scale.T for each in self.matrices(tensors))
        corner = cp.Variable((len(sizes),) * 2, symmetric=True)
        border = self.loads @ scale.T / np.sqrt(sizes)[:, None]
        rules.append(cp.bmat([[corner, border], [border.T, stiffness]]) >> 0)
        rules.append(stiffness - (2 * np.pi * frequency) ** 2 * mass >> 0)
        values = cp.hstack([corner[j, j] * size for j, size in enumerate(sizes)])
        unit = self.material["max_trace"] * self.volumes.sum()
        cost = sum(
            w * cp.trace(e)
            for w, e, d in zip(self.volumes, tensors, self.designed, strict=True)
            if d
        )
        if budget := limits.get("budget"):
            rules.append(cost / budget["cost"] <= 1)
            weights, unit = budget.get("weights"), sizes.max()
            objective = (
                unit * cp.max(values / unit) if weights is None else np.array(weights) @ values
            )
        else:
            rules.append(values / np.array(limits["compliance"]["limit"]) <= 1)
            objective = cost
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            model = cp.Problem(cp.Minimize(objective / unit), rules)
            for tol in (1e-8, 1e-7, 1e-6):
                with suppress(cp.SolverError):
                    return unit * model.solve("CVXOPT", abstol=1e-12, reltol=tol, feastol=tol)
        raise AssertionError("CVXOPT cannot solve the separate model")


def vibration_case(seed: int, fineness: int = 1) -> tuple[dict[str, Any], VibratingModel]:
    """Any 36 seeds in a row hold each form with each family, in 2-D and in 3-D.

    A uniform design meets every limit, that on the frequency only just.
    """
    rng, dimension = np.random.default_rng([seed, 2]), 3 if seed % 3 == 2 else 2
    quadratic, simplices = rng.random() < 0.35, bool(rng.random() < 0.3)
    least, most = {
        (2, False): ([5, 2], [9, 5]),
        (2, True): ([3, 1], [5, 3]),
        (3, False): ([3, 1, 1], [5, 3, 2]),
        (3, True): ([2, 1, 1], [3, 2, 2]),
    }[dimension, quadratic]
    cells = fineness * rng.integers(least, most)
    metre, pascal, density = (0.02, 2e11, 7850.0) if rng.random() < 0.3 else (1.0, 1.0, 1.0)
    spacing = metre * (
        1.5 ** rng.uniform(-1, 1, dimension) if rng.random() < 0.4 else np.ones(dimension)
    )
    box, axes = spacing * cells, list("xyz"[:dimension])

    def node() -> dict[str, float]:
        place = rng.integers([(cells[0] + 1) // 2] + [0] * (dimension - 1), cells + 1)
        place[0] = min(place[0], cells[0] - (len(ends) - 1))
        return dict(zip(axes, (place * spacing).tolist(), strict=True))

    ends = [0, float(box[0])] if rng.random() < 0.25 else [0]
    material = {
        "family": FAMILIES[seed // 3 % 3],
        "density": density,
        "max_trace": pascal,
        "min_eigenvalue": pascal * float(rng.choice([0, 0, 1e-4, 1e-3])),
        "min_trace": pascal * float(rng.choice([0, 0, 0.02])),
    }
    if material["family"] == "sheet":
        material |= {"young": pascal / 4, "poisson": rng.uniform(0, 0.4)}
    weight = density * box.prod()
    masses = [
        {"where": node(), "mass": weight * 10 ** rng.uniform(-2, 0)} for _ in range(rng.integers(3))
    ]
    case: dict[str, Any] = {
        "elements": "quadratic" if quadratic else "linear",
        "supports": [{"where": {"x": x}, "fix": axes} for x in ends],
        "loads": [
            [{"where": node(), "force": (pascal * 1e-3 * rng.standard_normal(dimension)).tolist()}]
            for _ in range(rng.choice([1, 1, 2, 3]))
        ],
        "material": material,
        "vibration": {"masses": masses},
    }
    if rng.random() < 0.35:
        solid = {"young": pascal / 4 * 10 ** rng.uniform(-1, 0.5), "poisson": 0.3}
        solid |= {"density": density * rng.uniform(0.3, 2)} if rng.random() < 0.5 else {}
        start = float(spacing[0] * rng.integers(cells[0]))
        where = {"x": [start, start + spacing[0]], "y": [0, spacing[1] * fineness]}
        case["regions"] = [{"where": where, "fixed": solid}]
        if cells[1] == fineness:  # it may then carry everything, which leaves an optimum of zero
            material["min_trace"] = pascal * 0.02
    mesh = _mesh(box, cells.tolist(), simplices)
    model, share, form = VibratingModel(case, mesh), rng.uniform(0.15, 0.7), FORMS[seed // 9 % 4]
    compliances, frequency = model.analyse([share * pascal * model.even()] * len(model.volumes))
    case["vibration"]["min_frequency"] = frequency * float(rng.choice([0.8, 0.95, 0.999]))
    if form in ("limit", "limits"):
        limits = compliances * rng.choice([1.01, 2.0, 5.0], len(compliances))
        case["compliance"] = {"limit": limits.tolist() if form == "limits" else limits.max()}
    else:
        case["budget"] = {"cost": share * pascal * model.volumes[model.designed].sum()}
        if form == "weighted":
            case["budget"]["weights"] = (10 ** rng.uniform(-1, 1, len(compliances))).tolist()
    return case | {"mesh": _mesh_keys(mesh)}, model


def swaying_beam(cells: list[int], frequency: float) -> dict[str, Any]:
    """A cantilever of unit cells, with a mass on its free end and a load that is mostly a pull."""
    end, dimension = {"x": cells[0]}, len(cells)
    return {
        "mesh": {"box": cells, "cells": cells},
        "supports": [{"where": {"x": 0}, "fix": list("xyz"[:dimension])}],
        "loads": [[{"where": end, "force": [1, -0.1, 0][:dimension]}]],
        "material": {"min_eigenvalue": 0.001, "max_trace": 3, "density": 1},
        "compliance": {"factor": 10},
        "vibration": {"min_frequency": frequency, "masses": [{"where": end, "mass": 5}]},
    }
