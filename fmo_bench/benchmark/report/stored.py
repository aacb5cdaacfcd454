"""A suite's stored results, with the columns that the report derives from them."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fmo_bench.benchmark import tables
from fmo_bench.support.errors import InputError, require_version

SENSITIVITY_GROUPS = tuple(
    f"sensitivity-{name}" for name in ("tuning", "held-out", "factor", "paper-sizes", "long-run")
)
"""Of the suite `sensitivity`, if they hold only the paper's solvers."""
PAPER_SOLVERS = ("da-simple", "da-weighted", "da-penalty")
OUTSIDE_SOLVERS = ("clarabel", "sdp", "sdpa")
SOLVER_ORDER = (
    *PAPER_SOLVERS,
    "cholesky",
    "da-restart",
    "pdhg",
    "split",
    "interior",
    *OUTSIDE_SOLVERS,
)
CLOCKS = ["seconds_setup", "seconds_solve", "seconds_certify"]


@dataclass(frozen=True, eq=False)
class Results:
    """A suite's runs, histories and designs."""

    folder: Path
    suite: dict[str, Any]
    runs: pd.DataFrame
    """In display order. Missing numbers are NaN, missing text is empty, missing flags false."""
    history: pd.DataFrame
    designs: list[dict[str, str]]
    """The best one of each case."""
    run_designs: list[dict[str, str]]
    """That of each run which kept one."""

    @property
    def solves(self) -> pd.DataFrame:
        """The runs that sought an answer, and neither timed steps nor tried out parameters."""
        return self.runs[~self.runs[["times_steps", "varies", "unsupported"]].any(axis=1)]

    def checkpoints(self, run: str) -> pd.DataFrame:
        return self.history[self.history["run"] == run]

    def timing_notice(self, rows: pd.DataFrame) -> str:
        """To end the caption of these rows' times, since captions travel without the page."""
        machines, shared = self.runs["machine"].nunique(), rows["shared"].astype(bool)
        notice = f" These timings come from {machines} different machines." * (machines > 1)
        which = "These" if shared.all() else "Some of these"
        return notice + f" {which} runs shared the machine, on cores of their own." * int(
            shared.any()
        )


def load_results(folder: Path) -> Results:
    stored = tables.read_runs(folder / "runs.parquet")
    runs = _plain(stored, tables.RUNS_TABLE)
    runs["disputed"] = stored["verified"].notna().to_numpy() & ~runs["verified"]
    runs["shared"] = stored["exclusive"].notna().to_numpy() & ~runs["exclusive"]
    path = folder / "history.parquet"
    stored = tables.read_history(path) if path.exists() else pd.DataFrame()
    history = _plain(stored, tables.HISTORY_TABLE).sort_values("iterations", kind="stable")
    suite = _read_json(folder / "suite.json")
    suite.setdefault("name", next(iter(runs["suite"]), "") or folder.absolute().name)
    index = _read_json(folder / "designs.json")
    designs, run_designs = (index.get(key, []) for key in ("designs", "runs"))
    return Results(folder, suite, _derive(runs, history), history, designs, run_designs)


def _read_json(path: Path) -> dict[str, Any]:
    if not path.exists():
        return {}
    try:
        document = json.loads(path.read_text(encoding="utf-8"))
        version = float(document.get("format_version", 1))
    except (OSError, ValueError, AttributeError, TypeError) as error:
        raise InputError(f"{path}: unreadable ({error}); delete it and rerun the suite") from error
    require_version(path, version, tables.FORMAT_VERSION)
    return document


def _plain(stored: pd.DataFrame, columns: dict[str, type]) -> pd.DataFrame:
    plain = {}
    for name, values in stored.reindex(columns=list(columns)).items():
        if columns[name] is str:
            plain[name] = pd.Series(["" if pd.isna(v) else str(v) for v in values], dtype=object)
            continue
        numbers = values.to_numpy(dtype=float, na_value=np.nan)
        finite = np.where(np.isfinite(numbers), numbers, np.nan)
        plain[name] = pd.Series(numbers == 1 if columns[name] is bool else finite)
    frame = pd.DataFrame(plain)
    work = frame["flops"] + frame["flops_setup"].fillna(0)
    return frame.assign(seconds=frame[CLOCKS].sum(axis=1, min_count=1), work=work)


def _derive(runs: pd.DataFrame, history: pd.DataFrame) -> pd.DataFrame:
    runs = runs.assign(position=range(len(runs)))
    # A run that never started knows less of its case than the others do.
    for size in ("m", "N", "L", "k", "nig"):
        runs[size] = runs[size].fillna(runs.groupby("case")[size].transform("first"))
    runs["label"] = runs["label"].where(runs["label"] != "", runs["solver"])
    runs["algebra"] = runs["algebra"].where(runs["algebra"] != "", "sparse")
    runs["threads"] = runs["threads"].fillna(1)
    runs["dimension"] = runs["k"].map({3: "2-D", 6: "3-D"}).fillna("unknown").astype(object)
    runs["times_steps"] = np.array(
        [g.startswith(tables.STEP_GROUP_PREFIX) for g in runs["group"]], bool
    )
    papers = runs["solver"].isin(PAPER_SOLVERS).groupby(runs["group"]).transform("all")
    runs["varies"] = runs["group"].isin(SENSITIVITY_GROUPS) & papers.astype(bool)
    # Older tables name no problem, so cases whose names differ only in a final size count as one.
    stems = [re.sub(r"[-_ ]?\d+(x\d+)*$", "", case) or case for case in runs["case"]]
    runs["problem"] = runs["problem"].where(runs["problem"] != "", pd.Series(stems, dtype=object))
    runs["series"] = _series_names(runs)
    runs["machine"] = _machines(runs)
    runs["outcome"] = runs["status"].mask(runs["claim_refuted"], "wrong")
    worked = (runs["iterations"] > 0) & ~runs["status"].isin(["error", "memory_limit", "skipped"])
    # The clock of an outside solver's iterations holds its own setup too.
    steps = runs["iterations"].where(worked & ~runs["solver"].isin(OUTSIDE_SOLVERS))
    runs["step_seconds"] = _step_seconds(runs.assign(iterations=steps), history)
    runs["step_flops"] = runs["flops"] / steps
    runs["step_flops_paper"] = runs["flops_paper"] / steps
    runs["memory"] = (runs["peak_bytes"] - runs["floor_bytes"]).clip(lower=0).where(worked)
    rank = {name: place for place, name in enumerate(SOLVER_ORDER)}
    runs["rank"] = [rank.get(solver, len(rank)) for solver in runs["solver"]]
    return runs.sort_values(["rank", "series", "N", "case", "repetition"], ignore_index=True)


def _step_seconds(runs: pd.DataFrame, history: pd.DataFrame) -> pd.Series:
    """The mean time of a step. A run that times steps counts only their later half or so.

    The first ones come one at a time between certificates, which leave the caches cold. On a
    small mesh that fixed cost would hide the growth.
    """
    halves = history["run"].map(runs.drop_duplicates("run").set_index("run")["iterations"] / 2)
    early = history[history["iterations"] <= halves.astype(float)].groupby("run").last()
    skipped = {
        name: runs["run"].map(early[name]).astype(float).where(runs["times_steps"]).fillna(0)
        for name in ("seconds_solve", "iterations")
    }
    seconds, steps = (runs[name] - values for name, values in skipped.items())
    return seconds / steps


def _series_names(runs: pd.DataFrame) -> list[str]:
    """What a legend calls each run: its label, and how it ran where that is not the default."""
    shared = runs.groupby("label")["solver"].transform("nunique") > 1
    names = []
    for run, ambiguous in zip(runs.itertuples(), shared, strict=True):
        details = [run.solver] if ambiguous and run.solver != run.label else []
        details += [run.algebra] if run.algebra != "sparse" else []
        details += [f"{run.threads:.0f} threads"] if run.threads != 1 else []
        names.append(f"{run.label} ({', '.join(details)})" if details else run.label)
    return names


def _machines(runs: pd.DataFrame) -> list[str]:
    """Number the kinds of hardware, the most used first. Runs that never started join that one."""
    kinds = pd.Series(
        [f"{run.cpu_model} × {run.cpu_count}" for run in runs.itertuples()], runs.index, object
    )
    known = kinds[runs["cpu_model"] != ""].value_counts().index
    numbers = {kind: number for number, kind in enumerate(known, start=1)}
    return [f"machine {numbers.get(kind, 1)}" for kind in kinds]
