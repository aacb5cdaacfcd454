"""Measure the published suites, and renew reports/published/ from them.

Run it from the top of a clone. After a stop, the same command resumes.
"""

import argparse
import csv
import io
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from pathlib import Path

from fmo_bench.benchmark.report.build import build_report
from fmo_bench.benchmark.report.evidence import alerts
from fmo_bench.benchmark.report.stored import load_results
from fmo_bench.cli import main
from fmo_bench.support.files import atomic_path, write_text

SUITES = ("public", "exact", "scaling", "sensitivity", "refinement", "classic")
PUBLISHED = Path(__file__).with_name("published")
DIGITS = 10
# The figures that the README and the manual show.
SHOWN = ("headline", "flops-to-gap", "sensitivity", "refinement", "exact")


def publish(results: Path) -> None:
    """Copy each suite's tables from this folder, and build its report beside them."""
    for suite in SUITES:
        if faults := alerts(load_results(results / suite).runs):
            raise SystemExit(f"{suite} is not published. {faults[0].lead} {faults[0].body}")
    for suite in SUITES:
        for name in ("runs.parquet", "history.parquet", "suite.json"):
            with atomic_path(PUBLISHED / suite / name) as scratch:
                scratch.write_bytes((results / suite / name).read_bytes())
        drop_copies(build_report(PUBLISHED / suite, PUBLISHED / suite))
    write_text(PUBLISHED / "bounds.csv", bounds_table())


def drop_copies(page: Path) -> None:
    """Keep a figure as PDF and within the page alone, since every renewal stays in the history."""
    text = page.read_text(encoding="utf-8")
    for path in sorted(page.parent.glob("figures/*")):
        if path.suffix == ".svg" or (path.suffix == ".png" and path.stem not in SHOWN):
            link = f'    <a href="figures/{path.name}">{path.suffix[1:].upper()}</a>\n'
            text = text.replace(link, "")
            path.unlink()
    write_text(page, text)


def bounds_table() -> str:
    """The tightest certified bounds on each classic case as CSV, rounded outwards."""
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    described = ["form", "family", "elements"]
    table.writerow(
        ["case", *described, "m", "N", "L", "lower_bound", "upper_bound", "gap", "revision"]
    )
    for case, runs in load_results(PUBLISHED / "classic").runs.groupby("case"):
        best = runs.loc[runs["objective"].idxmin()]
        lower = Context(DIGITS, ROUND_FLOOR).create_decimal(runs["lower_bound"].max())
        upper = Context(DIGITS, ROUND_CEILING).create_decimal(best["objective"])
        sizes = [int(best[size]) for size in ("m", "N", "L")]
        gap = f"{float(1 - lower / upper):.1e}"
        table.writerow([case, *best[described], *sizes, lower, upper, gap, best["revision"]])
    return text.getvalue()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mirror", help="a folder or URL that holds the public cases")
    mirror = ["--mirror", given] if (given := parser.parse_args().mirror) else []
    for name in SUITES:
        print(f"Measuring {name}.", flush=True)
        if status := main(["run", "--suite", name, *mirror]):
            raise SystemExit(status)
    publish(Path("results"))
