"""Atomic writes, and what to say when the disk is full."""

import errno
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fmo_bench.support.errors import InputError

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
