"""The converted case: a `Problem` as a .npz of plain arrays."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fmo_bench.formats.array_files import (
    ArraysFile,
    Layout,
    opened,
    present_groups,
    require,
    require_range,
    write_arrays,
)
from fmo_bench.formats.converted.mesh import mesh_arrays, mesh_layout, mesh_of, mesh_version
from fmo_bench.model.equilibrium import has_equilibrium_layout
from fmo_bench.model.families import Family
from fmo_bench.model.formulations import Budget, WeightedBudget
from fmo_bench.model.problem import FixedCells, Problem
from fmo_bench.model.variants import as_built, first_fault
from fmo_bench.model.vibration import Densities, Vibration
from fmo_bench.support.errors import require_version

FORMAT_VERSION = 3

_PROBLEM = {
    "shapes": ("f", ("distinct", "nig", "k", "slots")),
    "shape_of": ("i", ("m",)),
    "dofs": ("i", ("m", "slots")),
    "loads": ("f", ("L", "N")),
    "weights": ("f", ("m",)),
    "gamma": ("f", ()),
    "min_eigenvalue": ("f", ()),
    "min_trace": ("f", ("m",)),
    "max_trace": ("f", ("m",)),
    "name": ("U", ()),
    "strain": ("U", ()),
}


def save_problem(problem: Problem, path: str | Path) -> None:
    """Write a converted case, in the oldest format version that holds it."""
    arrays = {key: getattr(problem, key) for key in _PROBLEM}
    arrays |= {"gamma": float(problem.gamma), "min_eigenvalue": float(problem.min_eigenvalue)}
    arrays |= mesh_arrays(problem.mesh)
    features = _feature_arrays(problem)
    # The oldest version that holds it: older releases then read what they can solve, and no more.
    newest = problem.vibration or problem.thickness != 1
    version = max(3 if newest else 2 if features else 1, mesh_version(problem.mesh))
    write_arrays(path, {"format_version": version, **arrays, **features})


def load_problem(path: str | Path) -> Problem:
    """Read a converted case of any released format version, and check it."""
    with _surveyed(path) as (file, layout):
        arrays = file.read(layout, f"{path}: the converted case")
        _check_arrays(arrays, file.sizes)
        fields: dict[str, Any] = {
            key: arrays[key] if axes else arrays[key].item() for key, (_, axes) in _PROBLEM.items()
        }
        problem = Problem(**fields, mesh=mesh_of(arrays, file.sizes))
        problem = replace(problem, **_feature_fields(arrays, file.sizes))
        _check_problem(problem)
        return as_built(problem)


def describe_problem(path: str | Path) -> dict[str, Any]:
    """`Problem.description`, without reading the large arrays."""
    with _surveyed(path) as (file, layout):
        small = {key: form for key, form in layout.items() if not form[1]}
        values = {key: array.item() for key, array in file.read(small, str(path)).items()}
        budgeted = "budget" in values
        return {axis: file.sizes[axis] for axis in ("m", "N", "L", "k", "nig")} | {
            "form": "compliance" if budgeted else "cost",
            "family": values.get("family", "free"),
            "elements": values.get("elements", "linear"),
            "gamma": None if budgeted else values["gamma"],
            "budget": values.get("budget"),
            "min_frequency": values.get("min_frequency"),
        }


@contextmanager
def _surveyed(path: str | Path) -> Iterator[tuple[ArraysFile, Layout]]:
    remedy = "Make it again with `fmo-bench convert`."
    with opened(path, "is not a sound converted case", remedy) as file:
        require("E" not in file.present, "it holds a design")
        require_version(path, file.version(), FORMAT_VERSION)
        layout = {
            **_PROBLEM,
            **mesh_layout(file.present),
            **present_groups(_FEATURES, file.present),
        }
        file.survey(layout)
        require(file.sizes["k"] in (3, 6), "k is neither 3 nor 6")
        yield file, layout


def _check_arrays(arrays: dict[str, NDArray], sizes: dict[str, int]) -> None:
    for key, array in arrays.items():
        if array.dtype.kind == "f" and key not in ("max_trace", "gamma"):
            require(np.isfinite([array.min(), array.max()]).all(), f"{key!r} holds NaN or infinity")
    # Before they are narrowed to 32 bits.
    require_range(arrays, "shape_of", 0, sizes["distinct"])
    require_range(arrays, "dofs", -1, sizes["N"])


def _check_problem(problem: Problem) -> None:
    fault = first_fault(problem)
    require(fault is None, str(fault))
    linked = problem.mesh is not None and problem.mesh.links is not None
    require(
        problem.elements != "equilibrium" or linked or has_equilibrium_layout(problem),
        "the unknowns do not fit the elements",
    )


_FEATURES: list[Layout] = [
    {"limit_shares": ("f", ("L",))},
    {"budget": ("f", ())},
    {"budget_weights": ("f", ("L",))},
    {
        "family": ("U", ()),
        "family_generators": ("f", ("generators", "k", "k")),
        "family_parameters": ("U", ("generators",)),
    },
    {
        "fixed_elements": ("i", ("fixed",)),
        "fixed_tensors": ("f", ("materials", "k", "k")),
        "fixed_tensor_of": ("i", ("fixed",)),
    },
    {"regions": ("i", ("m",))},
    {"elements": ("U", ())},
    {"densities": ("f", ("m",)), "volumes": ("f", ("m",))},
    {
        "min_frequency": ("f", ()),
        "mass_matrices": ("f", ("masses", "slots", "slots")),
        "mass_matrix_of": ("i", ("m",)),
        "point_masses": ("f", ("mass points",)),
    },
    {"stiffness_defects": ("f", ("masses", "slots", "slots"))},
    {"thickness": ("f", ())},
    {"solid": ("f", ("k", "k"))},
]


def _feature_arrays(problem: Problem) -> dict[str, Any]:
    arrays: dict[str, Any] = {"limit_shares": problem.limit_shares, "regions": problem.regions}
    arrays["elements"] = None if problem.elements == "linear" else problem.elements
    arrays |= {"thickness": None if problem.thickness == 1 else float(problem.thickness)}
    arrays["solid"] = problem.solid
    if (budget := problem.budget) is not None:
        arrays |= {"budget": float(budget.cost), "budget_weights": getattr(budget, "weights", None)}
    if (family := problem.family).generators is not None:
        arrays |= {"family": family.name, "family_generators": family.generators}
        arrays |= {"family_parameters": family.parameters}
    if problem.fixed is not None:
        arrays |= {f"fixed_{name}": array for name, array in problem.fixed._asdict().items()}
    if problem.densities is not None:
        arrays["densities"], arrays["volumes"] = problem.densities
    if (vibration := problem.vibration) is not None:
        arrays |= {
            "min_frequency": float(vibration.min_frequency),
            "mass_matrices": vibration.matrices,
            "mass_matrix_of": vibration.matrix_of,
            "point_masses": vibration.point_masses,
            "stiffness_defects": vibration.defects,
        }
    return {key: array for key, array in arrays.items() if array is not None}


def _feature_fields(arrays: dict[str, NDArray], sizes: dict[str, int]) -> dict[str, Any]:
    plain = arrays.keys() & {"limit_shares", "solid"}
    fields: dict[str, Any] = {key: arrays[key].astype(float) for key in plain}
    fields["thickness"] = float(arrays.get("thickness", 1.0))
    if "elements" in arrays:
        fields["elements"] = str(arrays["elements"])
        require(fields["elements"] in ("quadratic", "equilibrium"), "the elements are unknown")
    if "regions" in arrays:
        require_range(arrays, "regions", 0, 2**31)
        fields["regions"] = arrays["regions"].astype(np.int32)
    if "budget" in arrays:
        fields["budget"] = _budget(float(arrays["budget"]), arrays.get("budget_weights"))
    if "family" in arrays:
        fields["family"] = _family(arrays)
    if "fixed_elements" in arrays:
        fields["fixed"] = _fixed_cells(arrays, sizes)
    if "densities" in arrays:
        fields["densities"] = Densities(arrays["densities"], arrays["volumes"])
    if "min_frequency" in arrays:
        require_range(arrays, "mass_matrix_of", 0, sizes["masses"])
        fields["vibration"] = Vibration(
            float(arrays["min_frequency"]),
            arrays["mass_matrices"].astype(float),
            arrays["mass_matrix_of"].astype(np.int32),
            arrays["point_masses"].astype(float),
            arrays.get("stiffness_defects"),
        )
    return fields


def _budget(cost: float, weights: NDArray | None) -> Budget:
    return Budget(cost) if weights is None else WeightedBudget(cost, weights.astype(float))


def _family(arrays: dict[str, NDArray]) -> Family:
    generators = arrays["family_generators"].astype(float)
    family = Family(str(arrays["family"]), generators, tuple(arrays["family_parameters"].tolist()))
    axes = np.concatenate(family.ranges() or [])
    sound = _is_definite(generators.sum(axis=0)[None]) and len(axes) == generators.shape[1]
    require(sound and np.allclose(axes @ axes.T, np.eye(len(axes))), "the family is unsound")
    return family


def _fixed_cells(arrays: dict[str, NDArray], sizes: dict[str, int]) -> FixedCells:
    require_range(arrays, "fixed_elements", 0, sizes["m"])
    require_range(arrays, "fixed_tensor_of", 0, sizes["materials"])
    require((np.diff(arrays["fixed_elements"]) > 0).all(), "'fixed_elements' is not in order")
    require(_is_definite(arrays["fixed_tensors"]), "a fixed tensor is not positive definite")
    return FixedCells(
        arrays["fixed_elements"].astype(np.int32),
        arrays["fixed_tensors"].astype(float),
        arrays["fixed_tensor_of"].astype(np.int32),
    )


def _is_definite(tensors: NDArray) -> bool:
    symmetric = np.array_equal(tensors, tensors.transpose(0, 2, 1))
    return symmetric and bool(np.linalg.eigvalsh(tensors).min() > 0)
