"""The paper's experiments and its two tables, on our cases of the same sizes."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from fmo_bench.benchmark.report.content import Block, Chart, Column, Marked, Section, Table, Text
from fmo_bench.benchmark.report.evidence import Evidence
from fmo_bench.benchmark.report.panels import Panels
from fmo_bench.benchmark.report.wording import listed, rounded, scientific, whole
from fmo_bench.formats.designs.canvas import plot_text
from fmo_bench.support.errors import counted

STEPS = 5000
PLAIN, PENALTY = ("da-simple", "da-weighted"), ("da-penalty",)
_SIZES = ("m", "N", "L", "nig")
_ALGEBRAS = ("dense", "sparse")
_KEY = (
    f"Our times are seconds in {STEPS:,} steps, without setup or certificate. obj is the cost of "
    "the method's own design and const its violation Σ max(c − γ, 0), or f if feasible; gap is "
    "certified, after repair."
)
_MARKS = {
    "†": f" † The run stopped before {STEPS:,} steps; the value is that at its last step.",
    "‡": f" ‡ Not measured: extrapolated in proportion to {STEPS:,} steps from the steps taken.",
}


def paper_cases(runs: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Each case's runs, in the suite's order, which is the paper's."""
    return (case for _, case in runs.sort_values("position").groupby("case", sort=False))


def _scheme(runs: pd.DataFrame, solvers: tuple[str, ...]) -> pd.DataFrame:
    """The runs of the first of those solvers present, in its default variant if that ran."""
    rows = runs[runs["solver"].isin(solvers)]
    rows = rows.assign(variant=rows["label"] != rows["solver"])
    rows = rows.sort_values(["rank", "variant", "threads", "position"])
    if rows.empty:
        return rows
    first = rows.iloc[0]
    return rows[(rows["label"] == first["label"]) & (rows["threads"] == first["threads"])]


def _farthest(scheme: pd.DataFrame) -> pd.Series | None:
    """The run that came nearest to the paper's steps.

    Dense and sparse runs have the same iterates.
    """
    rows = scheme[scheme["raw_objective"].notna()]
    order = (rows["iterations"] - STEPS).abs().sort_values(kind="stable").index
    return rows.loc[order[0]] if len(rows) else None


def _violation(state: pd.Series) -> float | str:
    return "f" if state["raw_violation"] == 0 else state["raw_violation"]


def _start(evidence: Evidence, case: pd.DataFrame) -> list[Any]:
    history = evidence.results.history
    runs = case.loc[case["solver"].isin(PLAIN + PENALTY), "run"]
    starts = history[history["run"].isin(runs) & (history["iterations"] == 1)]
    if starts.empty:
        return [None, None]
    return [starts["raw_objective"].iloc[0], _violation(starts.iloc[0])]


def _seconds(scheme: pd.DataFrame, algebra: str) -> Any:
    rows = scheme[scheme["algebra"] == algebra]
    timed = rows[rows["step_seconds"].notna()]
    if timed.empty:
        return rows["outcome"].iloc[0] if len(rows) else None
    if len(complete := timed[timed["iterations"] == STEPS]):
        return complete["seconds_solve"].median()
    return Marked(timed["step_seconds"].median() * STEPS, "‡")


def _outcome(case: pd.DataFrame, solvers: tuple[str, ...], published: str) -> list[Any]:
    scheme = _scheme(case, solvers)
    cells = [case[published].max(), *(_seconds(scheme, algebra) for algebra in _ALGEBRAS)]
    if (run := _farthest(scheme)) is None:
        return [*cells, None, None, None]
    values = [run["raw_objective"], _violation(run), run["gap"]]
    return cells + [Marked(v, "†") if run["iterations"] < STEPS else v for v in values]


def _outcome_columns(span: str, suffix: str = "") -> list[Column]:
    return [
        Column(f"paper cpu{suffix}", "{:,g}".format, span),
        *(Column(f"{algebra} (s)", rounded, span) for algebra in _ALGEBRAS),
        Column(f"obj{suffix}", "{:,.2f}".format, span),
        Column(f"const{suffix}", rounded, span),
        Column("gap", scientific, span),
    ]


def _problem(case: pd.DataFrame) -> list[Any]:
    run = case.iloc[0]
    return [run["paper_name"] or run["case"], *(run[size] for size in _SIZES)]


def _problem_columns(*starts: str) -> list[Column]:
    sizes = [Column(size, whole, "problem") for size in _SIZES]
    return [
        Column("prob", span="problem"),
        *sizes,
        *(
            Column(s, "{:,.6g}".format if s.startswith("obj") else rounded, "problem")
            for s in starts
        ),
    ]


def _method(runs: pd.DataFrame, solvers: tuple[str, ...]) -> str:
    labels = (label for case in paper_cases(runs) for label in _scheme(case, solvers)["label"])
    return ", ".join(dict.fromkeys(labels)) or "not run"


def first_table(evidence: Evidence, runs: pd.DataFrame) -> Table:
    columns = _problem_columns("obj0")
    columns += _outcome_columns(f"gradient method ({_method(runs, PLAIN)})")
    rows = [
        [*_problem(case), _start(evidence, case)[0], *_outcome(case, PLAIN, "paper_cpu_seconds")]
        for case in paper_cases(runs)
    ]
    caption = _caption(evidence, "After the paper's first table.", rows)
    return Table("paper-table-1", caption, columns, rows)


def second_table(evidence: Evidence, runs: pd.DataFrame) -> Table:
    columns = _problem_columns("obj-0", "const-0")
    columns += _outcome_columns(f"with penalty ({_method(runs, PENALTY)})", "-p")
    columns += _outcome_columns(f"without penalty ({_method(runs, PLAIN)})")
    rows = [
        [
            *_problem(case),
            *_start(evidence, case),
            *_outcome(case, PENALTY, "paper_penalty_cpu_seconds"),
            *_outcome(case, PLAIN, "paper_cpu_seconds"),
        ]
        for case in paper_cases(runs)
    ]
    caption = _caption(evidence, "After the paper's second table: infeasible starts.", rows)
    return Table("paper-table-2", caption, columns, rows)


def _caption(evidence: Evidence, title: str, rows: list[list[Any]]) -> str:
    used = {cell.mark for row in rows for cell in row if isinstance(cell, Marked)}
    notes = "".join(note for mark, note in _MARKS.items() if mark in used)
    source = "The cases are our own, of the paper's sizes; its cpu is MATLAB's on other hardware."
    return f"{title} {source} {_KEY}{notes}{evidence.results.timing_notice(evidence.runs)}"


def complete_run(case: pd.DataFrame, solvers: tuple[str, ...]) -> pd.Series | None:
    run = _farthest(_scheme(case, solvers))
    measured = run is not None and run["iterations"] == STEPS and pd.notna(run["raw_violation"])
    return run if measured else None


FIGURE_CASE = "tc18_s1"
_CAVEAT = (
    "The paper's cases are not available. These are our own, with the same m, N, L and nig, so "
    "their objectives say nothing about the paper's. The paper's times come from MATLAB on other "
    "hardware."
)


def paper(evidence: Evidence) -> Section:
    runs = evidence.runs[evidence.runs["paper_table"].notna()]
    blocks: list[Block] = []
    if len(runs):
        first, second = (runs[runs["paper_table"] == number] for number in (1, 2))
        blocks = [Text(_CAVEAT), *_feasibility(first), first_table(evidence, first)]
        blocks += [*_penalty_effect(second), second_table(evidence, second)]
        blocks += _figure(evidence, runs)
    return Section("paper", "The paper's experiments", blocks)


def _feasibility(runs: pd.DataFrame) -> list[Text]:
    ends = runs[runs["solver"].isin(PLAIN) & (runs["iterations"] == STEPS)]
    ends = ends.dropna(subset="raw_violation").drop_duplicates(["case", "label"])
    results = [
        f"on {(own['raw_violation'] == 0).sum()} of {counted(len(own), 'case')} with {label}"
        for label, own in ends.groupby("label", sort=False)
    ]
    body = (
        "The paper reports a feasible design on every row of its first table. Here the method's "
        f"own design is feasible after {STEPS:,} steps {listed(results)}. That depends on "
        "parameters and limits which the paper does not state; the sensitivity suite varies them."
    )
    return [Text(body, "Feasibility.")] if results else []


def _penalty_effect(runs: pd.DataFrame) -> list[Text]:
    pairs = [(complete_run(case, PENALTY), complete_run(case, PLAIN)) for case in paper_cases(runs)]
    changes = [
        penalised["raw_violation"] - plain["raw_violation"]
        for penalised, plain in pairs
        if penalised is not None and plain is not None
    ]
    if not changes:
        return []
    body = (
        f"Of {counted(len(changes), 'case')} on which both took {STEPS:,} steps, the penalty left "
        f"a smaller violation on {sum(change < 0 for change in changes)} and a larger one on "
        f"{sum(change > 0 for change in changes)}; on {changes.count(0)} it made no difference."
    )
    return [Text(body, "The penalty.")]


def _figure(evidence: Evidence, runs: pd.DataFrame) -> list[Chart]:
    runs = runs[(runs["paper_name"] == FIGURE_CASE) & runs["solver"].isin(PLAIN + PENALTY)]
    ranked = runs.sort_values(["iterations", "algebra"], ascending=False)
    panels = Panels(evidence.styles, 2, 1, linear="y", height=1.6)
    objective, violation = panels.axes[:, 0]
    objective.set_ylabel("objective")
    violation.set(ylabel="violation Σ max(c − γ, 0)", xlabel="steps")
    for run in ranked.drop_duplicates("label").sort_index().itertuples():
        history = evidence.results.checkpoints(run.run)
        panels.line(objective, run.series, history["iterations"], history["raw_objective"])
        panels.line(violation, run.series, history["iterations"], history["raw_violation"])
    if panels.empty:
        return []
    violation.set_xlim(objective.get_xlim())
    case = runs.iloc[0]
    objective.set_title(f"{plot_text(case['case'], 24)}: m = {case['m']:.0f}, N = {case['N']:.0f}")
    caption = (
        f"After the paper's figure, on our stand-in for {FIGURE_CASE}: the cost and the violation "
        "of the method's own design against steps."
    )
    return [Chart("paper-figure", caption, panels.finish())]
