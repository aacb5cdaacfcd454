"""The package's layers, as docs/guides/contributing.md gives them."""

import ast
from importlib.util import resolve_name

import pytest

import fmo_bench
from tests.helpers.paths import ROOT

PACKAGE = ROOT / "fmo_bench"
LAYERS = [
    *("support", "model", "kernels", "linalg", "material", "fem", "formats", "cases"),
    *("certificate", "solvers", "solving", "benchmark", "cli"),
]
MODULES = {path: ast.parse(path.read_text(encoding="utf-8")) for path in PACKAGE.glob("*/**/*.py")}


def imported(tree, package):
    """Every name that a module imports, in any form of the statement, spelt out in full."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            parent = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{parent}.{alias.name}" for alias in node.names)


def downward_imports(tree, package):
    allowed = [*LAYERS[: LAYERS.index(package.split(".")[1]) + 1], "__version__"]
    ours = [name for name in imported(tree, package) if name.split(".")[0] == "fmo_bench"]
    return [name for name in ours if name.partition(".")[2].partition(".")[0] not in allowed]


def test_imports_point_up_the_list_of_layers():
    for path, tree in MODULES.items():
        assert not downward_imports(
            tree, ".".join(path.parent.relative_to(PACKAGE.parent).parts)
        ), path


@pytest.mark.parametrize(
    "statement",
    [
        "import fmo_bench.benchmark.workflow.engine",
        "import os, fmo_bench.cli as c",
        "import fmo_bench",
        "from fmo_bench import cli",
        "from fmo_bench import solve",
        "from ..cli import run",
        "def f():\n from fmo_bench.benchmark.workflow.engine import main",
    ],
)
def test_every_form_of_import_is_seen(statement):
    assert downward_imports(ast.parse(statement), "fmo_bench.model")


def test_no_test_imports_another_test_or_a_benchmark():
    for path in (ROOT / "tests").rglob("*.py"):
        for name in imported(ast.parse(path.read_text(encoding="utf-8")), "tests"):
            assert not name.startswith("benchmarks"), path
            assert name.startswith("tests.helpers.") or not name.startswith("test"), path


def test_every_module_and_public_class_says_what_it_is():
    for path, tree in MODULES.items():
        assert ast.get_docstring(tree), path
    for name in fmo_bench.__all__:
        assert name == "__version__" or getattr(fmo_bench, name).__doc__, name
