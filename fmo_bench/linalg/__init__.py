"""Solves with the stiffness matrix A(E), and with the Gram matrix BᵀB, which is A(I)."""
