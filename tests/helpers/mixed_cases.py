"""The random family again, with every form, material family and kind of region mixed in."""

import warnings
from typing import Any

import numpy as np

import fmo_bench
from fmo_bench.cases.factor import fullest_compliances
from fmo_bench.certificate.verifier.checks import compliances
from fmo_bench.model.families import hooke_tensor
from tests.helpers.independent_model import IndependentModel
from tests.helpers.random_cases import AXES, random_case

FAMILIES = ("free", "isotropic", "sheet")
FORMS = ("limit", "limits", "worst", "weighted")


def _block(rng: np.random.Generator, box: list[float], cells: list[int]) -> dict[str, list[float]]:
    """Up to half the cells along each axis."""
    counts = rng.integers(1, np.maximum(np.array(cells) // 2, 1) + 1)
    first = rng.integers(0, cells - counts + 1)
    ends = np.stack([first, first + counts], axis=1) * np.divide(box, cells)[:, None]
    return dict(zip(AXES, ends.tolist(), strict=False))


def _regions(rng: np.random.Generator, case: dict[str, Any], trace: float) -> list[dict[str, Any]]:
    least, box, cells = case["material"]["min_trace"], case["mesh"]["box"], case["mesh"]["cells"]
    solid = {"young": trace / 4 * 10 ** rng.uniform(-1.5, 1.5), "poisson": rng.uniform(-0.3, 0.45)}
    greatest = trace * rng.uniform(0.4, 2)
    bounds = {"min_trace": max(least, greatest * rng.choice([0, 0.1, 0.3])), "max_trace": greatest}
    kinds = [{"fixed": solid}, {"void": True}, bounds]
    chosen = [kinds[index] for index in rng.permutation(3) if rng.random() < 0.55]
    return [{"where": _block(rng, box, cells), **kind} for kind in chosen]


def _goal(rng: np.random.Generator, form: str, full: fmo_bench.Problem) -> dict[str, Any]:
    """Feasible, since the fullest design meets the limits and the least one the budget."""
    if form in ("limit", "limits"):
        limits = fullest_compliances(full) * rng.choice([1.1, 1.5, 3.0, 10.0], full.L)
        return {"compliance": {"limit": limits.tolist() if form == "limits" else limits.max()}}
    least, greatest = full.cost_range
    budget: dict[str, Any] = {
        "cost": least + (greatest - least) * rng.choice([0.03, 0.2, 0.5, 0.9])
    }
    if form == "weighted":
        budget["weights"] = (10 ** rng.uniform(-1, 1, full.L)).tolist()
    return {"budget": budget}


def mixed_case(seed: int) -> dict[str, Any]:
    """Any 36 seeds in a row hold each form with each family, in 2-D and in 3-D."""
    rng, case = np.random.default_rng([seed, 1]), random_case(seed)
    material, family = case["material"], FAMILIES[seed // 3 % 3]
    trace = 2e11 if case["mesh"]["box"][0] < case["mesh"]["cells"][0] else 1.0
    material |= {"family": family, "max_trace": material.get("max_trace", "inf")}
    if family == "isotropic":
        case["strain"] = "mandel"
    if family == "sheet":
        poisson = rng.uniform(0, 0.4)
        base = hooke_tensor(1.0, poisson, len(case["mesh"]["box"]), case["strain"])
        material |= {"young": trace / float(np.trace(base)), "poisson": poisson}
    while True:
        case["regions"] = _regions(rng, case, trace)
        try:
            full = fmo_bench.build(case | {"material": material | {"max_trace": trace}})
        except fmo_bench.InputError:  # a void took a load, a support or the link between them
            continue
        del case["compliance"]
        return case | _goal(rng, FORMS[seed // 9 % 4], full)


def mixed_problem(seed: int) -> fmo_bench.Problem:
    return fmo_bench.build(mixed_case(seed), f"mixed-{seed}")


def excess(case: dict[str, Any], result: fmo_bench.Result) -> float:
    """How far the separate model's optimum lies outside the certified bounds, relatively."""
    row = result.row
    stiffness = row["cost"] / result.problem.weights.sum()
    assert result.design is not None
    sizes = compliances(result.problem, result.design)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Clarabel's doubts show in the figure
        optimum = IndependentModel(case, stiffness, sizes).optimum()
    return max(row["lower_bound"] - optimum, optimum - row["objective"], 0) / optimum
