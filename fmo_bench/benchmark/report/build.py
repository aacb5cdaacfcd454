"""Write a suite's report from its stored results."""

import base64
import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from fmo_bench.benchmark.report.content import Chart, Section, Table, unmarked
from fmo_bench.benchmark.report.evidence import Evidence
from fmo_bench.benchmark.report.sections.accuracy import accuracy
from fmo_bench.benchmark.report.sections.answer import answer
from fmo_bench.benchmark.report.sections.certified import certified
from fmo_bench.benchmark.report.sections.convergence import convergence
from fmo_bench.benchmark.report.sections.designs import designs
from fmo_bench.benchmark.report.sections.exact import exact
from fmo_bench.benchmark.report.sections.method import failures, limitations, method, notes, record
from fmo_bench.benchmark.report.sections.paper import paper
from fmo_bench.benchmark.report.sections.refinement import refinement
from fmo_bench.benchmark.report.sections.schemes import schemes
from fmo_bench.benchmark.report.sections.sensitivity import sensitivity
from fmo_bench.benchmark.report.sections.standings import standings
from fmo_bench.benchmark.report.sections.step_costs import scaling
from fmo_bench.benchmark.report.stored import Results, load_results
from fmo_bench.benchmark.report.table_files import csv_table, latex_document, latex_table
from fmo_bench.benchmark.report.wording import between, is_missing
from fmo_bench.formats.designs.canvas import COLUMN, journal_style, save_figure
from fmo_bench.support.errors import counted
from fmo_bench.support.files import write_text

SECTIONS = (
    *(answer, notes, schemes, standings, sensitivity, refinement, exact, paper, scaling),
    *(certified, accuracy, convergence, designs, failures, method, limitations, record),
)
_MANIFEST = "manifest.json"


def build_report(results_dir: str | Path, report_dir: str | Path) -> Path:
    """Write index.html, figures/ and tables/; return the page's path."""
    folder = Path(report_dir)
    evidence = Evidence.of(load_results(Path(results_dir)))
    written: list[Path] = []
    sections, tables = [], []
    with journal_style():
        for make in SECTIONS:
            section = _without_empty_tables(make(evidence))
            for block in (*section.blocks, *section.files_only):
                if isinstance(block, Chart):
                    written += _write_chart(block, folder / "figures")
                elif isinstance(block, Table):
                    written += _write_table(block, folder / "tables")
                    tables.append(block)
            sections += [section] if section.blocks else []
    written.append(folder / "tables" / "all.tex")
    write_text(written[-1], latex_document(tables))
    _replace_manifest(folder, written)
    # Last, so that a page on disk means a whole report.
    write_text(folder / "index.html", render_page(evidence.results, sections, folder))
    return folder / "index.html"


def _without_empty_tables(section: Section) -> Section:
    blocks = [block for block in section.blocks if not isinstance(block, Table) or block.rows]
    return replace(section, blocks=blocks)


def _write_chart(chart: Chart, folder: Path) -> list[Path]:
    paths = [folder / f"{chart.name}.{kind}" for kind in ("pdf", "svg", "png")]
    save_figure(chart.figure, *paths)
    return paths


def _write_table(table: Table, folder: Path) -> list[Path]:
    latex, csv = folder / f"{table.name}.tex", folder / f"{table.name}.csv"
    write_text(latex, latex_table(table))
    write_text(csv, csv_table(table))
    return [latex, csv]


def _replace_manifest(folder: Path, written: list[Path]) -> None:
    """Remove what an earlier report wrote and this one did not. A user's own files stay."""
    names = [path.relative_to(folder).as_posix() for path in written]
    try:
        stale = set(json.loads((folder / _MANIFEST).read_bytes())["files"]) - set(names)
    except (OSError, ValueError, KeyError, TypeError):
        stale = set()
    for path in [*folder.glob("figures/*"), *folder.glob("tables/*")]:
        if path.relative_to(folder).as_posix() in stale:
            path.unlink()
    manifest = {"format_version": FORMAT_VERSION, "files": names}
    write_text(folder / _MANIFEST, json.dumps(manifest, indent=1) + "\n")


FORMAT_VERSION = 1


def render_page(results: Results, sections: Sequence[Section], folder: Path) -> str:
    """The HTML page. It holds its own figures, style and script, so it can be sent on alone."""

    def embedded(chart: Chart) -> str:
        drawing = (folder / "figures" / f"{chart.name}.svg").read_bytes()
        return "data:image/svg+xml;base64," + base64.b64encode(drawing).decode()

    environment = Environment(
        loader=PackageLoader("fmo_bench.benchmark.report", "page"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("page.html").render(
        format_version=FORMAT_VERSION,
        suite=results.suite,
        extent=_extent(results),
        sections=sections,
        embedded=embedded,
        kind=lambda block: type(block).__name__,
        is_narrow=lambda chart: chart.figure.get_figwidth() <= COLUMN,
        sort_key=_sort_key,
    )


def _extent(results: Results) -> str:
    runs = results.runs
    text = (
        f"{counted(len(runs), 'run')} of {counted(runs['solver'].nunique(), 'solver')} "
        f"on {counted(runs['case'].nunique(), 'case')}"
    )
    days = sorted(start[:10] for start in runs["started_at"] if start)
    return f"{text}, {between(days[0], days[-1])}." if days else f"{text}."


def _sort_key(cell: Any) -> str:
    """A number at full precision; empty for anything else, which sorts last."""
    value = unmarked(cell)
    return "" if is_missing(value) or isinstance(value, str) else repr(float(value))
