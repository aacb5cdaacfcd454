import pandas as pd
import pytest

from fmo_bench.benchmark.tables import read_runs, write_runs
from fmo_bench.solving.columns import RUNS_TABLE
from fmo_bench.support.errors import InputError


def test_an_odd_value_costs_only_its_cell(tmp_path):
    odd = {"case": "größe $(x)", "solver": "mine", "eta": "large", "restarts": 1e30, "gap": 0.5}
    write_runs([odd], tmp_path / "runs.parquet")
    row = read_runs(tmp_path / "runs.parquet").iloc[0]
    assert (row["case"], row["gap"], row["format_version"]) == ("größe $(x)", 0.5, 1)
    assert pd.isna(row["eta"]) and pd.isna(row["restarts"])


def test_missing_columns_are_read_as_null(tmp_path):
    pd.DataFrame({"case": ["a"], "solver": ["b"]}).to_parquet(tmp_path / "runs.parquet")
    runs = read_runs(tmp_path / "runs.parquet")
    assert set(runs) == set(RUNS_TABLE) and runs["objective"].isna().all()


@pytest.mark.parametrize(
    ("columns", "remedy"),
    [({"case": ["a"], "solver": ["b"], "format_version": [3]}, "Upgrade"), ({"x": [1]}, "`case`")],
)
def test_a_newer_or_foreign_table_is_refused(tmp_path, columns, remedy):
    pd.DataFrame(columns).to_parquet(tmp_path / "runs.parquet")
    with pytest.raises(InputError, match=remedy):
        read_runs(tmp_path / "runs.parquet")
