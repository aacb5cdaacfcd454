"""Limits that a scheduler sets, a kernel cache that others write to, and shared threads."""

import os
import subprocess
import sys
import threading

import numba
import numpy as np
import psutil
import pytest

from fmo_bench import load, solve
from fmo_bench.benchmark.isolation.supervisor import run_isolated
from fmo_bench.benchmark.isolation.task import Task
from fmo_bench.formats.converted.case import save_problem
from fmo_bench.kernels.blocks import Blocks
from fmo_bench.kernels.simd import thread_pool
from fmo_bench.kernels.simd.overrides import (
    InnerCompiler,
    KernelCompiler,
    SharedCacheFiles,
    compiler_classes,
    kernel_cache_class,
)
from fmo_bench.linalg.assembly import list_incidence
from fmo_bench.solvers.registry import is_installed
from fmo_bench.solvers.split.solver import Splitting
from fmo_bench.support import resources
from fmo_bench.support.resources import available_memory
from tests.helpers.case_files import saved
from tests.helpers.paths import ROOT
from tests.helpers.problems import beam
from tests.helpers.running import wait_until

MIB = 2**20
LAYOUTS = {
    "v2": ("0::/slurm/job/step", "/", "cgroup2 cgroup2 rw", "max", "current", ""),
    "v1": (
        "4:memory:/slurm/job/step\n0::/",
        "/",
        "cgroup cgroup rw,memory",
        "limit_in_bytes",
        "usage_in_bytes",
        "total_",
    ),
    "container": ("0::/pod/slurm/job/step", "/pod", "cgroup2 cgroup2 rw", "max", "current", ""),
}


def nested_group(folder, monkeypatch, layout):
    """Files as Linux has them, with the limit on the group above the process's own."""
    membership, root, kind, limit, usage, prefix = LAYOUTS[layout]
    (step := folder / "tree/slurm/job/step").mkdir(parents=True)
    saved(folder / "cgroup", f"{membership}\n")
    saved(folder / "mountinfo", f"36 32 0:33 {root} {folder / 'tree'} rw shared:9 - {kind}\n")
    saved(step / f"memory.{limit}", "max\n" if limit == "max" else f"{2**63 - 4096}\n")
    saved(step.parent / f"memory.{limit}", f"{1500 * MIB}\n")
    saved(step.parent / f"memory.{usage}", f"{700 * MIB}\n")
    saved(step.parent / "memory.stat", f"anon 5\n{prefix}inactive_file {400 * MIB}\n")
    monkeypatch.setattr(resources, "PROCESS", folder)
    return step


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_limit_on_an_outer_group_is_seen(tmp_path, monkeypatch, layout):
    nested_group(tmp_path, monkeypatch, layout)
    assert available_memory() == (1500 - 700 + 400) * MIB


@pytest.mark.parametrize(
    "job", [{"MEM_PER_NODE": "3000"}, {"MEM_PER_CPU": "1500", "CPUS_ON_NODE": "2"}]
)
def test_a_jobs_memory_is_not_the_nodes(monkeypatch, job):
    for name, value in job.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert 0 < available_memory() < 3000 * MIB


@pytest.mark.slow
def test_a_kill_by_the_groups_limit_is_no_error(tmp_path, monkeypatch):
    events = saved(nested_group(tmp_path, monkeypatch, "v2") / "memory.events", "oom_kill 3\n")
    save_problem(load(ROOT / "cases/cantilever.yaml"), tmp_path / "case.npz")
    kill = "import os, pathlib\n{}\nos.kill(os.getpid(), 9)\n"
    counted = f"pathlib.Path({str(events)!r}).write_text('oom_kill 4')"
    for line, status in (("", "error"), (counted, "memory_limit")):
        solver = saved(tmp_path / "killed.py", kill.format(line))
        assert run_isolated(Task(str(tmp_path / "case.npz"), str(solver))).row["status"] == status


def test_two_first_compilations_cannot_swap_their_code(tmp_path):
    first, second = (SharedCacheFiles(str(tmp_path), "kernel", "stamp") for _ in range(2))
    finish = first._save_data

    def overtaken(name, data):
        second._load_index = dict  # it looked before the first one wrote anything
        second.save("another processor", "its code")
        finish(name, data)

    first._save_data = overtaken
    first.save("this processor", "our code")
    assert first.load("this processor") == "our code"
    assert first.load("another processor") == "its code"
    assert isinstance(list_incidence._cache._cache_file, SharedCacheFiles)


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_damaged_cache_is_a_miss_and_heals(tmp_path, pattern):
    files = SharedCacheFiles(str(tmp_path), "kernel", "stamp")
    files.save("key", "code")
    (file,) = tmp_path.glob(pattern)
    file.write_bytes(file.read_bytes()[:-5])
    assert files.load("key") is None
    files.save("key", "code")
    assert files.load("key") == "code"


SOLVES = """
import multiprocessing, sys
from concurrent.futures import ThreadPoolExecutor
import fmo_bench

def objective(threads):
    keys = {
        "mesh": {"box": [2, 1], "cells": [64, 32]},
        "supports": [{"where": {"x": 0}, "fix": ["x", "y"]}],
        "loads": [[{"where": {"x": 2}, "traction": [0, 1]}]],
        "material": {"max_trace": 3},
        "compliance": {"factor": 3},
    }
    problem = fmo_bench.build(keys)
    names = ("split", "da-restart", "da-weighted")
    results = [fmo_bench.solve(problem, name, max_iter=300, threads=threads) for name in names]
    return results[0].objective

first = objective(2)
if sys.argv[1] == "fork":
    with multiprocessing.get_context("fork").Pool(2) as pool:
        others = pool.map_async(objective, [1, 2]).get(300)
else:
    with ThreadPoolExecutor(4) as pool:
        others = list(pool.map(objective, [1, 2, 1, 2]))
assert not sys.modules["numba.np.ufunc.parallel"]._is_initialized, "it may need libgomp"
print(max(abs(each / first - 1) for each in others))
"""


@pytest.mark.slow
@pytest.mark.parametrize("how", ["fork", "threads"])
def test_solving_side_by_side_after_a_first_solve(how):
    done = subprocess.run([sys.executable, "-c", SOLVES, how], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]
    assert float(done.stdout) < 1e-3


def history_on_three_threads():
    result = solve(beam([64, 32]), threads=3, tol=0, max_iter=60)
    return [(each["objective"], each["lower_bound"]) for each in result.history]


def test_no_kernel_waits_for_a_thread_that_gets_no_core(monkeypatch):
    """The worst that a busy machine can do. The caller takes the parts, and no digit changes."""
    helped = history_on_three_threads()
    monkeypatch.setattr(thread_pool, "_run_worker", lambda slot, part: None)
    assert history_on_three_threads() == helped


def test_idle_helpers_sleep_and_end_with_the_run():
    before = threading.active_count()
    blocks = Blocks(beam([64, 32]), 3)
    with thread_pool.thread_pool(3):
        (helper, _) = (each for each in threading.enumerate() if "_run_worker" in each.name)
        for _ in range(3):
            wait_until(lambda: psutil.Process(helper.native_id).status() == "sleeping", 60)
            assert (blocks.unpack_design(blocks.isotropic(2.0)) == 2 * np.eye(3)).all()
    assert threading.active_count() == before


@pytest.mark.parametrize("threads", [1, 2])
def test_a_users_own_parallel_loops_get_the_runs_threads(threads):
    seen = []

    class Own(Splitting):
        def advance(self, steps):
            seen.append(numba.get_num_threads())
            return super().advance(steps)

    solve(beam([64, 32]), Own, threads=threads, max_iter=1)
    assert seen == [min(threads, numba.config.NUMBA_NUM_THREADS)]


def python(code, *arguments, **options):
    done = subprocess.run(
        [sys.executable, "-c", code, *arguments], capture_output=True, text=True, **options
    )
    assert done.returncode == 0, done.stderr[-2000:]
    return done


@pytest.mark.parametrize("kind", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_ulimit_is_a_limit_too(kind):
    code = f"import resource; resource.setrlimit(resource.{kind}, (2**30, 2**30))\n"
    code += "from fmo_bench.support.resources import available_memory; print(available_memory())"
    assert 2**29 < float(python(code).stdout) < 2**30


CONCURRENT = """
import sys, warnings
from concurrent.futures import ThreadPoolExecutor
from threadpoolctl import threadpool_info, threadpool_limits
import fmo_bench

problem, names = fmo_bench.load("cases/cantilever.yaml"), sys.argv[1:]
for name in names:
    fmo_bench.solve(problem, name)
threadpool_limits(3)
state = lambda: ([pool["num_threads"] for pool in threadpool_info()], list(warnings.filters))
before = state()
with ThreadPoolExecutor(4) as pool:
    rows = [each.row for each in pool.map(lambda name: fmo_bench.solve(problem, name), 6 * names)]
print(state() == before, all(0 <= row["seconds_solve"] < 600 for row in rows))
"""


@pytest.mark.slow
def test_solving_side_by_side_leaves_the_process_as_it_was():
    names = filter(is_installed, ["sdpa", "split", "sdpa", "sdp"])
    assert python(CONCURRENT, *names, cwd=ROOT).stdout == "True True\n"


@pytest.mark.parametrize("method", ["start", "join"])
def test_ctrl_c_leaves_no_thread_behind(monkeypatch, method):
    before, real, calls = threading.active_count(), getattr(threading.Thread, method), []

    def interrupted(thread):
        calls.append(thread)
        if method == "start" or len(calls) > 1:
            real(thread)
        if len(calls) == 1:
            raise KeyboardInterrupt

    monkeypatch.setattr(threading.Thread, method, interrupted)
    with pytest.raises(KeyboardInterrupt), thread_pool.thread_pool(4):
        pass
    assert threading.active_count() == before


CHANGED_NUMBA = """
import sys
from numba.core import caching, codegen

# As if a release had given a private method another parameter.
owner, name = eval(sys.argv[1]), sys.argv[2]
old = getattr(owner, name)
setattr(owner, name, lambda *given, first=0, second=0, third=0: old(*given))
import fmo_bench
from fmo_bench.kernels.blocks import Blocks
blocks = Blocks(fmo_bench.load("cases/cantilever.yaml"))
print(blocks.unpack_design(blocks.isotropic(2.0)).sum())
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("owner", "method"),
    [("codegen.CPUCodeLibrary", "_optimize_functions"), ("caching.Cache", "_load_overload")],
)
def test_an_override_that_no_longer_fits_numba_is_left_out(tmp_path, owner, method):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = python(CHANGED_NUMBA, owner, method, cwd=ROOT, env=environment)
    assert float(done.stdout) == 96 * 6 and "not the one we know" in done.stderr


def test_every_override_fits_the_numba_that_is_installed():
    assert kernel_cache_class() and compiler_classes() == (KernelCompiler, InnerCompiler)


@pytest.mark.slow
def test_a_run_that_compiled_is_measured_again(tmp_path, monkeypatch):
    """A user's solver is not warmed up, so this one's kernels compile in its first attempt."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    save_problem(load(ROOT / "cases/cantilever.yaml"), tmp_path / "case.npz")
    code = "from fmo_bench.solvers.split.solver import Splitting\nclass Mine(Splitting): pass\n"
    task = Task(str(tmp_path / "case.npz"), str(saved(tmp_path / "mine.py", code)), in_suite=True)
    cold, warm = (run_isolated(task).row for _ in range(2))
    assert cold["status"] == "optimal" and abs(cold["peak_bytes"] - warm["peak_bytes"]) < 8 * MIB
