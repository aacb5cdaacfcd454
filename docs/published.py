"""Write the figures of reports/published/ into the README and the manual.

A page holds each between the lines `<!-- published: NAME -->` and `<!-- end -->`.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from fmo_bench.benchmark.report.content import Section, Table, Text
from fmo_bench.benchmark.report.evidence import Evidence
from fmo_bench.benchmark.report.fits import MEASURES
from fmo_bench.benchmark.report.sections.answer import findings
from fmo_bench.benchmark.report.sections.exact import exact
from fmo_bench.benchmark.report.sections.refinement import refinement
from fmo_bench.benchmark.report.sections.schemes import schemes
from fmo_bench.benchmark.report.sections.sensitivity import sensitivity
from fmo_bench.benchmark.report.sections.standings import summary_table
from fmo_bench.benchmark.report.sections.step_costs import scaling
from fmo_bench.benchmark.report.stored import load_results
from fmo_bench.benchmark.report.wording import between, rounded, whole
from fmo_bench.solving.columns import total_seconds
from fmo_bench.support.files import write_text

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
MARKED = re.compile(r"(?ms)^(<!-- published: (\S+) -->)$.*?^<!-- end -->$")


@cache
def evidence(suite: str) -> Evidence:
    return Evidence.of(load_results(ROOT / "reports" / "published" / suite))


@cache
def section(suite: str, make: Callable[[Evidence], Section]) -> Section:
    return make(evidence(suite))


def markdown(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [headers, ["---"] * len(headers), *rows])


def bullets(sentences: Iterable[str]) -> str:
    return "\n".join(f"- {each}" for each in sentences)


def texts(part: Section, *leads: str) -> list[str]:
    """The paragraphs with these leads, or all, each after its lead."""
    chosen = [b for b in part.blocks if isinstance(b, Text) and (b.lead in leads or not leads)]
    return [f"**{block.lead}** {block.body}" for block in chosen]


def shown(table: Table, keep: Callable[[Sequence[Any]], bool] = bool) -> str:
    columns = table.columns
    headers = [f"{each.span}: {each.header}".removeprefix(": ") for each in columns]
    rows = [zip(columns, row, strict=True) for row in table.rows if keep(row)]
    return markdown(headers, ([column.show(cell) for column, cell in row] for row in rows))


def table(part: Section, name: str, keep: Callable[[Sequence[Any]], bool] = bool) -> str:
    return shown(next(b for b in part.blocks if isinstance(b, Table) and b.name == name), keep)


def exponents() -> str:
    fits = [fit for fit in evidence("scaling").fits if fit.source.startswith("step")]
    by_key = {(fit.series, fit.dimension, fit.measure): fit for fit in fits}
    rows = []
    for timed in (fit for fit in fits if fit.measure == "step_seconds"):
        found = [by_key.get((timed.series, timed.dimension, measure)) for measure in MEASURES]
        cells = [
            f"{f.exponent.value:.2f} [{f.exponent.low:.2f}, {f.exponent.high:.2f}]" if f else "–"
            for f in found
        ]
        sizes = f"{len(timed.sizes)}, from {whole(timed.sizes[0])} to {whole(timed.sizes[-1])}"
        theory = between(*(f"{end:.3g}" for end in timed.theory or ()))
        rows.append([timed.series, timed.dimension, sizes, theory, *cells])
    return markdown(["solver", "mesh", "sizes N", "theory of a step", *MEASURES.values()], rows)


def leads(*solvers: str) -> str:
    """The standings of these solvers, or of all, with each median's interval beside it."""
    standings, rows = summary_table(evidence("classic"), ""), []
    for row in (row for row in standings.rows if row[1] in solvers or not solvers):
        text = [column.show(cell) for column, cell in zip(standings.columns, row, strict=True)]
        gap, solver, given, certified, fastest, *ratios = text
        medians = [
            f"{median} [{low}, {high}]".replace(" [–, –]", "")
            for median, low, high in zip(ratios[0:4:2], ratios[4::2], ratios[5::2], strict=True)
        ]
        counts = f"{certified} of {given}", fastest
        rows.append([gap, f"`{solver}`", *counts, medians[0], ratios[1], medians[1], ratios[3]])
    against = "lead over the best other solver", "lead over the best outside solver"
    return markdown(
        ["gap", "solver", "certified", "fastest", against[0], "worst", against[1], "worst"], rows
    )


def loose_limit() -> str:
    scores = next(b for b in section("sensitivity", sensitivity).blocks if isinstance(b, Table))
    *_, cases, _, _, feasible, _, saving = next(r for r in scores.rows if r[0].endswith("sizes"))
    return (
        f"With a limit so loose that the least material allowed meets it, and with parameters "
        f"tuned on those same cases, {feasible} of {cases} designs of `da-simple` are feasible, at "
        f"a median of {rounded(saving)} of the starting cost."
    )


def shmup() -> str:
    runs, rows = evidence("public").runs, []
    history = load_results(ROOT / "reports" / "published" / "public").history
    runs = runs[runs["group"] == "shmup"]
    for case, own in runs.assign(seconds=runs.apply(total_seconds, axis=1)).groupby("case"):
        ours, theirs = (own[own["solver"] == name] for name in ("interior", "sdpa"))
        first, seconds = ours.iloc[0], ours["seconds"].median()
        figures = first[["reference_optimum", "lower_bound", "objective"]]
        backend = history.loc[history["run"].isin(theirs["run"]), "seconds_solve"].min()
        times = map(rounded, (seconds, backend, backend / seconds))
        rows.append(
            [f"`{case}`", *(f"{x:.9g}" for x in figures), whole(first["iterations"]), *times]
        )
    bounds = ["case", "published", "lower bound", "objective"]
    return markdown([*bounds, "steps", "seconds", "SDPA's seconds", "ratio"], rows)


FIGURES: dict[str, Callable[[], str]] = {
    "answer": lambda: bullets(findings(evidence("scaling"))),
    "exponents": exponents,
    "memory": lambda: bullets(
        texts(section("scaling", scaling), "Total and auxiliary memory.", "A step of da-penalty.")
    ),
    "equal-time": lambda: table(section("scaling", schemes), "equal-time"),
    "overtaking": lambda: texts(section("scaling", schemes))[0],
    "overtaking-table": lambda: table(section("scaling", schemes), "overtaking"),
    "main-leads": lambda: leads("split", "interior"),
    "leads": leads,
    "parameters": lambda: bullets(texts(section("sensitivity", sensitivity))),
    "long-runs": lambda: table(
        section("sensitivity", sensitivity), "sensitivity", lambda row: row[0].endswith("long-run")
    ),
    "loose-limit": loose_limit,
    "shmup": shmup,
    "exact-orders": lambda: table(
        section("exact", exact), "exact-orders", lambda row: row[0] != "uniform-stress"
    ),
    "bracket": lambda: texts(section("refinement", refinement))[0].partition("** ")[2],
    "refinement": lambda: table(
        section("refinement", refinement), "refinement", lambda row: row[1].endswith(("-16", "-64"))
    ),
}


def renewed(page: str) -> str:
    return MARKED.sub(lambda mark: f"{mark[1]}\n\n{FIGURES[mark[2]]()}\n\n<!-- end -->", page)


if __name__ == "__main__":
    for path in PAGES:
        if (text := renewed(before := path.read_text(encoding="utf-8"))) != before:
            write_text(path, text)
