"""Conventions that all layers share: the axes, the range of numbers, and strains as vectors."""

AXES = ("x", "y", "z")
# Squares and cubes of any accepted number stay far inside double precision.
SMALLEST, LARGEST = 1e-30, 1e30

SHEAR_FACTORS = {"mandel": 0.5**0.5, "paper": 0.5}
"""On ∂u_a/∂x_b + ∂u_b/∂x_a, by convention."""
STRAIN_COMPONENTS = {
    2: [(0, 0), (1, 1), (0, 1)],
    3: [(0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (0, 2)],
}


class _Unnamed(str):
    """The default solver's name, as an object that no name given by a user can be."""


UNNAMED: str = _Unnamed("split")
