"""Kill a suite at random moments, resume it, and compare with an unbroken run.

    python benchmarks/kill_and_resume.py [--kills 20] [--suite smoke] [--seed 0]

Each kill -9 is followed by the resume command, which the next kill hits in turn. A suite that
gets to its end is compared with the unbroken run, and a new one is begun. Exits 1 on any fault.
"""

import argparse
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from fmo_bench.benchmark.isolation.processes import descendants
from fmo_bench.benchmark.tables import read_runs
from fmo_bench.support.files import PARTIAL_PREFIX

VICTIMS = ("command", "process group", "every process")
COMPARED = ["run", "status", "iterations", "objective", "lower_bound"]


def start(suite: str, folder: Path) -> subprocess.Popen[bytes]:
    folder.mkdir(exist_ok=True)
    command = [sys.executable, "-m", "fmo_bench", "run", "--suite", suite]
    with open(folder / "output.txt", "ab") as log:
        return subprocess.Popen(command, cwd=folder, stdout=log, stderr=log, start_new_session=True)


def kill(workflow: subprocess.Popen[bytes], victim: str) -> None:
    family = descendants(workflow.pid)
    if victim == "process group":
        os.killpg(workflow.pid, signal.SIGKILL)
    elif victim == "every process":
        for process in reversed(family):
            with suppress(psutil.NoSuchProcess):
                process.kill()
    workflow.kill()
    workflow.wait()
    _, left = psutil.wait_procs(family, timeout=5)
    for process in left:
        with suppress(psutil.NoSuchProcess):
            require(process.status() == psutil.STATUS_ZOMBIE, f"{process} outlived the kill")


def records(folder: Path) -> dict[Path, bytes]:
    return {path: path.read_bytes() for path in folder.glob("results/*/runs/[!.]*.json")}


def check_finished(workflow: subprocess.Popen[bytes], folder: Path, unbroken: Path) -> None:
    require(workflow.wait() == 0, (folder / "output.txt").read_text()[-3000:])
    require(not list(folder.rglob(f"{PARTIAL_PREFIX}*")), "a half-written file is left")
    require(any(folder.glob("reports/*/index.html")), "there is no report")
    ours, theirs = (read_runs(next(f.glob("results/*/runs.parquet"))) for f in (folder, unbroken))
    require(ours[COMPARED].equals(theirs[COMPARED]), f"{ours[COMPARED]}\n{theirs[COMPARED]}")


def require(condition: bool, fault: str) -> None:
    if not condition:
        sys.exit(f"FAILED: {fault}")


def trial(suite: str, root: Path, kills: int, chance: random.Random) -> None:
    unbroken = root / "unbroken"
    started = time.monotonic()
    check_finished(start(suite, unbroken), unbroken, unbroken)
    duration = time.monotonic() - started
    print(f"unbroken run: {duration:.0f} s, {len(records(unbroken))} runs")
    done = finished = 0
    while done < kills:
        folder, kept = root / f"broken {finished}", dict[Path, bytes]()
        while True:
            workflow, delay = start(suite, folder), chance.uniform(0, duration / 2)
            with suppress(subprocess.TimeoutExpired):
                workflow.wait(delay if done < kills else None)
            if workflow.returncode is None:
                kill(workflow, victim := VICTIMS[done % len(VICTIMS)])
            require(kept.items() <= records(folder).items(), "a finished run was lost or repeated")
            kept = records(folder)
            if workflow.returncode != -signal.SIGKILL:
                break
            done += 1
            print(f"kill {done}: {victim} after {delay:.1f} s, {len(kept)} runs kept", flush=True)
        check_finished(workflow, folder, unbroken)
        finished += 1
    print(f"{done} kills; all {finished} resumed suites gave the unbroken run's objectives")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--suite", default="smoke")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    suite = os.path.abspath(arguments.suite) if os.path.isfile(arguments.suite) else arguments.suite
    with tempfile.TemporaryDirectory() as root:
        trial(suite, Path(root), arguments.kills, random.Random(arguments.seed))


if __name__ == "__main__":
    main()
