"""Kočvara's `shmup` problems, from their SDPA files.

The SDP minimises Σ wᵢtᵢ subject to three blocks: [[γ, fᵀ], [f, Σ tᵢKᵢ]] ⪰ 0 for the compliance,
Σ tᵢ(Kᵢ − λMᵢ) − λM₀ ⪰ 0 for the frequency, and a diagonal one with bounds on each tᵢ.
"""

import math

import numpy as np

from fmo_bench.formats.sdpa.layout import foreign_error, incomplete_error, known_structure
from fmo_bench.formats.sdpa.limits import element_slots, require_few, require_moderate
from fmo_bench.formats.sdpa.syntax import Sdp
from fmo_bench.model.arrays import Floats, Integers
from fmo_bench.model.families import sheet
from fmo_bench.model.problem import Problem
from fmo_bench.model.vibration import Densities, Vibration, frequency_of
from fmo_bench.support.errors import InputError

# Shares of a matrix's largest eigenvalue: what counts as zero, and what printed digits may lose.
ZERO, PRINTED = 1e-12, 1e-4
K = 3


def is_shmup(sdp: Sdp) -> bool:
    """Whether the SDP limits a compliance and an eigenvalue of elements that are not bars."""
    structure = known_structure(sdp)
    return structure is not None and structure.vibrates and not structure.is_truss


def shmup_problem(sdp: Sdp, name: str) -> Problem:
    """The sheet whose thicknesses are the SDP's variables, and whose least cost is its optimum."""
    m, size = len(sdp.objective), int(sdp.orders.max()) - 1
    static, dynamic = (int(np.argmax(sdp.orders == order)) + 1 for order in (size + 1, size))
    min_trace, max_trace = _bounds(sdp, ~np.isin(sdp.block, (static, dynamic)))
    gamma, load, rows, columns = _bordered(sdp, static)
    constant = (sdp.block == dynamic) & (sdp.variable == 0)
    _require(sdp, ~constant | ((rows == columns) & (sdp.value > 0)))
    entries = np.isin(sdp.block, (static, dynamic)) & (sdp.variable > 0)
    dofs, stiffness, rest = _element_matrices(sdp, entries, rows, columns, static)
    inertia = _semidefinite(stiffness - rest, np.abs(stiffness).max(axis=(1, 2)), "mass")
    # The file gives only λMᵢ. In these units of time, the heaviest cell has a density of 1.
    eigenvalue = (inertia.sum(axis=(1, 2)) / 2 / sdp.objective).max()
    require_moderate(eigenvalue, "the masses")
    point_masses = np.bincount(rows[constant], sdp.value[constant], size) / eigenvalue
    shapes, defects = _strain_matrices(stiffness)
    in_turn = np.arange(m, dtype=np.int32)
    return Problem(
        shapes=shapes,
        shape_of=in_turn,
        dofs=dofs.astype(np.int32),
        loads=load[None],
        weights=sdp.objective,
        gamma=gamma,
        min_eigenvalue=0.0,
        min_trace=min_trace,
        max_trace=max_trace,
        name=name,
        family=sheet(np.eye(K) / K),
        densities=Densities(np.ones(m), sdp.objective),
        vibration=Vibration(
            frequency_of(eigenvalue), inertia / eigenvalue, in_turn, point_masses, defects
        ),
    )


def _require(sdp: Sdp, fitting: np.ndarray) -> None:
    if not fitting.all():
        entry = fitting.argmin()
        raise foreign_error(sdp, f"{sdp.describe(entry)} cannot be {sdp.value[entry]:g}")


def _bounds(sdp: Sdp, entries: np.ndarray) -> tuple[Floats, Floats]:
    """The least and greatest tᵢ, from diagonal entries a tᵢ − b ≥ 0."""
    _require(sdp, ~entries | (sdp.row == sdp.column))
    keys = sdp.block[entries] * (np.abs(sdp.orders).max() + 1) + sdp.row[entries]
    place = np.unique(keys, return_inverse=True)[1]
    variable, value = sdp.variable[entries], sdp.value[entries]
    if (np.bincount(place, variable > 0) != 1).any():
        raise incomplete_error("a bound on the thicknesses does not have exactly one of them")
    own = variable > 0
    bound = np.bincount(place, value * ~own)[place[own]] / value[own]
    least, greatest = np.full((2, len(sdp.objective)), [[-math.inf], [math.inf]])
    np.maximum.at(least, variable[own] - 1, np.where(value[own] > 0, bound, -math.inf))
    np.minimum.at(greatest, variable[own] - 1, np.where(value[own] < 0, bound, math.inf))
    if not (
        sound := (least >= 0) & (least <= greatest) & (greatest > 0) & (greatest < math.inf)
    ).all():
        raise incomplete_error(f"variable {sound.argmin() + 1} lacks two bounds of at least 0")
    require_moderate(greatest.max(), "the bounds")
    return least + 0.0, greatest


def _bordered(sdp: Sdp, block: int) -> tuple[float, Floats, Integers, Integers]:
    """γ, f, and the unknowns of every entry's row and column. The border may lie anywhere."""
    inside, order = sdp.block == block, int(sdp.orders[block - 1])
    varying = inside & (sdp.variable > 0)
    (border,) = np.setdiff1d(np.arange(1, order + 1), [sdp.row[varying], sdp.column[varying]])
    constant = inside & ~varying
    _require(sdp, ~constant | (sdp.row == border) | (sdp.column == border))
    edge = np.bincount((sdp.row + sdp.column - border - 1)[constant], -sdp.value[constant], order)
    gamma, load = float(edge[border - 1]), np.delete(edge, border - 1)
    if not (gamma > 0 and load.any()):
        raise incomplete_error(f"block {block} has no positive limit, or no load")
    require_moderate(gamma, "the limit")
    require_moderate(np.abs(load).max(), "the load")
    rows, columns = (each - 1 - (inside & (each > border)) for each in (sdp.row, sdp.column))
    return gamma, load.astype(float), rows, columns


def _element_matrices(
    sdp: Sdp, entries: np.ndarray, rows: Integers, columns: Integers, static: int
) -> tuple[Integers, Floats, Floats]:
    """Each element's unknowns, its Kᵢ, and its Kᵢ − λMᵢ."""
    element, m = sdp.variable[entries] - 1, len(sdp.objective)
    ends = np.concatenate([rows[entries], columns[entries]])
    dofs, slots = element_slots(np.tile(element, 2), ends, m, "matrix")
    require_few(dofs.size * dofs.shape[1])
    require_moderate(np.abs(sdp.value[entries]).max(), "the stiffness")
    matrices, (row, column) = np.zeros((2, *dofs.shape, dofs.shape[1])), slots.reshape(2, -1)
    which = (sdp.block[entries] != static).astype(int)
    matrices[which, element, row, column] = matrices[which, element, column, row] = sdp.value[
        entries
    ]
    return dofs, matrices[0], matrices[1]


def _semidefinite(matrices: Floats, sizes: Floats, what: str) -> Floats:
    """The same matrices, unless one is further from semidefinite than printing can explain."""
    least = np.linalg.eigvalsh(matrices)[:, 0]
    if (negative := least < -PRINTED * sizes).any():
        raise InputError(
            f"the {what} of variable {negative.argmax() + 1} is not semidefinite. The file "
            "is damaged or has lost lines, or it limits buckling, which cannot be imported."
        )
    return matrices


def _strain_matrices(stiffness: Floats) -> tuple[Floats, Floats | None]:
    """B and C ⪰ 0 with Kᵢ = BᵢᵀBᵢ / k − Cᵢ, and no C unless rounding has made a Kᵢ indefinite.

    That cannot be ignored: in `shmup3`, eigenvalues of −1e-6 raise the optimum by 0.16%.
    """
    sizes = np.abs(stiffness).max(axis=(1, 2))
    values, vectors = np.linalg.eigh(_semidefinite(stiffness, sizes, "stiffness"))
    values[np.abs(values) < ZERO * sizes[:, None]] = 0.0
    roots = (vectors * np.sqrt(K * np.maximum(values, 0))[:, None]).mT[:, ::-1]
    points = math.ceil((values > 0).sum(axis=1).max() / K)
    shapes = np.pad(roots, ((0, 0), (0, K), (0, 0)))[:, : points * K]
    defects = vectors * np.maximum(-values, 0)[:, None] @ vectors.mT
    shapes = shapes.reshape(len(shapes), points, K, -1)
    return shapes, (defects + defects.mT) / 2 if defects.any() else None
