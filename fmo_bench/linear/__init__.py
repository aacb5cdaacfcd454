"""Solves with the stiffness matrices BᵀB and A(E)."""
