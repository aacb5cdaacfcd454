"""The columns in which a run is recorded. docs/reference/columns.md describes each."""

import json
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

# Figures that a solver reports about itself; null for the solvers that have no such figure.
NOTE_COLUMNS: dict[str, type] = {
    "eta": float,
    "tau": float,
    "sigma": float,
    "nu": float,
    "eta_active": bool,  # some ‖x_j‖ has reached η, so the design may be infeasible
    "kappa": float,
    "upsilon": float,
    "saddle_gap": float,  # κ + υ, absolute
    "saddle_gap_bound": float,  # the theorems' a-priori bound on it
    "violation_bound": float,  # the lemmas' bound on raw_root_violation at the saddle point
    "restarts": int,
    "linear_solver": str,  # what solves with BᵀB or A(E) inside the steps
    "linear_solves": int,
    "seconds_linear": float,  # their share of seconds_solve
    "seconds_factor": float,  # the part of that spent in factorising
    "flops_factor": float,  # the factorisations' share of flops
    "seconds_backend": float,  # the conic solver's own clock
}


# The state of a run at one checkpoint. Clocks and counts are cumulative, bounds the best so far.
HISTORY_COLUMNS: dict[str, type] = {
    "iterations": int,
    "seconds_setup": float,
    "seconds_solve": float,
    "seconds_certify": float,
    "flops": float,
    "flops_setup": float,
    "flops_paper": float,
    "objective": float,
    "lower_bound": float,
    "gap": float,
    "cost": float,
    "compliance": float,  # a bound on the worst load's
    "raw_objective": float,
    "raw_cost": float,
    "raw_compliance_ratio": float,
    "raw_violation": float,  # Σ max(c_j − γ, 0)
    "raw_root_violation": float,  # Σ max(√c_j − √γ, 0)
    **NOTE_COLUMNS,
}


ROW_COLUMNS: dict[str, type] = {
    "case": str,
    "solver": str,
    "algebra": str,
    "threads": int,
    "m": int,
    "N": int,
    "L": int,
    "k": int,
    "nig": int,
    "form": str,
    "family": str,
    "elements": str,
    "gamma": float,
    "budget": float,
    "min_frequency": float,
    "tol": float,
    "options": str,  # JSON
    "step_growth": str,  # JSON: the exponents that the solver declares
    "status": str,
    "message": str,
    **HISTORY_COLUMNS,
    "frequency": float,  # a lower bound on the design's lowest
    "mass": float,
    "material_share": float,  # the cost over the fullest design's
    "load_compliances": str,  # JSON
    "solid_compliances": str,  # JSON
    "largest_displacement": float,
    "auxiliary_bytes": int,  # what the solver keeps between steps, beyond the problem's data
    "raw_compliance_exact": bool,  # false: too large to factorise, so an upper bound
    "recheck_ratio": float,  # the compliance in a richer space, over the certified one
    "claimed_objective": float,
    "claim_refuted": bool,  # the certificate contradicts what the solver said of its result
    "seconds_diagnose": float,  # measuring the raw output, which the certificate does not need
    "cpu_seconds": float,
}


# What names a run, in both tables.
KEY_COLUMNS: dict[str, type] = {
    "run": str,
    "group": str,
    "case": str,
    "solver": str,
    "label": str,
    "algebra": str,
    "threads": int,
    "repetition": int,
}


RUNS_TABLE: dict[str, type] = {
    "suite": str,
    **KEY_COLUMNS,
    **ROW_COLUMNS,
    "max_iter": int,
    "unsupported": bool,
    "verified": bool,
    "time_limit": float,
    "exclusive": bool,
    "peak_bytes": int,
    "floor_bytes": int,
    "calibration_seconds": float,
    "problem": str,
    "reference_optimum": float,
    "reference_lower": float,
    "reference_upper": float,
    "reference_exact": float,  # the optimum of the continuous body
    "mesh_size": float,
    "paper_table": int,
    "paper_name": str,
    "paper_cpu_seconds": float,
    "paper_penalty_cpu_seconds": float,
    "cpu_model": str,
    "cpu_count": int,
    "memory_bytes": int,
    "platform": str,
    "blas": str,
    "packages": str,  # JSON
    "revision": str,
    "started_at": str,
    "format_version": int,
}


HISTORY_TABLE: dict[str, type] = {
    **KEY_COLUMNS,
    "form": str,
    **HISTORY_COLUMNS,
    "format_version": int,
}

MOST_LISTED = 8
FREE_MATERIAL = (
    "free material is a bound on what any material could do; family: sheet is a real one"
)


def total_seconds(row: Mapping[str, Any]) -> float:
    """Of setup, steps and certificates together."""
    return sum(row.get(f"seconds_{part}") or 0 for part in ("setup", "solve", "certify"))


def _few(values: list[float], style: str) -> str:
    """One figure for each load, or their range if they are many."""
    if len(values) > MOST_LISTED:
        return f"{min(values):{style}} to {max(values):{style}}"
    return ", ".join(format(value, style) for value in values)


def summary(row: Mapping[str, Any]) -> str:
    """A run's row in a few lines, as `fmo-bench solve` and a printed `Result` show it."""

    def figure(name: str, style: str = ".8g") -> str:
        return "none" if row.get(name) is None else format(row[name], style)

    row = defaultdict(lambda: None, row)
    own, solid = (json.loads(row[f"{kind}_compliances"] or "[]") for kind in ("load", "solid"))
    ratios = [theirs / ours for theirs, ours in zip(solid, own, strict=False)]
    lines = {
        "case": f"{row['case']} (m = {row['m']}, N = {row['N']}, L = {row['L']})",
        "problem": f"least {row['form']}, {row['family']} material, {row['elements']} elements",
        "solver": row["solver"]
        and f"{row['solver']} ({row['algebra']}, threads = {row['threads']})",
        "status": row["status"],
        "objective": figure("objective"),
        "lower bound": figure("lower_bound"),
        "gap": figure("gap", ".2e"),
        "cost": figure("cost"),
        "material": row["material_share"]
        and f"{100 * row['material_share']:.3g}% of the fullest design's",
        "mass": row["mass"] and figure("mass", ".6g"),
        "compliance": row["solver"] and figure("compliance"),
        "each load": len(own) > 1 and _few(own, ".6g"),
        "displacement": row["largest_displacement"]
        and f"{figure('largest_displacement', '.4g')} where it is largest",
        "stiffness": solid and f"{_few(ratios, '.3g')} times the solid part's",
        "frequency": row["frequency"]
        and f"at least {row['frequency']:.8g}, for a limit of {figure('min_frequency')}",
        "iterations": row["solver"] and figure("iterations", ","),
        "seconds": row["solver"] and f"{total_seconds(row):.3g}",
        "peak MiB": row["peak_bytes"] and f"{row['peak_bytes'] / 2**20:.0f}",
        "recheck": row["recheck_ratio"]
        and f"{row['recheck_ratio']:.4g} times the certified compliance",
        "note": row["family"] == "free" and row["objective"] and FREE_MATERIAL,
    }
    return "\n".join(f"{name:12} {text}" for name, text in lines.items() if text)
