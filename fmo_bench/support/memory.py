"""Refusing work that cannot fit, before it is allocated."""

import os
import resource

import psutil

from fmo_bench.support.cgroups import headroom
from fmo_bench.support.errors import TooLargeError

BUDGET_VARIABLE = "FMO_BENCH_MEMORY_BYTES"
SHARE_OF_FREE_MEMORY = 0.9
"""The most that one run may take."""
# Reading the system's limits takes longer than most work of this size.
UNCHECKED_BYTES = 2**20


def available_memory() -> float:
    """Bytes that this process may still take, under the tightest of all limits on it."""
    used = psutil.Process().memory_info()
    limits = [
        (_setting(BUDGET_VARIABLE), used.rss),
        (_job_limit(), used.rss),
        (_ulimit(resource.RLIMIT_AS), used.vms),
        (_ulimit(resource.RLIMIT_DATA), getattr(used, "data", used.rss)),
    ]
    left = [limit - taken for limit, taken in limits if limit is not None]
    return max(0, min([psutil.virtual_memory().available, *headroom(), *left]))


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
    if size < UNCHECKED_BYTES and BUDGET_VARIABLE not in os.environ:
        return
    available = available_memory()
    if size > available:
        raise TooLargeError(
            f"{what} needs {size / 2**30:,.2f} GiB of memory, "
            f"but {available / 2**30:,.2f} GiB are available; {remedy}"
        )
