import ast
import inspect
import itertools

import numpy as np
import pandas as pd
import pytest

from fmo_bench.benchmark.gate.comparison import compare
from fmo_bench.benchmark.isolation import calibration
from fmo_bench.benchmark.report.evidence import alerts
from fmo_bench.benchmark.report.stored import load_results
from fmo_bench.benchmark.tables import write_history, write_runs
from fmo_bench.support.errors import InputError

MIB = 2**20
CLOCKS = ["seconds_setup", "seconds_solve", "seconds_certify"]
# Status, objective and lower bound as multiples of the optimum, and seconds of solving.
SOLVERS = {
    "split": ("optimal", 1.0004, 0.9997, 0.005),
    "sdp": ("optimal", 1.0, 1.0, 0.5),
    "da-simple": ("iteration_limit", 1.6, 0.5, 0.02),
}


def baseline():
    rows = []
    for (case, optimum), solver, repetition in itertools.product(
        {"beam": 22.0, "bridge": 1.9, "block": 1e-9}.items(), SOLVERS, range(2)
    ):
        status, objective, bound, seconds = SOLVERS[solver]
        rows.append(
            {"group": "small", "case": case, "solver": solver, "label": solver, "m": 96}
            | {"algebra": "sparse", "threads": 1, "repetition": repetition, "gamma": 3.0}
            | {"status": status, "tol": 1e-3, "gap": 1 - bound / objective}
            | {"objective": objective * optimum, "lower_bound": bound * optimum}
            | {"seconds_setup": 0.01, "seconds_solve": seconds, "seconds_certify": 0.02}
            | {"iterations": 100.0, "flops": 1e7, "calibration_seconds": 0.1}
            | {"peak_bytes": 205.0 * MIB, "floor_bytes": 200.0 * MIB, "cpu_model": "one"}
        )
    return pd.DataFrame(rows)


@pytest.fixture
def gate(tmp_path):
    def judge(new, old=None):
        paths = tmp_path / "old.parquet", tmp_path / "new.parquet"
        for frame, path in zip((baseline() if old is None else old, new), paths, strict=True):
            write_runs(frame.astype(object).where(frame.notna(), None).to_dict("records"), path)
        return compare(*paths)

    return judge


def scaled(solver, columns, factor, runs=None):
    runs = baseline() if runs is None else runs
    runs.loc[runs.solver == solver, columns] *= factor
    return runs


def altered(solver, **values):
    runs = baseline()
    for column, value in values.items():
        runs[column] = runs.get(column, pd.Series(index=runs.index)).astype(object)
        runs.loc[runs.solver == solver, column] = value
    return runs


def with_true_gaps(runs):
    return runs.assign(gap=1 - runs.lower_bound / runs.objective)


def rerun(seed):
    """Another machine, with noisy clocks and one run that stalls."""
    rng, runs = np.random.default_rng(seed), baseline()
    timed = [*CLOCKS, "calibration_seconds"]
    runs[timed] *= rng.uniform(0.2, 5) * rng.uniform(1, 2, (len(runs), len(timed)))
    runs.loc[rng.integers(len(runs)), CLOCKS] *= 30
    runs[["peak_bytes", "floor_bytes"]] += rng.uniform(-50, 300) * MIB
    runs["peak_bytes"] += rng.uniform(0, 10 * MIB, len(runs))
    runs = scaled("split", ["iterations", "flops", "seconds_solve"], 1.3, runs)
    runs = scaled("da-simple", "objective", 1.005, scaled("split", "objective", 1.0002, runs))
    return with_true_gaps(runs).assign(cpu_model="another").sample(frac=1, random_state=seed)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_noise_passes_and_does_not_hide_a_slowdown(gate, seed):
    honest = gate(rerun(seed))
    assert honest.passed, str(honest)
    assert "one -> another" in str(honest) and "iterations 100 -> 130" in str(honest)
    solver = list(SOLVERS)[seed % 3]
    slowed = gate(scaled(solver, "seconds_solve", 5, rerun(seed)))
    assert not slowed.passed and f"{solver}: slowdown" in str(slowed)
    assert str(slowed).count("REGRESSION") == 1


@pytest.mark.slow
@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("factor", [0.95, 1.05])
def test_an_objective_that_is_five_percent_off_fails(gate, solver, factor):
    wrong = scaled(solver, "objective", factor)
    assert "inconsistent" in str(gate(wrong))
    assert not gate(with_true_gaps(wrong)).passed
    assert not gate(scaled(solver, ["objective", "lower_bound"], factor)).passed
    assert not gate(baseline(), old=wrong).passed


REGRESSIONS = {
    "split (sparse) on small/beam: lost row": baseline().query("solver != 'split'"),
    "lost row (repetition 1)": baseline()[:-1],
    "against the baseline's 18 runs": baseline()[:0],
    "optimal -> iteration_limit": altered("split", status="iteration_limit"),
    "iteration_limit -> error (boom)": altered("da-simple", status="error", message="boom"),
    "optimal -> infeasible": altered("sdp", status="infeasible"),
    "objective 35.2 -> none": altered("da-simple", objective=None, gap=None),
    "objective 35.2 -> inf": altered("da-simple", objective=np.inf),
    "gap 0.6875 -> 0.84375": with_true_gaps(scaled("da-simple", "lower_bound", 0.5)),
    "optimal with a gap": with_true_gaps(scaled("split", "lower_bound", 0.99)),
    "above an objective of sdp": with_true_gaps(scaled("da-simple", "lower_bound", 2.1)),
    "below the known optimum": altered("sdp", reference_optimum=30.0),
    "known optimum of at most": altered("sdp", reference_lower=0.5, reference_upper=1.0),
    "lower_bound inf is above": altered("sdp", status="infeasible", objective=None),
    "refutes": altered("split", claim_refuted=True),
    "another problem": scaled("split", "gamma", 1.01),
    "iterations 100 -> 150": scaled("split", "iterations", 1.5),
    "flops 1e+07 -> 2e+07": scaled("da-simple", "flops", 2),
    "5 -> 46 MiB": scaled("sdp", "peak_bytes", 1.2),
    "memory was not recorded": altered("sdp", peak_bytes=None),
    "split: slowdown": scaled("split", "seconds_certify", 5),
    "calibration was not recorded": altered("sdp", calibration_seconds=None),
}


@pytest.mark.slow
@pytest.mark.parametrize("cause", REGRESSIONS)
def test_regressions_are_named(gate, cause):
    comparison = gate(REGRESSIONS[cause])
    failures = [line for line in str(comparison).splitlines() if not line.startswith("note")]
    assert not comparison.passed and any(cause in line for line in failures), str(comparison)


def test_a_solver_that_always_fails_is_a_regression_against_any_baseline(gate):
    broken = altered("split", status="error", message="boom", objective=None, gap=None)
    broken.loc[(broken.solver == "split") & (broken.case == "block"), "status"] = "skipped"
    for old in (broken, baseline().query("solver != 'split'")):
        assert "split: error in every run it made (boom)" in str(gate(broken, old))
        assert not gate(broken, old).passed
    partly = pd.concat([broken.query("case == 'beam'"), baseline().query("case != 'beam'")])
    assert gate(partly, partly).passed


@pytest.mark.parametrize("excess", [1e-10, 1e-8])
def test_the_gate_and_the_report_agree_on_bounds_that_cross(gate, tmp_path, excess):
    runs = with_true_gaps(scaled("sdp", "lower_bound", 1 + excess))
    failed = not gate(runs, runs).passed
    (tmp_path / "new.parquet").rename(tmp_path / "runs.parquet")
    assert failed == bool(alerts(load_results(tmp_path).runs)) == (excess > 1e-9)


def test_slowing_every_solver_is_not_taken_for_a_slow_machine(gate):
    runs = baseline()
    runs[CLOCKS] *= 5
    assert str(gate(runs)).count("slowdown") == len(SOLVERS)


def test_a_long_run_is_also_judged_alone(gate):
    runs = baseline()
    runs.loc[runs.case == "beam", "seconds_solve"] *= 5
    text = str(gate(runs))
    assert "sdp (sparse) on small/beam: slowdown" in text and text.count("REGRESSION") == 1


def test_improvements_and_new_rows_pass(gate):
    assert gate(scaled("split", ["iterations", "flops", *CLOCKS], 0.1)).passed
    assert gate(baseline(), old=altered("split", status="error", objective=None)).passed
    added = gate(baseline(), old=baseline().query("solver != 'sdp'"))
    assert added.passed and "new row" in str(added)


def test_runs_stopped_by_the_clock_are_judged_per_step(gate):
    old = altered("da-simple", status="time_limit")
    fewer_steps = scaled("da-simple", "iterations", 0.2, old.copy())
    assert not gate(fewer_steps, old).passed
    slower_machine = scaled("da-simple", "calibration_seconds", 5, fewer_steps)
    assert gate(with_true_gaps(scaled("da-simple", "objective", 2, slower_machine)), old).passed


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda path: None, "No such file"),
        (lambda path: path.write_text("case,solver\n"), "Parquet"),
        (lambda path: pd.DataFrame({"x": [1]}).to_parquet(path), "no `case`"),
        (lambda path: write_history([{"case": "a", "solver": "b"}], path), "no `status`"),
        (lambda path: baseline().assign(objective="high").to_parquet(path), "`objective`"),
        (lambda path: baseline().assign(case=[[1]] * 18).to_parquet(path), "`case`"),
        (lambda path: baseline().assign(repetition=0).to_parquet(path), "twice"),
        (lambda path: baseline().assign(format_version=99).to_parquet(path), "Upgrade"),
    ],
)
def test_foreign_tables_are_refused(tmp_path, write, cause):
    good, bad = tmp_path / "good.parquet", tmp_path / "bad.parquet"
    baseline().to_parquet(good)
    write(bad)
    for paths in ((good, bad), (bad, good)):
        with pytest.raises(InputError, match=f"bad.parquet: .*{cause}"):
            compare(*paths)


def test_an_empty_baseline_is_refused(gate):
    with pytest.raises(InputError, match="no runs"):
        gate(baseline(), old=baseline()[:0])


def test_calibration_ignores_one_stall(monkeypatch):
    ticks = itertools.accumulate([0, 2, 0, 2, 0, 90, 0, 2, 0, 2])
    monkeypatch.setattr(calibration, "perf_counter", lambda: next(ticks))
    assert calibration.calibrate() == 10


def test_calibration_shares_no_code_with_the_solvers():
    nodes = ast.walk(ast.parse(inspect.getsource(calibration)))
    imports = [ast.unparse(node) for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)]
    assert imports and not any("fmo_bench" in line for line in imports)
