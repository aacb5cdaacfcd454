"""One run in a process of its own, watched so that every way of ending leaves a row."""

import json
import math
import os
import select
import signal
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, BinaryIO

import psutil

from fmo_bench.benchmark.isolation.processes import (
    child_environment,
    descendants,
    guarded,
    module_command,
    peak_of,
    resident,
)
from fmo_bench.benchmark.isolation.provenance import provenance
from fmo_bench.benchmark.isolation.task import Outcome, Task
from fmo_bench.solvers.registry import solver_label
from fmo_bench.support.resources import (
    MEMORY_VARIABLE,
    SHARE_OF_FREE_MEMORY,
    available_memory,
    kills_for_memory,
)

WARM_UP_SECONDS = 1800.0
MOST_ATTEMPTS = 3
# A solver stops itself between steps; the kill waits for that step and its certificate.
_OVERRUN_FACTOR, _OVERRUN_SECONDS = 1.2, 3.0
_POLL_SECONDS, _LISTING_SECONDS = 0.05, 1.0
_OUTSIDE_SIGNALS = (signal.SIGKILL, signal.SIGTERM, signal.SIGINT, signal.SIGHUP)

Observer = Callable[[dict[str, Any]], bool]
"""Sees the row so far many times a second, and returns False to interrupt the run."""


def run_isolated(task: Task, observer: Observer = lambda row: True) -> Outcome:
    """Run a task in a process of its own.

    In a suite, a run that was killed from outside, or that had to compile, is made again.
    """
    killed_before = False
    for _ in range(MOST_ATTEMPTS if task.in_suite else 1):
        with started(task) as supervisor:
            code = supervisor.run(observer)
        # A kill from outside may be aimed at the whole workflow.
        killed = -code in _OUTSIDE_SIGNALS and not supervisor.stopped
        # Compiling spoils the peak and the deadline. The next attempt finds the kernels cached.
        if not supervisor.compiled and (killed_before or not killed):
            break
        killed_before |= killed
    return supervisor.outcome


@contextmanager
def started(task: Task) -> Iterator["Supervisor"]:
    """Start a run's process. It loads its code at once, and its case only when `run` is called."""
    memory_limit, (read_end, write_end) = _memory_limit(task), os.pipe()
    environment = child_environment(task.threads) | {MEMORY_VARIABLE: str(memory_limit)}
    command = [*module_command("fmo_bench.benchmark.isolation.launcher"), str(write_end)]
    with open(read_end, "rb", 0) as channel, open(write_end, "wb"), ExitStack() as life:
        # Whatever a solver prints goes to standard error, away from the results.
        worker = life.enter_context(
            guarded(
                command,
                stdin=subprocess.PIPE,
                stdout=2,
                env=environment,
                pass_fds=[write_end],
                bufsize=0,
            )
        )
        assert worker.stdin is not None
        with suppress(BrokenPipeError):
            worker.stdin.write(json.dumps(asdict(task)).encode() + b"\n")
        yield Supervisor(task, memory_limit, worker, channel, life)


def opening_row(task: Task) -> dict[str, Any]:
    """What is known of a run before it starts."""
    asked = ("algebra", "threads", "tol", "max_iter", "time_limit", "exclusive")
    return {
        "solver": solver_label(task.solver),
        **{name: getattr(task, name) for name in asked},
        "options": json.dumps(task.options, sort_keys=True),
        **provenance(),
    }


class Supervisor:
    """Follows one worker process: it takes its messages, and stops it at a limit."""

    def __init__(
        self,
        task: Task,
        memory_limit: int,
        worker: subprocess.Popen[bytes],
        channel: BinaryIO,
        life: ExitStack,
    ) -> None:
        self.task, self.memory_limit = task, memory_limit
        self._worker, self._channel, self._life = worker, channel, life
        self.outcome = Outcome(opening_row(task))
        self.started = time.monotonic()
        self.ready_at: float | None = None
        self.ended = False  # the worker has said its last word
        self.stopped = False  # we ended it, or the kernel did for want of memory
        self.compiled = False  # one of our kernels was not in the cache
        self._since_checkpoint: dict[str, int] = {}  # only for the observer: nothing is certified
        self.peak = 0
        self.kills = kills_for_memory()
        self.unread = b""

    def run(self, observer: Observer, **changes: Any) -> int:
        """Fill in the outcome, and return the worker's exit code. `changes` are to the task."""
        worker, self.started = self._worker, time.monotonic()
        assert worker.stdin is not None
        with self._life:
            with suppress(BrokenPipeError):
                worker.stdin.write(json.dumps(changes).encode())
            worker.stdin.close()
            verdict = self._supervise(observer)
        while self._receive(0):
            pass
        row = self.outcome.row
        self.stopped = verdict is not None or self._killed_for_memory(worker.returncode)
        if not self.ended:
            row["status"], row["message"] = verdict or self._crash(worker.returncode)
            row["peak_bytes"] = max(row.get("peak_bytes", 0), self.peak) or None
        if row["status"] != "memory_limit" and (row["peak_bytes"] or 0) > self.memory_limit:
            row["status"], row["message"] = self._over_limit()
        return 0 if self.ended else worker.returncode

    def _supervise(self, observer: Observer) -> tuple[str, str] | None:
        """Return when the worker is done, or with the status and reason for stopping it."""
        worker = self._worker
        process, next_listing = psutil.Process(worker.pid), 0.0
        children: list[psutil.Process] = []
        while not self.ended and worker.poll() is None:
            now = time.monotonic()
            if now > next_listing:
                children, next_listing = descendants(worker.pid), now + _LISTING_SECONDS
            if self.ready_at is not None:
                self.peak = max(self.peak, peak_of(process))
            if sum(map(resident, [process, *children])) > self.memory_limit:
                self.peak = max(self.peak, peak_of(process))
                return self._over_limit()
            if now > self._deadline():
                return self._overdue(now)
            if not observer(self.outcome.row | self._since_checkpoint):
                return "interrupted", "Interrupted; the figures are the last checkpoint's."
            self._receive(_POLL_SECONDS)
        return None

    def _receive(self, patience: float) -> bool:
        channel = self._channel
        if not select.select([channel], [], [], patience)[0]:
            return False
        *lines, self.unread = (self.unread + channel.read(1 << 20)).split(b"\n")
        for line in lines:
            self._apply(json.loads(line, parse_constant=lambda _: None))
        return True

    def _apply(self, message: dict[str, Any]) -> None:
        outcome, event = self.outcome, message["event"]
        outcome.row.update(message["row"])
        if "design" in message:
            outcome.design = message["design"] and Path(message["design"])
        if event == "ready":
            self.ready_at = time.monotonic()
        elif event == "compiling":
            self.compiled = True
        elif event == "disk_full":
            raise OSError(message["errno"], os.strerror(message["errno"]))
        elif event == "steps":
            self._since_checkpoint = {"iterations": message["steps"]}
        elif event == "checkpoint":
            self._since_checkpoint = {}
            outcome.history += message["history"]
        else:
            outcome.history = message.get("history", outcome.history)
            outcome.refused = event == "refused"
            self.ended = True

    def _deadline(self) -> float:
        if self.ready_at is None:
            return self.started + WARM_UP_SECONDS
        allowed = _OVERRUN_FACTOR * (self.task.time_limit or math.inf) + _OVERRUN_SECONDS
        return self.ready_at + allowed + (self.outcome.row.get("seconds_diagnose") or 0)

    def _overdue(self, now: float) -> tuple[str, str]:
        if self.ready_at is None:
            return "error", f"The warm-up did not end within {WARM_UP_SECONDS:g} s."
        return "time_limit", (
            f"Killed after {now - self.ready_at:.1f} s: it did not stop at its limit of "
            f"{self.task.time_limit:g} s."
        )

    def _over_limit(self) -> tuple[str, str]:
        return (
            "memory_limit",
            f"It took more than its {self.memory_limit / 2**30:.3g} GiB of memory.",
        )

    def _killed_for_memory(self, code: int) -> bool:
        return code == -signal.SIGKILL and kills_for_memory() > self.kills

    def _crash(self, code: int) -> tuple[str, str]:
        if code >= 0:
            return "error", f"The solver's process exited with status {code} and no result."
        # Where no control group counts them, a kill for memory shows itself only as this signal.
        if self._killed_for_memory(code) or (
            code == -signal.SIGKILL and self.peak > self.memory_limit / 2
        ):
            return "memory_limit", f"Killed by the system at {self.peak / 2**30:.3g} GiB of memory."
        return "error", f"The solver's process died of signal {-code} ({signal.strsignal(-code)})."


def _memory_limit(task: Task) -> int:
    asked = (task.memory_gib or math.inf) * 2**30
    return int(min(asked, SHARE_OF_FREE_MEMORY * available_memory()))
