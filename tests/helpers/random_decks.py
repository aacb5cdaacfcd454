"""Seeded models that mix cell types, steps, pressure, gravity and rigid bodies.

They share no table with the package, so that its readers are checked against something else.
"""

import itertools
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.transform import Rotation

from fmo_bench.model.arrays import Floats

# From the manuals, counted from 0: the ends of each middle node's edge, and the faces S1, S2, ...
EDGES = {
    4: "01 12 20 03 13 23",
    6: "01 12 20 34 45 53 03 14 25",
    8: "01 12 23 30 45 56 67 74 04 15 26 37",
}
FACES = {4: "012 031 132 230", 6: "012 354 0341 1452 2530", 8: "0123 4765 0451 1562 2673 3740"}
_CORNERS = [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]
_FILLINGS = {
    "brick": "01234567",
    "wedges": "012456 023467",
    "tetrahedra": "0126 0236 0376 0746 0456 0516",
}
_COUNTS = (4, 2, 2)


def indices(table: str) -> list[list[int]]:
    return [[int(digit) for digit in word] for word in table.split()]


@dataclass
class Loading:
    """The loads of one step."""

    renews: bool
    forces: dict[tuple[int, int], float] = field(default_factory=dict)
    """By node and degree of freedom, from 0."""
    pressures: dict[tuple[int, int], float] = field(default_factory=dict)
    """By cell and face."""
    gravity: Floats | None = None

    def after(self, earlier: "Loading | None") -> "Loading":
        """With what it carries over."""
        if self.renews or earlier is None:
            return self
        gravity = earlier.gravity if self.gravity is None else self.gravity
        return Loading(
            True, earlier.forces | self.forces, earlier.pressures | self.pressures, gravity
        )


@dataclass
class DeckModel:
    """Its last two nodes are the rigid body's reference and rotation nodes."""

    points: Floats
    numbers: list[int]
    cells: list[tuple[int, list[int]]]
    """The number of corners, and the nodes."""
    densities: list[float]
    held: list[tuple[int, int]]
    rigid: list[int]
    steps: list[Loading]

    @property
    def quadratic(self) -> bool:
        return len(self.cells[0][1]) > self.cells[0][0]

    def totals(self) -> list[Loading]:
        return list(itertools.accumulate(self.steps, lambda earlier, step: step.after(earlier)))


def random_model(seed: int) -> DeckModel:
    rng = np.random.default_rng(seed)
    lattice, cells = _mesh(rng, quadratic=bool(seed % 2))
    x = lattice[:, 0]
    # Corners are jittered; middle nodes stay in the middle, so every load rule is exact.
    jitter = 0.08 * bool(seed % 8)
    points = lattice * rng.uniform(0.7, 1.4, 3) + rng.uniform(-jitter, jitter, lattice.shape)
    for count, nodes in cells:
        for node, ends in zip(nodes[count:], indices(EDGES[count]), strict=False):
            points[node] = points[np.take(nodes, ends)].mean(axis=0)
    reference = points[x == x.max()].mean(axis=0) + rng.uniform(0, 1, 3)
    points = np.vstack([points, reference, reference]) @ Rotation.random(rng=rng).as_matrix()
    rigid = np.flatnonzero(x == x.max()).tolist() if seed % 3 else []
    held = [(node, dof) for node in np.flatnonzero(x == 0).tolist() for dof in range(3)]
    if rigid and rng.random() < 0.5:
        held.append((len(lattice), int(rng.integers(6))))
    model = DeckModel(
        points,
        (rng.permutation(3 * len(points))[: len(points)] + 1).tolist(),
        cells,
        rng.choice([0.3, 1.1], len(cells)).tolist(),
        held,
        rigid,
        [],
    )
    down = rng.normal(size=3)
    free = np.flatnonzero((x > 0) & (x < x.max()))
    model.steps = [_loading(rng, model, free, down, jitter) for _ in range(rng.integers(1, 5))]
    return model


def _mesh(rng: np.random.Generator, quadratic: bool) -> tuple[Floats, list[tuple[int, list[int]]]]:
    """Columns of bricks or wedges, or a layer of tetrahedra under a layer of wedges."""
    numbers: dict[tuple[float, ...], int] = {}
    layered, cells = rng.random() < 0.4, []
    columns = rng.choice(["brick", "wedges"], _COUNTS[:2])
    for start in itertools.product(*map(range, _COUNTS)):
        filling = ("tetrahedra", "wedges")[start[2]] if layered else columns[start[:2]]
        for corners in indices(_FILLINGS[filling]):
            places = np.add(start, np.take(_CORNERS, corners, axis=0))
            middles = [places[ends].mean(axis=0) for ends in indices(EDGES[len(corners)])]
            nodes = [
                numbers.setdefault(tuple(at), len(numbers))
                for at in (*places, *middles * quadratic)
            ]
            cells.append((len(corners), nodes))
    return np.array(list(numbers), dtype=float), cells


def _loading(
    rng: np.random.Generator, model: DeckModel, free: np.ndarray, down: Floats, jitter: float
) -> Loading:
    step = Loading(bool(rng.random() < 0.4))
    # Few enough choices that later steps often replace an earlier one's loads.
    for node in rng.choice(free[:: len(free) // 4], 2).tolist():
        step.forces[node, int(rng.integers(3))] = rng.normal()
    for dof in rng.choice(6, 3).tolist() if model.rigid else ():
        step.forces[len(model.points) - 2, dof] = rng.normal()
    for cell in rng.choice(len(model.cells), rng.integers(12)).tolist():
        count, nodes = model.cells[cell]
        # CalculiX's rule for the sides of a C3D6 is exact only on parallelograms.
        faces = 2 if len(nodes) == 6 and jitter else len(indices(FACES[count]))
        step.pressures[cell, int(rng.integers(faces))] = 3 * rng.normal()
    if rng.random() < 0.6:
        step.gravity = down * rng.uniform(0.05, 0.3)
    return step
