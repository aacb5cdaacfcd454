"""Time, flops and memory against N."""

import pandas as pd

from fmo_bench.benchmark.report.comparisons import RIVALS, SCHEME
from fmo_bench.benchmark.report.content import Block, Chart, Column, Section, Table, Text
from fmo_bench.benchmark.report.evidence import Evidence
from fmo_bench.benchmark.report.fits import (
    AGREEMENT,
    FEWEST_SIZES,
    MEASURES,
    SMALLEST_N,
    Fit,
    cost_runs,
    longest_ladders,
)
from fmo_bench.benchmark.report.panels import Panels, ladder_title, plot_costs
from fmo_bench.benchmark.report.wording import between, listed, percent, rounded, whole

# The file's name, the axis and the caption.
_FIGURES = {
    "step_seconds": (
        "step-time",
        "seconds per step",
        "Time per step, without setup or certificate.",
    ),
    "step_flops": ("step-flops", "flops per step", "Operations of the kernels that ran, per step."),
    "auxiliary_bytes": (
        "auxiliary-storage",
        "auxiliary bytes",
        "What each solver keeps between steps, beyond the problem's data: B as it is stored, the "
        "loads and the bounds. The paper claims O(N) for its plain scheme and O(N²) for the other.",
    ),
    "memory": (
        "memory",
        "bytes above the floor",
        "Peak memory of the run's process above its peak before the case was loaded. "
        "Less than 1 MiB is left out as noise.",
    ),
}


def scaling(evidence: Evidence) -> Section:
    blocks: list[Block] = [
        *_findings(evidence.fits),
        *_storage(evidence),
        *_factorising_share(evidence),
    ]
    for measure in _FIGURES:
        blocks += _figure(evidence, measure)
    blocks += [_exponents(evidence), _step_costs(evidence)]
    return Section("scaling", "Cost against size", blocks)


def _findings(fits: list[Fit]) -> list[Text]:
    if not fits:
        body = (
            f"No exponent is fitted: that takes {FEWEST_SIZES} sizes of one problem from "
            f"N = {SMALLEST_N} up, spanning a factor of two. The scaling suite has them."
        )
        return [Text(body)]
    findings = []
    for measure, title in MEASURES.items():
        judged = [fit for fit in fits if fit.measure == measure and fit.theory]
        if not judged:
            continue
        agreeing = sum(fit.verdict == "agrees" for fit in judged)
        body = f"Exponents that agree with the theory: {agreeing} of {len(judged)}."
        for verdict in ("above theory", "below theory", "too uncertain"):
            if named := [_describe(fit) for fit in judged if fit.verdict == verdict]:
                body += f" {verdict.capitalize()}: {listed(named, limit=12)}."
        findings.append(Text(body, f"{title.capitalize()}."))
    return findings


def _storage(evidence: Evidence) -> list[Text]:
    """The paper's claim is about auxiliary storage, but a user has to find room for the total."""
    runs = cost_runs(evidence.runs, "memory").dropna(subset="auxiliary_bytes")
    keys, sizes = ["algebra", "dimension", "N", "case"], ["memory", "auxiliary_bytes"]
    ours, theirs = (
        runs[runs["solver"] == solver].groupby(keys)[sizes].median() / 2**20
        for solver in (SCHEME, RIVALS[0])
    )
    both = ours.join(theirs.add_suffix("_rival"), how="inner").sort_index().reset_index()
    sentences = [
        f"With {run.algebra} matrices at N = {whole(run.N)} in {run.dimension}, {SCHEME} takes "
        f"{rounded(run.memory)} MiB in all and {RIVALS[0]} {rounded(run.memory_rival)} MiB, of "
        f"which {rounded(run.auxiliary_bytes)} and {rounded(run.auxiliary_bytes_rival)} MiB are "
        "auxiliary."
        for run in both.drop_duplicates(keys[:2], keep="last").itertuples()
    ]
    return [Text(" ".join(sentences), "Total and auxiliary memory.")] if sentences else []


def _factorising_share(evidence: Evidence) -> list[Text]:
    runs = cost_runs(evidence.runs, "step_seconds")
    runs = runs[(runs["solver"] == "da-penalty") & (runs["flops_factor"] > 0)].sort_values("N")
    runs = runs.assign(assembling=runs["seconds_linear"] - runs["seconds_factor"])
    sentences = [
        f"With {run.algebra} matrices at N = {whole(run.N)} in {run.dimension}, factorising is "
        f"{percent(run.flops_factor / run.flops)} of its flops and "
        f"{percent(run.seconds_factor / run.seconds_solve)} of its time, and assembling A(E), with "
        f"the triangular solves, {percent(run.assembling / run.seconds_solve)} of its time."
        for run in runs.drop_duplicates(["algebra", "dimension"], keep="last").itertuples()
    ]
    return [Text(" ".join(sentences), "A step of da-penalty.")] if sentences else []


def _describe(fit: Fit) -> str:
    return f"{fit.series} in {fit.dimension} ({fit.exponent.value:.2f} against {_theory(fit)})"


def _theory(fit: Fit) -> str | None:
    return between(*(f"{end:.3g}" for end in fit.theory)) if fit.theory else None


def _figure(evidence: Evidence, measure: str) -> list[Chart]:
    rows = cost_runs(evidence.runs, measure)
    if not (ladders := longest_ladders(rows)):
        return []
    name, label, caption = _FIGURES[measure]
    panels = Panels(evidence.styles, 1, len(ladders), height=2.6)
    for axes, ladder in zip(panels.axes[0], ladders, strict=True):
        plot_costs(panels, axes, ladder, measure)
        axes.set(title=ladder_title(ladder), ylabel=label)
    caption += " Points are medians and bars their range; hollow markers are dense runs."
    if measure == "step_seconds":
        caption += evidence.results.timing_notice(pd.concat(ladders))
    return [Chart(name, caption, panels.finish())]


def _exponents(evidence: Evidence) -> Table:
    two_places = "{:.2f}".format
    columns = [
        *map(Column, ("measure", "solver", "dimension", "problem")),
        *(Column(header, whole, "sizes N") for header in ("count", "from", "to")),
        *(Column(header, two_places, "exponent") for header in ("fitted", "95% low", "95% high")),
        Column("theory"),
        Column("judgement"),
    ]
    rows = [
        [
            *(MEASURES[fit.measure], fit.series, fit.dimension, fit.source),
            *(len(fit.sizes), fit.sizes[0], fit.sizes[-1]),
            *(fit.exponent.value, fit.exponent.low, fit.exponent.high),
            *(_theory(fit), fit.verdict),
        ]
        for fit in evidence.fits
    ]
    caption = (
        "Exponents of the growth with N, by least squares on the logarithms of each size's median, "
        "with Student's 95% interval. They describe the sizes shown; nothing is extrapolated. The "
        f"judgement is 'agrees' if the interval is narrow and the fit within {AGREEMENT} of the "
        "theory. That gives the leading term only: lower-order work, and BLAS gaining efficiency "
        "with size, pull a fit below it, and outgrowing a cache pushes a time above it."
    )
    return Table("exponents", caption, columns, rows)


def _step_costs(evidence: Evidence) -> Table:
    runs = cost_runs(evidence.runs, "step_seconds")
    runs = runs[runs["N"] == runs.groupby(["series", "dimension"])["N"].transform("max")]
    runs = runs.assign(
        rate=runs["step_flops"] / runs["step_seconds"] / 1e9,
        share=runs["seconds_linear"] / runs["seconds_solve"],
        factor_share=runs["seconds_factor"] / runs["seconds_solve"],
        mebibytes=runs["memory"] / 2**20,
        auxiliary=runs["auxiliary_bytes"] / 2**20,
    )
    figures = {
        "N": Column("N", whole),
        "step_seconds": Column("seconds", rounded, "per step"),
        "step_flops": Column("flops", rounded, "per step"),
        "step_flops_paper": Column("paper's formula", rounded, "per step"),
        "rate": Column("Gflop/s", rounded),
        "seconds_setup": Column("setup (s)", rounded),
        "mebibytes": Column("peak", rounded, "memory (MiB)"),
        "auxiliary": Column("auxiliary", rounded, "memory (MiB)"),
        "factor_share": Column("factorising", percent, "linear solves"),
        "share": Column("share of time", percent, "linear solves"),
    }
    rows = [
        [series, dimension, *part[list(figures)].median(), part["linear_solver"].iloc[0] or None]
        for (series, dimension), part in runs.groupby(["series", "dimension"], sort=False)
    ]
    columns = [Column("solver"), Column("dimension"), *figures.values()]
    columns.append(Column("by", span="linear solves"))
    caption = (
        "A step of each solver at the largest size it ran. The paper's formula counts dense "
        "storage whatever ran. A linear solve with A(E) includes its assembly."
    )
    return Table("step-costs", caption + evidence.results.timing_notice(runs), columns, rows)
