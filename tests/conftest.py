import pytest

from fmo_bench.cli import main
from tests.helpers.own_meshes import OWN_MESHES
from tests.helpers.paths import ROOT


@pytest.fixture(scope="session")
def shared_data():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the third-party data in ../shared/data is absent")
    return folder


@pytest.fixture
def mesh_file(request, name, tmp_path):
    """The mesh called `name`: one of ours, or else one of scikit-fem's examples."""
    if name in OWN_MESHES:
        return OWN_MESHES[name](tmp_path / f"{name}.msh")
    return request.getfixturevalue("shared_data") / "meshes" / f"{name}.msh"


@pytest.fixture
def command(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        try:
            status = main(list(map(str, arguments)))
        except SystemExit as ending:
            status = ending.code
        return status, *capfd.readouterr()

    return command
