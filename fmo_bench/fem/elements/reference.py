"""Shape functions and quadrature rules on the reference cells.

They come from scikit-fem, but for wedges and pyramids, which it lacks.
"""

import itertools
from dataclasses import dataclass
from functools import cache

import numpy as np
import skfem
from skfem.quadrature import get_quadrature
from skfem.refdom import RefLine, RefTri

from fmo_bench.model.arrays import Floats
from fmo_bench.model.cell_types import SIMPLICES, linear_type, reference_nodes

_ELEMENTS = {
    "line": skfem.ElementLineP1,
    "line3": skfem.ElementLineP2,
    "triangle": skfem.ElementTriP1,
    "triangle6": skfem.ElementTriP2,
    "quad": skfem.ElementQuad1,
    "quad8": skfem.ElementQuadS2,
    "quad9": skfem.ElementQuad2,
    "tetra": skfem.ElementTetP1,
    "tetra10": skfem.ElementTetP2,
    "hexahedron": skfem.ElementHex1,
    "hexahedron20": skfem.ElementHexS2,
    "hexahedron27": skfem.ElementHex2,
}
# Exact for a pressure on a curved face.
LOAD_DEGREE = 6
# Degrees in the triangle and along the height. The first two are those of C3D6 and C3D15.
_WEDGE_DEGREES = {"wedge": (1, 3), "wedge15": (2, 5), "wedge18": (4, 5)}

# Exponents of x, y, z and 1 / (1 − z), in the order in which cells with more nodes add them.
_LINEAR = [(0, 0, 0, 0), (1, 0, 0, 0), (0, 1, 0, 0), (0, 0, 1, 0)]
_IN_PLANE = [(2, 0), (1, 1), (0, 2)]
_TERMS = {
    "wedge": [
        *(*_LINEAR, (1, 0, 1, 0), (0, 1, 1, 0)),
        *((x, y, z, 0) for z in (0, 1) for x, y in _IN_PLANE),
        *((x, y, 2, 0) for x, y in [(0, 0), (1, 0), (0, 1), *_IN_PLANE]),
    ],
    # The rational terms leave the triangular faces polynomial, so that tetrahedra fit on them.
    "pyramid": [
        *(*_LINEAR, (1, 1, 0, 1)),
        *((x, y, 0, 0) for x, y in _IN_PLANE),
        *((1, 0, 1, 0), (0, 1, 1, 0), (0, 0, 2, 0), (2, 1, 0, 1), (1, 2, 0, 1), (2, 2, 0, 2)),
    ],
}
TRANSITION_TYPES = tuple(_TERMS)


@dataclass(frozen=True)
class Rule:
    """A cell's shape functions at the points of a quadrature rule."""

    points: Floats
    """(points, dimension)."""
    weights: Floats
    values: Floats
    """(points, nodes)."""
    gradients: Floats
    """(points, nodes, dimension)."""


def shape_functions(kind: str, at: Floats) -> tuple[Floats, Floats]:
    """Values (points, nodes) and gradients (points, nodes, dimension) at reference points."""
    if linear_type(kind) in TRANSITION_TYPES:
        return transition_functions(kind, at)
    element = _ELEMENTS[kind]()
    order = [int((element.doflocs == node).all(axis=1).argmax()) for node in reference_nodes(kind)]
    values, gradients = zip(*(element.lbasis(at.T, node) for node in order), strict=True)
    return np.array(values).T, np.array(gradients).transpose(2, 0, 1)


@cache
def rule_of_degree(kind: str, degree: int) -> Rule:
    """A rule that integrates polynomials of that degree exactly."""
    if linear_type(kind) in TRANSITION_TYPES:
        return _rule(kind, *collapsed_points(kind, degree))
    points, weights = get_quadrature(_ELEMENTS[kind].refdom, max(degree, 2))
    if degree < 2:
        points, weights = reference_nodes(kind).mean(axis=0)[:, None], weights.sum(keepdims=True)
    return _rule(kind, points.T, weights)


def _rule(kind: str, points: Floats, weights: Floats) -> Rule:
    return Rule(points, weights, *shape_functions(kind, points))


@cache
def stiffness_rule(kind: str, exact_wedges: bool = False) -> Rule:
    """Full integration: the fewest points that are exact on an undistorted cell.

    Wedges have the fewer points that Abaqus and CalculiX give them, unless `exact_wedges`.
    """
    first_order = kind == linear_type(kind)
    if kind in _WEDGE_DEGREES and not exact_wedges:
        return _rule(kind, *layered_points(*_WEDGE_DEGREES[kind]))
    if linear_type(kind) in SIMPLICES.values():
        return rule_of_degree(kind, 1 if first_order else 2)
    return rule_of_degree(kind, 3 if first_order else 5)


def load_rule(kind: str, exact_wedges: bool = False) -> Rule:
    """The rule for a uniform load on a cell or a side."""
    if kind == linear_type(kind):
        return stiffness_rule(kind, exact_wedges)
    return rule_of_degree(kind, LOAD_DEGREE)


def determinants(matrices: Floats) -> Floats:
    """Of (..., 2, 2) or (..., 3, 3). It is several times quicker than a call of LAPACK for each."""
    m = np.moveaxis(matrices, (-2, -1), (0, 1))
    if len(m) == 2:
        return m[0, 0] * m[1, 1] - m[0, 1] * m[1, 0]
    turns = (0, 1, 2), (1, 2, 0), (2, 0, 1)
    return np.sum([m[0, a] * (m[1, b] * m[2, c] - m[1, c] * m[2, b]) for a, b, c in turns], axis=0)


def jacobians(nodes: Floats, gradients: Floats) -> Floats:
    """(cells, points, space, reference): the Jacobians, for `nodes` (cells, nodes, space)."""
    # Relative to the first node, so that a mesh far from the origin keeps its digits.
    return (nodes - nodes[:, :1]).transpose(0, 2, 1)[:, None] @ gradients


def transition_functions(kind: str, at: Floats) -> tuple[Floats, Floats]:
    """`shape_functions` for wedges and pyramids, from their polynomial terms."""
    values, gradients = _terms(kind, at)
    return values @ _coefficients(kind), np.einsum("ptd,tn->pnd", gradients, _coefficients(kind))


@cache
def _coefficients(kind: str) -> Floats:
    return np.asarray(np.linalg.inv(_terms(kind, reference_nodes(kind))[0]), float)


def _terms(kind: str, at: Floats) -> tuple[Floats, Floats]:
    powers = np.array(_TERMS[linear_type(kind)][: len(reference_nodes(kind))])
    # At the apex x = y = 0, so any finite reciprocal gives the limit.
    factors = np.column_stack([at, 1 / np.where(at[:, 2] < 1, 1 - at[:, 2], 1)])[:, None]
    slopes = [
        powers[:, axis] * (factors ** np.maximum(powers - unit, 0)).prod(axis=2)
        for axis, unit in enumerate(np.eye(4, dtype=int))
    ]
    slopes[2] += slopes[3] * factors[..., 3] ** 2
    return (factors**powers).prod(axis=2), np.stack(slopes[:3], axis=2)


def layered_points(in_plane: int, upright: int) -> tuple[Floats, Floats]:
    """Points and weights in a wedge, exact to those degrees."""
    base, areas = np.full((2, 1), 1 / 3), np.array([0.5])
    if in_plane > 1:
        base, areas = get_quadrature(RefTri, in_plane)
    (heights,), lengths = get_quadrature(RefLine, upright)
    points = [[*point, height] for height in heights for point in base.T]
    return np.array(points), np.outer(lengths, areas).ravel()


def collapsed_points(kind: str, degree: int) -> tuple[Floats, Floats]:
    """Points and weights of a wedge or pyramid, taken as a hexahedron with repeated corners."""
    (line,), lengths = get_quadrature(RefLine, degree)
    x, y, z = np.array(list(itertools.product(line, repeat=3))).T
    weights = np.prod(list(itertools.product(lengths, repeat=3)), axis=1)
    if linear_type(kind) == "wedge":
        return np.column_stack([x * (1 - y), y, z]), weights * (1 - y)
    return np.column_stack([x * (1 - z), y * (1 - z), z]), weights * (1 - z) ** 2
