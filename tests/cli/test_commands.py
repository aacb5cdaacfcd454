import json
import os
import pty
import select
import signal
import sys

import numpy as np
import pytest

from fmo_bench.benchmark.tables import write_runs
from fmo_bench.solving.columns import ROW_COLUMNS
from fmo_bench.support.progress import progress
from tests.helpers.running import CANTILEVER, UNRULY, all_ended, finish, start, wait_until


@pytest.mark.slow
def test_a_converted_case_is_solved_to_its_known_optimum(command):
    assert command("convert", CANTILEVER, "-o", "a b.npz")[0] == 0
    status, stdout, _ = command("solve", "a b.npz", "--json", "-o", "out/design.npz")
    row = json.loads(stdout)
    assert (status, row["status"], row["solver"], row["case"]) == (0, "optimal", "split", "a b")
    assert row["lower_bound"] <= 22.03705 and 22.03703 <= row["objective"] <= 22.06
    assert set(ROW_COLUMNS) < set(row)
    assert np.einsum("iaa->", np.load("out/design.npz")["E"]) == pytest.approx(row["objective"])


@pytest.mark.slow
def test_a_solver_cannot_print_into_the_json(command):
    status, stdout, stderr = command(
        "solve", CANTILEVER, "--solver", f"{UNRULY}:Chatters", "--json"
    )
    assert (status, json.loads(stdout)["status"]) == (0, "iteration_limit")
    assert "from Python" in stderr and "from a library" in stderr


@pytest.mark.slow
def test_an_infeasible_case_exits_3(command, tmp_path):
    (tmp_path / "tight.yaml").write_text(
        CANTILEVER.read_text().replace("factor: 3", "factor: 0.01")
    )
    status, stdout, _ = command("solve", "tight.yaml", "-o", "design.npz")
    assert status == 3 and "infeasible" in stdout
    assert not (tmp_path / "design.npz").exists()


@pytest.mark.slow
def test_a_dense_run_that_cannot_fit_exits_2(command, tmp_path, monkeypatch):
    monkeypatch.setenv("FMO_BENCH_MEMORY_BYTES", str(2**31))
    large = CANTILEVER.with_name("cantilever-large.yaml")
    status, stdout, stderr = command(
        "solve", large, "--solver=da-simple", "--algebra=dense", "--json"
    )
    assert (status, stdout) == (2, "")
    assert "sparse" in stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["solve", "absent.yaml"], "absent.yaml"),
        (["solve", CANTILEVER, "--solver", "splat"], "split"),
        (["solve", CANTILEVER, "--tol", "nan"], "--tol"),
        (["solve", CANTILEVER, "--max-iter", "1.5"], "--max-iter"),
        (["solve", CANTILEVER, "--time-limit", "0"], "--time-limit"),
        (["solve", CANTILEVER, "--threads", "0"], "--threads"),
        (["solve", CANTILEVER, "--set", "eta"], "KEY=VALUE"),
        (["solve", CANTILEVER, "--set", "eta=1", "--set", "eta=2"], "two values"),
        (["solve", CANTILEVER, "--solver", "da-simple", "--set", "etta=1"], "etta"),
        (["solve", CANTILEVER, "-o", "design.docx"], "design.docx"),
        (["convert", CANTILEVER, "-o", "case.vtu"], ".npz"),
        (["run", "--suite", "smok"], "smoke"),
        (["run", "--suite", "smoke", "--profile", "nowhere"], "nowhere"),
        (["compare", CANTILEVER, CANTILEVER], "Parquet"),
    ],
)
def test_bad_input_exits_2_with_its_cause(command, arguments, cause):
    status, stdout, stderr = command(*arguments)
    assert (status, stdout) == (2, "")
    assert cause in stderr and "Traceback" not in stderr


def test_a_design_never_replaces_its_case(command, tmp_path):
    command("convert", CANTILEVER, "-o", "case.npz")
    before = (tmp_path / "case.npz").read_bytes()
    assert command("solve", "case.npz", "-o", "./case.npz")[0] == 2
    assert (tmp_path / "case.npz").read_bytes() == before


def test_compare_exits_1_on_a_lost_row(command):
    rows = [{"case": "a", "solver": name, "label": name, "status": "optimal"} for name in "xy"]
    write_runs(rows, "old.parquet")
    write_runs(rows[:1], "new.parquet")
    assert command("compare", "old.parquet", "old.parquet")[0] == 0
    assert command("compare", "old.parquet", "new.parquet")[0] == 1


@pytest.mark.slow
def test_ctrl_c_writes_the_best_design_of_a_stuck_solver(tmp_path):
    witness = tmp_path / "pids"
    solver = ["--solver", f"{UNRULY}:Hangs", "--set", f"witness={witness}"]
    process = start(tmp_path, "solve", CANTILEVER, *solver, "--json", "-o", "best.npz")
    wait_until(lambda: witness.exists() or process.poll() is not None)
    os.killpg(process.pid, signal.SIGINT)
    done = finish(process)
    row = json.loads(done.stdout)
    assert (done.returncode, row["status"]) == (1, "interrupted")
    assert np.einsum("iaa->", np.load(tmp_path / "best.npz")["E"]) == pytest.approx(
        row["objective"]
    )
    wait_until(lambda: all_ended(witness), patience=30)


def test_long_work_shows_a_bar_on_a_terminal(monkeypatch):
    screen, terminal = pty.openpty()
    with open(screen, "rb", 0) as shown, open(terminal, "w") as stderr:
        monkeypatch.setattr(sys, "stderr", stderr)
        with progress(lambda: ("step 7", 0.25)):
            assert select.select([shown], [], [], 60)[0]
            assert b"step 7  25%" in shown.read(1000)
