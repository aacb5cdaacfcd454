"""The look that every picture shares: journal widths, embedded fonts, literal text."""

from contextlib import AbstractContextManager
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont, get_font

from fmo_bench.support.files import atomic_path

COLUMN = 3.5  # inches: one column of a two-column journal
PAGE = 7.2  # both columns

_FONT = "DejaVu Sans"  # ships with matplotlib, so figures look alike everywhere
_STYLE = {
    "font.family": _FONT,
    "font.size": 7,
    "axes.titlesize": 7.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # spares a search for its place at every draw
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "grid.color": "0.9",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.0,
    "lines.markersize": 3.5,
    "lines.markeredgewidth": 0.7,
    "legend.frameon": False,
    "text.parse_math": False,  # a "$" in a user's name stays a dollar sign
    "pdf.fonttype": 42,
    "svg.fonttype": "path",
    "svg.hashsalt": "fmo-bench",
    "savefig.dpi": 300,
}
# Without dates, equal results give equal files.
_METADATA: dict[str, dict[str, Any]] = {
    "pdf": {"CreationDate": None},
    "svg": {"Date": None},
    "png": {},
}


def journal_style() -> AbstractContextManager[None]:
    """A context in which to build and save figures. It ignores the user's matplotlibrc."""
    return matplotlib.style.context(_STYLE, after_reset=True)


def new_figure(width: float, height: float) -> Figure:
    figure = Figure(figsize=(width, height), layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def save_figure(figure: Figure, *paths: Path) -> None:
    if engine := figure.get_layout_engine():  # lay out once, not once per format
        engine.execute(figure)
        figure.set_layout_engine(None)
    for path in paths:
        kind = path.suffix.lower()[1:]
        with atomic_path(path) as scratch:
            figure.savefig(scratch, format=kind, metadata=_METADATA[kind])


def plot_text(text: str, limit: int = 40) -> str:
    """A user's text on one line, short enough for a label, in characters that the font has."""
    shown = "".join(
        letter if letter.isprintable() and ord(letter) in _glyphs() else f"[U+{ord(letter):04X}]"
        for letter in " ".join(text.split())
    )
    half = (limit - 1) // 2
    return shown if len(shown) <= limit else f"{shown[:half]}…{shown[-half:]}"


@cache
def _glyphs() -> frozenset[int]:
    return frozenset(get_font(findfont(_FONT)).get_charmap())
