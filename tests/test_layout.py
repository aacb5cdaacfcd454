"""The package's layers, as docs/architecture.md gives them."""

import ast
from collections import Counter
from importlib.util import resolve_name
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parent.parent / "fmo_bench"
LAYERS = [
    *("support", "model", "kernels", "linear", "material", "fem", "formats", "cases", "certify"),
    *("solvers", "run", "gate", "report", "workflow", "cli"),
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
        "import fmo_bench.cli.run",
        "import os, fmo_bench.cli as c",
        "import fmo_bench",
        "from fmo_bench import cli",
        "from fmo_bench import solve",
        "from ..cli import run",
        "def f():\n from fmo_bench.cli.run import main",
    ],
)
def test_every_form_of_import_is_seen(statement):
    assert downward_imports(ast.parse(statement), "fmo_bench.model")


def test_no_two_modules_or_public_classes_share_a_name():
    names = Counter(path.name for path in MODULES if path.stem != "__init__")
    for tree in MODULES.values():
        names.update(n.name for n in tree.body if isinstance(n, ast.ClassDef) and n.name[0] != "_")
    assert [name for name, count in names.items() if count > 1] == []
