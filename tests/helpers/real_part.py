"""Equilibrium designs on irregular meshes, analysed by scikit-fem with finer quadratic cells."""

from pathlib import Path
from typing import Any

import numpy as np
import skfem
from scipy.sparse.linalg import splu
from skfem.helpers import dot, sym_grad

import fmo_bench
from tests.helpers.independent_model import PAIRS
from tests.helpers.irregular_meshes import write_irregular


def seeded_case(seed: int, folder: Path) -> dict[str, Any]:
    """A 2 × 1 (× 1) body that is clamped at x = 0. Dimension, r, family and form vary."""
    rng, dimension = np.random.default_rng(seed), 3 if seed % 3 == 2 else 2
    counts = [4, 2, int(rng.integers(1, 3))] if dimension == 3 else [int(rng.integers(6, 13)), 4]
    lengths = [2.0, 1.0, 1.0][:dimension]
    mesh = write_irregular(folder / f"{seed}.msh", lengths, counts, rng.random() < 0.5, seed)
    loads = [
        {"where": {"x": 2}, "traction": rng.standard_normal(dimension).tolist()},
        {"where": {"y": 1}, "pressure": rng.standard_normal()},
        {"body_force": rng.standard_normal(dimension).tolist()},
    ]
    family = ["free", "free", "isotropic", "free", "sheet"][seed % 5]
    solid = {"young": 0.5, "poisson": 0.3}
    material = {"family": family, "min_eigenvalue": [0, 1e-6, 0, 1e-3][seed % 4], "max_trace": 3}
    case: dict[str, Any] = {
        "mesh": {"file": str(mesh)},
        "elements": "equilibrium",
        "supports": [{"where": {"x": 0}, "fix": list("xyz"[:dimension])}],
        "loads": [[loads[index]] for index in rng.permutation(3)[: rng.integers(1, 4)]],
        "material": material | (solid if family == "sheet" else {}),
        "regions": [{"where": {"x": [1.5, 2], "y": [0.5, 1]}, "fixed": solid}][: rng.integers(2)],
    }
    goals: list[dict[str, Any]] = [{"compliance": {"factor": 3}}, {"budget": {"fraction": 0.3}}]
    return case | goals[rng.integers(2)]


def finer_compliances(case: dict[str, Any], result: fmo_bench.Result) -> np.ndarray:
    """From the design's points, cells and tensors, and from the case's own words."""
    assert result.problem.mesh is not None and result.design is not None
    points, (cells,) = result.problem.mesh.points, result.problem.mesh.cells.values()
    dimension = points.shape[1]
    plane = dimension == 2
    mesh = (skfem.MeshTri if plane else skfem.MeshTet)(points.T.copy(), cells.T.copy()).refined()
    element = skfem.ElementVector(skfem.ElementTriP2() if plane else skfem.ElementTetP2())
    basis = skfem.Basis(mesh, element, intorder=2)
    tensors = result.design[_containing(points[cells], mesh.p[:, mesh.t].mean(axis=1).T)]

    def mandel(field: Any) -> np.ndarray:
        strain = sym_grad(field)
        return np.array([strain[a, b] * (1 if a == b else 2**0.5) for a, b in PAIRS[dimension]])

    energy = skfem.BilinearForm(
        lambda u, v, _: np.einsum("aeq,eab,beq->eq", mandel(u), tensors, mandel(v))
    )
    free = basis.complement_dofs(basis.get_dofs(lambda x: np.isclose(x[0], 0)))
    matrix = energy.assemble(basis)[free][:, free].tocsc()
    loads = np.array([_load_vector(basis, load)[free] for (load,) in case["loads"]])
    factor = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)
    return (loads * factor.solve(loads.T).T).sum(axis=1)


def _containing(simplices: np.ndarray, points: np.ndarray) -> np.ndarray:
    affine = np.linalg.inv(np.pad(simplices, [(0, 0), (0, 0), (0, 1)], constant_values=1))
    return (np.pad(points, [(0, 0), (0, 1)], constant_values=1) @ affine).min(axis=2).argmax(axis=0)


def _load_vector(basis: skfem.Basis, load: dict[str, Any]) -> np.ndarray:
    if "where" in load:
        ((axis, place),) = load["where"].items()
        basis = basis.boundary(lambda x: np.isclose(x["xyz".index(axis)], place))
    if "pressure" in load:
        return skfem.LinearForm(lambda v, w: -load["pressure"] * dot(w.n, v)).assemble(basis)
    density = np.array(load.get("traction") or load["body_force"])[:, None, None]
    return skfem.LinearForm(lambda v, _: dot(density, v)).assemble(basis)


def worst_ratio(case: dict[str, Any], result: fmo_bench.Result) -> float:
    return finer_compliances(case, result).max() / (result.row["gamma"] or result.row["objective"])
