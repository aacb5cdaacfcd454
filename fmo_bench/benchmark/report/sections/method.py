"""How the figures were measured, what ran where, and what did not finish."""

import json

import pandas as pd

from fmo_bench.benchmark.report.content import Block, Column, Section, Table, Text
from fmo_bench.benchmark.report.evidence import Evidence
from fmo_bench.benchmark.report.stored import OUTSIDE_SOLVERS, PAPER_SOLVERS
from fmo_bench.benchmark.report.wording import between, listed, rounded, scientific, whole
from fmo_bench.support.errors import counted

_METHOD = {
    "The problem.": (
        "Minimise the material, the weighted sum of tr E over m elements, so that the compliance "
        "under each of L loads is within its limit γ. A case with a budget limits the material "
        "and minimises the compliance instead. N counts the unknown displacements of one load."
    ),
    "One certifier.": (
        "Every solver's output goes through the same certificate. It repairs the output into a "
        "design checked to be feasible, which gives the objective, and proves a lower bound. The "
        "gap is (objective − lower bound) / objective. Nothing of the repair returns to the solver."
    ),
    "Time.": (
        "Each run has its own process and a fixed number of threads. Setup, solve and certificate "
        "have separate wall clocks; imports, compilation and reading the case are in none of them."
    ),
    "Flops and memory.": (
        "Flops are counted from the kernels that ran, not by hardware counters. Memory is the "
        "operating system's peak for the run's process, less the floor: that process's peak after "
        "warming up and before loading the case. It includes the case and the certificate, and on "
        "small cases the factor that measures the raw design, which flattens the sparse exponents."
    ),
}
# For the solvers that ran.
_CAVEATS = {
    PAPER_SOLVERS: (
        "The paper's orders hold for matrices stored dense; stored sparse, every step is cheaper. "
        "Its methods solve with BᵀB once, for their default parameters, and that is counted."
    ),
    ("split", "da-restart"): (
        "Each step of {} solves with a weighted BᵀB that seldom changes. That solve and its setups "
        "count in time, flops and memory."
    ),
    OUTSIDE_SOLVERS: (
        "A run of {} has no result before it ends, so it is charged in full at the looser gaps too."
    ),
}
_LIMITATIONS = (
    "The repair is itself an optimisation step, so a certified gap can flatter a method whose own "
    "design is poor. The raw output is reported beside it.",
    "Checkpoints are spaced geometrically, so a time to a gap is late by up to one spacing.",
    "A failure means that a run missed a gap within the limits above, not that it never would.",
    "The results describe these implementations on these cases and this hardware. Cases of one "
    "ladder are alike, so intervals and profiles understate the spread among real problems.",
    "Certificates are computed in floating point, without interval arithmetic.",
)


def notes(evidence: Evidence) -> Section:
    written = evidence.results.suite.get("notes") or []
    return Section("notes", "Notes on this suite", [Text(str(note)) for note in written])


def method(evidence: Evidence) -> Section:
    texts = [Text(body, lead) for lead, body in _METHOD.items()]
    texts.append(_sharing(evidence.runs))
    for solvers, caveat in _CAVEATS.items():
        if present := [name for name in solvers if name in set(evidence.runs["solver"])]:
            texts.append(Text(caveat.format(" or ".join(present))))
    return Section("method", "Method of measurement", [*texts, _settings(evidence)])


def _sharing(runs: pd.DataFrame) -> Text:
    shared, body = runs[runs["shared"]], "Every run had the machine to itself."
    if len(shared):
        body = (
            f"Of {counted(len(runs), 'run')}, {len(shared):,} went side by side, each pinned to "
            f"physical cores of its own, in {listed(shared['group'])}. They shared caches and the "
            "memory's bandwidth. The tables of settings and of runs say which they were."
        )
    return Text(body, "Sharing the machine.")


def _machine_use(shared: bool) -> str:
    return "shared" if shared else "exclusive"


def limitations(evidence: Evidence) -> Section:
    texts = list(_LIMITATIONS)
    repeated = evidence.runs.groupby(["group", "case", "series"]).size() > 1
    if single := int((~repeated).sum()):
        texts.append(
            f"Timings from a single run, with no estimate of their noise: {single:,} of "
            f"{len(repeated):,}."
        )
    return Section("limitations", "Limitations", [Text(text) for text in texts])


def _settings(evidence: Evidence) -> Table:
    rows = []
    limits = {"tol": scientific, "max_iter": whole, "time_limit": rounded}
    for (group, series), runs in evidence.runs.groupby(["group", "series"]):
        asked = [
            between(show(runs[name].min()), show(runs[name].max())) if runs[name].count() else None
            for name, show in limits.items()
        ]
        options = "; ".join(sorted(set(runs["options"]) - {"", "{}"})) or None
        use = listed(map(_machine_use, runs["shared"]))
        rows.append([group, series, runs["case"].nunique(), len(runs), *asked, options, use])
    columns = [Column("group"), Column("solver"), Column("cases", whole), Column("runs", whole)]
    columns += [Column(header, span="stops at") for header in ("gap", "steps", "seconds")]
    caption = "What each solver was asked for. A dash leaves the solver's default."
    columns += [Column("options", prose=True), Column("machine use")]
    return Table("settings", caption, columns, rows)


_IDENTITY = {"group": Column("group"), "case": Column("case"), "series": Column("solver")}


def failures(evidence: Evidence) -> Section:
    runs = evidence.runs
    # Without a gap to reach, running to the last step is the plan.
    planned = (runs["outcome"] == "iteration_limit") & (runs["times_steps"] | (runs["tol"] == 0))
    short = runs[(runs["outcome"] != "optimal") & ~planned]
    body = (
        f"Of {counted(len(runs), 'run')}, {(runs['outcome'] == 'optimal').sum():,} reached the gap "
        f"asked for and {planned.sum():,} took a fixed number of steps as planned."
    )
    if len(short):
        kinds = (f"{count:,} {kind}" for kind, count in short["outcome"].value_counts().items())
        body += f" The rest: {listed(kinds)}."
    alike = [*_IDENTITY, "outcome"]
    short = short.assign(
        count=short.groupby(alike)["run"].transform("size"),
        reason=short["message"].where(short["message"] != "", None),
    )
    fields = {
        **_IDENTITY,
        "outcome": Column("outcome"),
        "count": Column("runs", whole),
        "iterations": Column("steps", whole),
        "gap": Column("gap", scientific),
        "reason": Column("reason", prose=True),
    }
    caption = "Runs that failed, were skipped or stopped short, with their reasons."
    table = Table.of("failures", caption, short.drop_duplicates(alike), fields)
    return Section("failures", "Failed and skipped runs", [Text(body), table])


def record(evidence: Evidence) -> Section:
    runs = evidence.runs
    blocks: list[Block] = [_machines(runs), _software(runs), _all_runs(evidence)]
    if (revisions := runs.loc[runs["revision"] != "", "revision"].nunique()) > 1:
        blocks.insert(0, Text(f"The runs come from {revisions} revisions of the source."))
    return Section("machine", "Machine and runs", blocks)


def _machines(runs: pd.DataFrame) -> Table:
    by_kind = runs[runs["cpu_model"] != ""].groupby(["machine", "cpu_model", "platform", "blas"])
    kinds = by_kind.agg(
        cores=("cpu_count", "max"),
        memory=("memory_bytes", lambda sizes: sizes.max() / 2**30),
        runs=("run", "size"),
        fastest=("calibration_seconds", "min"),
        slowest=("calibration_seconds", "max"),
    )
    fields = {
        "machine": Column("machine"),
        "cpu_model": Column("processor"),
        "cores": Column("cores", whole),
        "memory": Column("GiB", rounded),
        "platform": Column("system"),
        "blas": Column("BLAS", prose=True),
        "runs": Column("runs", whole),
        "fastest": Column("least", rounded, "calibration (s)"),
        "slowest": Column("most", rounded, "calibration (s)"),
    }
    caption = (
        "The hardware as recorded when the runs were made. The calibration is one fixed workload "
        "timed beside every run: its spread shows how steady the machine was."
    )
    return Table.of("machines", caption, kinds.reset_index(), fields)


def _software(runs: pd.DataFrame) -> Table:
    versions = {"source revision": sorted(set(runs["revision"]) - {""})}
    for text in runs["packages"].unique():
        try:
            packages = dict(json.loads(text))
        except (ValueError, TypeError):
            continue
        for name, version in packages.items():
            versions.setdefault(str(name), []).append(str(version))
    rows = [[name, listed(found)] for name, found in versions.items() if found]
    caption = "The software as recorded when the runs were made."
    return Table("software", caption, [Column("package"), Column("version")], rows)


def _all_runs(evidence: Evidence) -> Table:
    runs = evidence.runs.sort_values(["group", "N", "case"], kind="stable")
    runs = runs.assign(mebibytes=(runs["peak_bytes"] - runs["floor_bytes"]) / 2**20)
    fields = {
        **_IDENTITY,
        **{size: Column(size, whole) for size in ("m", "N", "L")},
        "outcome": Column("outcome"),
        "gap": Column("gap", scientific),
        "iterations": Column("steps", whole),
        "seconds_setup": Column("setup", rounded, "seconds"),
        "seconds_solve": Column("solve", rounded, "seconds"),
        "seconds_certify": Column("certify", rounded, "seconds"),
        "flops_setup": Column("setup", scientific, "flops"),
        "flops": Column("solve", scientific, "flops"),
        "flops_paper": Column("paper", scientific, "flops"),
        "mebibytes": Column("MiB", rounded),
    }
    if runs["machine"].nunique() > 1:
        fields["machine"] = Column("machine")
    runs["use"], fields["use"] = runs["shared"].map(_machine_use), Column("machine use")
    caption = "Every run, repetitions included. Memory is the peak above the floor."
    return Table.of("runs", caption + evidence.results.timing_notice(runs), runs, fields)
