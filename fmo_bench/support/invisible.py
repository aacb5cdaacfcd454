"""Characters that cannot be seen, or that look like a blank, as pasted text brings them along."""

import re
import unicodedata
from collections.abc import Iterator

_UNUSUAL = re.compile(r"[^\t\n -~]")


def invisible_characters(text: str) -> Iterator[tuple[str, str]]:
    """Each distinct one, with its name and the line where it first occurs."""
    for character in () if text.isascii() else dict.fromkeys(_UNUSUAL.findall(text)):
        if unicodedata.category(character) in ("Cf", "Zs", "Zl", "Zp"):
            line = text.count("\n", 0, text.index(character)) + 1
            name = unicodedata.name(character, "").lower()
            yield character, f"U+{ord(character):04X} ({name}) on line {line}"


def without(text: str, character: str) -> str:
    """With a blank for a character that looks like one, and nothing for one that is not seen."""
    return text.replace(character, "" if unicodedata.category(character) == "Cf" else " ")
