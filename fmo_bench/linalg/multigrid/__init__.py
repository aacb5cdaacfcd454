"""Multigrid for BᵀB: one cycle, and the hierarchies that it runs on."""
