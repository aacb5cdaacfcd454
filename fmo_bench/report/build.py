"""Write a suite's report from its stored results."""

import json
from dataclasses import replace
from pathlib import Path

from fmo_bench.formats.pictures.canvas import journal_style, save_figure
from fmo_bench.report.content import Chart, Section, Table
from fmo_bench.report.evidence import Evidence
from fmo_bench.report.latex import latex_document, latex_table
from fmo_bench.report.page.render import FORMAT_VERSION, render_page
from fmo_bench.report.sections.accuracy import accuracy
from fmo_bench.report.sections.answer import answer
from fmo_bench.report.sections.certified import certified
from fmo_bench.report.sections.convergence import convergence
from fmo_bench.report.sections.designs import designs
from fmo_bench.report.sections.method import limitations, method, notes
from fmo_bench.report.sections.paper import paper
from fmo_bench.report.sections.record import failures, record
from fmo_bench.report.sections.refinement import refinement
from fmo_bench.report.sections.sensitivity import sensitivity
from fmo_bench.report.sections.standings import standings
from fmo_bench.report.sections.step_costs import scaling
from fmo_bench.report.spreadsheet import csv_table
from fmo_bench.report.stored import load_results
from fmo_bench.support.files import write_text

SECTIONS = (
    *(answer, notes, standings, sensitivity, refinement, paper, scaling, certified, accuracy),
    *(convergence, designs, failures, method, limitations, record),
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
