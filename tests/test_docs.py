"""The docs' examples run, and give the numbers that the docs state."""

import csv
import doctest
import re
import runpy
import shlex
import shutil
import textwrap
from pathlib import Path

import pytest
import yaml

import fmo_bench
from fmo_bench import load, solve
from fmo_bench.cli import main
from tests.helpers.calculix import exported_compliances
from tests.helpers.case_files import edited, saved
from tests.helpers.paths import ROOT

DOCS = ROOT / "docs"
DIGITS = 5e-5  # steps in single precision round differently on another processor
GALLERY = re.findall(
    r"^\| \[`(\S+)`\]\(\.\./\.\./(\S+)\) \| (cost|compliance) \| (\S+) \|$",
    (DOCS / "tutorials/gallery.md").read_text(encoding="utf-8"),
    re.MULTILINE,
)


def test_example_case_loads(tmp_path):
    page = (DOCS / "reference/cases.md").read_text(encoding="utf-8")
    problem = load(saved(tmp_path / "case.yaml", page.split("```")[1].removeprefix("yaml")))
    assert (problem.m, problem.N, problem.L) == (96, 216, 2)


def test_the_gallery_shows_each_of_its_cases():
    listed = {ROOT / path for _, path, _, _ in GALLERY}
    assert len(listed) >= 6 and set(ROOT.glob("cases/gallery/*.yaml")) <= listed
    assert all((DOCS / "pictures" / f"{path.stem}.png").is_file() for path in listed)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "path", "form", "value"), GALLERY)
def test_gallery_number(name, path, form, value):
    result = solve(load(ROOT / path), tol=5e-4)
    assert (result.status, result.row["form"]) == ("optimal", form)
    assert result.lower_bound * (1 - 5e-5) <= float(value) <= result.objective * (1 + 5e-5)


@pytest.mark.slow
def test_the_tutorial_runs_as_printed(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    case, checked = {}, 0
    page = (DOCS / "tutorials/first-design.md").read_text(encoding="utf-8")
    for language, text in re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL):
        if language == "yaml":  # each block replaces the keys that it names
            keys = yaml.safe_load(text)
            case = {
                key: value
                for key, value in case.items()
                if key != "compliance" or "budget" not in keys
            }
            saved(tmp_path / "shelf.yaml", yaml.safe_dump(case := case | keys))
        elif language == "sh":
            for line in text.splitlines():
                assert main(shlex.split(line, comments=True)[1:]) == 0
            printed = capfd.readouterr().out
        for name, stated in re.findall(r"^(objective|lower bound) +(\S+)$", text, re.MULTILINE):
            found = re.search(rf"^{name} +(\S+)$", printed, re.MULTILINE)[1]
            assert float(found) == pytest.approx(float(stated), rel=DIGITS)
            checked += 1
    assert checked >= 4


@pytest.mark.slow
def test_the_deck_tutorial_runs_as_printed(tmp_path, command):
    shutil.copy(DOCS / "examples" / "hanger.inp", tmp_path)
    case, page = tmp_path / "hanger.yaml", (DOCS / "tutorials/deck.md").read_text(encoding="utf-8")
    figures = {}
    for language, text in re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL):
        if language == "sh":
            status, printed, _ = command(*shlex.split(text)[1:])
            assert status == 0 and ("verify" not in text or "Verified" in printed)
        elif language == "yaml":
            saved(case, edited(case.read_text(), textwrap.indent(text, "# "), text))
        elif language == "diff":
            saved(case, edited(case.read_text(), *(line[1:] for line in text.splitlines())))
        elif text.startswith("#"):
            assert set(text.splitlines()) <= set(case.read_text().splitlines())
        for name, stated in re.findall(r"(?m)^([a-z]+(?: bound)?) +([\d.]+)", text):
            found = float(re.search(rf"(?m)^{name} +([\d.]+)", printed)[1])
            rough = name not in ("objective", "lower bound")
            assert found == pytest.approx(float(stated), rel=0.02 if rough else DIGITS)
            figures.setdefault(name, found)
    assert len(figures) == 5
    if shutil.which("ccx"):
        worst = exported_compliances(tmp_path / "design.inp").max()
        assert figures["lower bound"] <= worst <= figures["objective"]


def test_every_link_leads_somewhere():
    for page in [ROOT / "README.md", *DOCS.rglob("*.md")]:
        for target, anchor in re.findall(
            r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")
        ):
            linked = page.parent / target if target else page
            assert linked.exists(), f"{page.name}: {target}"
            if anchor:
                titles = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
                slugs = {
                    re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles
                }
                assert anchor in slugs, f"{page.name}: {target}#{anchor}"


@pytest.mark.slow
def test_the_python_tutorial_prints_what_it_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FMO_BENCH_LOCK", str(tmp_path / "lock"))
    failed, tried = doctest.testfile(str(DOCS / "tutorials/python.md"), False, encoding="utf-8")
    assert not failed and tried > 20


def test_the_api_reference_is_that_of_the_docstrings():
    generator = runpy.run_path(DOCS / "api_reference.py")
    page = generator["PAGE"].read_text(encoding="utf-8")
    assert page == generator["page"](), "run `make docs`"
    assert all(f"\n## {name}\n" in page for name in fmo_bench.__all__ if name[0] != "_")


def test_every_file_and_page_that_is_named_exists():
    sources = [*ROOT.glob("fmo_bench/**/*.py"), *DOCS.rglob("*.md"), ROOT / "pyproject.toml"]
    for source in sources:
        text = source.read_text(encoding="utf-8")
        named = re.findall(r"\b(?:docs|tests|fmo_bench)/[\w/-]+\.(?:md|py)", text)
        named += [f"benchmarks/{each}.py" for each in re.findall(r"-m benchmarks\.(\w+)", text)]
        assert [name for name in named if not (ROOT / name).exists()] == [], source


def test_every_benchmark_is_behind_a_stated_figure():
    manual = "".join(page.read_text(encoding="utf-8") for page in DOCS.rglob("*.md"))
    scripts = {path.stem for path in ROOT.glob("benchmarks/*.py")} - {"__init__", "common"}
    assert scripts == set(re.findall(r"-m benchmarks\.(\w+)", manual))


@pytest.mark.slow
def test_the_pages_show_the_published_figures():
    script = runpy.run_path(str(DOCS / "published.py"))
    pages = {path.name: path.read_text(encoding="utf-8") for path in script["PAGES"]}
    used = {mark[2] for page in pages.values() for mark in script["MARKED"].finditer(page)}
    assert used == set(script["FIGURES"]) and script["MARKED"].search(pages["README.md"])
    drifted = [name for name, page in pages.items() if script["renewed"](page) != page]
    assert not drifted, "run `python docs/published.py`"


def test_the_published_bounds_are_the_runs_and_hold_the_suites_stored_optima():
    text = (ROOT / "reports/published/bounds.csv").read_text(encoding="utf-8")
    assert text == runpy.run_path(str(ROOT / "reports/publish.py"))["bounds_table"]()
    cases = yaml.safe_load((ROOT / "cases/suites/classic.yaml").read_text())["groups"][0]["cases"]
    stored = {Path(case["file"]).stem: case["reference"]["bounds"] for case in cases}
    for row in csv.DictReader(text.splitlines()):
        lower, upper = stored.pop(row["case"])
        assert float(row["lower_bound"]) <= upper and lower <= float(row["upper_bound"])
    assert not stored
