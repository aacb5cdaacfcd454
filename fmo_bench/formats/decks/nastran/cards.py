"""The cards of Nastran bulk data: small, large and free fields, and their continuations."""

import re
from collections import defaultdict
from collections.abc import Iterator

from fmo_bench.formats.decks.checks import bounded
from fmo_bench.formats.meshes.raw import MeshError

# 1.5-3 and 1.5D-3 both mean 1.5E-3.
_EXPONENT = re.compile(r"D|(?<=[\d.])(?=[-+])")
_MARKED = re.compile(r"^[+*][^\s,]", re.MULTILINE)


class Card:
    """One card. Its fields count from the one after its name, and any beyond the last are blank."""

    __slots__ = ("fields", "name")

    def __init__(self, name: str, fields: list[str]) -> None:
        self.name, self.fields = name, fields

    def text(self, index: int) -> str:
        return self.fields[index] if index < len(self.fields) else ""

    def whole(self, index: int, default: int | None = None) -> int:
        text = self.text(index)
        return int(text) if text or default is None else default

    def real(self, index: int, default: float = 0.0) -> float:
        return number(text) if (text := self.text(index)) else default

    def vector(self, index: int) -> list[float]:
        return [self.real(index + axis) for axis in range(3)]

    def rest(self, index: int) -> list[str]:
        """The fields from there on that are not blank."""
        return [text for text in self.fields[index:] if text]

    def require_known(self, count: int, *flags: str) -> None:
        """Refuse anything but these flags after the first `count` fields."""
        if unknown := [text for text in self.rest(count) if text not in flags]:
            raise MeshError(f"its field {unknown[0][:20]!r} is not supported. Take it out.")

    def unreadable(self, error: Exception) -> MeshError:
        """The error to raise for one that was met in reading this card."""
        if isinstance(error, MeshError):
            return error
        text = ",".join([self.name, *self.fields]).rstrip(",")[:100]
        return MeshError(f"the card {text!r} lacks a number. Check its columns.")


def number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = float(_EXPONENT.sub("E", text))
    return bounded(value)


def cards(text: str) -> Iterator[Card]:
    """The cards of bulk data, with ENDDATA as the last if there is one."""
    lines = []
    for line in text.upper().split("\n"):
        line = line.partition("$")[0].rstrip()
        if line and not line.startswith(("#", "//")):
            lines.append(line)
            if line.lstrip().startswith("ENDDATA"):
                lines[-1] = "ENDDATA"
                break
    card = Card("", [])
    for line in _in_order(lines) if _MARKED.search(text) else lines:
        head, data, _ = _split(line)
        if not head or head[0] in "+*":
            # Half a line of large fields may stand before a line of small ones.
            card.fields += [""] * (-len(card.fields) % 8 if len(data) > 4 else 0) + data
            continue
        yield card
        # meshio writes its second-order solids as CTETRA_ and CHEXA_.
        card = Card(head.rstrip("*_ "), data)
    yield card


def _in_order(lines: list[str]) -> Iterator[str]:
    """The lines with each continuation after its parent, wherever it stood."""
    marks = [_ends(line) for line in lines]
    awaited = {tail for _, tail in marks} - {""}
    runs: list[list[int]] = [[]]
    apart: dict[str, list[list[int]]] = defaultdict(list)
    run, previous = runs[0], ""
    for index, (head, tail) in enumerate(marks):
        if head and head[0] not in "+*":
            runs.append(run := [])
        elif (mark := head[1:].strip()) in awaited and mark != previous:
            apart[mark].append(run := [])
        run.append(index)
        previous = tail
    for run in runs:
        while run:
            yield from (lines[index] for index in run)
            waiting = apart.get(marks[run[-1]][1])
            run = waiting.pop(0) if waiting else []
    if orphans := [mark for mark, waiting in apart.items() if waiting]:
        raise MeshError(f"the continuation {orphans[0][:20]!r} has no parent. Move it to its card.")


def _ends(line: str) -> tuple[str, str]:
    """The first field, and the last one without its first character."""
    if "," in line or "\t" in line:
        head, _, tail = _split(line)
        return head, tail[1:].strip()
    return line[:8].strip(), line[72:80].strip()[1:].strip()


def _split(line: str) -> tuple[str, list[str], str]:
    """The first field, the data, and the mark in the last field."""
    if "," in line[:10] or ("," in line and not line[:8].strip()):
        head, *data = (text.strip() for text in line.split(","))
        count, tail = 4 if "*" in head else 8, ""
        if len(data) == count + 1 and not re.fullmatch(r"\d+|[-+]?\d*\.[-+\dED]*", data[-1]):
            tail = data.pop()
        return head, data + [""] * (-len(data) % count if data else count), tail
    line = line.expandtabs(8)
    width = 16 if "*" in line[:8] else 8
    data = [line[at : at + width].strip() for at in range(8, 72, width)]
    return line[:8].strip(), data, line[72:80].strip()


def by_set(cards: list[Card]) -> dict[int, list[Card]]:
    groups: dict[int, list[Card]] = {}
    for card in cards:
        groups.setdefault(card.whole(0), []).append(card)
    return groups
