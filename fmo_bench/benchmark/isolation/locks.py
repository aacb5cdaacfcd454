"""How jobs share a machine: locks on it and on its cores, which die with their process."""

import fcntl
import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil

from fmo_bench.support.errors import InputError
from fmo_bench.support.resources import physical_cores

# Not under TMPDIR, which differs between the users and the jobs of one machine.
_MACHINE_LOCK = "/tmp/fmo-bench.lock"
_RETRY_SECONDS = 0.05


@contextmanager
def machine_lock(cores: int | None) -> Iterator[None]:
    """Hold that many physical cores and run on them alone. With None, hold the whole machine."""
    path = Path(os.environ.get("FMO_BENCH_LOCK") or _MACHINE_LOCK)
    with ExitStack() as held:
        try:
            holder = "another job on this machine"
            held.callback(os.close, acquire(path, exclusive=cores is None, holder=holder))
            processors = _claim_cores(path, cores, held) if cores else None
        except OSError as error:
            raise InputError(
                f"{path}: cannot lock it ({error.strerror}). Set FMO_BENCH_LOCK to a local file."
            ) from None
        if processors and hasattr(os, "sched_setaffinity"):
            held.callback(os.sched_setaffinity, 0, os.sched_getaffinity(0))
            os.sched_setaffinity(0, processors)
        yield


def _claim_cores(path: Path, count: int, held: ExitStack) -> set[int]:
    """Wait until that many cores are free at once, lock them, and return their processors."""
    cores, waited = physical_cores(), False
    while True:
        # The system has put us on an idle processor, if there is one.
        here = getattr(psutil.Process(), "cpu_num", int)()
        with ExitStack() as trial:
            claimed = []
            for first in sorted(cores, key=lambda first: here not in cores[first]):
                descriptor = _open(path.with_name(f"{path.name}.core-{first}"))
                trial.callback(os.close, descriptor)
                with suppress(BlockingIOError):
                    fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    claimed.append(cores[first])
                if len(claimed) == min(count, len(cores)):
                    held.push(trial.pop_all())
                    return set().union(*claimed)
        if not waited:
            print("Waiting for a core that another job holds.", file=sys.stderr, flush=True)
        waited = True
        time.sleep(_RETRY_SECONDS)


def acquire(path: Path, *, exclusive: bool, holder: str) -> int:
    """Wait for the lock; it is held until the returned descriptor is closed."""
    descriptor = _open(path)
    mode = fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH
    try:
        fcntl.flock(descriptor, mode | fcntl.LOCK_NB)
    except BlockingIOError:
        print(f"Waiting for {holder}, which holds {path}.", file=sys.stderr, flush=True)
        fcntl.flock(descriptor, mode)
    return descriptor


def _open(path: Path) -> int:
    # Linux refuses O_CREAT on another user's file in /tmp, so creating is a step of its own.
    with suppress(FileExistsError):
        created = os.open(path, os.O_CREAT | os.O_EXCL | os.O_WRONLY)
        os.fchmod(created, 0o666)
        os.close(created)
    try:
        return os.open(path, os.O_RDWR)  # NFS locks only what is open for writing
    except PermissionError:
        return os.open(path, os.O_RDONLY)
