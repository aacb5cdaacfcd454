import pytest

from fmo_bench.cli import main
from fmo_bench.solvers.registry import BUILT_IN


def test_the_help_names_every_solver(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "500")
    with pytest.raises(SystemExit):
        main(["solve", "--help"])
    assert set(BUILT_IN) <= set(capsys.readouterr().out.replace(",", " ").split())
