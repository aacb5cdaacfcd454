"""The converted case: a `Problem` as a .npz of plain arrays."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fmo_bench.formats.npz import stored_features, stored_mesh
from fmo_bench.formats.npz.arrays_file import (
    ArraysFile,
    Layout,
    opened,
    require,
    require_range,
    write_arrays,
)
from fmo_bench.model.hybrid import has_hybrid_layout
from fmo_bench.model.problem import Problem
from fmo_bench.model.variants import as_built, first_fault
from fmo_bench.support.errors import InputError

FORMAT_VERSION = 2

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
    arrays = {key: getattr(problem, key) for key in _PROBLEM}
    arrays |= {"gamma": float(problem.gamma), "min_eigenvalue": float(problem.min_eigenvalue)}
    arrays |= stored_mesh.arrays_of(problem.mesh)
    features = stored_features.arrays_of(problem)
    # The oldest version that holds it: older releases then read what they can solve, and no more.
    version = FORMAT_VERSION if features or stored_mesh.is_recent(problem.mesh) else 1
    write_arrays(path, {"format_version": version, **arrays, **features})


def load_problem(path: str | Path) -> Problem:
    with _surveyed(path) as (file, layout):
        arrays = file.read(layout, f"{path}: the converted case")
        _check_arrays(arrays, file.sizes)
        fields: dict[str, Any] = {
            key: arrays[key] if axes else arrays[key].item() for key, (_, axes) in _PROBLEM.items()
        }
        problem = Problem(**fields, mesh=stored_mesh.mesh_of(arrays, file.sizes))
        problem = replace(problem, **stored_features.fields_of(arrays, file.sizes))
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
        }


@contextmanager
def _surveyed(path: str | Path) -> Iterator[tuple[ArraysFile, Layout]]:
    remedy = "Make it again with `fmo-bench convert`."
    with opened(path, "is not a sound converted case", remedy) as file:
        require("E" not in file.present, "it holds a design")
        if (version := file.version()) > FORMAT_VERSION:
            raise InputError(
                f"{path}: has format version {version}, and this fmo-bench reads up to "
                f"{FORMAT_VERSION}. Upgrade fmo-bench, or convert the case again."
            )
        layout = _PROBLEM | stored_mesh.layout(file.present) | stored_features.layout(file.present)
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
        problem.elements != "equilibrium" or linked or has_hybrid_layout(problem),
        "the unknowns do not fit the elements",
    )
