"""Seeded CalculiX decks of two joined blocks, flat or solid, with couplings and mixed steps.

They have E = 1 and ν = 0, and loads so small that no step stiffens a later one.
"""

import itertools

import numpy as np
from scipy.spatial.transform import Rotation

from tests.helpers.random_decks import EDGES, FACES, indices

SMALL = 1e-9
TIE = "*TIE, NAME=T, POSITION TOLERANCE=0.05\nSLAVE, MASTER"
JOINTS = ("equations", "matching tie", "tie")
_SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
_CORNERS = {2: _SQUARE, 3: [(*corner, z) for z in (0, 1) for corner in _SQUARE]}
_FILLINGS = {2: ("0123", "012 023"), 3: ("01234567", "0126 0236 0376 0746 0456 0516")}
_RIMS = {3: "01 12 20", 4: "01 12 23 30"}


def _line(*values):
    return ", ".join(f"{v:.12e}" if isinstance(v, float) else str(v) for v in values)


class JoinedDeck:
    """Its blocks span x from 0 to 2 and from 2 to 4. The first is clamped at x = 0."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng([seed, 5])
        self.dimension, self.joint = 2 + seed % 2, JOINTS[seed // 2 % 3]
        self.quadratic = bool(rng.random() < 0.35)
        self.thickness = float(rng.choice([1, 0.25, 8])) if self.dimension == 2 else None
        self.points, self.cells, self.lines = [], [], []
        filling = _FILLINGS[self.dimension][int(rng.random() < 0.4)]
        self.blocks = [
            self._block(0, 2, filling),
            self._block(2, 3 if self.joint == "tie" else 2, filling),
        ]
        self.reference, self.gaps, self._buckles = None, {}, True
        self._surfaces()
        self._join()
        self._couple(rng.choice(["none", "rigid", "kinematic", "distributing"]))
        self._equations()
        self.steps = list(self._steps())

    def _block(self, start, across, filling):
        numbers, first = {}, len(self.cells)
        counts = np.array([2, across, across - 1][: self.dimension])
        sizes = np.array([2, 2, 1][: self.dimension]) / counts
        for place in itertools.product(*map(range, counts)):
            for corners in indices(filling):
                at = np.add(place, np.take(_CORNERS[self.dimension], corners, axis=0))
                edges = indices((_RIMS if self.dimension == 2 else EDGES)[len(corners)])
                middles = [at[ends].mean(axis=0) for ends in edges] * self.quadratic
                nodes = [numbers.setdefault(tuple(p), len(numbers)) for p in (*at, *middles)]
                self.cells.append((len(corners), np.add(nodes, len(self.points) + 1)))
        self.points += [each * sizes + start * np.eye(self.dimension)[0] for each in numbers]
        return range(len(self.points) - len(numbers) + 1, len(self.points) + 1), range(
            first, len(self.cells)
        )

    def _nodes(self, block, axis, value):
        return [n for n in self.blocks[block][0] if np.isclose(self.points[n - 1][axis], value)]

    def _faces(self, block, axis, value):
        nodes = set(self._nodes(block, axis, value))
        for cell in self.blocks[block][1]:
            count, own = self.cells[cell]
            sides = indices((_RIMS if self.dimension == 2 else FACES)[count])
            yield from ((cell + 1, n) for n, side in enumerate(sides, 1) if set(own[side]) <= nodes)

    def _surfaces(self):
        places = {"MASTER": (0, 0, 2), "SLAVE": (1, 0, 2), "TOP": (0, 1, 2), "END": (1, 0, 4)}
        for name, place in places.items():
            self.lines += [
                f"*SURFACE, NAME={name}",
                *(f"{c}, S{n}" for c, n in self._faces(*place)),
            ]
        for name, place in {"WALL": (0, 0, 0), "TIP": (1, 0, 4)}.items():
            self.lines += [f"*NSET, NSET={name}", *map(str, self._nodes(*place))]

    def _join(self):
        if self.joint != "equations":
            self.lines.append(TIE)
            self.gaps = dict.fromkeys(self._nodes(1, 0, 2), self.rng.choice([0, 0, 0.02]))
            return
        self.lines.append("*EQUATION")
        for a, b in itertools.product(self._nodes(1, 0, 2), self._nodes(0, 0, 2)):
            for dof in range(1, self.dimension + 1):
                if np.allclose(self.points[a - 1], self.points[b - 1]):
                    self.lines.append(f"2\n{a}, {dof}, 1., {b}, {dof}, -1.")

    def _flat_tie(self):
        """The tie as equations, by Lagrange's polynomials along the master's two edges."""
        yield "*EQUATION"
        heights = {node: self.points[node - 1][1] for node in self._nodes(0, 0, 2)}
        for slave, dof in itertools.product(self._nodes(1, 0, 2), (1, 2)):
            y = self.points[slave - 1][1]
            edge = {n: at for n, at in heights.items() if 0 <= at - (y > 1) <= 1}
            yield f"{len(edge) + 1}\n{slave}, {dof}, -1."
            for node, at in edge.items():
                share = np.prod(
                    [(y - other) / (at - other) for other in edge.values() if other != at]
                )
                yield _line(node, dof, float(share))

    def _couple(self, kind):
        if self.dimension == 2 or kind == "none":
            return
        rng, self.reference = self.rng, len(self.points) + 1
        self.points += [np.array([4, 1, 0.5]) + rng.uniform(0, 1, 3)] * 2
        if kind == "rigid":
            self._buckles = False  # CalculiX can crash on that
            self.lines.append(
                f"*RIGID BODY, NSET=TIP, REF NODE={self.reference}, ROT NODE={self.reference + 1}"
            )
            return
        oriented = bool(rng.random() < 0.6)
        axes = Rotation.random(rng=rng).as_matrix()[:2].ravel().tolist()
        self.lines += [f"*ORIENTATION, NAME=O\n{_line(*axes)}"] * oriented
        given = f"CONSTRAINT NAME=C, REF NODE={self.reference}, SURFACE=END"
        self.lines.append(f"*COUPLING, {given}{', ORIENTATION=O' * oriented}\n*{kind.upper()}")
        self.lines.append("1, 6" if kind == "distributing" else f"1, {rng.choice([2, 3, 3])}")

    def _equations(self):
        """A chain: each equation's first term is free, and the next equation removes its second."""
        rng, count = self.rng, self.rng.choice([0, 0, 1, 3])
        terms = [
            (n, int(rng.integers(self.dimension)) + 1)
            for n in rng.permutation(self._nodes(0, 0, 1))
        ]
        for a, b in itertools.islice(itertools.pairwise(terms), count):
            far = int(rng.choice(self._nodes(1, 0, 3))), 1
            self.lines.append(
                f"*EQUATION\n3\n{_line(*a, 1.0, *b, rng.normal(), *far, rng.normal())}"
            )

    def _loads(self):
        rng, dimension = self.rng, self.dimension
        new = ["", ", OP=NEW"]
        yield f"*CLOAD{new[int(rng.random() < 0.3)]}"
        loaded = [*self._nodes(1, 0, 3)[::3], *[self.reference] * 3 * bool(self.reference)]
        for node in rng.choice(loaded, 2).tolist():
            yield _line(node, rng.integers(dimension) + 1, SMALL * rng.normal())
        if rng.random() < 0.4:
            yield f"*DLOAD{new[int(rng.random() < 0.4)]}"
            yield from (_line(c, f"P{n}", SMALL * rng.normal()) for c, n in self._faces(1, 1, 0))
        if rng.random() < 0.4:
            yield f"*DSLOAD\n{_line('TOP', 'P', SMALL * rng.normal())}"
        if rng.random() < 0.3:
            yield f"*DLOAD\n{_line('EALL', 'GRAV', SMALL * rng.uniform(0.1, 0.5), 0, -1, 0)}"

    def _steps(self):
        kinds = ["static"] * 8 + ["perturbation", "frequency"] + ["buckle"] * self._buckles
        for kind in ["static", *self.rng.choice(kinds, self.rng.integers(3)), "static"][
            self.rng.integers(2) :
        ]:
            yield "*STEP, PERTURBATION" if kind == "perturbation" else "*STEP"
            yield {"frequency": "*FREQUENCY\n1", "buckle": "*BUCKLE\n1"}.get(kind, "*STATIC")
            yield from () if kind == "frequency" else self._loads()
            printed = 0 if kind in ("frequency", "buckle") else 1
            yield f"*EL PRINT, ELSET=EALL, TOTALS=ONLY, FREQUENCY={printed}\nELSE\n*END STEP"

    def text(self, for_calculix=False):
        """CalculiX's own tie leaves a flat mesh loose, so there it gets the equations instead."""
        restated, lines = for_calculix and self.dimension == 2, ["*NODE"]
        for node, (x, *rest) in enumerate(self.points, start=1):
            lines.append(_line(node, x + (0 if restated else self.gaps.get(node, 0)), *rest))
        family = "CPS" if self.dimension == 2 else "C3D"
        lines.append(f"*ELEMENT, TYPE={family}{len(self.cells[0][1])}, ELSET=EALL")
        for number, (_, nodes) in enumerate(self.cells, start=1):
            words = [number, *nodes]
            lines.append(",\n".join(_line(*part) for part in (words[:16], words[16:]) if part))
        lines.append("*MATERIAL, NAME=M\n*ELASTIC\n1., 0.\n*DENSITY\n0.7")
        lines += [
            "*SOLID SECTION, ELSET=EALL, MATERIAL=M",
            *[str(self.thickness)] * (self.dimension == 2),
        ]
        for line in self.lines:
            lines += self._flat_tie() if restated and line == TIE else [line]
        lines += [f"*BOUNDARY\nWALL, 1, {self.dimension}", *self.steps, ""]
        return "\n".join(lines)

    def keys(self):
        """Those of a case that reads it."""
        thickness = {"thickness": self.thickness} if self.thickness else {}
        return {"elements": "quadratic" if self.quadratic else "linear"} | thickness
