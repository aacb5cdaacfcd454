"""What a run returns, and what can be done with it: analyse, draw, save, load and verify.

Each of these imports what it needs when it is called, so that a verifier never loads the kernels.
"""

import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fmo_bench.formats.designs.npz import read_design
from fmo_bench.model.arrays import Floats
from fmo_bench.model.design import Certificate, Proof, StoredDesign
from fmo_bench.model.problem import Problem
from fmo_bench.model.variants import require_sound
from fmo_bench.solving.columns import ROW_COLUMNS, summary
from fmo_bench.support.errors import InputError, as_path, require_type

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from fmo_bench.certificate.verifier.checks import Verification


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A design with its certified bounds, and the record of the run that found it.

    Attributes
    ----------
    problem : Problem
        The problem that was solved.
    design : ndarray (m, k, k) or None
        Each element's tensor, checked to be feasible. None if no such design was found.
    row : dict
        The run's figures by column name, with None for a missing value.
    history : list of dict
        The figures at each checkpoint.
    proof : named tuple or None
        The `displacements` (L, N) and `multipliers` (L,) that prove `lower_bound`. Under a limit on
        the frequency it may have `modes` too.
    """

    problem: Problem
    design: Floats | None
    row: dict[str, Any]
    history: list[dict[str, Any]]
    proof: Proof | None = None

    def __repr__(self) -> str:
        return summary(self.row)

    @property
    def status(self) -> str:
        """How the run ended: `optimal` if the gap reached the tolerance."""
        return self.row["status"]

    @property
    def objective(self) -> float | None:
        """The cost of `design`, or under a budget a bound on its compliance."""
        return self.row["objective"]

    @property
    def lower_bound(self) -> float | None:
        """No feasible design has a smaller objective."""
        return self.row["lower_bound"]

    @property
    def gap(self) -> float | None:
        """(objective − lower_bound) / objective."""
        return self.row["gap"]

    @cached_property
    def displacements(self) -> Floats:
        """(L, N): the design's displacements under each load, computed when first asked for."""
        from fmo_bench.linalg.analysis import design_displacements

        return design_displacements(self.problem, stored_design(self).tensors, self.proof)

    @cached_property
    def stresses(self) -> Floats:
        """(L, m, nig, k): the design's stresses S = E B u, scaled like B so that BᵀS = f."""
        from fmo_bench.linalg.analysis import design_stresses

        return design_stresses(self.problem, stored_design(self).tensors, self.displacements)

    @property
    def compliances(self) -> Floats:
        """(L,): the design's compliance fᵀu under each load."""
        return np.einsum("jn,jn->j", self.problem.loads, self.displacements)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the design to a file, atomically.

        Parameters
        ----------
        path : str or path
            Its suffix chooses the format: `.npz` for `load_result` and `verify`, `.vtu` for
            ParaView, `.png` or `.pdf` for a picture, `.inp` for CalculiX.
        """
        from fmo_bench.formats.designs.writers import write_design

        write_design(self.problem, stored_design(self), as_path("path", path))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the design, with its supports and loads.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default it is a new figure of `matplotlib.pyplot`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from fmo_bench.formats.designs.picture import plot_design

        return plot_design(self.problem, stored_design(self).tensors, ax)


def design_columns(problem: Problem, design: Floats, cost: float) -> dict[str, float | None]:
    """The columns that a design's tensors give without any analysis."""
    densities = problem.densities
    mass = densities and float(densities.volumes @ densities.of_design(design, problem.designed))
    fullest = problem.cost_range[1]
    return {
        "cost": cost,
        "mass": mass,
        "material_share": cost / fullest if fullest < np.inf else None,
    }


def stored_design(result: Result) -> StoredDesign:
    """A result's design, with the certificate that its file carries."""
    if result.design is None:
        raise InputError(
            f"{result.problem.name}: the result has no design, since its status is "
            f"{result.status}: {result.row.get('message')}"
        )
    row, proof = result.row, result.proof
    claim = proof and Certificate(row["objective"], row["lower_bound"], proof, row.get("frequency"))
    return StoredDesign(result.design, claim)


def load_result(path: str | os.PathLike[str], problem: Problem) -> Result:
    """Read a design file as a `Result`.

    Parameters
    ----------
    path : str or path
        A `.npz` file from `Result.save`, from `fmo-bench solve -o` or from a suite.
    problem : Problem
        The problem that the design was made for.

    Returns
    -------
    Result
        Its status is `loaded`, and its bounds are what the file claims. `verify` checks them.
    """
    require_type("problem", problem, Problem, "a Problem, from load() or build()")
    design, claim = read_design(as_path("path", path))
    fits = design.shape == (problem.m, problem.k, problem.k)
    if not fits or (claim and claim.proof.displacements.shape != problem.loads.shape):
        raise InputError(
            f"{path}: its sizes are not those of {problem.name}, which has m = {problem.m}, "
            f"N = {problem.N} and L = {problem.L}. Give the case that the design was made for."
        )
    if not np.isfinite(design).all():
        raise InputError(f"{path}: 'E' holds NaN or infinity. Solve the case again.")
    row = dict.fromkeys(ROW_COLUMNS) | problem.description
    row |= {"case": problem.name, "status": "loaded"}
    row |= design_columns(problem, design, problem.cost(design))
    if claim:
        gap = 1 - claim.lower_bound / claim.objective if claim.objective else None
        row |= {"objective": claim.objective, "lower_bound": claim.lower_bound, "gap": gap}
        row["frequency"] = claim.frequency
    elif problem.budget is None:
        row["objective"] = row["cost"]
    return Result(problem, design, row, [], claim and claim.proof)


def verify(problem: Problem, result: Result | str | Path, rigorous: bool = False) -> "Verification":
    """Check a design and its bounds, with code that the solvers do not use.

    Parameters
    ----------
    problem : Problem
    result : Result, or the path of a design file
    rigorous : bool
        Prove both bounds with all rounding accounted for.

    Returns
    -------
    Verification
        `holds` says whether every check passed, and `checks` lists them, each with `holds` and
        `text`. `lower_bound` and `upper_bound` are the bounds on the optimum that they establish,
        or None. Printing it gives what `fmo-bench verify` prints.
    """
    from fmo_bench.certificate.verifier.checks import verify_design

    require_type("problem", problem, Problem, "a Problem, from load() or build()")
    require_type("result", result, Result | str | os.PathLike, "a Result or a design file's path")
    require_sound(problem)
    stored = stored_design(result) if isinstance(result, Result) else read_design(result)
    return verify_design(problem, *stored, rigorous)
