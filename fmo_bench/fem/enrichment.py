"""A problem's body, supports and loads on quadratic cells that are richer than its own."""

from dataclasses import replace

import numpy as np

from fmo_bench.fem.cuts import halved, raised_in_order
from fmo_bench.fem.discretisation import problem_fields
from fmo_bench.fem.domain import bare_domain
from fmo_bench.fem.loading import load_vectors
from fmo_bench.fem.spaces import NodalSpace
from fmo_bench.fem.unknowns import Unknowns
from fmo_bench.model.problem import Problem
from fmo_bench.model.variants import load_combinations


def enriched(problem: Problem, refine: bool) -> tuple[Problem, np.ndarray]:
    """The problem on those cells, and the element of `problem` that each of them lies in.

    It is for analysing a given design, so it has neither a form nor material bounds.
    """
    mesh = problem.mesh
    assert mesh is not None and mesh.conditions is not None
    finer = (halved if refine else raised_in_order)(mesh.points, mesh.cells)
    conditions = finer.conditions(mesh.conditions)
    space = NodalSpace(bare_domain(finer.points, finer.cells))
    unknowns = Unknowns(space, conditions, problem.name)
    richer = Problem(
        **problem_fields(unknowns, conditions, problem.strain, "mesh"),
        loads=load_combinations(problem, "refining") @ load_vectors(unknowns, conditions, None),
        gamma=1.0,
        min_eigenvalue=problem.min_eigenvalue,
        min_trace=np.zeros(len(finer.parents)),
        max_trace=np.full(len(finer.parents), np.inf),
    )
    return replace(
        richer, name=problem.name, strain=problem.strain, elements="quadratic"
    ), finer.parents
