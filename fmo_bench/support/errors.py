"""The errors that are the user's to mend, and help with wording them."""

import difflib
import logging
import os
import reprlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

MOST_LISTED = 30


class InputError(ValueError):
    """Bad input, or work that would not fit in memory.

    The message names the file, the field and the remedy. It is a `ValueError`.
    """


class WrongTypeError(InputError, TypeError):
    """An argument of the wrong type."""


class UnsupportedError(InputError):
    """A sound problem, given to a solver that does not take its kind."""


class TooLargeError(InputError):
    """Work that would not fit in memory, refused before anything is allocated."""


class IllConditionedError(InputError):
    """A body whose stiffness matrix cannot be solved with in double precision."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else lists them."""
    names = {name.casefold(): name for name in known}
    near = difflib.get_close_matches(word.casefold()[:200], names, n=1)
    if near:
        return f"Did you mean {names[near[0]]!r}?"
    if not names:
        return "There are none."
    listed = sorted(names.values())
    return f"Choose from: {', '.join(listed[:MOST_LISTED])}{', ...' * (len(listed) > MOST_LISTED)}."


def require_type(name: str, value: object, kind: Any, wanted: str) -> None:
    """Refuse a public function's argument that is not of this kind. `wanted` says what to give."""
    if not isinstance(value, kind):
        raise WrongTypeError(
            f"{name}: got {reprlib.repr(value)}, of type {type(value).__name__}; give {wanted}"
        )


def as_path(name: str, value: Any) -> Path:
    """A public function's argument as a path."""
    require_type(name, value, str | os.PathLike, "a path")
    return Path(value)


def notice(message: str, *values: object) -> None:
    """Tell the user of something that was assumed or left out. `values` fill `%` placeholders."""
    logging.getLogger("fmo_bench").warning(message, *values)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def require_version(origin: object, version: float, newest: int) -> None:
    """Refuse a file whose format is newer than this release reads."""
    if version > newest:
        raise InputError(
            f"{origin}: has format version {version:g}, and this fmo-bench reads up to {newest}. "
            "Upgrade fmo-bench."
        )
