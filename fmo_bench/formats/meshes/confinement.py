"""Readers that rest on libraries, run in a process with bounded memory and time.

These formats state sizes that are allocated on trust, and hold compressed data that is unpacked
without bound. VTK and HDF5 can crash on a damaged file.
"""

import contextlib
import io
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from fmo_bench.formats.meshes.files import mesh_files, mesh_format
from fmo_bench.formats.meshes.raw import MeshError, RawMesh
from fmo_bench.support.errors import InputError

# Each has a function `read`, and is imported on use: all together take long to load.
_MODULES = {
    **dict.fromkeys(("VTK", "VTU", "VTI", "VTR", "VTS", "VTP"), "meshes.vtk"),
    **{name: f"meshes.{name.lower()}" for name in ("Gmsh", "XDMF", "Medit", "MED", "Exodus")},
    **{name: f"decks.{name.lower()}.reader" for name in ("Abaqus", "Nastran")},
}
_BASE_BYTES, _BYTES_PER_BYTE = 512 * 2**20, 100
_BASE_SECONDS, _SECONDS_PER_BYTE = 120, 2e-6
_REFUSED = 2
_DAMAGED = "it is damaged or cut short, or claims far more data than it holds"


def read_confined(path: Path) -> RawMesh:
    """Read a mesh in a child process with limits."""
    size = sum(file.stat().st_size for file in mesh_files(path))
    with tempfile.TemporaryDirectory() as folder:
        target = Path(folder, "mesh.npz")
        limit_bytes = _BASE_BYTES + _BYTES_PER_BYTE * size
        try:
            child = subprocess.run(
                [sys.executable, "-P", "-m", __name__, path.absolute(), target, str(limit_bytes)],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=_BASE_SECONDS + _SECONDS_PER_BYTE * size,
            )
        except subprocess.TimeoutExpired:
            raise _unreadable(path, "reading it did not end") from None
        if child.returncode == _REFUSED:
            raise MeshError(child.stdout.decode(errors="replace"))
        if child.returncode:
            raise _unreadable(path, _DAMAGED)
        return _loaded(target)


def read_unconfined(path: Path) -> RawMesh:
    """Read a mesh in this process, and turn any failure into a plain message."""
    read, chatter = reader(path), io.StringIO()
    try:
        with contextlib.redirect_stdout(chatter), contextlib.redirect_stderr(chatter):
            return read(path)
    except (MeshError, InputError) as fault:
        raise MeshError(str(fault).removeprefix(f"{path}: ")) from None
    # A library reports a bad file with whatever its code happens to raise, which helps no user.
    except Exception:
        raise _unreadable(path, _DAMAGED) from None


def reader(path: Path) -> Callable[[Path], RawMesh]:
    """The function that reads this file's format."""
    try:
        return import_module(f"fmo_bench.formats.{_MODULES[mesh_format(path)]}").read
    except ImportError:
        raise MeshError(
            f"the library that reads {mesh_format(path)} does not load. Install fmo-bench again."
        ) from None


def _unreadable(path: Path, cause: str) -> MeshError:
    return MeshError(f"cannot be read as {mesh_format(path)}: {cause}. Export the mesh again.")


def _save(raw: RawMesh, target: str) -> None:
    arrays: dict[str, Any] = {f"block{i}": nodes for i, (_, nodes) in enumerate(raw.blocks)}
    arrays |= {f"group{i}": rows for i, rows in enumerate(raw.groups.values())}
    arrays |= {f"cells{i}": cells for i, cells in enumerate(raw.cell_groups.values())}
    arrays |= {"names": list(raw.groups), "parts": list(raw.cell_groups)}
    arrays |= {"kinds": [kind for kind, _ in raw.blocks], "in_pieces": raw.in_pieces}
    arrays |= {} if raw.numbers is None else {"numbers": raw.numbers}
    np.savez(target, points=raw.points, **arrays)


def _loaded(target: Path) -> RawMesh:
    with np.load(target) as saved:
        return RawMesh(
            saved["points"],
            [(kind, saved[f"block{i}"]) for i, kind in enumerate(saved["kinds"].tolist())],
            {name: saved[f"group{i}"] for i, name in enumerate(saved["names"].tolist())},
            {name: saved[f"cells{i}"] for i, name in enumerate(saved["parts"].tolist())},
            saved.get("numbers"),
            in_pieces=bool(saved["in_pieces"]),
        )


def _serve(source: str, target: str, limit_bytes: str) -> int:
    try:
        reader(Path(source))  # loaded now, so that the budget goes to the mesh alone
        # Not every system can set a limit.
        with contextlib.suppress(ImportError, ValueError, OSError):
            import resource

            limit = psutil.Process().memory_info().vms + int(limit_bytes)
            resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
        _save(read_unconfined(Path(source)), target)
    except MeshError as fault:
        sys.stdout.buffer.write(str(fault).encode(errors="replace"))
        return _REFUSED
    return 0


if __name__ == "__main__":
    sys.exit(_serve(*sys.argv[1:]))
