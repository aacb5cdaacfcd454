"""Checks of a `Problem` that was stored, or made from another with `dataclasses.replace`."""

import math
from collections.abc import Iterator
from dataclasses import replace
from numbers import Real

import numpy as np

from fmo_bench.model.arrays import Floats
from fmo_bench.model.problem import Problem
from fmo_bench.model.vibration import Vibration
from fmo_bench.support.conventions import LARGEST, SHEAR_FACTORS
from fmo_bench.support.errors import InputError

# How nearly loads must be a sum of multiples of the case's own.
COMBINATION_TOLERANCE = 1e-10


def require_sound(problem: Problem) -> None:
    if fault := first_fault(problem):
        raise InputError(f"{problem.name}: {fault}. Correct it, or build the problem from a case.")


def first_fault(problem: Problem) -> str | None:
    """What is wrong with the problem's fields, if anything is."""
    return next((fault for holds, fault in _requirements(problem) if not holds), None)


def _requirements(problem: Problem) -> Iterator[tuple[object, str]]:
    """Each may rely on those before it."""
    for field, axes in (("shapes", 4), ("dofs", 2), ("loads", 2)):
        array = getattr(problem, field)
        yield array.ndim == axes and array.size, f"{field!r} is not an array with {axes} axes"
    m, loads = problem.m, problem.L
    shapes: dict[str, tuple[int, ...]] = dict.fromkeys(
        ("shape_of", "weights", "min_trace", "max_trace"), (m,)
    )
    shapes |= {"dofs": (m, problem.shapes.shape[3]), "limit_shares": (loads,), "regions": (m,)}
    shapes["solid"] = (problem.k, problem.k)
    for field, shape in shapes.items():
        if (array := getattr(problem, field)) is not None:
            yield np.shape(array) == shape, f"{field!r} has shape {np.shape(array)}, not {shape}"
    yield problem.k in (3, 6), "k is neither 3 nor 6"
    for field in ("gamma", "min_eigenvalue", "thickness"):
        yield isinstance(getattr(problem, field), Real), f"{field!r} is not a number"
    for field in ("shapes", "loads", "weights", "min_eigenvalue", "min_trace"):
        values = getattr(problem, field)
        yield (
            np.isfinite([np.min(values), np.max(values)]).all(),
            f"{field!r} holds NaN or infinity",
        )
    yield from _numbering_requirements(problem)
    yield problem.loads.any(axis=1).all(), "a load is zero"
    yield 0 < problem.thickness < math.inf, "'thickness' is not positive"
    yield problem.solid is None or np.isfinite(problem.solid).all(), "'solid' holds NaN or infinity"
    yield problem.strain in SHEAR_FACTORS, "the strain convention is unknown"
    yield from _material_requirements(problem)
    yield from _formulation_requirements(problem)
    yield from _density_requirements(problem)
    yield from _vibration_requirements(problem)


def _numbering_requirements(problem: Problem) -> Iterator[tuple[object, str]]:
    for field, low, high in (("shape_of", 0, len(problem.shapes)), ("dofs", -1, problem.N)):
        array = getattr(problem, field)
        yield low <= array.min() and array.max() < high, f"{field!r} is out of range"
    used = np.zeros(problem.N + 1, dtype=bool)
    used[problem.dofs] = True
    yield used[:-1].all(), "an unknown belongs to no element"


def _material_requirements(problem: Problem) -> Iterator[tuple[object, str]]:
    designed = problem.designed
    yield designed.any(), "every element is fixed"
    yield problem.weights[designed].min() > 0, "'weights' is not positive throughout"
    yield not problem.weights[~designed].any(), "a fixed element has a weight"
    yield problem.max_trace.min() > 0, "'max_trace' is not positive throughout"
    for field in ("min_eigenvalue", "min_trace"):
        yield np.min(getattr(problem, field)) >= 0, f"{field!r} is negative"
    yield (
        (problem.least_traces <= problem.max_trace)[designed].all(),
        "the material bounds contradict each other: 'min_trace' or 'min_eigenvalue' asks for more "
        "than 'max_trace'",
    )


def _formulation_requirements(problem: Problem) -> Iterator[tuple[object, str]]:
    if (shares := problem.limit_shares) is not None:
        yield 0 < np.min(shares) <= np.max(shares) < math.inf, "'limit_shares' is not positive"
    if (budget := problem.budget) is None:
        yield 0 < problem.gamma < math.inf, "'gamma' is not a positive number"
        return
    yield 0 < getattr(budget, "cost", 0) < math.inf, "'budget' is not positive"
    if (weights := getattr(budget, "weights", None)) is not None:
        yield np.shape(weights) == (problem.L,), "the budget does not have a weight for each load"
        yield np.min(weights) >= 0 and np.any(weights), "'budget_weights' is negative or zero"


def _density_requirements(problem: Problem) -> Iterator[tuple[object, str]]:
    for values in problem.densities or ():
        yield np.shape(values) == (problem.m,), "'densities' does not have one for each element"
        yield 0 < np.min(values) <= np.max(values) < math.inf, "'densities' is not positive"


def _vibration_requirements(problem: Problem) -> Iterator[tuple[object, str]]:
    if (vibration := problem.vibration) is None:
        return
    yield isinstance(vibration, Vibration), "'vibration' is not that of a problem"
    frequency = vibration.min_frequency
    yield isinstance(frequency, Real) and 0 < frequency < LARGEST, "'min_frequency' is not positive"
    yield problem.densities is not None, "a limit on the frequency needs 'densities'"
    yield (
        np.isfinite(problem.max_trace).all(),
        "a limit on the frequency needs a finite 'max_trace'",
    )
    yield problem.elements != "equilibrium", "equilibrium elements have no mass matrix"
    yield vibration.defects is None or problem.fixed is None, "fixed cells have 'defects'"
    slots, entries = problem.dofs.shape[1], vibration.matrix_of
    shape = (len(vibration.matrices), slots, slots)
    for matrices in (each for each in (vibration.matrices, vibration.defects) if each is not None):
        yield np.shape(matrices) == shape, "the vibration's matrices do not fit the elements"
        symmetric = np.isfinite(matrices).all() and np.array_equal(matrices, matrices.mT)
        yield symmetric, "the vibration's matrices are not symmetric"
    fits = np.shape(entries) == (problem.m,) and 0 <= entries.min() <= entries.max() < shape[0]
    yield fits, "'matrix_of' does not fit the elements"
    masses, points = vibration.point_masses, len(problem.mesh.points) if problem.mesh else problem.N
    yield np.shape(masses) == (points,), "'point_masses' does not have one for each node"
    yield 0 <= masses.min() <= masses.max() < math.inf, "'point_masses' is negative"


def as_built(problem: Problem) -> Problem:
    """The same problem, with a mesh that remembers what it was built with."""
    if problem.mesh is None:
        return problem
    built = _discretisation(problem) | {"loads": problem.loads}
    return replace(problem, mesh=replace(problem.mesh, built_with=built))


def _discretisation(problem: Problem) -> dict[str, np.ndarray]:
    assert problem.mesh is not None
    fields = ("shapes", "shape_of", "dofs", "strain", "elements", "thickness")
    own = {field: np.asarray(getattr(problem, field)) for field in fields}
    return own | {"mesh.points": problem.mesh.points, "mesh.node_dofs": problem.mesh.node_dofs}


def require_own_mesh(problem: Problem, purpose: str) -> None:
    """Refuse a variant whose elements are no longer those of its mesh."""
    assert problem.mesh is not None
    built = problem.mesh.built_with or {}
    for field, now in _discretisation(problem).items():
        if not np.array_equal(now, built.get(field, now)):
            raise InputError(
                f"{problem.name}: {purpose}: {field!r} was replaced, so the mesh no longer "
                "describes the problem. Build the variant from a case's keys."
            )


def has_own_loads(problem: Problem) -> bool:
    """Whether the loads are still those that the mesh's conditions describe."""
    assert problem.mesh is not None
    built = problem.mesh.built_with
    return built is None or np.array_equal(problem.loads, built["loads"])


def load_combinations(problem: Problem, purpose: str) -> Floats:
    """(L, load cases of the mesh): each load as a sum of multiples of those it was built with."""
    assert problem.mesh is not None
    if problem.mesh.built_with is None or has_own_loads(problem):
        return np.eye(problem.L)
    original = problem.mesh.built_with["loads"]
    sizes = np.linalg.norm(original, axis=1)
    factors = np.linalg.lstsq(original.T / sizes, problem.loads.T)[0].T / sizes
    errors = np.linalg.norm(factors @ original - problem.loads, axis=1)
    if (errors > COMBINATION_TOLERANCE * np.linalg.norm(problem.loads, axis=1)).any():
        raise InputError(
            f"{problem.name}: {purpose}: 'loads' was replaced by forces that are no sum of "
            "multiples of the case's own, so where they act on a finer mesh is unknown. Build the "
            "variant from a case's keys."
        )
    return factors
