"""How the figures were measured, and what they do not show."""

from fmo_bench.report.content import Column, Section, Table, Text
from fmo_bench.report.evidence import Evidence
from fmo_bench.report.wording import between, rounded, scientific, whole

_METHOD = {
    "The problem.": (
        "Minimise the material, the weighted sum of tr E over m elements, so that the compliance "
        "under each of L loads is within its limit γ. A case with a budget limits the material "
        "and minimises the compliance instead. N counts the unknown displacements of one load."
    ),
    "One judge.": (
        "Every solver's output goes through the same certificate. It repairs the output into a "
        "design checked to be feasible, which gives the objective, and proves a lower bound. The "
        "gap is (objective − lower bound) / objective. Nothing of the repair returns to the solver."
    ),
    "Beyond the paper.": (
        "The paper's orders hold for matrices stored dense; stored sparse, every step is cheaper. "
        "split and da-restart never factorise A(E), but each of their steps solves with a weighted "
        "BᵀB that seldom changes. The paper's methods need such a solve only once, for their "
        "default parameters. That solve and its setups count in time, flops and memory."
    ),
    "Time.": (
        "Each run has its own process and a fixed number of threads, and timed runs do not overlap "
        "on a machine. Setup, solve and certificate have separate wall clocks; imports, "
        "compilation and reading the case are in none of them."
    ),
    "Flops and memory.": (
        "Flops are counted from the kernels that ran, not by hardware counters. Memory is the "
        "operating system's peak for the run's process, less the floor: that process's peak after "
        "warming up and before loading the case. It includes the case and the certificate, and on "
        "small cases the factor that measures the raw design, which flattens the sparse exponents."
    ),
}
_LIMITATIONS = (
    "The repair is itself an optimisation step, so a certified gap can flatter a method whose own "
    "design is poor. The raw output is reported beside it.",
    "Checkpoints are spaced geometrically, so a time to a gap is late by up to one spacing. "
    "sdp and sdpa have one checkpoint, so a run is charged in full at the looser gaps too.",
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
    return Section("method", "Method of measurement", [*texts, _settings(evidence)])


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
        rows.append([group, series, runs["case"].nunique(), len(runs), *asked, options])
    columns = [Column("group"), Column("solver"), Column("cases", whole), Column("runs", whole)]
    columns += [Column(header, span="stops at") for header in ("gap", "steps", "seconds")]
    caption = "What each solver was asked for. A dash leaves the solver's default."
    return Table("settings", caption, [*columns, Column("options", prose=True)], rows)
