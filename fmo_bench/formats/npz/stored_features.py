"""What a converted case holds beyond the paper's problem: form, family, regions, elements."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fmo_bench.formats.npz.arrays_file import require, require_range
from fmo_bench.model.families import Family
from fmo_bench.model.forms import Budget, WeightedBudget
from fmo_bench.model.problem import FixedCells, Problem

# The arrays of a group are present together or not at all.
_GROUPS: list[dict[str, tuple[str, tuple[str, ...]]]] = [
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
]


def layout(present: set[str]) -> dict[str, Any]:
    return {key: form for group in _GROUPS if present & set(group) for key, form in group.items()}


def arrays_of(problem: Problem) -> dict[str, Any]:
    arrays: dict[str, Any] = {"limit_shares": problem.limit_shares, "regions": problem.regions}
    arrays["elements"] = None if problem.elements == "linear" else problem.elements
    if (budget := problem.budget) is not None:
        arrays |= {"budget": float(budget.cost), "budget_weights": getattr(budget, "weights", None)}
    if (family := problem.family).generators is not None:
        arrays |= {"family": family.name, "family_generators": family.generators}
        arrays |= {"family_parameters": family.parameters}
    if problem.fixed is not None:
        arrays |= {f"fixed_{name}": array for name, array in problem.fixed._asdict().items()}
    return {key: array for key, array in arrays.items() if array is not None}


def fields_of(arrays: dict[str, NDArray], sizes: dict[str, int]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    if "limit_shares" in arrays:
        fields["limit_shares"] = arrays["limit_shares"].astype(float)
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
