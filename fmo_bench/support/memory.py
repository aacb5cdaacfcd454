"""Refusing work that cannot fit, before it is allocated."""

import os

import psutil

from fmo_bench.support.cgroups import headroom
from fmo_bench.support.errors import TooLargeError

BUDGET_VARIABLE = "FMO_BENCH_MEMORY_BYTES"
SHARE_OF_FREE_MEMORY = 0.9
"""The most that one run may take."""
# Reading the system's limits takes longer than most work of this size.
UNCHECKED_BYTES = 2**20


def available_memory() -> float:
    """Bytes that this process may still take: the least of machine, group, job and budget."""
    used = psutil.Process().memory_info().rss
    left = [
        limit - used for limit in (_setting(BUDGET_VARIABLE), _job_limit()) if limit is not None
    ]
    return max(0, min([psutil.virtual_memory().available, *headroom(), *left]))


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
