"""The pages on cases and inputs agree with the code and its tests."""

import re
from pathlib import Path

import test_case_inputs
import test_mesh_inputs
from case_files import saved

from fmo_bench import load

TESTS = Path(__file__).parent
DOCS = TESTS.parent / "docs"


def test_every_row_has_its_test_and_every_test_its_row():
    page = (DOCS / "inputs.md").read_text(encoding="utf-8")
    rows = set(re.findall(r"\| `([\w-]+)` \|$", page, re.MULTILINE))
    modules = (test_case_inputs, test_mesh_inputs)
    tabled = {row for module in modules for row in module.VARIANTS | module.MISTAKES}
    sources = "".join(path.read_text(encoding="utf-8") for path in TESTS.glob("test_*.py"))
    assert tabled <= rows
    assert rows - tabled <= set(re.findall(r"def (test_\w+)", sources))


def test_example_case_loads(tmp_path):
    page = (DOCS / "cases.md").read_text(encoding="utf-8")
    problem = load(saved(tmp_path / "case.yaml", page.split("```")[1].removeprefix("yaml")))
    assert (problem.m, problem.N, problem.L) == (96, 216, 2)
