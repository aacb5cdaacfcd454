"""The recheck: a design analysed with richer elements than those that it was certified on."""

import math

import numpy as np

from fmo_bench.kernels.blocks import Blocks
from fmo_bench.linalg.analysis import regularisation
from fmo_bench.linalg.stiffness import SparseStiffness
from fmo_bench.model.arrays import Floats
from fmo_bench.model.cell_types import SIMPLICES, linear_type
from fmo_bench.model.formulations import Totals
from fmo_bench.model.problem import Problem
from fmo_bench.model.variants import load_combinations, require_own_mesh
from fmo_bench.support.errors import InputError, TooLargeError, notice


class RefinedAnalysis:
    """Analysis on quadratic cells: of the same mesh for linear elements, and else refined once."""

    def __init__(self, problem: Problem) -> None:
        from fmo_bench.fem.discretisation import refined_problem  # most runs never need scikit-fem

        require_recheckable(problem)
        self._problem = problem
        try:
            richer, self._parents = refined_problem(problem, refine=problem.elements != "linear")
            self._blocks = Blocks(richer)
            self._stiffness = SparseStiffness(self._blocks)
        except TooLargeError as error:
            need = str(error).partition(";")[0]
            raise TooLargeError(f"{problem.name}: recheck: {need}; use a coarser mesh") from None

    def ratio(self, design: Floats, objective: float) -> float:
        """The worst compliance over its limit, or under a budget the objective over `objective`."""
        problem, blocks = self._problem, self._blocks
        packed = blocks.pack_design(design[self._parents])
        packed += blocks.isotropic(regularisation(blocks, packed))
        displacements = self._stiffness.displacements(packed)
        compliances = np.einsum("jn,jn->j", blocks.problem.loads, displacements)
        if problem.budget is None:
            return float((compliances / problem.limits).max())
        return problem.budget.objective(Totals(problem.cost(design), compliances)) / objective


def recheck_ratio(problem: Problem, design: Floats, objective: float) -> float | None:
    """`RefinedAnalysis.ratio`, or None with a notice: a failure here must not cost the design."""
    try:
        return RefinedAnalysis(problem).ratio(design, objective)
    except TooLargeError as error:
        notice("%s", error)
    except np.linalg.LinAlgError:
        notice(
            "%s: recheck: the finer mesh is singular, or a curved cell folds in it.", problem.name
        )
    return None


def require_recheckable(problem: Problem) -> None:
    if problem.mesh is None:
        raise InputError(
            f"{problem.name}: recheck: the case has no coordinates, so its mesh cannot be refined. "
            "Leave out --recheck."
        )
    if problem.mesh.conditions is None:
        raise InputError(
            f"{problem.name}: recheck: this converted case does not say on which facets its loads "
            "and supports act. Convert the case file again."
        )
    require_own_mesh(problem, "recheck")
    load_combinations(problem, "recheck")


def richer_unknowns(problem: Problem) -> float:
    """About how many the recheck solves for; infinite if there can be none."""
    if problem.mesh is None or problem.mesh.conditions is None:
        return np.inf
    dimension = problem.dimension
    # In a large mesh, d! simplices have as many nodes as one brick.
    bricks = sum(
        len(nodes) / (math.factorial(dimension) if linear_type(kind) in SIMPLICES.values() else 1)
        for kind, nodes in problem.mesh.cells.items()
    )
    return dimension * bricks * (2 if problem.elements == "linear" else 4) ** dimension


def mesh_warning(problem: Problem) -> str | None:
    """Linear simplices are so stiff that a design on them says little about the body."""
    mesh = problem.mesh
    if mesh is None or problem.elements != "linear" or not set(mesh.cells) & {*SIMPLICES.values()}:
        return None
    return (
        f"{problem.name}: linear triangles and tetrahedra are far too stiff, and the design may "
        "exceed its compliance many times over in the real part. Put elements: quadratic in the "
        "case, or elements: equilibrium for a guarantee. --recheck measures the excess."
    )
