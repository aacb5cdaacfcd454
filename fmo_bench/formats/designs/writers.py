"""Choose a design file's writer by its suffix."""

import os
from pathlib import Path

from fmo_bench.formats.designs.npz import write_npz
from fmo_bench.model.design import StoredDesign
from fmo_bench.model.problem import Problem
from fmo_bench.support.errors import InputError
from fmo_bench.support.files import writing

SUFFIXES = (".npz", ".vtu", ".png", ".pdf", ".inp")


def check_output(problem: Problem, path: str | Path) -> None:
    """Refuse, before any solving, a file that could not be written afterwards."""
    path = Path(path)
    suffix = path.suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"{path}: unknown kind of output; end the name in {', '.join(SUFFIXES)}")
    if suffix != ".npz" and problem.mesh is None:
        raise InputError(
            f"{path}: the case has no coordinates, which a {suffix} file needs; write .npz instead"
        )
    if suffix == ".inp" and problem.mesh is not None:
        from fmo_bench.formats.designs.deck import require_exportable

        require_exportable(problem.mesh, path)
    with writing(path):
        folder = next(parent for parent in path.absolute().parents if parent.exists())
        if path.is_dir():
            raise OSError("it is a folder")
        if not (folder.is_dir() and os.access(folder, os.W_OK | os.X_OK)):
            raise OSError(f"{folder} is not {'writable' if folder.is_dir() else 'a folder'}")


def write_design(problem: Problem, design: StoredDesign, path: str | Path) -> None:
    """Write a design in the format that the path's suffix names."""
    check_output(problem, path)
    suffix = Path(path).suffix.lower()
    with writing(path):
        # Imported on demand: meshio and matplotlib take longer to load than a small case to solve.
        if problem.mesh is None or suffix == ".npz":
            write_npz(problem, design, path)
        elif suffix == ".vtu":
            from fmo_bench.formats.designs.vtu import write_vtu

            write_vtu(problem, problem.mesh, design, path)
        elif suffix == ".inp":
            from fmo_bench.formats.designs.deck import write_deck

            write_deck(problem, design.tensors, path)
        else:
            from fmo_bench.formats.designs.picture import write_picture

            write_picture(problem, problem.mesh, design.tensors, path)
