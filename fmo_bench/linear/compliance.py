"""Compliances and displacements of a given design."""

from scipy.sparse.linalg import splu

from fmo_bench.problem import Floats, Problem


def unit_compliances(problem: Problem) -> Floats:
    """f_jᵀ (BᵀB)⁻¹ f_j: each load's compliance under the design E = I."""
    strain = problem.strain_matrix()
    solved = splu((strain.T @ strain).tocsc()).solve(problem.loads.T)
    return (problem.loads * solved.T).sum(axis=1)
