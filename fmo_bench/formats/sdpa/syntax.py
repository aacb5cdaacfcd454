"""The sparse SDPA format: minimise cᵀy subject to Σ yᵢFᵢ − F₀ ⪰ 0."""

import gzip
import io
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fmo_bench.model.arrays import Floats
from fmo_bench.support.errors import InputError, TooLargeError
from fmo_bench.support.files import NotTextError, decode, require_file

Integers = NDArray[np.int64]

MAX_COUNT = 2_000_000  # of variables, of blocks and of rows in a block
_CHUNK_BYTES = 2**20

_LINE = re.compile(rb"\S[^\n]*")
_REMARK = re.compile(rb'(?<!\S)["*#%].*|=.*')
_NUMBER = re.compile(rb"[+-]?(?:\d++\.?\d*+|\.\d++)(?:e[+-]?\d++)?")
_LABEL = re.compile(rb"(?!(?:nan|inf|infinity)$)[a-z]")
# Lower case, with `e` for Fortran's exponent letter and blanks for punctuation.
_PLAIN = bytes(range(256)).lower().translate(bytes.maketrans(b"d,;{}()[]", b"e        "))


@dataclass(frozen=True)
class Sdp:
    """A semidefinite program as its file states it.

    Indices count from 1. Entries are not zero, and have row ≤ column.
    """

    objective: Floats
    orders: Integers
    """Of each block; negative for a diagonal one."""
    variable: Integers
    """Of each entry; 0 for F₀."""
    block: Integers
    row: Integers
    column: Integers
    value: Floats

    def describe(self, entry: int | np.integer) -> str:
        return _describe(
            self.variable[entry], self.block[entry], self.row[entry], self.column[entry]
        )


def parse_sdp(text: bytes) -> Sdp:
    """Read ASCII text with LF line ends. Errors name the line or the entry, but not the file."""
    header = _Header(text)
    (variables,) = header.read_counts(1, "the number of variables")
    (blocks,) = header.read_counts(1, "the number of blocks")
    orders = header.read_counts(blocks, "the block sizes", signed=True)
    objective = header.read(variables, "the objective")
    table = np.concatenate([np.empty((0, 5)), *_entry_chunks(text, header.end)])
    _check_indices(table[:, :4], variables, orders)
    table = table[table[:, 4] != 0]
    variable, block, first, second = table[:, :4].T.astype(np.int64, order="C")
    row, column = np.minimum(first, second), np.maximum(first, second)
    return Sdp(objective, orders, variable, block, row, column, table[:, 4].copy())


class _Header:
    """Reads the header's lists of numbers, each of which may span lines and end in a label."""

    def __init__(self, text: bytes) -> None:
        self._text = text
        self._lines = _LINE.finditer(text)
        self.end = 0

    def read(self, count: int, what: str) -> Floats:
        numbers: list[float] = []
        for line in self._lines:
            self.end = line.end()
            numbers += self._numbers(line[0], count - len(numbers), what)
            if len(numbers) == count:
                return np.array(numbers)
        raise InputError(f"the file is truncated: it ends before {what} is complete. Get it again.")

    def read_counts(self, count: int, what: str, signed: bool = False) -> Integers:
        numbers = self.read(count, what)
        sizes = np.abs(numbers) if signed else numbers
        if (sizes < 1).any() or (sizes % 1).any():
            raise self._error(f"{what} must be whole and {'not 0' if signed else 'positive'}")
        if sizes.max() > MAX_COUNT:
            raise TooLargeError(
                f"{sizes.max():,.12g} in {what} exceeds the limit of {MAX_COUNT:,}."
            )
        return numbers.astype(np.int64)

    def _numbers(self, line: bytes, wanted: int, what: str) -> list[float]:
        numbers: list[float] = []
        for word in _plain(line).split(maxsplit=wanted + 1):
            if len(numbers) == wanted and _LABEL.match(word):
                break
            if not _is_number(word):
                raise self._error(f"expected finite numbers for {what}, found {_quote(line)}")
            if len(numbers) == wanted:
                raise self._error(f"too many numbers for {what}")
            numbers.append(float(word))
        return numbers

    def _error(self, fault: str) -> InputError:
        line = self._text.count(b"\n", 0, self.end) + 1
        return InputError(f"line {line}: {fault}. The file is damaged or not in SDPA format.")


def _entry_chunks(text: bytes, start: int) -> Iterator[Floats]:
    # In pieces, so that no line, however long, makes NumPy allocate much.
    while start < len(text):
        end = start + _CHUNK_BYTES
        if end < len(text):
            end = text.rfind(b"\n", start + 1, end)
        table = _table(_plain(text[start:end])) if end > start else None
        if table is None:
            raise _bad_entry(text, start)
        yield table
        start = end


def _table(plain: bytes) -> Floats | None:
    if not plain.strip():
        return np.empty((0, 5))
    if plain.translate(None, b"0123456789+-.e \t\n\v\f"):
        return None
    try:
        table = np.loadtxt(io.BytesIO(plain), comments=None, ndmin=2)
    except ValueError:
        return None
    return table if table.shape[1] == 5 and np.isfinite(table).all() else None


def _bad_entry(text: bytes, start: int) -> InputError:
    for line in _LINE.finditer(text, start, start + _CHUNK_BYTES):
        words = _plain(line[0]).split(maxsplit=5)
        if words and not (len(words) == 5 and all(map(_is_number, words))):
            number = text.count(b"\n", 0, line.start()) + 1
            last = line.end() == len(text)
            remedy = "The file is truncated: get it again" if last else "Mend the line"
            return InputError(
                f"line {number}: expected five finite numbers (matrix, block, row, column, value) "
                f"with decimal points, found {_quote(line[0])}. {remedy}."
            )
    return TooLargeError(f"an entry's line is longer than the limit of {_CHUNK_BYTES >> 20} MiB.")


def _check_indices(indices: Floats, variables: int, orders: Integers) -> None:
    variable, block, row, column = indices.T
    order = orders[np.clip(block, 1, len(orders)).astype(np.int64) - 1]
    low, high = np.minimum(row, column), np.maximum(row, column)
    faults = {
        "has an index that is not whole": (indices != np.rint(indices)).any(axis=1),
        f"is outside matrices 0 to {variables}": (variable < 0) | (variable > variables),
        f"is outside blocks 1 to {len(orders)}": (block < 1) | (block > len(orders)),
        "is outside its block": (low < 1) | (high > np.abs(order)),
        "is off the diagonal of a diagonal block": (order < 0) & (low != high),
    }
    for fault, found in faults.items():
        if found.any():
            raise InputError(f"{_describe(*indices[found.argmax()])} {fault}. Mend its line.")
    keys = np.stack([variable * (MAX_COUNT + 1) + block, low * (MAX_COUNT + 1) + high])
    ranked = np.lexsort(keys[::-1])
    repeated = ranked[1:][~np.diff(keys[:, ranked]).any(axis=0)]
    if repeated.size:
        raise InputError(f"{_describe(*indices[repeated[0]])} is given twice. Keep one.")


def _plain(text: bytes) -> bytes:
    if any(mark in text for mark in b'"*#%='):  # far quicker than a search that finds nothing
        text = _REMARK.sub(b"", text)
    return text.translate(_PLAIN)


def _is_number(word: bytes) -> bool:
    return _NUMBER.fullmatch(word) is not None and abs(float(word)) < np.inf


def _quote(line: bytes) -> str:
    return repr(line[:60].decode("ascii") + "..." * (len(line) > 60))


def _describe(*indices: float) -> str:
    return "the entry of matrix {:.10g}, block {:.10g}, row {:.10g}, column {:.10g}".format(
        *indices
    )


MAX_BYTES = 512 * 2**20  # unpacked
MAX_LINES = 16_000_000

_LOOKALIKES = {"\ufeff": "", "\u00a0": " ", "\u2212": "-", "\u201c": '"', "\u201d": '"'}


def read_ascii(path: Path) -> bytes:
    """The file's text with LF line ends. Other characters, which only comments hold, become `?`."""
    try:
        # No notice: code pages agree on every character of a number.
        decoded = decode(_unpack(path), str(path), quiet=True)
    except NotTextError:
        raise InputError(
            f"{path}: holds binary data, not SDPA text. Give a .dat-s file, plain or packed once "
            "with gzip."
        ) from None
    for lookalike, plain in _LOOKALIKES.items():
        decoded = decoded.replace(lookalike, plain)
    text = decoded.encode("ascii", errors="replace")
    if text.count(b"\n") > MAX_LINES:
        raise TooLargeError(f"{path}: has more than {MAX_LINES:,} lines, the limit for SDPA files.")
    return text


def _unpack(path: Path) -> bytes:
    size = require_file(path)
    try:
        with path.open("rb") as stream:
            # Browsers unpack a download and keep its name, so the content decides.
            packed = stream.read(2) == b"\x1f\x8b"
        _require_size(path, _unpacked_size(path) if packed else size)
        if not packed:
            return path.read_bytes()
        with gzip.open(path) as unpacked:
            return unpacked.read()
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(
            f"{path}: the gzip data is truncated or damaged ({error}). Get the file again."
        ) from error
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error


def _unpacked_size(path: Path) -> int:
    """The size of a gzip file's data, counted up to the limit: its stated size may be false."""
    size = 0
    with gzip.open(path) as stream:
        while size <= MAX_BYTES and (chunk := stream.read(2**20)):
            size += len(chunk)
    return size


def _require_size(path: Path, size: int) -> None:
    if size > MAX_BYTES:
        raise TooLargeError(
            f"{path}: holds more than {MAX_BYTES >> 20} MiB of text, the limit for SDPA files."
        )
