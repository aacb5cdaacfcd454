"""The supports and loads of Abaqus and CalculiX decks, against CalculiX and against statics."""

import numpy as np
import pytest

from fmo_bench.formats.meshes.reading import read_mesh
from tests.helpers.calculix import calculix_compliances, deck_problem, differences, unit_compliances
from tests.helpers.case_files import edited, refusal
from tests.helpers.deck_samples import (
    CLAMP,
    FULL_INP,
    PULL,
    inp,
    needs_calculix,
    posed,
    resultants,
    written,
)
from tests.helpers.mesh_samples import ABAQUS

WEIGHT = "*DLOAD\nEALL, GRAV, 1.5, 0., 0., -1.\n"
SIDEWAYS = "*DLOAD\nEALL, GRAV, 1., 0., 1., 0.\n"
PUSH = "*DSLOAD\nEND, P, 2.\n"
RIGID = "*RIGID BODY, NSET=TIP, REF NODE=20, ROT NODE=21\n"
COUPLING = "*COUPLING, CONSTRAINT NAME=C, REF NODE=20, SURFACE=END\n"
PLATE = (
    ABAQUS
    + """\
*Elset, elset=EALL
plate
*Material, name=M
*Elastic
1., 0.
*Density
2.
*Solid section, elset=plate, material=M
1.
*Boundary
left, 1, 2
*Step
*Static
*Dload
2, P2, 1.5
1, P3, 0.5
plate, GRAV, 2., 0., -1., 0.
*El print, elset=EALL, totals=only
ELSE
*End step
"""
)
SAME_IN_CALCULIX = {
    "adds-within-a-step": inp(PULL + PULL + PUSH + PUSH + WEIGHT + WEIGHT),
    "replaces-between-steps": inp(
        PULL + PUSH, "*CLOAD\n11, 2, 3.\n12, 3, 1.\n", "*DLOAD\n2, P2, 5.\n"
    ),
    "renews": inp(PULL + WEIGHT, "*CLOAD, OP=NEW\n", "*DLOAD, OP=NEW\n" + PULL),
    "renews-on-the-first-card-only": inp(PULL, "*CLOAD\n12, 3, 1.\n*CLOAD, OP=NEW\n9, 1, 1.\n"),
    "renews-surfaces-too": inp(PULL + PUSH, "*DLOAD, OP=NEW\n1, P3, 1.\n"),
    "gravity-turns": inp(WEIGHT, SIDEWAYS, edited(WEIGHT, "1.5", "4.")),
    "supports-renewed": inp(
        edited(CLAMP, "ARY", "ARY, OP=NEW") + PULL, model=CLAMP + "*BOUNDARY\n7, 2\n"
    ),
    "rigid-and-held": inp("*CLOAD\n20, 2, 1.\n21, 1, 2.\n", model=f"{RIGID}{CLAMP}21, 3\n20, 1\n"),
    "held-through-a-rigid-body": inp(
        "*CLOAD\n3, 2, 1.\n", model=f"{RIGID}*BOUNDARY\n20, 1, 3\n21, 1, 3\n"
    ),
    "kinematic": inp(
        "*CLOAD\n20, 2, 1.\n20, 1, 2.\n", model=f"{COUPLING}*KINEMATIC\n1, 3\n{CLAMP}"
    ),
    "distributing": inp(
        "*CLOAD\n20, 2, 1.\n20, 1, 2.\n", model=f"{COUPLING}*DISTRIBUTING\n1, 3\n{CLAMP}"
    ),
    "rectangular-transform": inp(
        "*CLOAD\n11, 1, 1.\n",
        model=f"*TRANSFORM, NSET=TIP\n1., 2., 0., 0., 1., 3.\n{CLAMP}TIP, 3\n",
    ),
    "cylindrical-transform": inp(
        "*CLOAD\n11, 2, 1.\n10, 3, 1.\n",
        model=f"*TRANSFORM, NSET=TIP, TYPE=C\n0., .3, .4, 1., .3, .5\n{CLAMP}TIP, 1\n",
    ),
    "plane": PLATE,
    "collapsed-hexahedron": edited(
        inp(PULL + WEIGHT + "*DLOAD\n2, P1, 1.\n"),
        "9, 10, 11, 12\n*NSET, NSET=ROOT",
        "10, 10, 11, 11\n*NSET, NSET=ROOT",
    ),
}


@needs_calculix
@pytest.mark.parametrize("name", SAME_IN_CALCULIX)
def test_compliances_are_calculixs(tmp_path, name):
    deck = written(tmp_path, SAME_IN_CALCULIX[name])
    np.testing.assert_allclose(
        unit_compliances(deck_problem(deck)), calculix_compliances(deck), 1e-5
    )


@pytest.mark.slow
@needs_calculix
@pytest.mark.parametrize("seed", range(30))
def test_seeded_decks_agree_with_calculix_and_with_their_nastran_form(tmp_path, seed):
    from_calculix, between_formats = differences(seed, tmp_path)
    assert from_calculix < 1e-4 and between_formats < 1e-9


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "elements", "compliances"),
    [
        ("beso-bracket", "linear", [1_689_824, 1_527_755, 2_293_910]),
        ("beam8p", "linear", [148_757.0]),
        ("beamd", "quadratic", [8.0]),
        ("achtelg", "quadratic", [8.620706e-8]),
    ],
)
def test_real_decks(shared_data, name, elements, compliances):
    problem = deck_problem(shared_data / "decks" / f"{name}.inp", elements=elements)
    np.testing.assert_allclose(unit_compliances(problem), compliances, 1e-5)


SAME_AS_PULL = {
    "shortened": edited(
        inp("*CLO\n11, 2, -1.\n"),
        "*ELEMENT, TYPE",
        "*ELEM, TY",
        "*BOUNDARY",
        "*BOUN",
        "*STATIC",
        "*STAT",
    ),
    "named-support": inp(PULL, model="*BOUNDARY\nROOT, ENCASTRE\n"),
    "symmetries": inp(PULL, model="*BOUNDARY\nROOT, XSYMM\nROOT, XASYMM\n"),
    "other-steps": inp(PULL, model=CLAMP + "*STEP\n*FREQUENCY\n1\n*END STEP\n"),
    "idle-steps": inp("", "*CLOAD\n1, 1, 1.\n", PULL),
    "later-heat": inp(PULL) + "*STEP\n*HEAT TRANSFER\n*TEMPERATURE\nNALL, 5.\n*END STEP\n",
    "load-case": inp(f"*LOAD CASE, NAME=A\n{PULL}*END LOAD CASE\n"),
    "spring": inp(PULL, model=CLAMP + "*ELEMENT, TYPE=SPRINGA\n7, 9, 20\n*BOUNDARY\n20, 1, 3\n"),
    "part": "*PART, NAME=P\n"
    + inp(
        "*CLOAD\nI.11, 2, -1.\n",
        model="*END PART\n*ASSEMBLY, NAME=A\n*INSTANCE, NAME=I, PART=P\n*END INSTANCE\n"
        "*END ASSEMBLY\n*BOUNDARY\nA.I.ROOT, 1, 3\n",
    ),
}


@pytest.mark.parametrize("name", SAME_AS_PULL)
def test_variant_poses_the_same_problem(tmp_path, name):
    expected = posed(tmp_path, inp(PULL)).loads
    np.testing.assert_array_equal(posed(tmp_path, SAME_AS_PULL[name]).loads, expected)


def test_a_deck_with_parts_carries_loads_over_as_abaqus_does(tmp_path, caplog):
    steps = (PUSH + WEIGHT, SIDEWAYS, "*DLOAD, OP=NEW\n" + PULL)
    flat = resultants(posed(tmp_path, inp(*steps)))[:, :3]
    assert "carry different loads over into step 2" in caplog.text
    parts = "*PART, NAME=P\n" + inp(*steps, model="*END PART\n" + CLAMP)
    # A quarter of the weight goes straight into the support.
    np.testing.assert_allclose(flat, [[-2, 0, -4.5], [-2, 3, -4.5], [0, -1, 0]], atol=1e-12)
    in_abaqus = resultants(posed(tmp_path, parts))[:, :3]
    np.testing.assert_allclose(in_abaqus, [[-2, 0, -4.5], [-2, 3, 0], [-2, -1, 0]], atol=1e-12)


def test_a_steps_title_is_no_parameter(tmp_path):
    titled = inp(PULL, PUSH).replace("*STEP\n", "*STEP\nP=100, N=2\n")
    np.testing.assert_array_equal(
        posed(tmp_path, titled).loads, posed(tmp_path, inp(PULL, PUSH)).loads
    )


def test_a_perturbation_has_only_its_own_loads_in_abaqus(tmp_path):
    text = "*PART, NAME=P\n" + inp(PULL, PUSH, "", model="*END PART\n" + CLAMP)
    text = text.replace("*STEP\n*STATIC\n*DS", "*STEP, PERTURBATION\n*STATIC\n*DS")
    forces = resultants(posed(tmp_path, text))[:, :3]
    np.testing.assert_allclose(forces, [[0, -1, 0], [-2, 0, 0], [0, -1, 0]], atol=1e-12)


@pytest.mark.parametrize("elements", ["linear", "quadratic"])
@pytest.mark.parametrize(
    "coupling",
    [
        COUPLING + "*KINEMATIC\n",
        COUPLING + "*DISTRIBUTING\n",
        "*KINEMATIC COUPLING, REF NODE=20\nTIP, 1, 6\n",
        "*ELEMENT, TYPE=DCOUP3D, ELSET=D\n9, 20\n*DISTRIBUTING COUPLING, ELSET=D\n9, 2.\nTIP, 1.\n",
    ],
)
def test_couplings_keep_the_force_and_the_moment(tmp_path, coupling, elements):
    text = inp("*CLOAD\n20, 2, 2.\n20, 4, 3.\n", model=coupling + CLAMP)
    expected = [0, 2, 0, *(np.cross([3, 0.5, 0.5], [0, 2, 0]) + np.array([3, 0, 0]))]
    np.testing.assert_allclose(
        resultants(posed(tmp_path, text, elements=elements))[0], expected, atol=1e-9
    )


def test_tractions_and_body_forces(tmp_path):
    text = inp("*DSLOAD\nEND, TRVEC, 5., 0., 3., 4.\n*DLOAD\n2, BX, 7.\n")
    np.testing.assert_allclose(resultants(posed(tmp_path, text))[0, :3], [7, 3, 4])


def test_a_plates_loads_are_those_of_its_thickness(tmp_path, caplog):
    unit, thick = (posed(tmp_path, edited(PLATE, "M\n1.\n", f"M\n{t}\n")) for t in (1.0, 2.5))
    np.testing.assert_allclose(thick.loads, 2.5 * unit.loads)
    assert "E × thickness" in caplog.text


def test_a_flat_deck_in_another_plane_keeps_its_loads(tmp_path):
    def deck(a, b):
        places = {1: (0, 0), 2: (1, 0), 3: (1, 1), 4: (0, 1), 9: (2, 0.5)}
        nodes = "".join(
            f"{n}, " + ", ".join(map(str, at @ np.eye(3)[[a, b]])) + "\n"
            for n, at in places.items()
        )
        turn = np.cross(*np.eye(3)[[a, b]]).sum()
        return (
            f"*NODE\n{nodes}*ELEMENT, TYPE=S4\n1, 1, 2, 3, 4\n*NSET, NSET=T\n2, 3\n"
            "*RIGID BODY, TIE NSET=T, REF NODE=9\n*BOUNDARY\n1, 1, 6\n4, 1, 6\n"
            f"*STEP\n*STATIC\n*CLOAD\n9, {b + 1}, 1.\n9, {7 - a - b}, {turn}\n*END STEP\n"
        )

    found = [unit_compliances(posed(tmp_path, deck(*axes))) for axes in ((0, 1), (0, 2), (1, 2))]
    np.testing.assert_allclose(found, [found[0]] * 3)


def test_local_systems_place_nodes(tmp_path):
    shifted = "*SYSTEM\n1., 0., 0., 1., 1., 0.\n0., 0., 0.\n*NODE\n30, 2., 3., 4.\n"
    spherical = "*SYSTEM\n*NODE, SYSTEM=S\n31, 2., 90., 30.\n"
    points = read_mesh(written(tmp_path, inp(model=shifted + spherical))).node_map.points
    np.testing.assert_allclose(points[-2:], [[-2, 2, 4], [0, 3**0.5, 1]], atol=1e-15)


def test_node_lines_may_be_in_a_file_of_their_own(tmp_path):
    head, lines, rest = inp(PULL).partition("1, 0, 0, 0\n2, 0, 1, 0\n")
    (tmp_path / "nodes.txt").write_text(lines)
    text = edited(head, "*NODE,", "*NODE, INPUT=nodes.txt,") + rest
    assert posed(tmp_path, text).N == 24


def test_a_force_on_a_dropped_middle_node_goes_to_its_edges_ends(tmp_path):
    text = (
        "*NODE\n1, 0, 0\n2, 2, 0\n3, 0, 2\n4, 1, 0\n5, 1, 1\n6, 0, 1\n"
        "*ELEMENT, TYPE=CPS6\n1, 1, 2, 3, 4, 5, 6\n*BOUNDARY\n1, 1, 2\n6, 1\n3, 1\n"
        "*STEP\n*STATIC\n*CLOAD\n5, 2, 4.\n*END STEP\n"
    )
    problem = posed(tmp_path, text)
    assert problem.mesh.nodal(problem.loads[0]).tolist() == [[0, 0], [0, 2], [0, 2]]
    with pytest.raises(Exception, match=r"node 6 is held and its edge's ends are not"):
        posed(tmp_path, edited(text, "3, 1\n*STEP", "2, 2\n*STEP"))


OWN = {
    "supports": [{"where": {"x": 0}, "fix": ["x", "y", "z"]}],
    "loads": [[{"where": {"node": 11}, "force": [0, -1, 0]}]],
}
APART = "*SURFACE, NAME=P, TYPE=NODE\n5\n*TIE, NAME=T\nP, END\n"
HEAT, EXPANDING = "*TEMPERATURE\nNALL, 5.\n", "*EXPANSION\n1e-5\n"
REFUSED = [
    (
        inp(PULL + "*BOUNDARY\n9, 1, 1, 0.1\n"),
        "*BOUNDARY with a value other than 0",
        "displacements",
    ),
    (inp(PULL, model=CLAMP + "*CONTACT PAIR\nA, B\n"), "*CONTACT PAIR", "contact"),
    (inp(PULL, model=CLAMP + "*MPC\nPLANE, 9, 10, 11, 12\n"), "*MPC PLANE", "constraints"),
    (inp(PULL, model=CLAMP + APART), "*TIE", "POSITION TOLERANCE"),
    (inp(PULL + HEAT, model=EXPANDING + CLAMP), "*TEMPERATURE", "thermal"),
    (inp(PULL, model=CLAMP + "*GLUE\n"), "*GLUE is not known", "take it out"),
    (inp(PULL, model=CLAMP + "*NSET, NSET=S, ODD\n9\n"), "ODD of *NSET", "take it out"),
    (inp("*CLOAD, TIME DELAY=1\n11, 2, 1.\n"), "*CLOAD with TIME DELAY", "Replace"),
    (inp(PULL, "*BOUNDARY\n9, 1\n"), "between step 1 and step 2", "node 9"),
    (inp("*DLOAD\nEALL, CENTRIF, 1., 0, 0, 0, 0, 0, 1\n"), "*DLOAD CENTRIF", "Replace"),
    (inp("*CLOAD, AMPLITUDE=A\n11, 2, 1.\n"), "no *AMPLITUDE", "Define"),
    (inp("*CLOAD\n11, 4, 1.\n"), "node 11 has a moment", "rigid body"),
    (inp("*CLOAD\n20, 1, 1.\n"), "node 20 is loaded", "Move the load"),
    (inp("*CLOAD\nABSENT, 1, 1.\n"), "*CLOAD: the set 'ABSENT'", "Define it"),
    (inp("*CLOAD\n11, two, 1.\n"), "*CLOAD lacks a number", "Check"),
    (inp("*DLOAD\n1, P7, 1.\n"), "has no face S7", "Check"),
    (edited(inp(WEIGHT), "*DENSITY\n2.\n", ""), "no plain density", "Give"),
    (inp(PULL).removesuffix("*END STEP\n"), "cut short", "Add one"),
    (inp(PULL, model=""), "'supports' is missing", "no static supports"),
    (edited(inp(PULL), "*STATIC", "*FREQUENCY"), "'loads' is missing", "*FREQUENCY"),
    (inp("*CLOAD\n1, 1, 1.\n"), "act only on supports", "Give 'loads'"),
]


@pytest.mark.parametrize(("text", "name", "remedy"), REFUSED, ids=[row[1] for row in REFUSED])
def test_what_cannot_be_expressed_is_refused_by_name_unless_the_case_has_its_own(
    tmp_path, text, name, remedy
):
    expected = posed(tmp_path, inp(PULL)).loads
    message = refusal({"mesh": {"file": written(tmp_path, text)}, "compliance": {"limit": 1}})
    assert name in message and remedy in message
    np.testing.assert_array_equal(posed(tmp_path, text, **OWN).loads, expected)


def test_supports_and_loads_are_taken_separately(tmp_path, caplog):
    expected = posed(tmp_path, inp(PULL)).loads
    heated = inp(PUSH + HEAT, model=EXPANDING + CLAMP)
    moving = inp(PULL, model="*BOUNDARY\n9, 1\n")
    np.testing.assert_array_equal(posed(tmp_path, heated, loads=OWN["loads"]).loads, expected)
    np.testing.assert_array_equal(posed(tmp_path, moving, supports=OWN["supports"]).loads, expected)
    assert (
        "*TEMPERATURE is not supported" in caplog.text and "replace the deck's own" in caplog.text
    )


def test_whatever_is_passed_over_is_named(tmp_path, caplog):
    odd = "*ELEMENT, TYPE=MASS\n7, 9\n*ELEMENT, TYPE=B31\n8, 9, 10\n*NSET, NSET=S\n99\n"
    posed(tmp_path, inp(PULL, model=odd + CLAMP).replace("*STEP", "*STEP, NLGEOM"))
    for words in ("MASS elements", "beams", "S names nodes that are not", "NLGEOM"):
        assert words in caplog.text


def test_limits_count_the_decks_load_cases(tmp_path):
    assert posed(tmp_path, FULL_INP, compliance={"limit": [1, 2]}).limits.tolist() == [1, 2]
    keys = {"mesh": {"file": tmp_path / "deck.inp"}, "budget": {"cost": 1, "weights": [1]}}
    assert "has 1 entries, but the deck has 2" in refusal(keys)


def test_a_void_may_not_take_a_decks_load(tmp_path):
    for step in (PULL, PUSH):
        keys = {"mesh": {"file": written(tmp_path, inp(step))}, "compliance": {"limit": 1}}
        assert "step 1" in refusal(keys | {"regions": [{"where": {"x": [1, 2]}, "void": True}]})


@pytest.mark.parametrize(
    ("nodes", "complaint"),
    [([99], "no node '99'"), ([20], "belongs to no cell"), ([1.5], "number")],
)
def test_mistaken_node_numbers(tmp_path, nodes, complaint):
    keys = {"mesh": {"file": written(tmp_path, inp())}, "compliance": {"limit": 1}}
    assert complaint in refusal(
        keys | {"loads": [[{"where": {"node": nodes}, "force": [0, 1, 0]}]]}
    )
