"""Equilibrium designs hold in the body, and every kind of element works with all else."""

import numpy as np
import pytest

import fmo_bench
from fmo_bench.certificate.refined_analysis import recheck_ratio
from fmo_bench.formats.converted.case import load_problem, save_problem
from fmo_bench.kernels.blocks import Blocks
from fmo_bench.linalg import gram
from fmo_bench.linalg.assembly import gram_matrix
from tests.helpers.case_files import cantilever, grid, refusal, write_mesh
from tests.helpers.irregular_meshes import write_irregular
from tests.helpers.problems import assert_brackets, assert_verified, compliances
from tests.helpers.real_part import seeded_case, worst_ratio

ELEMENTS = ["linear", "quadratic", "equilibrium"]
SOLID = {"young": 0.5, "poisson": 0.3}


def box(cells, **keys):
    return {"box": [2, 1, 1][: len(cells)], "cells": cells, **keys}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_no_design_exceeds_its_limit_on_a_finer_mesh(tmp_path, seed):
    case = seeded_case(seed, tmp_path)
    result = fmo_bench.solve(fmo_bench.build(case), recheck=seed < 10)
    assert result.status == "optimal"
    assert 0.5 < (ratio := worst_ratio(case, result)) <= 1
    if seed < 10:  # the two halve a tetrahedron along different diagonals
        assert result.row["recheck_ratio"] == pytest.approx(
            ratio, rel=1e-6 if seed % 3 < 2 else 2e-2
        )


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["split", "cholesky", "sdp", "interior"])
@pytest.mark.parametrize("elements", ELEMENTS)
@pytest.mark.parametrize("cells", [[3, 2], [2, 1, 1]])
def test_the_exact_bar(tmp_path, cells, elements, solver):
    axes, tol = "xyz"[: len(cells)], 1e-6 if solver == "split" else 1e-4
    mesh = write_irregular(tmp_path / "m.msh", [3, 0.5, 1][: len(cells)], cells, solver == "split")
    case = {
        "mesh": {"file": mesh},
        "elements": elements,
        "supports": [{"where": {axis: 0}, "fix": [axis]} for axis in axes],
        "loads": [[{"where": {"x": 3}, "traction": [8, 0, 0][: len(cells)]}]],
        "compliance": {"limit": 7},
    }
    result = fmo_bench.solve(fmo_bench.build(case), solver, tol=tol, recheck=solver == "split")
    assert result.status == "optimal"
    assert_brackets(result, 12**2 / 7, 1e-10)
    assert result.row["recheck_ratio"] in (None, pytest.approx(1, abs=1e-3))


@pytest.mark.slow
@pytest.mark.parametrize("elements", ELEMENTS[1:])
@pytest.mark.parametrize(
    ("cells", "family", "goal"),
    [
        ([4, 2], "free", {"budget": {"fraction": 0.3, "weights": [1, 2]}}),
        ([4, 2], "isotropic", {"compliance": {"limit": [900, 300]}}),
        ([4, 2, 1], "sheet", {"budget": {"fraction": 0.3}}),
    ],
)
def test_every_solver_takes_every_form_family_and_region(tmp_path, elements, cells, family, goal):
    regions = [
        {"where": {"x": 0.25, "y": 0.25}, "fixed": SOLID},
        {"where": {"x": 1.75, "y": 0.75}, "void": True},
        {"where": {"x": 1.25}, "min_trace": 0.5},
    ]
    material = {"family": family, "max_trace": 3} | (SOLID if family == "sheet" else {})
    case = cantilever(box(cells), len(cells), regions=regions, material=material, compliance=None)
    case["loads"].append([{"body_force": [0.2, -0.5, 0][: len(cells)]}])
    save_problem(fmo_bench.build(case | goal | {"elements": elements}), tmp_path / "case.npz")
    problem = load_problem(tmp_path / "case.npz")
    assert np.isin(np.bincount(problem.regions) * 7 / problem.m, [0, 1, 2, 4]).all()
    results = [
        fmo_bench.solve(problem, name, recheck=name == "split")
        for name in ("split", "cholesky", "sdp")
    ]
    for result in results:
        assert (result.status, result.row["elements"]) == ("optimal", elements)
        assert_verified(result)
    assert max(each.lower_bound for each in results) <= min(each.objective for each in results)
    assert (results[0].row["recheck_ratio"] > 1) == (elements == "quadratic")


@pytest.mark.parametrize("cells", [[6, 3], [3, 2, 2]])
def test_the_three_models_of_one_design_are_in_order(cells):
    values = []
    for elements in ELEMENTS:
        problem = fmo_bench.build(
            cantilever(box(cells, simplices=True), len(cells), elements=elements)
        )
        values.append(compliances(problem, np.tile(np.eye(problem.k), (problem.m, 1, 1)))[0])
    assert values == sorted(values) and values[2] < 1.1 * values[1]


def test_hexahedra_are_split_alike_from_both_sides_of_a_face(tmp_path):
    points, cells = grid("hexahedron", (3, 3, 3), jitter=0.05)
    order = np.random.default_rng(0).permutation(len(points))
    path = write_mesh(tmp_path / "m.msh", points[order], hexahedron=np.argsort(order)[cells])
    problem = fmo_bench.build(cantilever(path, 3, elements="equilibrium"))
    faces = np.sort(problem.mesh.cells["tetra"][:, [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]]])
    counts = np.unique(faces.reshape(-1, 3), axis=0, return_counts=True)[1]
    assert np.bincount(counts)[1] == 2 * 6 * 9 and problem.weights.sum() == pytest.approx(2)


def test_a_force_is_spread_over_its_facets():
    loads = [
        [{"where": {"x": 2, "y": [0, 0.5]}, key: [0, size]}]
        for key, size in (("force", 1), ("traction", 2))
    ]
    force, traction = fmo_bench.build(
        cantilever(box([4, 4]), loads=loads, elements="equilibrium")
    ).loads
    assert force == pytest.approx(traction)


@pytest.mark.parametrize(
    ("cells", "keys", "words"),
    [
        ([4, 2], {"loads": [[{"where": {"x": 2, "y": 0}, "force": [0, 1]}]]}, "point load"),
        ([2, 1, 1], {"loads": [[{"where": {"x": 2, "y": 0}, "force": [0, 1, 0]}]]}, "or line load"),
        (
            [4, 2],
            {
                "supports": [
                    {"where": {"x": 0}, "fix": "x"},
                    {"where": {"x": 0, "y": 0}, "fix": "y"},
                ]
            },
            "point support",
        ),
    ],
)
def test_point_loads_and_supports_are_refused(cells, keys, words):
    message = refusal(cantilever(box(cells), len(cells), elements="equilibrium", **keys))
    assert words in message and "infinite compliance" in message and "Widen it" in message


def test_a_part_that_hangs_on_hinges_is_refused():
    voids = [
        {"where": {"x": 0.5, "y": 0.5}},
        {"where": {"x": 1.5, "y": [0, 0.3]}},
        {"where": {"x": 1.5, "y": [0.7, 1]}},
    ]
    case = cantilever(box([2, 3]), regions=[void | {"void": True} for void in voids])
    assert fmo_bench.build(case).m == 3
    assert "hinges carry no stress" in refusal(case | {"elements": "equilibrium"})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("elements", "mesh", "least"),
    [
        ("quadratic", box([8, 4]), 0.3),
        ("quadratic", box([3, 2, 2], simplices=True), 0.1),
        ("quadratic", [6, 3], 0.3),
        ("quadratic", [3, 2, 2], 0.1),
        ("equilibrium", [6, 3], 0.15),
        ("equilibrium", [2, 1, 1], 0.05),
    ],
)
def test_a_cycle_is_symmetric_and_never_overshoots(tmp_path, monkeypatch, elements, mesh, least):
    monkeypatch.setattr(gram, "_most_entries", lambda matrix: 0)
    monkeypatch.setattr(gram, "DIRECT_BOX_UNKNOWNS", 0)
    dimension = len(mesh if isinstance(mesh, list) else mesh["cells"])
    if isinstance(mesh, list):
        mesh = write_irregular(tmp_path / "m.msh", [2, 1, 1][:dimension], mesh, simplices=True)
    case = cantilever(mesh, dimension, elements=elements)
    case["supports"].append({"where": {"y": 0, "x": [0, 1.2]}, "fix": "y"})
    problem = fmo_bench.build(case)
    solver = gram.gram_solver(Blocks(problem))
    inverse, root = (
        solver.precondition(np.eye(problem.N)),
        np.linalg.cholesky(gram_matrix(problem).toarray()),
    )
    assert (
        "multigrid" in solver.name
        and np.abs(inverse - inverse.T).max() < 1e-8 * np.abs(inverse).max()
    )
    values = np.linalg.eigvalsh(root.T @ inverse @ root)
    assert least < values[0] < values[-1] < 1 + 1e-6


@pytest.mark.slow
@pytest.mark.parametrize(
    ("elements", "cells"), [("quadratic", [40, 20]), ("equilibrium", [24, 12])]
)
def test_multigrid_on_two_threads_gives_the_direct_optimum(tmp_path, monkeypatch, elements, cells):
    mesh = write_irregular(tmp_path / "m.msh", [2, 1], cells, simplices=True)
    problem = fmo_bench.build(cantilever(mesh, elements=elements))
    direct = fmo_bench.solve(problem)
    monkeypatch.setattr(gram, "_most_entries", lambda matrix: 1000)
    result = fmo_bench.solve(problem, threads=2)
    assert result.status == "optimal" and "multigrid" in result.row["linear_solver"]
    assert_verified(result)
    assert_brackets(result, direct.objective, 1e-3)


@pytest.mark.parametrize("simplices", [False, True])
@pytest.mark.parametrize("cells", [[6, 4], [3, 2, 2]])
def test_the_recheck_is_an_analysis_of_the_same_case_on_richer_cells(cells, simplices):
    def problem(counts, elements):
        case = cantilever(box(counts, simplices=simplices), len(cells), elements=elements)
        down = [0, -1, 0][: len(cells)]
        case["loads"] = [[{"where": {"x": 2, "y": [0, 0.5]}, "force": down}, {"body_force": down}]]
        case["loads"][0].append({"where": {"y": 1}, "pressure": 0.3})
        case["supports"].append({"where": {"x": 2, "y": 1}, "fix": "x"})
        return fmo_bench.build(case | {"compliance": {"limit": 1}})

    def uniform(problem):
        return np.tile(np.diag(np.arange(1.0, problem.k + 1)), (problem.m, 1, 1))

    linear, quadratic = problem(cells, "linear"), problem(cells, "quadratic")
    finer = problem([2 * count for count in cells], "quadratic")
    # Halving a tetrahedron need not give the finer box's own tetrahedra.
    tol = 1e-2 if simplices and len(cells) == 3 else 1e-9
    assert recheck_ratio(linear, uniform(linear), 1) == pytest.approx(
        compliances(quadratic, uniform(quadratic))[0]
    )
    assert recheck_ratio(quadratic, uniform(quadratic), 1) == pytest.approx(
        compliances(finer, uniform(finer))[0], rel=tol
    )


def test_linear_simplices_get_a_warning_and_deserve_it(caplog):
    fmo_bench.solve(fmo_bench.build(cantilever(box([8, 4]))), max_iter=1)
    assert not caplog.text
    result = fmo_bench.solve(fmo_bench.build(cantilever(box([8, 4], simplices=True))), recheck=True)
    assert "elements: quadratic" in caplog.text and result.row["recheck_ratio"] > 10


def test_a_recheck_that_cannot_fit_leaves_the_result(monkeypatch, caplog):
    result = fmo_bench.solve(fmo_bench.build(cantilever(box([8, 4]))))
    monkeypatch.setenv("FMO_BENCH_MEMORY_BYTES", "100")
    assert recheck_ratio(result.problem, result.design, result.objective) is None
    assert "recheck:" in caplog.text and "coarser mesh" in caplog.text
