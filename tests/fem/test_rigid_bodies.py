"""Rigid bodies and sliding supports, through every kind of element, solver and file."""

import numpy as np
import pytest
import scipy.linalg
from scipy.spatial.transform import Rotation

from fmo_bench import build, load, solve
from fmo_bench.cases import conditions
from fmo_bench.certificate.refined_analysis import RefinedAnalysis
from fmo_bench.fem.boundary import constraints
from fmo_bench.formats.converted.case import save_problem
from fmo_bench.formats.decks import problem as deck_problem
from fmo_bench.formats.decks import supports as deck_supports
from fmo_bench.formats.designs.deck import write_deck
from fmo_bench.formats.meshes.reading import read_mesh
from fmo_bench.linalg.assembly import gram_matrix
from fmo_bench.linalg.gram import algebraic_solver, solve_relative
from fmo_bench.linalg.multigrid import coarsening
from fmo_bench.linalg.multigrid.cycle import CycleOptions
from tests.helpers.calculix import exported_compliances, unit_compliances
from tests.helpers.case_files import cantilever, edited, refusal, saved
from tests.helpers.deck_samples import (
    CLAMP,
    FULL_BDF,
    FULL_INP,
    NODES,
    bdf,
    inp,
    needs_calculix,
    posed,
    written,
)
from tests.helpers.deck_writers import as_calculix
from tests.helpers.paths import DATA
from tests.helpers.random_decks import random_model

LEVER = inp("*CLOAD\n20, 2, 1.\n20, 4, 1.\n", model="*RIGID BODY, NSET=TIP, REF NODE=20\n" + CLAMP)
GOAL = {"material": {"min_eigenvalue": 1e-3, "max_trace": 6}, "compliance": {"factor": 3}}
ELEMENTS = ["linear", "quadratic", "equilibrium"]


def random_rigids(rng):
    """RBE2 cards on the free nodes and the two outer ones, with any components."""
    nodes = [*range(5, 13), 20, 21]
    return [
        (int(own[0]), own[1:].tolist(), sorted(rng.choice(6, rng.integers(1, 7), replace=False)))
        for own in (
            rng.choice(nodes, rng.integers(2, 5), replace=False) for _ in range(rng.integers(1, 4))
        )
    ]


@pytest.mark.parametrize("seed", range(25))
def test_rigid_elements_are_the_constraints_that_they_state(tmp_path, seed):
    rng = np.random.default_rng(seed)
    rigids, first = random_rigids(rng), {node: 6 * n for n, node in enumerate(NODES)}
    rows, unit = [], np.eye(6 * len(NODES))
    for reference, nodes, dofs in rigids:
        for node in nodes:
            follows = np.eye(6)
            follows[:3, 3:] = np.cross(np.eye(3), np.subtract(NODES[node], NODES[reference])).T
            rows += [
                unit[first[node] + d] - follows[d] @ unit[first[reference] :][:6] for d in dofs
            ]
    # A solid's node has rotations only as a reference; others tie none.
    references = {reference for reference, _, _ in rigids} | {20, 21}
    idle = [first[n] + d for n in NODES if n not in references for d in (3, 4, 5)]
    rows = [row for row in rows if not row[idle].any()]
    free = [first[node] + d for node in range(5, 13) for d in range(3)]
    allowed = scipy.linalg.orth(scipy.linalg.null_space(np.vstack([*rows, unit[:24]]))[free], 1e-9)
    force = "FORCE,2,7,,1.,.3,.5,.7\n"
    plain = posed(tmp_path, bdf(force))
    strain, pull = plain.strain_matrix() @ allowed, plain.loads[0] @ allowed
    cards = [
        f"RBE2,{n},{reference},{''.join(str(d + 1) for d in dofs)},{','.join(map(str, nodes))}\n"
        for n, (reference, nodes, dofs) in enumerate(rigids, start=50)
    ]
    problem = posed(tmp_path, bdf(force + "".join(cards)))
    assert allowed.shape[1] == problem.N
    assert unit_compliances(problem)[0] == pytest.approx(
        pull @ np.linalg.solve(strain.T @ strain, pull)
    )


def test_compliances_close_in_on_the_bodys_from_both_sides(tmp_path):
    linear, quadratic, balanced = (posed(tmp_path, LEVER, elements=each) for each in ELEMENTS)
    finer = RefinedAnalysis(quadratic).ratio(np.tile(np.eye(6), (2, 1, 1)), 1.0)
    values = [
        *unit_compliances(linear),
        *unit_compliances(quadratic),
        finer,
        *unit_compliances(balanced),
    ]
    assert values == sorted(values) and values[-1] < 1.2 * finer


@pytest.mark.slow
@pytest.mark.parametrize("elements", ELEMENTS)
def test_a_design_is_solved_stored_verified_rechecked_and_drawn(tmp_path, command, elements):
    save_problem(posed(tmp_path, LEVER, elements=elements, **GOAL), tmp_path / "case.npz")
    assert np.load(tmp_path / "case.npz")["format_version"] == 2
    outputs = [word for suffix in ("npz", "vtu", "png") for word in ("-o", f"design.{suffix}")]
    status, printed, _ = command("solve", "case.npz", "--recheck", *outputs)
    assert status == 0 and "optimal" in printed
    assert (float(printed.split("recheck")[1].split()[0]) <= 1) == (elements == "equilibrium")
    assert command("verify", "case.npz", "design.npz")[0] == 0


@pytest.mark.slow
@pytest.mark.parametrize("text", [FULL_INP, FULL_BDF])
def test_solvers_agree_and_a_converted_case_keeps_everything(tmp_path, text):
    problem = posed(tmp_path, text, **GOAL)
    save_problem(problem, tmp_path / "case.npz")
    stored = load(tmp_path / "case.npz")
    results = [solve(stored, name, tol=1e-4) for name in ("split", "interior", "cholesky", "sdp")]
    assert max(each.lower_bound for each in results) <= min(each.objective for each in results)
    assert {each.status for each in results} == {"optimal"}
    ratios = [RefinedAnalysis(each).ratio(results[0].design, 1.0) for each in (problem, stored)]
    assert ratios[0] == pytest.approx(ratios[1]) and ratios[0] > 1


@needs_calculix
@pytest.mark.parametrize(
    "text", [LEVER, FULL_INP, as_calculix(random_model(4))], ids=["lever", "full", "mixed"]
)
def test_an_exported_design_keeps_its_constraints(tmp_path, text):
    problem = posed(tmp_path, text)
    write_deck(problem, np.tile(np.eye(6), (problem.m, 1, 1)), tmp_path / "design.inp")
    np.testing.assert_allclose(
        exported_compliances(tmp_path / "design.inp"), unit_compliances(problem), 1e-5
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", [4, 5])
def test_multigrid_copes_with_links(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(coarsening, "COARSEST_UNKNOWNS", 60)
    model = random_model(seed)
    problem = posed(tmp_path, as_calculix(model), elements=ELEMENTS[model.quadratic])
    solver = algebraic_solver(problem, gram_matrix(problem), CycleOptions(1))
    moved, _ = solve_relative(solver, problem.loads.copy(), 1e-8)
    np.testing.assert_allclose((moved * problem.loads).sum(axis=1), unit_compliances(problem), 1e-7)
    assert solver.quality > 0.02


def test_a_case_may_hold_and_load_a_reference_node(tmp_path):
    stated = posed(
        tmp_path,
        inp(
            "*CLOAD\n20, 2, 1.\n",
            model=LEVER.split("*STEP")[0].split("MATERIAL=M\n")[1] + "20, 3\n",
        ),
    )
    supports = [
        {"where": {"node": [1, 2, 3, 4]}, "fix": list("xyz")},
        {"where": {"node": 20}, "fix": "z"},
    ]
    own = posed(
        tmp_path, LEVER, supports=supports, loads=[[{"where": {"node": 20}, "force": [0, 1, 0]}]]
    )
    np.testing.assert_allclose(unit_compliances(own), unit_compliances(stated))


def test_a_rigid_body_can_leave_the_mesh_free_to_turn(tmp_path):
    text = inp(
        "*CLOAD\n3, 2, 1.\n", model="*RIGID BODY, NSET=TIP, REF NODE=20\n*BOUNDARY\n20, 1, 5\n"
    )
    keys = {"mesh": {"file": written(tmp_path, text)}, "compliance": {"limit": 1}}
    assert "rotate about the axis along z through (3, 0.5, 0.5)" in refusal(keys)


def test_cells_inside_a_rigid_body_get_the_least_material(tmp_path):
    model = "*ELSET, ELSET=OUTER\n2\n*RIGID BODY, ELSET=OUTER, REF NODE=20\n" + CLAMP
    problem = posed(tmp_path, inp("*CLOAD\n20, 2, 1.\n", model=model), **GOAL)
    for solver in ("split", "interior"):
        result = solve(problem, solver, tol=1e-6)
        assert (problem.N, result.status) == (6, "optimal")
        assert np.trace(result.design[1]) == pytest.approx(6e-3, 1e-2)


def test_a_rigid_body_joins_separate_parts(tmp_path):
    second = "".join(f"{n + 30}, {x + 3}, {y}, {z}\n" for n, (x, y, z) in NODES.items() if n <= 8)
    model = (
        f"*NODE\n{second}*ELEMENT, TYPE=C3D8\n3, {', '.join(map(str, range(31, 39)))}\n{CLAMP}"
        "*NSET, NSET=BOTH\nTIP, 31, 32, 33, 34\n"
    )
    pull, rigid = (
        "*CLOAD\n35, 1, .25\n36, 1, .25\n37, 1, .25\n38, 1, .25\n",
        "*RIGID BODY, NSET=BOTH, REF NODE=20\n",
    )
    assert unit_compliances(posed(tmp_path, inp(pull, model=model + rigid))) == pytest.approx([3])
    keys = {"mesh": {"file": written(tmp_path, inp(pull, model=model))}, "compliance": {"limit": 1}}
    assert "loose part" in refusal(keys)


def test_equilibrium_elements_refuse_a_decks_point_loads(tmp_path):
    keys = {
        "mesh": {"file": written(tmp_path, inp("*CLOAD\n11, 1, 1.\n"))},
        "elements": "equilibrium",
    }
    assert "node 11 acts on no whole face" in refusal(keys | GOAL)


def turned_bar():
    """On rollers on three sides and pulled at its end, with all its axes askew."""
    axes = Rotation.from_rotvec([0.3, -0.5, 0.8]).as_matrix()
    text = inp("*DSLOAD\nEND, P, -3.\n", model="")
    for number, at in NODES.items():
        line = ", ".join(map(str, [number, *at]))
        text = edited(text, f"\n{line}\n", f"\n{number}, {', '.join(map(str, at @ axes))}\n")
    rollers = [f"{n}, {axis + 1}\n" for n, at in NODES.items() for axis in range(3) if not at[axis]]
    system = ", ".join(map(str, axes[:2].ravel()))
    return text.replace(
        "*STEP", f"*TRANSFORM, NSET=NALL\n{system}\n*BOUNDARY\n{''.join(rollers)}*STEP"
    )


@pytest.mark.parametrize("elements", ELEMENTS)
def test_the_exact_bar_on_askew_rollers(tmp_path, elements):
    problem = posed(tmp_path, turned_bar(), elements=elements)
    assert unit_compliances(problem) == pytest.approx([3**2 * 2], 1e-9)
    assert RefinedAnalysis(problem).ratio(
        np.tile(np.eye(6), (problem.m, 1, 1)), 1.0
    ) == pytest.approx(18)
    assert solve(problem, tol=1e-6).objective == pytest.approx((3 * 2) ** 2, 2e-6)


def test_a_curved_face_that_slides_loses_one_unknown_for_each_node(tmp_path):
    ring = (DATA / "second_order" / "ring20.inp").read_text()
    node_map = read_mesh(written(tmp_path, ring)).node_map
    x, y, z = node_map.points.T
    inner, floor, side = (node_map.numbers[at] for at in (np.hypot(x, y) < 1.001, z == 0, y == 0))
    held = [f"{n}, {dof}\n" for dof, own in enumerate((inner, side, floor), start=1) for n in own]
    text = (
        f"{ring}*NSET, NSET=ALL, GENERATE\n1, 999\n*TRANSFORM, NSET=ALL, TYPE=C\n0, 0, 0, 0, 0, 1\n"
        f"*BOUNDARY\n{''.join(held)}*STEP\n*STATIC\n*DLOAD\nRING, BX, 1.\n*END STEP\n"
    )
    assert 3 * len(x) - len(held) == posed(tmp_path, text, elements="quadratic").N


def test_the_limits_on_a_decks_size(tmp_path, monkeypatch):
    keys = {"mesh": {"file": written(tmp_path, FULL_BDF)}, "compliance": {"limit": 1}}
    for module, name, words in (
        (deck_problem, "MAX_MENTIONS", "nodes and cells, which is the limit"),
        (deck_supports, "MAX_RIGID_BODIES", "rigid bodies, which is the limit"),
        (constraints, "MAX_JOINED_BODIES", "are joined, and the limit is"),
        (constraints, "MAX_MOTIONS", "motions, and the limit is"),
        (conditions, "MAX_LOADS", "load cases, and the limit is"),
    ):
        with monkeypatch.context() as lowered:
            lowered.setattr(module, name, 0)
            assert words in refusal(keys)


def test_a_case_with_its_own_supports_and_loads_is_told_that_a_rigid_body_is_kept(tmp_path, caplog):
    nodes = "".join(f"{n + 1},{n % 3},{n // 3}\n" for n in range(6))
    deck = f"*NODE\n{nodes}7,2,0.5\n*ELEMENT,TYPE=CPS4\n1,1,2,5,4\n2,2,3,6,5\n"
    deck += "*NSET,NSET=END\n2,3,5,6\n"
    for rigid in ("", "*RIGID BODY,NSET=END,REF NODE=7\n"):
        build(cantilever(saved(tmp_path / "part.inp", deck + rigid)))
        assert ("*RIGID BODY is kept" in caplog.text) == bool(rigid)
