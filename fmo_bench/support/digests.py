"""Digests of source code, so that cached kernels notice an edit to an imported module."""

import hashlib
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parents[1]
_IMPORT = re.compile(
    r"(?m)^\s*(?:from (fmo_bench[\w.]*) import (\([^)]*\)|.*)|import (fmo_bench[\w.]*))"
)


@cache
def source_digest(*modules: str) -> str:
    """A digest of these modules of ours and of all of ours that they import, however deep."""
    digest = hashlib.sha256()
    for path in sorted(_closure(modules)):
        digest.update(_source(path))
    return digest.hexdigest()[:16]


def _closure(modules: tuple[str, ...]) -> set[Path]:
    found: set[Path] = set()
    pending = _files(modules)
    while pending:
        if (path := pending.pop()) in found:
            continue
        found.add(path)
        pending += _imports(path)
    return found


@cache
def _source(path: Path) -> bytes:
    return path.read_bytes()


@cache
def _imports(path: Path) -> list[Path]:
    modules = []
    for parent, names, plain in _IMPORT.findall(_source(path).decode()):
        modules += [parent or plain, *(f"{parent}.{name}" for name in re.findall(r"\w+", names))]
    return _files(modules)


def _files(modules: Iterable[str]) -> list[Path]:
    paths = (_ROOT.parent / (module.replace(".", "/") + ".py") for module in modules)
    return [path for path in paths if path.is_file()]
