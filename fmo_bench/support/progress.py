"""Progress bars: on standard error, only on a terminal, and only once the work proves long."""

import shutil
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

State = tuple[str, float | None]
"""What is going on, and the share of it that is done if that is known."""


@contextmanager
def progress(state: Callable[[], State]) -> Iterator[None]:
    """Show `state()` for as long as the block runs."""
    finished = threading.Event()
    # Left to itself, tqdm draws nothing on a terminal that reports no size.
    columns, lines = shutil.get_terminal_size()
    size = {"ncols": columns - 1, "nrows": lines}
    with tqdm(total=1.0, disable=None, leave=False, delay=1, miniters=0, **size) as bar:
        painter = threading.Thread(target=_paint, args=(bar, state, finished), daemon=True)
        painter.start()
        try:
            yield
        finally:
            finished.set()
            painter.join()


def _paint(bar: Any, state: Callable[[], State], finished: threading.Event) -> None:
    while not bar.disable and not finished.wait(0.5):
        text, share = state()
        meter = "" if share is None else " {percentage:3.0f}%|{bar}|"
        bar.bar_format = "{desc}" + meter + " {elapsed}"
        bar.set_description_str(text, refresh=False)
        bar.n = min(max(share or 0, 0), 1)
        bar.update(0)
