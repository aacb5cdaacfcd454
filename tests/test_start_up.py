"""A run imports and compiles only what it needs."""

import os
import subprocess
import sys

import pytest

from tests.helpers.paths import ROOT

HEAVY = {"numpy", "numba", "pyamg", "meshio", "matplotlib", "pandas", "cvxpy", "skfem", "pydantic"}
LOADED = {
    "import fmo_bench.cli.solve, fmo_bench.benchmark.workflow.measure": set(),
    "fmo_bench.load('cases/cantilever.yaml')": {"numpy", "skfem", "pydantic"},
    "import fmo_bench.benchmark.isolation.worker, fmo_bench.solvers.split.solver": {
        "numpy",
        "numba",
    },
}


def python(code, **environment):
    command = [sys.executable, "-c", f"import fmo_bench, sys\n{code}"]
    done = subprocess.run(
        command, cwd=ROOT, env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.slow
@pytest.mark.parametrize("code", LOADED)
def test_each_process_loads_only_its_own_libraries(code):
    assert set(python(f"{code}\nprint(*sys.modules)").stdout.split()) & HEAVY == LOADED[code]


@pytest.mark.slow
def test_compiling_is_announced_once_and_only_when_it_happens(tmp_path):
    code = """
from fmo_bench.support.process import announce_compiling
from fmo_bench.kernels.blocks import Blocks
announce_compiling()
Blocks(fmo_bench.load('cases/cantilever.yaml'))
print('numba.np.linalg' in sys.modules)
"""
    first, second = (python(code, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2))
    assert first.stderr.count("Compiling") == 1 and second.stderr == ""
    assert second.stdout.split() == ["False"]  # the compiler's own modules stay unloaded
    assert {file.name.split("-")[0] for file in tmp_path.rglob("*.nbi")} == {
        "packing.find_runs",
        "packing.interleave",
        "packing.mark_gradient_shapes",
    }
