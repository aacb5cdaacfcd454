"""`fmo-bench init`, and a user's solver with files beside it."""

import pytest
import yaml

from fmo_bench import load, solve
from fmo_bench.solvers.registry import find_solver
from tests.helpers.case_files import edited, saved
from tests.helpers.deck_samples import CLAMP, FULL_BDF, FULL_INP, PULL, inp, written
from tests.helpers.mesh_samples import GMSH_2, SAMPLES
from tests.helpers.paths import ROOT


@pytest.mark.slow
@pytest.mark.parametrize("name", SAMPLES)
def test_a_plain_mesh_gets_an_example_that_solves(tmp_path, command, name):
    status, printed, _ = command(
        "init", saved(tmp_path / name, SAMPLES[name]), "-o", "sub/case.yaml"
    )
    assert status == 0 and "marked EDIT" in printed
    assert "x from 0 to 2, y from 0 to 1" in (tmp_path / "sub/case.yaml").read_text()
    assert solve(load(tmp_path / "sub/case.yaml")).status == "optimal"


@pytest.mark.parametrize(
    "text",
    [edited(FULL_INP, "1., 0.\n*DENS", "7e4, .3\n*DENS"), edited(FULL_BDF, "1.,,0.", "7.+4,,.3")],
)
def test_a_deck_brings_its_loads_and_material(tmp_path, command, text):
    status, printed, _ = command("init", written(tmp_path, text))
    keys = yaml.safe_load(printed)
    assert status == 0 and "EDIT" not in printed and not {"supports", "loads"} & set(keys)
    assert keys["material"].items() >= {"young": 7e4, "poisson": 0.3, "density": 2}.items()
    problem = load(saved(tmp_path / "case.yaml", printed))
    assert problem.max_trace == pytest.approx(7e4 / (1 - 0.6) + 5 * 7e4 / 1.3)
    assert solve(problem).status == "optimal"


def test_no_example_stands_in_for_a_problem_that_is_refused(tmp_path, command):
    command("init", written(tmp_path, inp(PULL, model=CLAMP + "*CONTACT\n")), "-o", "case.yaml")
    assert "*CONTACT is not supported" in (tmp_path / "case.yaml").read_text()
    status, _, message = command("solve", "case.yaml")
    assert status == 2 and "*CONTACT" in message


@pytest.mark.parametrize("name", ["a: {b} #c", "no", "1e3", "x\u2028budget: 5", "\\ä😀"])
def test_names_stay_text(tmp_path, command, name):
    text = edited(GMSH_2, '"plate"', f'"{name}"', "3 3 2 2 1", "3 3 2 5 1")
    _, printed, _ = command("init", saved(tmp_path / f"{name}.msh", text))
    uncommented = printed.replace("# regions:\n# ", "regions:\n")
    assert yaml.safe_load(uncommented)["regions"][0]["where"]["group"] == name
    assert not load(saved(tmp_path / "case.yaml", uncommented)).designed.all()


def test_an_existing_case_is_kept(tmp_path, command):
    case = saved(tmp_path / "case.yaml", "mine")
    assert command("init", written(tmp_path, FULL_INP), "-o", case)[0] == 2
    assert case.read_text() == "mine"


@pytest.mark.slow
def test_the_real_bracket_needs_two_edited_lines(tmp_path, command, shared_data):
    _, printed, _ = command("init", shared_data / "decks" / "beso-bracket.inp")
    line = "  - {where: {group: NONDESIGN_SPACE}"
    problem = load(
        saved(tmp_path / "case.yaml", edited(printed, "# regions", "regions", f"# {line}", line))
    )
    assert problem.L == 3 and 0 < problem.designed.mean() < 1
    assert problem.budget.cost == pytest.approx(0.3 * problem.cost_range[1])


def solver_beside(folder, value):
    example = (ROOT / "docs/examples/fully_stressed.py").read_text()
    (folder / "tools").mkdir(parents=True, exist_ok=True)
    saved(folder / "helper.py", "from tools.constants import VALUE\n")
    saved(folder / "tools" / "constants.py", f"VALUE = {value}\n")
    return saved(
        folder / "mine.py", f"{example}\nimport helper\nFullyStressed.value = helper.VALUE\n"
    )


def test_a_solver_imports_the_files_beside_it_afresh(tmp_path):
    for folder, value in (("a", 1), ("a", 2), ("b", 3)):
        path = solver_beside(tmp_path / folder, value)
        assert find_solver(path).value == value


@pytest.mark.slow
def test_such_a_solver_runs_in_its_own_process(tmp_path, command):
    case = ROOT / "cases" / "cantilever.yaml"
    status, printed, _ = command(
        "solve", case, "--solver", solver_beside(tmp_path / "far", 1), "--tol", 0.1
    )
    assert status == 0 and "optimal" in printed
