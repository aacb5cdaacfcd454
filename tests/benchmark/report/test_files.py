"""The page, figures and tables as files, in a browser and through LaTeX."""

import csv
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from fmo_bench.benchmark.report.build import build_report
from fmo_bench.benchmark.report.sections.designs import file_stem
from fmo_bench.cases.sources import build
from fmo_bench.formats.converted.case import save_problem
from fmo_bench.formats.designs.npz import write_npz
from fmo_bench.model.design import StoredDesign
from fmo_bench.support.errors import InputError
from tests.helpers.made_up_results import never_ran, run, store, timed_steps

HOSTILE_CASE = '=1+1 <img src=x onerror="document.title=1"> ../$\\frac{$ 100% #_^~& é梁'
HOSTILE_SOLVER = "[*_</script>$x^{$\\input{x}"
PLATE = {
    "mesh": {"box": [2, 1], "cells": [2, 1]},
    "supports": [{"where": {"x": 0}, "fix": ["x", "y"]}],
    "loads": [[{"where": {"x": 2}, "force": [0, -1]}]],
    "compliance": {"limit": 1},
}


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    results, folder = tmp_path_factory.mktemp("results"), tmp_path_factory.mktemp("a report")
    problem = build(PLATE, HOSTILE_CASE)
    save_problem(problem, results / "case.npz")
    save_problem(replace(problem, mesh=None), results / "bare.npz")
    write_npz(problem, StoredDesign(np.tile(np.eye(3), (2, 1, 1))), results / "design.npz")
    state = {"flops": 1e6, "raw_objective": 9, "raw_compliance_ratio": 2, "raw_violation": 1}
    state |= {"saddle_gap": 1, "saddle_gap_bound": 50, "paper_name": "tc18_s1", "paper_table": 1}
    history = [{"iterations": n, "seconds_solve": n / 100, "gap": 0.05 / n} for n in (1, 10, 100)]
    runs = [
        run(HOSTILE_CASE, "da-simple", history, reference_optimum=10.0001, **state),
        run(HOSTILE_CASE, HOSTILE_SOLVER, history, claim_refuted=True, claimed_objective=-1),
        run("longer", "da-simple", N=950),
        never_ran(HOSTILE_CASE, "sdp", message="@SUM(A1)\r\n\n\\end{document} <b>\x07" + "x" * 900),
        *(
            timed_steps("da-simple", n, n * 1e-7, repetition=r, floor_bytes=0, peak_bytes=n * 2000)
            for n in (950, 2000, 10000)
            for r in range(15)
        ),
    ]
    designs = [
        {"case": HOSTILE_CASE, "run": "run-0", "problem": "case.npz", "design": "design.npz"}
    ]
    designs.append({**designs[0], "case": "longer", "run": "run-2", "problem": "bare.npz"})
    build_report(store(results, runs, designs, name=HOSTILE_CASE, notes=["<i>note</i>"]), folder)
    return folder


def read_csv(path):
    with path.open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


@pytest.mark.slow
def test_figures_come_in_three_formats_at_journal_width_with_their_fonts(report):
    figures = {path.stem for path in (report / "figures").iterdir()}
    assert figures == {
        *("headline", "step-time", "memory", "accuracy", "gap-time"),
        *("gap-flops", "raw-and-repaired", "paper-bounds", "paper-figure", "profiles"),
        f"design-{file_stem(HOSTILE_CASE)}",
    }
    for name in figures:
        pdf, svg, png = (
            (report / "figures" / f"{name}.{kind}").read_bytes() for kind in ("pdf", "svg", "png")
        )
        assert re.search(rb"/MediaBox \[ 0 0 (252|518\.4) ", pdf)
        assert b"/FontFile2" in pdf and b"/Type3" not in pdf
        assert b"<text" not in svg  # outlines need no font on the reader's machine
        assert png.startswith(b"\x89PNG")


@pytest.mark.slow
def test_csv_keeps_numbers_exact_and_formulas_inert(report):
    (wrong,) = read_csv(report / "tables" / "wrong-claims.csv")
    assert wrong["case"] == "'" + HOSTILE_CASE
    assert (wrong["outcome"], wrong["claimed objective"]) == ("wrong", "-1")
    assert wrong["certified: objective"] == "10.004"
    reasons = [row["reason"] for row in read_csv(report / "tables" / "failures.csv")]
    assert len(reasons) == 2 and reasons[0].startswith("'@SUM(A1)")
    (row,) = read_csv(report / "tables" / "paper-table-1.csv")
    assert row["gradient method (da-simple): sparse (s)"] == "50"
    assert "sparse (s) ‡" in row["marks"]


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_every_table_compiles(report, tmp_path):
    tables = shutil.copytree(report / "tables", tmp_path / "tables")
    command = [
        "pdflatex",
        "-halt-on-error",
        "-interaction=batchmode",
        "-no-shell-escape",
        "all.tex",
    ]
    status = subprocess.run(command, cwd=tables, capture_output=True).returncode
    log = (tables / "all.log").read_text(errors="replace")
    assert status == 0, log[-2000:]
    assert all(f"{path.stem}.tex" in log.replace("\n", "") for path in tables.glob("*.csv"))


@pytest.fixture(scope="module")
def browser(report, tmp_path_factory):
    webdriver = pytest.importorskip("selenium.webdriver")
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        pytest.skip("chromium and chromedriver are not installed")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    flags = ["headless", "disable-gpu", "disable-quic", "no-first-run", "disable-sync"]
    flags += ["disable-background-networking", "disable-component-update"]
    flags += ["no-sandbox"] if os.geteuid() == 0 else []
    for flag in flags:
        options.add_argument(f"--{flag}")
    alone = tmp_path_factory.mktemp("alone") / "index.html"
    shutil.copy(report / "index.html", alone)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        chrome.get(alone.as_uri())
        yield chrome


@pytest.mark.slow
def test_page_stands_alone_and_shows_names_as_text(browser, report):
    assert browser.title == f"fmo-bench: {HOSTILE_CASE}"
    widths = browser.execute_script("return [...document.images].map(i => i.naturalWidth)")
    shown = [path for path in report.glob("figures/*.svg") if path.stem != "profiles"]
    assert len(widths) == len(shown) and min(widths) > 0
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert browser.get_log("browser") == []
    assert HOSTILE_SOLVER in browser.find_element("css selector", "#answer .alert").text
    assert "longer: the source gives no coordinates" in browser.find_element("id", "designs").text
    assert "<i>note</i>" in browser.find_element("id", "notes").text
    links = browser.execute_script("return [...document.links].map(a => a.getAttribute('href'))")
    assert all((report / link).is_file() for link in links if not link.startswith("#"))


@pytest.mark.slow
def test_tables_sort_by_value_with_gaps_last(browser):
    table = browser.find_element("id", "table-runs")
    table.find_element("tag name", "summary").click()

    def click(header):
        button = table.find_element("xpath", f".//button[.='{header}']")
        button.click()
        script = """const th = arguments[0].parentElement, {rows} = th.closest('table').tBodies[0];
            return [...new Set([...rows].map(row => row.cells[th.cellIndex].textContent))]"""
        return browser.execute_script(script, button)

    assert click("N") == ["216", "950", "2,000", "10,000"]
    assert click("N") == ["10,000", "2,000", "950", "216"]
    assert click("gap") == ["5.0e-4", "5.0e-1", "–"]
    assert click("gap") == ["5.0e-1", "5.0e-4", "–"]
    assert click("outcome") == ["error", "iteration_limit", "optimal", "wrong"]


BARE = dict.fromkeys(["m", "N", "L", "k", "nig", "tol", "time_limit", "threads", "algebra"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("runs", "sentence"),
    [
        ([], "0 runs of 0 solvers"),
        ([run()], "1 reached the gap"),
        ([run(seconds_solve=0, objective=0, lower_bound=0, gap=0)], "1 reached the gap"),
        ([never_ran(**BARE), never_ran(solver="sdp", status="skipped", **BARE)], "1 error"),
        ([timed_steps("da-simple", 1000, 1)], "1 took a fixed number of steps"),
    ],
)
def test_sparse_suites_get_a_page(tmp_path, runs, sentence):
    lost = [{"case": "beam", "run": "run-0", "problem": "lost.npz", "design": "lost.npz"}]
    (store(tmp_path, runs, lost) / "history.parquet").unlink()
    page = build_report(tmp_path, tmp_path / "report").read_text(encoding="utf-8")
    text = re.sub(r'src="data:[^"]*"', "", page)
    assert sentence in text
    assert not re.search(r"\b(nan|inf|None)\b", text)


@pytest.mark.slow
def test_a_new_report_removes_its_own_old_files_only(tmp_path, report):
    folder = shutil.copytree(report, tmp_path / "report")
    (folder / "figures" / "mine.pdf").touch()
    build_report(store(tmp_path, [never_ran()]), folder)
    assert {path.stem for path in (folder / "figures").iterdir()} == {"headline", "mine"}


def test_newer_results_are_refused(tmp_path):
    (store(tmp_path, [run()]) / "suite.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(InputError, match="Upgrade"):
        build_report(tmp_path, tmp_path / "report")


def test_distinct_names_get_distinct_plain_file_names():
    stems = [file_stem(name) for name in ("beam", "Beam", "../beam", "梁", "桥", "x" * 300)]
    assert stems[0] == "beam" and len(set(stems)) == len(stems)
    assert all(re.fullmatch(r"[a-z0-9_-]{1,70}", stem) for stem in stems)


@pytest.mark.slow
def test_a_refinement_group_is_bracketed_by_the_two_elements_that_bound_it(tmp_path):
    meshes = [("linear", 1, 9.0), ("linear", 1, 9.8), ("linear", 4, 9.95), ("equilibrium", 3, 10.0)]
    runs = [
        run(
            f"m{n}",
            group="refinement",
            N=n + 9,
            elements=kind,
            nig=nig,
            form="cost",
            lower_bound=value - 0.1,
            objective=value,
            recheck_ratio=30 / nig,
        )
        for n, (kind, nig, value) in enumerate(meshes)
    ]
    page = build_report(store(tmp_path, runs), tmp_path).read_text(encoding="utf-8")
    assert "between 9.7 and 10, which are 3.0% apart" in page
    assert (tmp_path / "figures" / "refinement.pdf").exists()


@pytest.mark.slow
def test_a_users_groups_are_not_taken_for_ours_by_their_names(tmp_path):
    names = ["sensitivity-to-limit", "sensitivity-tuning", "refinement", "refinement"]
    runs = [run(f"beam{n}", group=name, N=99 + n, gamma=n + 1) for n, name in enumerate(names)]
    runs += [run("own", "da-simple", group="sensitivity-eta", options='{"eta": 3}')]
    build_report(store(tmp_path, runs), tmp_path)
    listed = (tmp_path / "tables" / "time-to-gap.csv").read_text()
    assert all(each["case"] in listed for each in runs)
    assert not [*tmp_path.glob("figures/sensitivity*"), *tmp_path.glob("*/refinement*")]
    assert (tmp_path / "tables" / "sensitivity.csv").read_text().count("sensitivity-") == 1
