"""Compiled loops over elements and unknowns."""
