"""Mesh formats by suffix, and the other files that a mesh file refers to."""

import html
import os
import re
from pathlib import Path

from fmo_bench.support.errors import InputError, TooLargeError, notice
from fmo_bench.support.files import read_bytes, read_text, require_file
from fmo_bench.support.invisible import invisible_characters, without

MAX_MESH_BYTES = 2 * 2**30
MAX_INCLUDES = 100
MESH_FORMATS = {
    ".msh": "Gmsh",
    ".vtk": "VTK",
    **{suffix: suffix[1:].upper() for suffix in (".vtu", ".vti", ".vtr", ".vts", ".vtp")},
    ".xdmf": "XDMF",
    ".xmf": "XDMF",
    ".inp": "Abaqus",
    ".bdf": "Nastran",
    ".nas": "Nastran",
    ".fem": "Nastran",
    ".dat": "Nastran",
    ".mesh": "Medit",
    ".meshb": "Medit",
    ".med": "MED",
    **dict.fromkeys((".e", ".exo", ".ex2", ".g"), "Exodus"),
}

# Abaqus lets words be shortened, and lets *NODE and *ELEMENT keep their data lines in a file.
_ABAQUS_INCLUDE = (
    r"^[ \t]*\*[ \t]*(?:INC\w*[ \t]*,\s*|(?P<kept>(?:NODE|ELEM\w*)[ \t]*,(?:[^\n]*,)?[ \t]*))"
    r"I(?:N|NP|NPU|NPUT)?[ \t]*=(?P<name>[ \t]*\"[^\"\n]*\"|(?(kept)[^,\n]*|.*))(?P<rest>.*)"
)
_INCLUDE = {
    "Abaqus": re.compile(_ABAQUS_INCLUDE, re.I | re.M),
    "Nastran": re.compile(r"^[ \t]*INCLUDE\b[ \t]*(?P<name>'[^']*'|.*)", re.I | re.M),
}
_HEAVY_DATA = re.compile(r"""<DataItem\b[^<>]*\bFormat\s*=\s*["'](HDF|Binary)["'][^<>]*>([^<]*)""")


def named_file(folder: Path, name: str) -> Path:
    """The file that `name` means from `folder`, also if written with Windows' backslashes."""
    return folder / (name if os.path.exists(folder / name) else name.replace("\\", "/"))


def mesh_format(path: Path) -> str:
    if path.suffix.lower() not in MESH_FORMATS:
        raise InputError(
            f"{path}: is of no known mesh format. Save it as one of {', '.join(MESH_FORMATS)}."
        )
    return MESH_FORMATS[path.suffix.lower()]


def mesh_files(path: Path) -> list[Path]:
    """The mesh file, with the files that it includes or keeps its arrays in."""
    files, format_name = [path], mesh_format(path)
    require_file(path, MAX_MESH_BYTES)
    if format_name in _INCLUDE:
        _expand(path, _INCLUDE[format_name], files)
    elif format_name == "XDMF":
        # Dropping zero bytes is enough to find the names in UTF-16 too.
        text = read_bytes(path, MAX_MESH_BYTES).replace(b"\0", b"").decode(errors="replace")
        for storage, content in _HEAVY_DATA.findall(text):
            name = html.unescape(content.strip())
            files.append(path.parent / (name.rpartition(":")[0] if storage == "HDF" else name))
            require_file(files[-1], MAX_MESH_BYTES)
    return list(dict.fromkeys(files))


def read_deck(path: Path) -> str:
    """An Abaqus or Nastran file's text, with the files that it includes put in place."""
    text = _expand(path, _INCLUDE[mesh_format(path)], [path])
    for character, name in list(invisible_characters(text)):
        notice("%s: the invisible character %s is read as a blank, or as nothing.", path, name)
        text = without(text, character)
    return text


def _expand(path: Path, include: re.Pattern[str], files: list[Path]) -> str:
    def included(match: re.Match[str]) -> str:
        name = re.sub(r"[ \t]*\n[ \t]*", "", match["name"].strip().strip("'\""))
        # Solvers look from where they run, which is the main deck's folder.
        places = [named_file(each.parent, name) for each in (files[0], path)]
        files.append(next(filter(os.path.exists, places), places[0]))
        if len(files) > MAX_INCLUDES + 1:
            raise TooLargeError(
                f"{files[0]}: includes itself, or more than {MAX_INCLUDES} files. Save it as one."
            )
        if sum(map(require_file, files)) > MAX_MESH_BYTES:
            raise TooLargeError(
                f"{files[0]}: with its includes it passes the limit of {MAX_MESH_BYTES:,} bytes. "
                "Use a coarser mesh."
            )
        kept = match.groupdict().get("kept")
        opening = f"*{kept}{match['rest']}\n" if kept else ""
        return opening + _expand(files[-1], include, files)

    return include.sub(included, read_text(path, MAX_MESH_BYTES))
