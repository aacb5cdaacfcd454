"""The mean stress in each cell, from displacements."""

import numpy as np

from fmo_bench.fem.elements.reference import jacobians, rule_of_degree, stiffness_rule
from fmo_bench.fem.mesh.domain import chunks
from fmo_bench.model.arrays import Floats
from fmo_bench.model.problem import Problem
from fmo_bench.support.conventions import SHEAR_FACTORS


def mean_stresses(problem: Problem, design: Floats, displacements: Floats) -> Floats:
    """(m, k, L): the components σ_ab themselves, whatever the problem's shear convention."""
    assert problem.mesh is not None
    padded = np.vstack([displacements.T, np.zeros(problem.L)])
    stresses, start = np.empty((problem.m, problem.k, problem.L)), 0
    for kind, nodes in problem.mesh.cells.items():
        # Only B's rows tell whether wedges have their usual points, or more.
        points = np.flatnonzero(problem.shapes[problem.shape_of[start]].any(axis=(1, 2)))[-1] + 1
        rule = stiffness_rule(kind, points > len(stiffness_rule(kind).weights))
        rule = rule_of_degree(kind, 2) if problem.elements == "equilibrium" else rule
        for chunk in chunks(len(nodes)):
            cells = slice(start + chunk.start, start + chunk.stop)
            areas = np.linalg.det(jacobians(problem.mesh.points[nodes[chunk]], rule.gradients))
            volumes = np.abs(areas) * rule.weights * problem.thickness
            shares = np.sqrt(volumes) / volumes.sum(axis=1, keepdims=True)
            shapes = problem.shapes[problem.shape_of[cells], : len(rule.weights)]
            mean = np.einsum("il,ilas->ias", shares, shapes)
            stresses[cells] = design[cells] @ (mean @ padded[problem.dofs[cells]])
        start += len(nodes)
    stresses[:, problem.dimension :] *= SHEAR_FACTORS[problem.strain]
    return stresses
