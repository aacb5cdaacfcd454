import json
import shutil

import numpy as np
import pytest

from fmo_bench.benchmark.tables import read_history, read_runs
from fmo_bench.support.files import PARTIAL_PREFIX
from tests.helpers.paths import ROOT
from tests.helpers.running import CANTILEVER, UNRULY, all_ended, finish, start, wait_until

ODD = 'it\'s "größe" $(touch planted) {x}; a: #b'


def write_suite(path, *groups):
    path.write_text(json.dumps({"groups": groups}, ensure_ascii=False), encoding="utf-8")
    return path


def dates(folder, pattern):
    return {path: path.stat().st_mtime_ns for path in folder.glob(pattern)}


@pytest.mark.slow
def test_a_killed_suite_with_odd_names_resumes_and_then_rests(tmp_path):
    folder = tmp_path / ODD
    folder.mkdir()
    witness = tmp_path / "pids"
    shutil.copy(CANTILEVER, folder / f"{ODD}.yml")
    hangs = {"file": f"{UNRULY}:Hangs", "time_limit": 2, "options": {"witness": str(witness)}}
    cases = [f"{ODD}.yml", {"file": f"{ODD}.yml", "name": "larger"}]
    suite = write_suite(
        folder / f"{ODD}.yaml",
        {"name": "sound", "cases": cases[:1], "solvers": [{"name": "split", "repetitions": 2}]},
        {"name": "ladder", "ladder": True, "cases": cases, "solvers": [hangs]},
    )
    command = ["run", "--suite", suite.name, "--cores", 8]

    killed = start(folder, *command)
    wait_until(lambda: killed.poll() is not None or witness.exists())
    killed.kill()
    assert finish(killed).returncode == -9
    wait_until(lambda: all_ended(witness), patience=30)
    finished_runs = dates(folder, "results/*/runs/[!.]*.json")

    resumed = finish(start(folder, *command))
    assert resumed.returncode == 0, resumed.stderr
    assert finished_runs.items() <= dates(folder, "results/*/runs/*.json").items()
    assert not [*tmp_path.rglob(f"{PARTIAL_PREFIX}*"), *tmp_path.rglob("planted")]

    (results,) = folder.glob("results/*")
    runs = read_runs(results / "runs.parquet")
    assert list(runs["status"]) == ["optimal", "optimal", "time_limit", "skipped"]
    assert list(runs["case"]) == [ODD, ODD, ODD, "larger"]
    assert set(runs["m"]) == {96} and runs["cpu_model"].notna().all()
    assert runs["objective"][0] == runs["objective"][1] == pytest.approx(22.03704, rel=1.1e-3)
    assert set(read_history(results / "history.parquet")["run"]) == set(runs["run"][:3])
    (best,) = json.loads((results / "designs.json").read_text())["designs"]
    assert np.einsum("iaa->", np.load(results / best["design"])["E"]) == pytest.approx(
        runs["objective"][0]
    )

    everything = dates(folder, "re*/*/*.*") | dates(folder, "results/*/runs/*")
    assert any(path.name == "index.html" for path in everything)
    assert finish(start(folder, *command)).returncode == 0
    assert everything == dates(folder, "re*/*/*.*") | dates(folder, "results/*/runs/*")


@pytest.mark.slow
def test_a_case_that_cannot_be_converted_stops_the_suite(tmp_path):
    (tmp_path / "beam.yaml").write_text(CANTILEVER.read_text().replace("{x: 0}", "{x: -5}"))
    write_suite(tmp_path / "mine.yaml", {"cases": ["beam.yaml"], "solvers": ["split"]})
    done = finish(start(tmp_path, "run", "--suite", "mine.yaml"))
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert done.stderr.count("supports[0]") == 1


@pytest.mark.slow
def test_a_wrong_checksum_stops_snakemake_with_the_file_to_mend(tmp_path):
    (tmp_path / "mirror").mkdir()
    (tmp_path / "mirror" / "mater-1.dat-s.gz").write_text("something else")
    write_suite(tmp_path / "mine.yaml", {"cases": [{"public": "mater-1"}], "solvers": ["split"]})
    options = [
        "-s",
        ROOT / "Snakefile",
        "--cores",
        8,
        "--config",
        "suite=mine.yaml",
        "mirror=mirror",
    ]
    done = finish(start(tmp_path, *options, module="snakemake"))
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert "SHA-256" in done.stderr and "mater-1.dat-s.gz" in done.stderr
    assert not (tmp_path / "downloads" / "mater-1.dat-s.gz").exists()
