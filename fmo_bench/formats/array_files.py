"""Reading and writing .npz files. Arrays are sized from their headers before any is read."""

import math
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fmo_bench.support.errors import InputError
from fmo_bench.support.files import atomic_path, require_file, writing
from fmo_bench.support.resources import require_memory

Layout = Mapping[str, tuple[str, tuple[str, ...]]]
"""Each array's kinds of value, and its axes. Axes of one name have one length."""


class ArraysFile:
    """An open .npz file.

    `present` names its arrays, and `sizes` gives the lengths of their axes.
    """

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self.present = {name.removesuffix(".npy") for name in archive.namelist()}
        self.sizes: dict[str, int] = {}

    def survey(self, layout: Layout) -> int:
        """Check the headers, note the axes' lengths, and return the bytes that the arrays need."""
        total = 0
        for key, (kinds, axes) in layout.items():
            shape, size = self._header(key, kinds)
            fits = len(shape) == len(axes) and all(
                self.sizes.setdefault(axis, length) == length > 0
                for axis, length in zip(axes, shape, strict=True)
            )
            require(fits, f"the shape {shape} of {key!r} does not fit the other arrays")
            total += size
        return total

    def read(self, layout: Layout, what: str) -> dict[str, NDArray]:
        total = self.survey(layout)
        require_memory(total + total // 4, what, "use a smaller case.")
        return {key: self._array(key) for key in layout}

    def version(self) -> int:
        require(self._header("format_version", "i")[0] == (), "its version is not a number")
        return int(self._array("format_version"))

    def _header(self, key: str, kinds: str) -> tuple[tuple[int, ...], int]:
        require(key in self.present, f"it lacks {key!r}")
        with self._archive.open(f"{key}.npy") as member:
            require(np.lib.format.read_magic(member) == (1, 0), f"{key!r} has a foreign header")
            shape, _, dtype = np.lib.format.read_array_header_1_0(member)
            stored = self._archive.getinfo(f"{key}.npy").file_size - member.tell()
        require(dtype.kind in kinds, f"{key!r} holds values of type {dtype}")
        require(math.prod(shape) * dtype.itemsize == stored, f"{key!r} is not of its stated size")
        return shape, stored

    def _array(self, key: str) -> NDArray:
        with self._archive.open(f"{key}.npy") as member:
            return np.lib.format.read_array(member, allow_pickle=False)


@contextmanager
def opened(path: str | Path, complaint: str, remedy: str) -> Iterator[ArraysFile]:
    """Open a .npz file. Whatever goes wrong inside the block becomes one message."""
    require_file(path)
    try:
        with zipfile.ZipFile(path) as archive:
            yield ArraysFile(archive)
    except InputError:
        raise
    # zipfile, its codecs and NumPy's header parser share no base class for damaged input.
    except Exception as error:
        raise InputError(f"{path}: {complaint}: {str(error)[:200]}. {remedy}") from None


def write_arrays(path: str | Path, arrays: Mapping[str, Any]) -> None:
    # Given a name, NumPy would append ".npz" to one that ends in ".NPZ".
    with writing(path), atomic_path(path) as scratch, scratch.open("wb") as stream:
        np.savez(stream, **arrays)


def require(condition: Any, otherwise: str) -> None:
    if not condition:
        raise ValueError(otherwise)


def require_range(arrays: Mapping[str, NDArray], key: str, low: int, end: int) -> None:
    require(low <= arrays[key].min() and arrays[key].max() < end, f"{key!r} is out of range")


def present_groups(groups: Iterable[Layout], present: set[str]) -> Layout:
    """The layout of the groups that a file has. A group's arrays come together or not at all."""
    return {key: form for group in groups if present & set(group) for key, form in group.items()}
