"""Seeded ill-conditioned cases, and a judge of their results in 60 digits."""

import warnings
from decimal import Decimal, localcontext

import meshio
import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee

import fmo_bench
from fmo_bench.certificate.verifier.checks import verify_design
from fmo_bench.solvers.registry import BUILT_IN, find_solver, is_installed
from fmo_bench.solving.result import stored_design

SOLVERS = list(filter(is_installed, BUILT_IN))
KINDS = ("beam", "bar", "neck", "contrast", "solid", "pivot", "incompressible")
_exact = np.vectorize(Decimal, otypes=[object])


def exact_compliances(problem, design):
    """By a banded LDLᵀ factorisation. The doubles of B, E and f count as exact."""
    strain = problem.strain_matrix()
    order = reverse_cuthill_mckee(sp.csr_matrix(abs(strain).T @ abs(strain)), True)
    strain, rows = strain[:, order], problem.nig * problem.k
    with localcontext(prec=60):
        matrix, width = np.full((problem.N, problem.N), Decimal(0)), 0
        for element, tensor in enumerate(_exact(design)):
            own = strain[element * rows : (element + 1) * rows]
            if len(columns := np.unique(own.indices)):
                local = _exact(own[:, columns].toarray()).reshape(problem.nig, problem.k, -1)
                matrix[np.ix_(columns, columns)] += sum(b.T @ tensor @ b for b in local)
                width = max(width, np.ptp(columns))
        loads, totals = _exact(problem.loads[:, order]), 0
        for n in range(problem.N):
            pivot, band = matrix[n, n], slice(n + 1, n + 1 + width)
            assert pivot > 0
            factors = matrix[n, band] / pivot
            matrix[band, band] -= np.outer(factors, matrix[n, band])
            loads[:, band] -= np.outer(loads[:, n], factors)
            totals = totals + loads[:, n] ** 2 / pivot
    return totals.astype(float)


def neck_mesh(path, width, columns=12, rows=3):
    """A strip of 2 × 1 that narrows to `width` at its middle."""
    x, y = np.meshgrid(np.linspace(0, 2, columns + 1), np.linspace(-0.5, 0.5, rows + 1))
    y[:, columns // 2] *= width
    corner = (np.arange(rows)[:, None] * (columns + 1) + np.arange(columns)).reshape(-1, 1)
    points = np.column_stack([x.ravel(), y.ravel(), 0 * x.ravel()])
    meshio.write(
        path, meshio.Mesh(points, {"quad": np.add(corner, [0, 1, columns + 2, columns + 1])})
    )
    return str(path)


def ill_conditioned_case(seed, folder, plain=False):
    """Condition numbers run from about 1e8 to far past what double precision can take.

    A `plain` case is the paper's problem, which every solver supports.
    """
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    length, force, keys = 2.0, [rng.normal(), -1.0], {}
    mesh = {"box": [2, 1], "cells": [8, 3]}
    if kind in ("beam", "bar"):
        length = float(10 ** rng.uniform(2.3, 4.3 if kind == "beam" else 5))
        mesh = {"box": [length, 1], "cells": [int(rng.integers(4, 20)), 1]}
        keys["elements"] = str(rng.choice(["quadratic", "quadratic", "linear", "equilibrium"]))
        force = [1.0, float(10 ** rng.uniform(-9, -3))] if kind == "bar" else force
    elif kind == "neck":
        keys["elements"] = str(rng.choice(["linear", "quadratic", "equilibrium"]))
        width = 10 ** rng.uniform(*((-4, -1) if keys["elements"] == "equilibrium" else (-7, -2)))
        mesh = {"file": neck_mesh(folder / f"neck-{seed}.vtu", width, 6, 2)}
    elif kind == "contrast":
        fixed = {"young": float(10 ** (rng.choice([-1, 1]) * rng.uniform(7, 17))), "poisson": 0.3}
        region = (
            {"max_trace": min(fixed["young"], 1 / fixed["young"])} if plain else {"fixed": fixed}
        )
        keys["regions"] = [{"where": {"x": [0.75, 1.25]}, **region}]
    elif kind == "solid":
        length, force = float(10 ** rng.uniform(2, 5)), [*force, 0.3]
        mesh = {"box": [length, 1, float(10 ** rng.uniform(-2, 0))], "cells": [6, 1, 1]}
    supports = [{"where": {"x": 0}, "fix": list("xyz"[: len(force)])}]
    if kind == "pivot":  # two pins close together
        length = float(10 ** rng.uniform(2.5, 5))
        mesh = {"box": [length, 1], "cells": [6, 4]}
        supports = [{"where": {"x": 0, "y": y}, "fix": ["x", "y"]} for y in (0, 0.25)]
    material = {"min_eigenvalue": float(rng.choice([0, 1e-6, 1e-3])), "max_trace": 3}
    material["family"] = str(rng.choice(["free", "free", "isotropic", "sheet"]))
    if material["family"] == "sheet":
        material |= {"young": 1, "poisson": 0.3}
    if kind == "incompressible":
        mesh, force = {"box": [2, 1, 1], "cells": [4, 2, 1]}, [*force, 0.3]
        supports[0]["fix"].append("z")
        material = {"family": "sheet", "young": 1, "poisson": 0.5 - 10 ** rng.uniform(-14, -5)}
    if plain:
        material = {"min_eigenvalue": 0 if kind == "contrast" else 1e-3, "max_trace": 3}
    forces = [force, force[::-1]][: rng.integers(1, 3)]
    goals = [{"compliance": {"factor": 3}}, {"compliance": {"factor": 1.2}}]
    return keys | {
        "mesh": mesh,
        "supports": supports,
        "loads": [[{"where": {"x": length}, "traction": each}] for each in forces],
        "material": material,
        **[*goals, {"budget": {"fraction": 0.3}}][rng.integers(3 - plain)],
    }


def fullest_design(problem):
    design = np.multiply.outer(problem.max_trace / problem.k, problem.family.even_member(problem.k))
    if problem.fixed is not None:
        design[problem.fixed.elements] = problem.fixed.tensors[problem.fixed.tensor_of]
    return design


def judged_run(seed, folder):
    """How the run ended. It raises if anything that it reports is false, or if NumPy warns."""
    rng, solver = np.random.default_rng([seed, 1]), SOLVERS[seed // len(KINDS) % len(SOLVERS)]
    case = ill_conditioned_case(seed, folder, plain=not find_solver(solver).problem_features)
    settings = {"tol": float(rng.choice([1e-2, 1e-3, 1e-6, 0]))}
    settings["max_iter"] = int(rng.choice([1, 3, 20, 60, 400]))
    with warnings.catch_warnings(action="error"):
        try:
            problem = fmo_bench.build(case)
            result = fmo_bench.solve(problem, solver, **settings)
        except fmo_bench.InputError as error:
            assert "ill-conditioned" in str(error) and "likely cause" in str(error), error
            return "refused"
    if factor := case.get("compliance", {}).get("factor"):
        gamma = factor * exact_compliances(problem, fullest_design(problem)).max()
        assert abs(problem.gamma / gamma - 1) <= 1e-6
    assert result.status not in ("error", "infeasible"), result.row["message"]
    if result.design is None:
        return "no design"
    worst = exact_compliances(problem, result.design).max()
    assert worst <= (result.objective if problem.budget else problem.gamma)
    assert result.gap >= 0
    proved = verify_design(problem, *stored_design(result), rigorous=True)
    assert proved.checks[0].holds, proved
    if proved.lower_bound is not None:
        assert result.lower_bound <= proved.lower_bound * (1 + 1e-12), proved
    if problem.budget and proved.upper_bound is not None:
        assert worst <= proved.upper_bound * (1 + 1e-9)
    if not verify_design(problem, *stored_design(result)).holds:
        return "design, not verified"
    return "design, proved" if proved.holds else "design, verified"
