"""Finite elements: meshes, elements, and boundary conditions."""
