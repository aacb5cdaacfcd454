"""The opening of the report: a few plain sentences and one figure."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from fmo_bench.benchmark.report.comparisons import (
    ALGEBRAS,
    RIVALS,
    SCHEME,
    equal_time_gaps,
    step_ratios,
)
from fmo_bench.benchmark.report.content import Block, Chart, Section, Text
from fmo_bench.benchmark.report.evidence import Evidence, alerts, distances
from fmo_bench.benchmark.report.fits import longest_ladders, step_runs, theory
from fmo_bench.benchmark.report.overtaking import SOLVE_FREE
from fmo_bench.benchmark.report.panels import (
    Panels,
    ladder_title,
    plot_costs,
    reference_slope,
    share_range,
)
from fmo_bench.benchmark.report.sections.standings import summary_table
from fmo_bench.benchmark.report.stored import PAPER_SOLVERS
from fmo_bench.benchmark.report.tolerances import TOLERANCES, best_attempts, main_tolerance
from fmo_bench.benchmark.report.wording import (
    between,
    listed,
    rounded,
    scientific,
    tolerance_name,
    whole,
)
from fmo_bench.formats.designs.canvas import plot_text
from fmo_bench.support.errors import counted

PENALISED = RIVALS[0]


def answer(evidence: Evidence) -> Section:
    blocks: list[Block] = [*alerts(evidence.runs)]
    if best_attempts(evidence.times).empty and evidence.runs["varies"].any():
        return Section("answer", "In short", blocks)  # the next section is the opening
    blocks.append(Text(" ".join(findings(evidence)) or "No run sought an answer, or found one."))
    files_only: list[Block] = []
    headline = _headline(evidence)
    (blocks if headline.figure.axes else files_only).append(headline)
    if evidence.comparisons:
        return Section("answer", "Does the O(N²) scheme beat the O(N³) one?", blocks, files_only)
    if not (summary := summary_table(evidence, "answer")).rows:
        files_only.append(summary_table(evidence, "answer", fewest_cases=1))
    return Section("answer", "In short", [*blocks, summary], files_only)


def findings(evidence: Evidence) -> list[str]:
    """At most five sentences: on the paper's two schemes if both ran, else on those that did."""
    attempts = best_attempts(evidence.times)
    tolerance = main_tolerance(attempts)
    if not evidence.comparisons:
        return [*_fastest(attempts, [tolerance, TOLERANCES[-1]]), *_distances(evidence)]
    sentences = [*_per_step(evidence), *_at_equal_time(evidence)]
    return [*sentences, *_without_solves(attempts, tolerance), *_fastest(attempts, [tolerance])]


def _per_step(evidence: Evidence) -> list[str]:
    """A sentence for each algebra, on the ladder that the figure shows."""
    steps = _step_ladder(evidence)
    sentences: list[str] = []
    for algebra in ALGEBRAS:
        ratios = step_ratios(evidence.runs if steps.empty else steps, PENALISED, algebra)["ratio"]
        if ratios.empty:
            continue
        stored = "stored dense" if algebra == "dense" else "sparse"
        names = f"the paper's O(N³) scheme ({PENALISED})", f"its O(N²) scheme ({SCHEME})"
        first, second = ("the first", "the second") if sentences else names
        times = between(rounded(ratios.min()), rounded(ratios.max()))
        text = f"With B {stored}, a step of {first} takes {times} times as long as one of {second}"
        fitted = [_exponent(evidence, steps, each, algebra) for each in (PENALISED, SCHEME)]
        if None not in fitted:
            text += f", and their times grow as N^{fitted[0]:.1f} and N^{fitted[1]:.1f}"
        sentences.append(f"{text}.")
    return sentences


def _exponent(evidence: Evidence, steps: pd.DataFrame, solver: str, algebra: str) -> float | None:
    own = steps[(steps["solver"] == solver) & (steps["algebra"] == algebra)]
    wanted = {("step_seconds", run.series, run.dimension) for run in own.itertuples()}
    fits = [fit for fit in evidence.fits if (fit.measure, fit.series, fit.dimension) in wanted]
    return max(fits, key=lambda fit: len(fit.sizes)).exponent.value if fits else None


def _at_equal_time(evidence: Evidence) -> list[str]:
    if (pairs := equal_time_gaps(evidence.results)).empty:
        return []
    ours, theirs = (rounded(pairs[side].median()) for side in ("gap", "gap_rival"))
    return [
        f"Given the same time, the O(N²) scheme ends with the smaller certified gap in "
        f"{(pairs['gap'] < pairs['gap_rival']).sum()} of {counted(len(pairs), 'comparison')}, at "
        f"a median of {ours} against {theirs}."
    ]


def _without_solves(attempts: pd.DataFrame, tolerance: float) -> list[str]:
    rows = attempts[(attempts["tolerance"] == tolerance) & (attempts["outcome"] != "skipped")]
    if (papers := rows[rows["solver"].isin(PAPER_SOLVERS)]).empty:
        return []
    solved = papers.loc[np.isfinite(papers["reached"]), "case"].nunique()
    by_clock = papers["outcome"].isin(["time_limit", "optimal"]).all()
    limit = papers["time_limit"].max() if by_clock else np.nan
    within, gap = f"{limit:g} s" if limit > 0 else "their limits", tolerance_name(tolerance)
    cases = counted(papers["case"].nunique(), "case")
    text = f"Within {within} the paper's methods certify a gap of {gap} on {solved} of {cases}"
    ours = rows[(rows["solver"] == SOLVE_FREE) & rows["case"].isin(papers["case"])]
    if len(ours):
        in_time = np.isfinite(ours["reached"]) & ~(ours["reached"] > limit)
        text += (
            f", while {SOLVE_FREE}, which solves no linear system either, does so on "
            f"{ours.loc[in_time, 'case'].nunique()} of {ours['case'].nunique()}"
        )
    return [f"{text}."]


def _fastest(attempts: pd.DataFrame, tolerances: list[float]) -> list[str]:
    sentences = []
    for gap in dict.fromkeys(tolerances):
        rows = attempts[attempts["tolerance"] == gap]
        rows = rows[rows.groupby("case")["series"].transform("nunique") > 1]
        firsts = rows[np.isfinite(rows["reached"])].sort_values("reached").drop_duplicates("case")
        wins = listed(f"{name} on {n}" for name, n in firsts["series"].value_counts().items())
        cases = counted(rows["case"].nunique(), "case")
        if wins:
            sentences.append(f"The fastest to {tolerance_name(gap)} is {wins} of {cases}.")
        elif len(rows):
            sentences.append(f"No solver certifies {tolerance_name(gap)} on {cases}.")
    return sentences


def _distances(evidence: Evidence) -> list[str]:
    medians = distances(evidence.results).median().dropna().sort_values()
    named = listed((f"{scientific(each)} for {name}" for name, each in medians.items()), limit=12)
    lead = "The objective lies above the best lower bound of any run by a median share of"
    return [f"{lead} {named}."] if named else []


def _step_ladder(evidence: Evidence) -> pd.DataFrame:
    """The runs that time steps on the one problem with the most sizes."""
    steps = step_runs(evidence.runs, "dimension")
    steps = steps[(steps["step_seconds"] > 0) & (steps["times_steps"] | bool(evidence.comparisons))]
    return max(longest_ladders(steps), key=lambda rows: rows["N"].nunique(), default=steps.iloc[:0])


def _headline(evidence: Evidence) -> Chart:
    steps, runs = _step_ladder(evidence), _most_contested(evidence)
    algebras = [algebra for algebra in ALGEBRAS if (steps["algebra"] == algebra).any()]
    costs = {"seconds": "seconds", "work": "flops"}
    shown = [cost for cost in costs if (runs[cost] > 0).any()][-1 if algebras else 0 :]
    panels = Panels(evidence.styles, 1, max(len(algebras) + len(shown), 1), height=2.5)
    per_step, captions = panels.axes[0, : len(algebras)], []
    for axes, algebra in zip(per_step, algebras, strict=True):
        _draw_steps(panels, axes, steps[steps["algebra"] == algebra])
        axes.set(title=f"One step, {algebra} B, {ladder_title(steps)}", ylabel="seconds per step")
    if algebras:
        share_range(per_step)
        captions.append(
            "Time per step against the number of unknowns, on one problem. Dotted lines have the "
            f"slopes of the theory.{evidence.results.timing_notice(steps)}"
        )
    for axes, cost in zip(panels.axes[0, len(algebras) :], shown, strict=False):
        for run in runs.itertuples():
            points = evidence.results.checkpoints(run.run)
            points = points if len(points) else runs[runs["run"] == run.run]
            panels.line(axes, run.series, points[cost], points["gap"])
        title = f"{plot_text(runs['case'].iloc[0], 20)}, N = {whole(runs['N'].iloc[0])}"
        axes.set(title=title, xlabel=costs[cost], ylabel="certified gap")
    if shown:
        captions.append(
            f"The certified gap against {listed(costs[cost] for cost in shown)}, setup included, "
            "on the case that most solvers ran. A lone marker is a run with a single certificate. "
            "An outside solver counts no flops."
            + evidence.results.timing_notice(runs)
            * ("seconds" in shown)
        )
    return Chart("headline", " ".join(captions), panels.finish())


def _draw_steps(panels: Panels, axes: Axes, rows: pd.DataFrame) -> None:
    plot_costs(panels, axes, rows, "step_seconds")
    slopes = set()
    for _, own in rows.groupby("series", sort=False):
        expected = theory(own.iloc[0], "step_seconds")
        if expected and expected[0] not in slopes and own["N"].nunique() > 1:
            slopes.add(expected[0])
            reference_slope(axes, own["N"], own["step_seconds"], expected[0])


def _most_contested(evidence: Evidence) -> pd.DataFrame:
    """Each series' longest run on one case: of those with the most series, the middle in size."""
    runs = evidence.results.solves
    runs = runs[runs["gap"] > 0].sort_values("iterations", ascending=False, kind="stable")
    runs = runs.drop_duplicates(["case", "series"]).sort_index()
    counts = runs.groupby("case")["series"].transform("size")
    cases = runs[counts == counts.max()].sort_values("N", kind="stable")["case"].unique()
    return runs[runs["case"] == cases[len(cases) // 2]] if len(cases) else runs
