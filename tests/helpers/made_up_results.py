"""Result folders with invented figures, whose right report is known."""

import json

from fmo_bench.benchmark.tables import write_history, write_runs


def run(case="beam", solver="split", checkpoints=(), **columns):
    """A row; `checkpoints` are its history's rows."""
    row = {
        "suite": "made-up",
        "group": "main",
        "case": case,
        "solver": solver,
        "label": solver,
        "algebra": "sparse",
        "threads": 1,
        "repetition": 0,
        "m": 96,
        "N": 216,
        "L": 1,
        "k": 3,
        "nig": 4,
        "elements": "linear",
        "tol": 1e-3,
        "time_limit": 60,
        "status": "optimal",
        "iterations": 100,
        "seconds_setup": 0,
        "seconds_solve": 1,
        "seconds_certify": 0,
        "objective": 10.004,
        "lower_bound": 9.999,
        "gap": 5e-4,
        "cpu_model": "Test CPU",
        "cpu_count": 2,
        **columns,
    }
    if row["objective"] and "gap" in columns and row["gap"] is not None:
        row["lower_bound"] = columns.get("lower_bound", row["objective"] * (1 - row["gap"]))
    if row["objective"] and row["lower_bound"] is not None:
        row["gap"] = columns.get("gap", 1 - row["lower_bound"] / row["objective"])
    return {**row, "checkpoints": checkpoints}


def never_ran(case="beam", solver="split", status="error", **columns):
    unknown = ["iterations", "seconds_setup", "seconds_solve", "seconds_certify", "objective"]
    unknown += ["lower_bound", "gap", "cpu_model", "cpu_count"]
    return run(case, solver, status=status, **{**dict.fromkeys(unknown), **columns})


def timed_steps(solver, size, seconds, **columns):
    columns = {"group": "step-2d", "tol": 0, "status": "iteration_limit", "gap": 0.5, **columns}
    return run(f"box-{size}", solver, N=size, seconds_solve=100 * seconds, **columns)


def store(folder, runs, designs=(), **suite):
    runs = [{"run": f"run-{number}", **row} for number, row in enumerate(runs)]
    write_runs(runs, folder / "runs.parquet")
    history = [{**row, **checkpoint} for row in runs for checkpoint in row["checkpoints"]]
    write_history(history, folder / "history.parquet")
    (folder / "suite.json").write_text(json.dumps({"format_version": 1, "name": "x", **suite}))
    (folder / "designs.json").write_text(json.dumps({"format_version": 1, "designs": designs}))
    return folder
