"""Child processes that cannot outlive their parent, and their memory."""

import os
import re
import resource
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from fmo_bench.benchmark.isolation.provenance import source_tree
from fmo_bench.support.resources import system_text

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "GOTO_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "RAYON_NUM_THREADS",  # Clarabel
)


def module_command(module: str) -> list[str]:
    """The command that runs a module. -P keeps a user's `copy.py` from hiding the real one."""
    return [sys.executable, "-P", "-m", module]


def import_path() -> dict[str, str]:
    """The environment that makes a child import the same copy of the package as we did."""
    folder = source_tree()
    if folder is None:
        return {}
    paths = [str(folder), *os.environ.get("PYTHONPATH", "").split(os.pathsep)]
    return {"PYTHONPATH": os.pathsep.join(dict.fromkeys(filter(None, paths)))}


def child_environment(threads: int) -> dict[str, str]:
    return {**os.environ, **import_path(), **dict.fromkeys(_THREAD_VARIABLES, str(threads))}


@contextmanager
def guarded(command: list[str], **options: Any) -> Iterator[subprocess.Popen[bytes]]:
    """Start `command`; it and all that it starts are killed when the block ends or we do."""
    # The guard leads the process group and kills it when its input closes. That happens even
    # after our own kill -9, and needs nothing of a child that is stuck in a library call.
    guard = subprocess.Popen(
        ["/bin/sh", "-c", "read line; kill -s KILL 0"], stdin=subprocess.PIPE, process_group=0
    )
    with guard, subprocess.Popen(command, process_group=guard.pid, **options) as child:
        try:
            yield child
        finally:
            strays = descendants(child.pid) if child.poll() is None else []
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(guard.pid, signal.SIGKILL)
            child.kill()
            for stray in strays:  # those that left the group
                with suppress(psutil.Error):
                    stray.kill()


def descendants(pid: int) -> list[psutil.Process]:
    try:
        return psutil.Process(pid).children(recursive=True)
    except psutil.Error:
        return []


def own_peak() -> int:
    # ru_maxrss starts at the parent's size on Linux, so it serves only where /proc is missing.
    unit = 1 if sys.platform == "darwin" else 1024
    return _high_water_mark("self") or resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def reset_own_peak() -> None:
    """Forget memory that has been freed again, where the system allows it."""
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")


def peak_of(process: psutil.Process) -> int:
    """A process's peak memory, or its present size where the system tells no more."""
    return _high_water_mark(str(process.pid)) or resident(process)


def resident(process: psutil.Process) -> int:
    try:
        return process.memory_info().rss
    except psutil.Error:
        return 0


def _high_water_mark(pid: str) -> int | None:
    found = re.search(r"VmHWM:\s*(\d+) kB", system_text(Path("/proc", pid, "status")))
    return int(found[1]) * 1024 if found else None
