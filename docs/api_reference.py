"""Write reference/python.md from the docstrings of the public names."""

import inspect
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from numpydoc.docscrape import NumpyDocString

import fmo_bench
from fmo_bench.support.files import write_text

PAGE = Path(__file__).with_name("reference") / "python.md"
FIRST = ["load", "build", "solve", "Problem", "Result", "load_result", "verify", "run_suite"]
OPENING = """<!-- `make docs` writes this page from the docstrings. Edit those. -->

# Python API

These names are public, and so is `fmo_bench.__version__`, which rises with each release. Every
submodule is internal. The [Python tutorial](../tutorials/python.md) shows them at work, and the
[table of notation](../theory/problem.md#notation) has the sizes m, N, L, k and nig.
"""


def signature(name: str, function: Any) -> str:
    """The call with its defaults. The docstring gives the types."""
    given = inspect.signature(function).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in given if each.name != "self"]
    call = textwrap.fill(f"{name}{inspect.Signature(bare)}", 88, subsequent_indent="    ")
    return f"```python\n{call}\n```"


def description(value: Any) -> Iterator[str]:
    parsed = NumpyDocString(inspect.getdoc(value) or "")
    yield "\n".join([*parsed["Summary"], "", *parsed["Extended Summary"]]).strip()
    for section in ("Parameters", "Attributes", "Returns", "Raises"):
        items = []
        for name, kind, lines in parsed[section]:
            title = f"`{name}` ({kind})" if name and kind else f"`{name or kind}`"
            items.append(f"- {title}{': ' * bool(lines)}{' '.join(lines)}")
        yield from [f"**{section}**", "\n".join(items)] if items else []


def entry(name: str) -> Iterator[str]:
    value = getattr(fmo_bench, name)
    yield f"## {name}"
    if inspect.isfunction(value):
        yield signature(name, value)
    yield from description(value)
    members = vars(value) if inspect.isclass(value) else {}
    shown = {key: each for key, each in members.items() if key[0] != "_"}
    properties = [
        f"- `{key}`: {' '.join((inspect.getdoc(each) or '').split())}"
        for key, each in shown.items()
        if hasattr(each, "fget") or hasattr(each, "attrname")
    ]
    yield from ["**Properties**", "\n".join(properties)] if properties else []
    for key, each in shown.items():
        if inspect.isfunction(each):
            yield from (f"### {name}.{key}", signature(key, each), *description(each))


def page() -> str:
    names = dict.fromkeys([*FIRST, "compare", "Solver", "Settings", *fmo_bench.__all__])
    blocks = [block for name in names if name != "__version__" for block in entry(name)]
    return "\n".join([OPENING, "\n\n".join(filter(None, blocks)), ""])


if __name__ == "__main__":
    write_text(PAGE, page())
