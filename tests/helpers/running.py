"""Running the commands as a user does."""

import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

from tests.helpers.paths import ROOT

CANTILEVER = ROOT / "cases" / "cantilever.yaml"
UNRULY = Path(__file__).with_name("unruly_solvers.py")
# The stiffest uniform design of the cantilever: 96 unit cells of trace 3.
UNIFORM_COST = 288


def start(folder, *arguments, module="fmo_bench"):
    """With a machine lock of its own, so that no test queues behind a real benchmark."""
    return subprocess.Popen(
        [sys.executable, "-m", module, *map(str, arguments)],
        cwd=folder,
        env={**os.environ, "FMO_BENCH_LOCK": str(Path(folder, "machine.lock"))},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )


def finish(process):
    try:
        stdout, stderr = process.communicate(timeout=600)
    finally:
        process.kill()
    return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)


def wait_until(condition, patience=600):
    deadline = time.monotonic() + patience
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def all_ended(witness):
    """Whether the processes that the hanging solver wrote down are gone."""
    for pid in witness.read_text().split():
        with suppress(psutil.NoSuchProcess):
            if psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE:
                return False
    return True
