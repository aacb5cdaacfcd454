"""A `Problem` from whatever the user names.

Readers are imported on use, so that the workflow can list a case's files without NumPy.
"""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fmo_bench.cases.schema import CaseFile
from fmo_bench.formats.meshes.files import MESH_FORMATS, mesh_files, named_file
from fmo_bench.support.documents import read_document, validate
from fmo_bench.support.errors import InputError, as_path, require_type
from fmo_bench.support.files import require_file

if TYPE_CHECKING:
    from fmo_bench.cases.factor import Analysis
    from fmo_bench.model.problem import Problem

_KINDS = {
    ".yaml": "case",
    ".yml": "case",
    ".json": "case",
    ".dat-s": "sdpa",
    ".dat-s.gz": "sdpa",
    ".npz": "converted",
}


def load(path: str | os.PathLike[str]) -> "Problem":
    """Read a problem from a file.

    Parameters
    ----------
    path : str or path
        A case file (`.yaml`), an SDPA file of the `mater` or `shmup` family (`.dat-s`,
        `.dat-s.gz`), or a converted case (`.npz`).

    Returns
    -------
    Problem
    """
    return load_with(as_path("path", path), None)


def load_with(path: Path, analysis: "Analysis | None") -> "Problem":
    """`load`, with another way than the kernels' to evaluate a case's `factor`."""
    name, kind = _name_and_kind(path)
    if kind == "sdpa":
        from fmo_bench.formats.sdpa.reading import read_sdpa

        return replace(read_sdpa(path), name=name)
    if kind == "converted":
        from fmo_bench.formats.converted.case import load_problem

        return replace(load_problem(path), name=name)
    from fmo_bench.cases.builder import assemble

    return assemble(read_document(path, CaseFile), path.parent, name, str(path), analysis)


def build(mapping: Mapping[str, Any], name: str = "problem") -> "Problem":
    """Build a problem from the keys of a case file.

    Parameters
    ----------
    mapping : dict
        As in a case file. A mesh file is sought from the current folder. A mesh in memory is
        `{"points": array, "cells": {"quad": array}}`, with meshio's names for the types of cell.
    name : str
        The problem's name in messages and tables.

    Returns
    -------
    Problem
    """
    from fmo_bench.cases.builder import assemble

    require_type(
        "mapping", mapping, Mapping, "a dictionary of a case file's keys; load() reads a file"
    )
    require_type("name", name, str, "text")
    return assemble(validate(mapping, CaseFile, name), Path(), name, name)


def source_files(path: str | Path) -> list[Path]:
    """The file itself, and every other file that loading it reads."""
    path = Path(path)
    if _name_and_kind(path)[1] != "case":
        return [path]
    file = read_document(path, CaseFile).mesh.file
    try:
        return [path] if file is None else [path, *mesh_files(named_file(path.parent, file))]
    except InputError as error:
        raise type(error)(f"{path}: mesh.file: {error}") from None


def _name_and_kind(path: Path) -> tuple[str, str]:
    require_file(path)
    for suffix, kind in _KINDS.items():
        if path.name.lower().endswith(suffix):
            return path.name[: -len(suffix)] or path.name, kind
    if path.suffix.lower() in MESH_FORMATS.keys() - {".dat"}:
        raise InputError(
            f"{path}: is a mesh, which says nothing of material or limits. "
            "Name it in a case file, as mesh: {file: ...}; `fmo-bench init` writes one."
        )
    raise InputError(
        f"{path}: is of no known kind. Give a case file (.yaml), an SDPA file (.dat-s, .dat-s.gz) "
        "or a converted case (.npz)."
    )
