"""A log of all that a job's processes load, written as they load it.

A line is a JSON pair: `module` and a top-level name that was sought, `read` and a file that was
opened or sought, or `written` and a file. Each is appended at once, so a kill loses none.
"""

import json
import os
import sys
from collections.abc import Callable, Sequence
from importlib.machinery import EXTENSION_SUFFIXES
from typing import Any

LOG_VARIABLE = "FMO_BENCH_LOAD_LOG"
_EVENTS = frozenset(("open", "import", "ctypes.dlopen", "subprocess.Popen"))
_SOURCES = (".py", f"{os.sep}__init__.py", EXTENSION_SUFFIXES[0])


def is_installed_file(path: str) -> bool:
    """Whether it belongs to Python itself or to a package that pip has installed."""
    return path.startswith(os.path.dirname(os.__file__)) or "-packages" + os.sep in path + os.sep


class _Log:
    def __init__(self, path: str) -> None:
        self._descriptor = os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o600)
        self._seen: set[tuple[str, str]] = set()

    def close(self) -> None:
        """Python cannot remove an audit hook, so it stays and notes nothing."""
        os.close(self._descriptor)
        self._descriptor = -1

    def note(self, kind: str, what: Any) -> None:
        if self._descriptor < 0 or not isinstance(what, str | bytes | os.PathLike):
            return
        text = os.fsdecode(what)
        entry = kind, text if kind == "module" else os.path.abspath(text)
        if entry not in self._seen:
            os.write(self._descriptor, json.dumps(entry).encode() + b"\n")
            self._seen.add(entry)

    def find_spec(self, name: str, folders: Sequence[str] | None, target: Any = None) -> None:
        """Finds nothing. It notes where a module could appear, since an import may fail today."""
        self.note("module", name.partition(".")[0])
        for folder in sys.path if folders is None else folders:
            if isinstance(folder, str) and not is_installed_file(folder):
                for ending in _SOURCES:
                    self.note("read", os.path.join(folder, name.rpartition(".")[2] + ending))

    def audit(self, event: str, arguments: tuple) -> None:
        if event not in _EVENTS:
            return
        if event == "open":
            path, _, flags = arguments
            self.note("written" if flags & (os.O_WRONLY | os.O_RDWR) else "read", path)
        elif event == "import":  # only a compiled module comes with its file
            self.note("read", arguments[1])
        elif event == "ctypes.dlopen":
            self.note("read", arguments[0])
        else:  # another program, and the scripts that it is given
            from shutil import which

            for word in (which(arguments[0]), *arguments[1][1:]):
                if word and os.path.isfile(word):
                    self.note("read", word)


def start_logging(path: str) -> Callable[[], None]:
    """Log what this process loads, and each child that imports fmo_bench.

    Returns a stop function.
    """
    os.environ[LOG_VARIABLE], log = path, _Log(path)
    for name, module in list(sys.modules.items()):
        log.note("module", name.partition(".")[0])
        log.note("read", getattr(module, "__file__", None))
    sys.meta_path.insert(0, log)
    sys.addaudithook(log.audit)
    return log.close
