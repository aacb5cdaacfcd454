"""The supports and loads of Nastran decks, against statics and against the same Abaqus deck."""

import numpy as np
import pytest

from fmo_bench.fem.boundary.loads import site_forces
from fmo_bench.fem.elements.spaces import NodalSpace
from fmo_bench.formats.meshes.reading import read_mesh
from tests.helpers.calculix import deck_problem, unit_compliances
from tests.helpers.case_files import edited, refusal
from tests.helpers.deck_samples import CLAMP, FULL_BDF, PULL, bdf, inp, posed, resultants, written

FORCE = "FORCE,2,11,,1.,0.,-1.,0.\n"
HEXA = "CHEXA,2,1,5,6,7,8,9,10\n,11,12\n"
SAME_AS_FORCE = {
    "unscaled-direction": bdf("FORCE,2,11,,.25,0.,-4.,0.\n"),
    "between-grids": bdf("FORCE1,2,11,1.,2,1\n"),
    "across-grids": bdf("FORCE2,2,11,1.,1,5,1,4\n"),
    "turned": bdf("CORD2R,3,,5.,5.,5.,5.,5.,6.\n,5.,6.,5.\nFORCE,2,11,3,1.,-1.,0.,0.\n"),
    "radial": bdf("CORD2C,3,,2.,4.,0.,2.,4.,1.\n,3.,4.,0.\nFORCE,2,11,3,1.,1.,0.,0.\n"),
    "meridional": bdf("CORD2S,3,,0.,1.,1.,0.,2.,1.\n,1.,1.,1.\nFORCE,2,11,3,1.,0.,1.,0.\n"),
    "combined": bdf("FORCE,5,11,,1.,0.,1.,0.\nLOAD,6,2.,1.,5\nLOAD,2,.5,-2.,6,2.,5\n"),
    "no-case-control": bdf(FORCE, ""),
    "shortened": bdf(FORCE, "SPC=1\nSPCF=ALL\nsubc 7 $ LOAD = 9\n load=2\n TITLE = LOAD = 8\n"),
    "after-plots": bdf(FORCE, "SPC=1\nOUTPUT(POST)\nSET 1 = ALL\nSUBCASE 1\nLOAD=2\n"),
    "modes-too": bdf(FORCE, "SPC=1\nLOAD=2\nSUBCASE 1\nSUBCASE 2\nMETHOD=1\nSPC=0\n"),
    "unselected": bdf(FORCE + "SPC,9,9,1,0.5\nRFORCE,9\nTEMPD,9,1.\n"),
    "permanent": edited(
        bdf(FORCE, "LOAD=2\n"),
        *(
            text
            for at in ("0.0,0.0", "1.0,0.0", "1.0,1.0", "0.0,1.0")
            for text in (f",,0.0,{at}\n", f",,0.0,{at},,123\n")
        ),
    ),
    "rotations-of-solids": bdf(FORCE + "SPC1,1,456,1,THRU,99\n"),
    "continued-later": edited(bdf(FORCE + "+H,11,12\n"), HEXA, "CHEXA,2,1,5,6,7,8,9,10,+H\n"),
    "continued-earlier": edited(
        bdf(FORCE + "CHEXA   2       1       5       6       7       8       9       10      +H\n"),
        *(HEXA, "+H      11      12\n"),
    ),
    "springs": bdf(FORCE + "CELAS2,7,1.,9,1\nCONM2,8,9,,1.\n"),
}


@pytest.mark.parametrize("name", SAME_AS_FORCE)
def test_variant_poses_the_same_problem(tmp_path, name):
    expected = posed(tmp_path, inp(PULL)).loads
    np.testing.assert_allclose(posed(tmp_path, SAME_AS_FORCE[name]).loads, expected, atol=1e-14)


def test_grids_are_placed_through_chains_of_systems(tmp_path):
    bulk = (
        "CORD2C,3,4,0.,0.,0.,0.,0.,1.\n,1.,0.,0.\nCORD1R,4,5,9,6\nCORD2S,5,3,0.,0.,1.,0.,0.,2.\n"
        ",1.,90.,1.\nGRID,30,3,2.,90.,3.\nGRID,31,5,2.,60.,0.\n"
    )
    points = read_mesh(written(tmp_path, bdf(bulk))).node_map.points
    # System 4 has its origin at (1, 0, 0), z along x and x along y.
    np.testing.assert_allclose(points[-2:], [[4, 0, 2], [3, 0, 3**0.5]], atol=1e-14)


def test_an_include_may_span_indented_lines(tmp_path):
    (tmp_path / "far away").mkdir()
    (tmp_path / "far away" / "load.blk").write_text(FORCE)
    assert posed(tmp_path, bdf("INCLUDE 'far away/\n      load.\n    blk'\n")).L == 1


def test_supports_act_in_a_grids_own_system(tmp_path):
    system = "CORD2C,3,,0.,.3,.4,1.,.3,.5\n,0.,5.,.4\nSPC1,1,1,9,THRU,12\n"
    text = "".join(
        f"{line},3\n" if line.startswith("GRID") and ",,2.0" in line else f"{line}\n"
        for line in bdf(system + "FORCE,2,11,3,1.,0.,1.,0.\n").splitlines()
    )
    turned = f"*TRANSFORM, NSET=TIP, TYPE=C\n0., .3, .4, 1., .3, .5\n{CLAMP}TIP, 1\n"
    found = (posed(tmp_path, each) for each in (text, inp("*CLOAD\n11, 2, 1.\n", model=turned)))
    np.testing.assert_allclose(*map(unit_compliances, found))


@pytest.mark.parametrize("keys", [{}, {"elements": "quadratic"}])
def test_corner_pressures_follow_the_outward_normal(tmp_path, keys):
    # 1 at node 10, then 11, 12 and 9: the field is 4 − 3y − z + 2yz on the unit square.
    problem = posed(tmp_path, bdf("PLOAD4,2,2,1.,2.,3.,4.,10,12\n"), **keys)
    moments = [4 / 2 - 3 / 4 - 1 / 3 + 2 / 6, 4 / 2 - 3 / 3 - 1 / 4 + 2 / 6]
    np.testing.assert_allclose(
        resultants(problem)[0], [-2.5, 0, 0, 0, -moments[0], moments[1]], atol=1e-12
    )


@pytest.mark.parametrize("simplices", [False, True])
def test_a_linear_pressure_survives_the_splitting_of_its_face(tmp_path, simplices):
    mesh = {
        "file": written(tmp_path, bdf("PLOAD4,2,2,1.,2.,3.,2.,10,12\n")),
        "simplices": simplices,
    }
    problem = deck_problem(None, mesh=mesh, elements="equilibrium")  # the field is 2 − y + z
    np.testing.assert_allclose(resultants(problem)[0], [-2, 0, 0, 0, -13 / 12, 11 / 12], atol=1e-12)


def test_a_pressure_may_have_a_direction(tmp_path):
    problem = posed(tmp_path, bdf("PLOAD4,2,2,5.,,,,9,11\n,0,0.,3.,4.\n"))
    np.testing.assert_allclose(resultants(problem)[0, :3], [0, 3, 4])


def test_gravity_uses_the_mass_factor(tmp_path):
    problem = posed(tmp_path, bdf("GRAV,2,,3.,0.,0.,-2.\nPARAM,WTMASS,.5\n"))
    np.testing.assert_allclose(resultants(problem)[0, :3], [0, 0, -0.5 * 2 * 6 * 1.5])


def test_rbe3_shares_a_load_by_weight_and_adds_no_stiffness(tmp_path):
    rbe3 = "GRID,30,,2.,.5,.25\nRBE3,9,,30,123456,3.,123,9,10\n,1.,123,11,12\n"
    problem = posed(tmp_path, bdf(rbe3 + "FORCE,2,30,,8.,1.,0.,0.\n"))
    assert problem.N == 24
    np.testing.assert_allclose(problem.mesh.nodal(problem.loads[0])[8:, 0], [3, 3, 1, 1])


def test_a_subcase_may_combine_those_before_it(tmp_path):
    first, second, third = posed(tmp_path, FULL_BDF).loads
    np.testing.assert_allclose(third, first - 2 * second, atol=1e-12)


def test_a_set_is_a_group_of_grids_and_of_elements(tmp_path):
    domain = read_mesh(written(tmp_path, bdf("SET1,7,2,THRU,4,9\nSET3,8,ELEM,1\n")))
    assert domain.groups["set 7"].tolist() == [1, 2, 3, 8]
    assert [domain.cell_groups[f"set {n}"].tolist() for n in (7, 8)] == [[1], [0]]


def test_real_decks(shared_data, caplog):
    bending = deck_problem(shared_data / "decks" / "solid_bending.bdf")
    space = NodalSpace(read_mesh(shared_data / "decks" / "solid_bending.bdf"))
    total = sum(site_forces(space, load).sum(axis=0) for load in bending.mesh.conditions.loads)
    np.testing.assert_allclose(total, [23_000, 0, 0])
    cube = deck_problem(shared_data / "decks" / "chexa.bdf")
    assert cube.L > 0 and "subcase 1 of" in caplog.text


REFUSED = [
    (bdf(FORCE + "SPC,1,9,1,0.5\n"), "SPC with a value other than 0"),
    (bdf(FORCE + "SPCD,2,9,1,0.5\n"), "SPCD is not supported"),
    (bdf(FORCE + "RFORCE,2,1\n"), "RFORCE is not supported"),
    (bdf(FORCE, "SPC=1\nLOAD=2\nMPC=3\n"), "the MPC set 3 is used but not defined"),
    (bdf(FORCE + "MAT1,2,1.,,0.,2.,1e-5\n", "SPC=1\nLOAD=2\nTEMP(LOAD)=3\n"), "thermal loads"),
    (bdf(FORCE + "WIDGET,1\n"), "the card WIDGET is not known"),
    (bdf(FORCE, "SPC=1\nLOAD=2\nWIDGET=4\n"), "the command WIDGET is not known"),
    (bdf("FORCE,2,11,,1.,0.,-1.,0.,ODD\n"), "ODD"),
    (bdf(FORCE + "CGAP,5,5,9,20\n"), "CGAP is not supported"),
    (bdf(FORCE + "RSPLINE,5\n"), "RSPLINE is not supported"),
    (bdf(FORCE + "PARAM,INREL,-2\n"), "INREL"),
    (
        bdf(FORCE + "SPC1,5,123,1,THRU,5\n", "LOAD=2\nSUBCASE 1\nSPC=1\nSUBCASE 2\nSPC=5\n"),
        "differ",
    ),
    (bdf(FORCE + "SPC1,5,123,9\n", ""), "several SPC sets"),
    (bdf("RBE3,9,,20,123,1.,123,9,10\nFORCE,2,20,,1.,0.,0.,1.\n"), "RBE3 9 cannot pass on"),
    (bdf("RBE3,9,,20,123,1.,123,9,10\nMOMENT,2,20,,1.,0.,0.,1.\n"), "does not take"),
    (bdf("RBE2,9,20,123,9\nFORCE,2,20,,1.,0.,0.,1.\n"), "can give way"),
    (bdf(""), "the load set 2 is used but not defined"),
    (bdf("LOAD,2,1.,1.,2\n"), "names itself"),
    (bdf("PLOAD4,2,2,1.,,,,9,10\n"), "no one face"),
    (bdf("FORCE,2,11,7,1.,1.\n"), "coordinate system 7 is used but not defined"),
    (bdf(FORCE + "FORCE 2 9 0 1. 1.\n"), "out of its columns"),
    (bdf("CORD2R,3,3,0.,0.,0.,0.,0.,1.\n,1.\nGRID,30,3\n"), "defined by itself"),
    (edited(bdf(FORCE), "SOL 101", "SOL 109"), "SOL 109"),
]


@pytest.mark.parametrize(("text", "cause"), REFUSED, ids=[row[1] for row in REFUSED])
def test_what_cannot_be_expressed_is_refused_by_name(tmp_path, text, cause):
    assert cause in refusal({"mesh": {"file": written(tmp_path, text)}, "compliance": {"limit": 1}})


def test_whatever_is_passed_over_is_named(tmp_path, caplog):
    posed(tmp_path, bdf(FORCE + "CBUSH,5\nMPC,3\nCBAR,7,7,9,10\n").removesuffix("ENDDATA\n"))
    for words in ("CBUSH elements", "MPC cards", "beams", "no ENDDATA"):
        assert words in caplog.text
