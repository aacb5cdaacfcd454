"""How many cores this process has."""

import math
import os
from contextlib import suppress
from pathlib import Path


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
