"""Solvers that give one sound design and then go wrong, each in its own way."""

import ctypes
import os
import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from fmo_bench import Iterate, Solver


class Uniform(Solver):
    """Stays at the stiffest uniform design."""

    option_names = ("witness",)
    default_max_iter = 3
    steps = 0

    def advance(self, steps):
        if self.steps:
            self.misbehave()
        self.steps += steps

    def misbehave(self):
        pass

    def iterate(self):
        problem = self.problem
        return Iterate(problem.max_trace[:, None, None] / problem.k * np.eye(problem.k))


class Hangs(Uniform):
    def misbehave(self):
        child = subprocess.Popen(["sleep", "300"])
        witness = Path(self.settings.options["witness"])
        witness.with_suffix(".new").write_text(f"{os.getpid()} {child.pid}")
        witness.with_suffix(".new").rename(witness)
        ctypes.PyDLL(None).sleep(300)  # keeps the interpreter's lock, as a library call may


class Crashes(Uniform):
    def misbehave(self):
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        os.abort()


class Exits(Uniform):
    def misbehave(self):
        sys.exit(0)


class Raises(Uniform):
    def misbehave(self):
        raise RuntimeError("no more steps")


class Hogs(Uniform):
    def misbehave(self):
        self.hoard = [np.ones(2**23) for _ in range(16)]  # 1 GiB
        time.sleep(300)


class Chatters(Uniform):
    def misbehave(self):
        print("from Python")
        os.write(1, b"from a library\n")
