"""The cores and the memory that this process may use.

Containers, systemd and Slurm limit both through Linux's control groups, which are read here too.
"""

import math
import os
import re
import resource
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

import psutil

from fmo_bench.support.errors import TooLargeError

MEMORY_VARIABLE = "FMO_BENCH_MEMORY_BYTES"
SHARE_OF_FREE_MEMORY = 0.9
"""The most that one run may take."""
# Reading the system's limits takes longer than most work of this size.
UNCHECKED_BYTES = 2**20

PROCESS, PROCESSORS = Path("/proc/self"), Path("/sys/devices/system/cpu")


def available_cores() -> int:
    """The cores that this process may use, under its affinity and its container's quota."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    for files in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        with suppress(OSError):
            quota = " ".join(Path("/sys/fs/cgroup", name).read_text() for name in files).split()
            if len(quota) == 2 and quota[0].isdigit():
                cores = min(cores, math.ceil(int(quota[0]) / int(quota[1])))
    return cores


def physical_cores() -> dict[int, set[int]]:
    """The processors that this process may use, by the first processor of their physical core."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores: dict[int, set[int]] = {}
    for processor in affinity(0) if affinity else range(psutil.cpu_count(logical=False) or 1):
        siblings = system_text(PROCESSORS / f"cpu{processor}/topology/thread_siblings_list")
        first = re.match(r"\d+", siblings)
        cores.setdefault(int(first[0]) if first else processor, set()).add(processor)
    return cores


def available_memory() -> float:
    """Bytes that this process may still take, under the tightest of all limits on it."""
    used = psutil.Process().memory_info()
    limits = [
        (_setting(MEMORY_VARIABLE), used.rss),
        (_job_limit(), used.rss),
        (_ulimit(resource.RLIMIT_AS), used.vms),
        (_ulimit(resource.RLIMIT_DATA), getattr(used, "data", used.rss)),
    ]
    left = [limit - taken for limit, taken in limits if limit is not None]
    return max(0, min([psutil.virtual_memory().available, *headroom(), *left]))


def limit_memory(size: int) -> None:
    """Allow this process and its children at most that many bytes."""
    os.environ[MEMORY_VARIABLE] = str(min(size, _setting(MEMORY_VARIABLE) or size))


def _ulimit(kind: int) -> int | None:
    limit = resource.getrlimit(kind)[0]
    return None if limit == resource.RLIM_INFINITY else limit


def _job_limit() -> int | None:
    """Some clusters enforce it by polling, so no control group shows it."""
    per_core = (_setting("SLURM_MEM_PER_CPU") or 0) * (_setting("SLURM_CPUS_ON_NODE") or 1)
    return 2**20 * (_setting("SLURM_MEM_PER_NODE") or per_core) or None


def _setting(name: str) -> int | None:
    return int(text) if (text := os.environ.get(name, "")).isdecimal() else None


def require_memory(size: float, what: str, remedy: str) -> None:
    """Refuse work of `size` bytes that would not fit. `what` and `remedy` go in the message."""
    if size < UNCHECKED_BYTES and MEMORY_VARIABLE not in os.environ:
        return
    available = available_memory()
    if size > available:
        raise TooLargeError(
            f"{what} needs {size / 2**30:,.2f} GiB of memory, "
            f"but {available / 2**30:,.2f} GiB are available; {remedy}"
        )


class _LimitFiles(NamedTuple):
    """The names of a control group's files, which differ between its two versions."""

    limit: str
    usage: str
    events: str
    prefix: str
    """Of the entries of memory.stat that include the groups below."""


_VERSIONS = {
    "cgroup2": _LimitFiles("memory.max", "memory.current", "memory.events", ""),
    "cgroup": _LimitFiles(
        "memory.limit_in_bytes", "memory.usage_in_bytes", "memory.oom_control", "total_"
    ),
}
_NO_LIMIT = 2**60


def headroom() -> Iterator[int]:
    """The bytes left under each limit on this process. Cached files give way, so they are free."""
    for folder, files in _groups(PROCESS):
        limit, usage = system_text(folder / files.limit), system_text(folder / files.usage)
        if limit.isdigit() and int(limit) < _NO_LIMIT:
            table = _table(folder / "memory.stat")
            cached = sum(
                table.get(f"{files.prefix}{state}_file", 0) for state in ("active", "inactive")
            )
            yield int(limit) - max(int(usage or 0) - cached, 0)


def kills_for_memory() -> int:
    """How many processes of our own group the kernel has killed for want of memory."""
    counts = (_table(folder / files.events).get("oom_kill") for folder, files in _groups(PROCESS))
    return next((count for count in counts if count is not None), 0)


@cache
def _groups(process: Path) -> list[tuple[Path, _LimitFiles]]:
    """The process's own group, and then each one above it, since any of them may set a limit."""
    own = {}
    for controllers, path in re.findall(r"(?m)^\d+:([^:]*):(.*)$", system_text(process / "cgroup")):
        if not controllers or "memory" in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = Path(path)
    groups = []
    mounts = r"(?m)^(?:\S+ ){3}(\S+) (\S+) .* - (cgroup2?) \S+ (\S+)$"
    for root, mount, version, options in re.findall(mounts, system_text(process / "mountinfo")):
        if version in own and (version == "cgroup2" or "memory" in options.split(",")):
            # A container may see only its own part of the tree.
            inner = own[version].relative_to(root) if own[version].is_relative_to(root) else Path()
            groups += [(Path(mount) / each, _VERSIONS[version]) for each in (inner, *inner.parents)]
    return groups


def _table(path: Path) -> dict[str, int]:
    return {name: int(value) for name, value in re.findall(r"(?m)^(\w+) (\d+)$", system_text(path))}


def system_text(path: Path) -> str:
    """The text of a file in which the system reports its state; empty if there is none."""
    try:
        return path.read_text(errors="surrogateescape").strip()
    except OSError:
        return ""
