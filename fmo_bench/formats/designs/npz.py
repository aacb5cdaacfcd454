"""A design as NumPy arrays, with the bounds that were certified and their proof."""

from pathlib import Path
from typing import Any

from fmo_bench.formats.array_files import Layout, opened, present_groups, require, write_arrays
from fmo_bench.model.design import Certificate, ModalProof, StaticProof, StoredDesign
from fmo_bench.model.problem import Problem
from fmo_bench.support.errors import require_version

FORMAT_VERSION = 2
"""The newest. A design of a problem without a limit on its frequency has version 1."""

_TENSORS = {"E": ("fi", ("m", "k", "k"))}
_CERTIFICATE = {
    "objective": ("fi", ()),
    "lower_bound": ("fi", ()),
    "displacements": ("fi", ("L", "N")),
    "multipliers": ("fi", ("L",)),
}
_MODAL: list[Layout] = [{"modes": ("fi", ("modes", "N"))}, {"frequency": ("fi", ())}]


def write_npz(problem: Problem, design: StoredDesign, path: str | Path) -> None:
    """Write a design with its certificate, its family's parameters and its mesh."""
    arrays = _arrays(design) | {"strain": problem.strain}
    arrays |= problem.family_parameters(design.tensors)
    if problem.mesh is not None and len(problem.mesh.cells) == 1:
        arrays["points"] = problem.mesh.points
        (arrays["cells"],) = problem.mesh.cells.values()
    write_arrays(path, arrays)


def write_bare(design: StoredDesign, path: str | Path) -> None:
    """Write only what `read_design` returns, as at a checkpoint."""
    write_arrays(path, _arrays(design))


def _arrays(design: StoredDesign) -> dict[str, Any]:
    arrays: dict[str, Any] = {"format_version": 1, "E": design.tensors}
    if (claimed := design.certificate) is not None:
        arrays |= {"objective": claimed.objective, "lower_bound": claimed.lower_bound}
        arrays |= claimed.proof._asdict()
        if claimed.frequency is not None:
            arrays |= {"format_version": FORMAT_VERSION, "frequency": claimed.frequency}
    return arrays


def read_design(path: str | Path) -> StoredDesign:
    """Read a design file of any released format version."""
    remedy = "Write it again with `fmo-bench solve -o FILE.npz`."
    with opened(path, "is not a design file", remedy) as file:
        require_version(path, file.version(), FORMAT_VERSION)
        certified = bool(file.present & set(_CERTIFICATE))
        layout = {**_CERTIFICATE, **present_groups(_MODAL, file.present)} if certified else {}
        stored = file.read(_TENSORS | layout, f"{path}: the design")
        require(file.sizes["k"] in (3, 6), "the shape of 'E' is not m × k × k with k = 3 or 6")
    arrays = {key: array.astype(float, copy=False) for key, array in stored.items()}
    if not certified:
        return StoredDesign(arrays["E"])
    static = StaticProof(arrays["displacements"], arrays["multipliers"])
    proof = ModalProof(*static, arrays["modes"]) if "modes" in arrays else static
    frequency = float(arrays["frequency"]) if "frequency" in arrays else None
    bounds = float(arrays["objective"]), float(arrays["lower_bound"])
    return StoredDesign(arrays["E"], Certificate(*bounds, proof, frequency))
