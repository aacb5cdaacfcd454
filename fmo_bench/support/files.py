"""Reading files in the encodings that editors write, and writing them atomically."""

import codecs
import errno
import hashlib
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fmo_bench.support.errors import InputError, TooLargeError, notice

MAX_TEXT_BYTES = 4 * 2**20

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class NotTextError(InputError):
    """Bytes that no encoding turns into text."""


def read_text(path: str | Path, limit: int = MAX_TEXT_BYTES) -> str:
    """The text of a file of at most `limit` bytes, with every line ending in a line feed."""
    return decode(read_bytes(path, limit), str(path))


def read_bytes(path: str | Path, limit: int) -> bytes:
    require_file(path, limit)
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None


def require_file(path: str | Path, limit: int | None = None) -> int:
    """The size of a regular file. Pipes and devices are refused, since they may never end."""
    try:
        size, regular = Path(path).stat().st_size, Path(path).is_file()
    except (FileNotFoundError, ValueError):
        raise InputError(f"{path}: no such file. Check the path.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    if not regular:
        raise InputError(f"{path}: is a folder or a device. Name a file.")
    if limit is not None and size > limit:
        raise TooLargeError(
            f"{path}: has {size:,} bytes, and the limit for this kind of file is {limit:,}. "
            "Check that it is the file you meant."
        )
    return size


def decode(raw: bytes, origin: str, *, quiet: bool = False) -> str:
    """Decode by the byte-order mark, else as UTF-8, else as Windows-1252 with a notice."""
    wide = wide_encoding(raw)
    try:
        text = raw.decode(wide) if wide else raw.removeprefix(codecs.BOM_UTF8).decode()
    except UnicodeDecodeError:
        text = "\0" if wide else raw.decode("cp1252", errors="replace")
        if not quiet and "\0" not in text:
            notice("%s is not UTF-8; it was read as Windows-1252.", origin)
    if "\0" in text:
        raise NotTextError(f"{origin}: is not a text file, or is damaged. Save it as UTF-8 text.")
    # Some DOS tools end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def wide_encoding(raw: bytes) -> str | None:
    """UTF-16 or UTF-32, by the mark or by the zero bytes of a start in ASCII."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    zeros = tuple(byte == 0 for byte in raw[:4])
    if zeros == (False, True, False, True):
        return "utf-16-le"
    if zeros == (True, False, True, False):
        return "utf-16-be"
    return None


PARTIAL_PREFIX = ".partial-"
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def atomic_path(target: str | Path) -> Iterator[Path]:
    """Yield a scratch path with `target`'s suffix; it replaces `target` only on success."""
    target = Path(target)
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f"{PARTIAL_PREFIX}{uuid.uuid4().hex}{target.suffix}")
    try:
        yield scratch
        os.replace(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(target: str | Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(target) as scratch:
        scratch.write_text(text, encoding="utf-8")


def lack_of_room(error: BaseException | None) -> OSError | None:
    """The error of a full disk, a quota or `ulimit -f`, if that is what lies behind this one."""
    while error is not None and not (isinstance(error, OSError) and error.errno in NO_ROOM):
        error = error.__cause__ or error.__context__
    return error


def refusal(error: BaseException, folder: Path) -> str | None:
    """What to tell the user of an error in work under `folder`; None if they cannot mend it."""
    if full := lack_of_room(error):
        return disk_full(folder, full.errno or errno.ENOSPC)
    return str(error) if isinstance(error, InputError) else None


def disk_full(folder: Path, code: int = errno.ENOSPC) -> str:
    return (
        f"{folder}: the disk is full ({os.strerror(code)}). Free some space, then run the same "
        "command again. Finished runs are kept."
    )


@contextmanager
def writing(path: str | Path) -> Iterator[None]:
    """Turn a failure to write the user's file into a plain message."""
    try:
        yield
    except OSError as error:
        reason = error.strerror or error
        raise InputError(f"{path}: cannot be written: {reason}; choose another path") from error


def sha256_of(path: str | Path) -> str:
    with open(path, "rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
