"""Less usual decks, each against CalculiX or against a plain statement of the same."""

import re

import numpy as np
import pytest

import fmo_bench
from tests.helpers.calculix import calculix_compliances, unit_compliances
from tests.helpers.case_files import edited
from tests.helpers.deck_samples import CLAMP, PULL, bdf, inp, needs_calculix, posed, resultants

TINY = "*CLOAD\n11, 2, -1e-9\n*DSLOAD\nEND, P, 1e-9\n"
OTHER = "*CLOAD\n12, 3, 2e-9\n"
SILENT = "*EL PRINT, ELSET=EALL, FREQUENCY=0\nELSE\n*END STEP\n*STEP\n*STATIC\n"
PRINTED = "*EL PRINT, ELSET=EALL, TOTALS=ONLY, FREQUENCY=1\nELSE\n"
RAMP = CLAMP + "*AMPLITUDE, NAME=A\n0., 0., 2., 3.\n"
TURNED = "*ORIENTATION, NAME=O\n0., 1., 1., -1., 0., 0.\n"
SPREAD = (
    "*COUPLING, CONSTRAINT NAME=C, REF NODE=20, SURFACE=END, ORIENTATION=O\n*DISTRIBUTING\n1, 6\n"
)
LIGHT = (
    "*MATERIAL, NAME=L\n*ELASTIC\n1., 0.\n*DENSITY\n.5\n*SOLID SECTION, ELSET=EALL, MATERIAL=L\n"
)
FLAT = """\
*NODE
1, 0, 0\n2, 2, 0\n3, 2, 1\n4, 0, 1
*ELEMENT, TYPE={}, ELSET=EALL
1, 1, 2, 3, 4
*NSET, NSET=ALL
1, 2, 3, 4
*SURFACE, NAME=END
1, S{}
*MATERIAL, NAME=M\n*ELASTIC\n1., 0.
*{} SECTION, ELSET=EALL, MATERIAL=M
0.5
*BOUNDARY\n1, 1, 2\n4, 1, 2\nALL, 3, 3
*STEP\n*STATIC
{}
*EL PRINT, ELSET=EALL, TOTALS=ONLY\nELSE\n*END STEP
"""


def after(step):
    """A static step, this one, and another static one."""
    text = inp(TINY) + f"{step}{SILENT}*CLOAD\n9, 1, 1e-9\n"
    return text + PRINTED + "*END STEP\n"


AS_IN_CALCULIX = {
    "perturbation": inp(TINY, OTHER, "").replace(
        "*STEP\n*STATIC\n" + OTHER, "*STEP, PERTURBATION\n*STATIC\n" + OTHER
    ),
    "buckle": after(f"*STEP\n*BUCKLE\n1\n{OTHER}"),
    "frequency": after("*STEP\n*FREQUENCY\n1\n"),
    "frequency-perturbation": after("*STEP, PERTURBATION\n*FREQUENCY\n1\n"),
    "amplitude": inp("*CLOAD, AMPLITUDE=A\n11, 2, 1.\n", "*CLOAD\n9, 1, 1.\n", model=RAMP),
    "amplitude-of-a-longer-step": inp("2., 2.\n*DSLOAD, AMPLITUDE=A\nEND, P, 1.\n", model=RAMP),
    "oriented-distributing": inp(
        "*CLOAD\n20, 1, 1.\n20, 5, 2.\n", "*CLOAD\n20, 2, 1.\n", model=TURNED + SPREAD + CLAMP
    ),
    "rotation-of-a-reference": inp(
        "*CLOAD\n20, 2, 1.\n",
        model=f"*RIGID BODY, NSET=TIP, REF NODE=20, ROT NODE=21\n{CLAMP}20, 4, 6\n",
    ),
    "the-last-section": inp("*DLOAD\nEALL, GRAV, 1., 0., 0., -1.\n", model=LIGHT + CLAMP),
    "blanks-in-names": inp("*CLOAD\nT IP, 2, 1.\n"),
    "fixed": inp(PULL + "*BOUNDARY, FIXED\n9, 1, 1\n"),
    "flat-surface": FLAT.format("CPS4", 2, "SOLID", "*DSLOAD\nEND, P, 2.\n*CLOAD\n3, 1, 3."),
    "shell-edge": FLAT.format(
        "S4", 4, "SHELL", "*DLOAD\n1, EDNOR2, 2.\n*CLOAD\n2, 1, 3.\n3, 1, 3."
    ),
}


@needs_calculix
@pytest.mark.parametrize("name", AS_IN_CALCULIX)
def test_it_agrees_with_calculix(tmp_path, name):
    flat = (
        {"thickness": 0.5}
        if "CPS4" in AS_IN_CALCULIX[name] or "S4," in AS_IN_CALCULIX[name]
        else {}
    )
    ours = unit_compliances(posed(tmp_path, AS_IN_CALCULIX[name], **flat))
    np.testing.assert_allclose(ours, calculix_compliances(tmp_path / "deck.inp"), 1e-5)


ON_TIP, PUSH = inp("*CLOAD\nTIP, 2, -1.\n"), inp("*DSLOAD\nEND, P, 2.\n")
SKIN = "PSHELL,2,1,0.001\nCQUAD4,7,2,{}\n"
RIGID = inp("*CLOAD\n20, 2, 1.\n", model=CLAMP + "*RIGID BODY, NSET=TIP, REF NODE=20\n")
PLAIN = {
    "no-step": (inp(model=CLAMP + PULL), inp(PULL), "no *STEP"),
    "idle-temperature": (inp(PULL + "*TEMPERATURE\nNALL, 5.\n"), inp(PULL), ""),
    "shear-traction": (inp("*DSLOAD\nEND, TRSHR, 4., 1., -1., 0.\n"), ON_TIP, ""),
    "repeated-member": (
        edited(ON_TIP, "\n9, 10, 11, 12\n*S", "\n9, 10, 11, 12, 9\n*S"),
        ON_TIP,
        "twice",
    ),
    "beam": (
        edited(RIGID, "*RIGID BODY, NSET=TIP, REF NODE=20", "*MPC\nBEAM, TIP, 20"),
        RIGID,
        "as in Abaqus",
    ),
    "set": (bdf("SET1,7,9,THRU,12\nFORCE,2,7,,1.,0.,-1.,0.,GSET\n"), ON_TIP, ""),
    "darea": (bdf("DAREA,2,11,2,-1.\n"), inp(PULL), "DAREA counts"),
    "loadadd": (bdf("FORCE,5,11,,1.,0.,1.,0.\nLOADADD,2,2.,-.5,5\n"), inp(PULL), "as a LOAD card"),
    "bare-analysis": (
        bdf("FORCE,2,11,,1.,0.,-1.,0.\n", "ANALYSIS\nSPC=1\nLOAD=2\n"),
        inp(PULL),
        "",
    ),
    "pload": (bdf("PLOAD,2,2.,12,11,10,9\n"), PUSH, ""),
    "skin": (bdf(SKIN.format("9,10,11,12") + "PLOAD4,2,7,-2.\n"), PUSH, "shells are left out"),
    "inward-skin": (bdf(SKIN.format("12,11,10,9") + "PLOAD2,2,2.,7\n"), PUSH, ""),
}


@pytest.mark.parametrize("name", PLAIN)
def test_it_is_the_plain_load(tmp_path, caplog, name):
    text, plain, words = PLAIN[name]
    problem, expected = posed(tmp_path, text), posed(tmp_path, plain)
    np.testing.assert_allclose(resultants(problem), resultants(expected), atol=1e-12)
    np.testing.assert_allclose(unit_compliances(problem), unit_compliances(expected))
    assert words in caplog.text


def test_a_repeated_cell_counts_once_with_a_notice(tmp_path, caplog):
    twice = inp(PULL, model="*ELEMENT, TYPE=C3D8\n3, 5, 6, 7, 8, 9, 10, 11, 12\n" + CLAMP)
    assert posed(tmp_path, twice).m == 2 and "1 repeated hexahedron cell dropped" in caplog.text


CURVED = """\
*NODE
1, 0, 0\n2, 2, 0\n3, 2, 2\n4, 0, 2\n5, {}, 0\n6, 2, 1\n7, 1, 2\n8, 0, 1
*ELEMENT, TYPE=CPS8, ELSET=EALL
1, 1, 2, 3, 4, 5, 6, 7, 8
*MATERIAL, NAME=M\n*ELASTIC\n1., 0.
*SOLID SECTION, ELSET=EALL, MATERIAL=M\n1.
*BOUNDARY\n1, 1, 2\n4, 1, 2\n8, 1, 2
*STEP\n*STATIC\n*CLOAD\n3, 2, 1.
*EL PRINT, ELSET=EALL, TOTALS=ONLY\nELSE\n*END STEP
"""


@needs_calculix
def test_a_cell_may_fold_between_its_integration_points(tmp_path, caplog):
    problem = posed(tmp_path, CURVED.format(0.35), elements="quadratic")
    assert "curved so far that it folds" in caplog.text
    np.testing.assert_allclose(
        unit_compliances(problem), calculix_compliances(tmp_path / "deck.inp"), 1e-5
    )
    assert fmo_bench.solve(problem, recheck=True).row["recheck_ratio"] is None
    assert "a curved cell folds in it" in caplog.text
    with pytest.raises(fmo_bench.InputError, match="tangled"):
        posed(tmp_path, CURVED.format(0.05), elements="quadratic")


@pytest.mark.parametrize(("character", "code"), [("\u00a0", "U+00A0"), ("\u200b", "U+200B")])
def test_an_invisible_character_is_named(tmp_path, caplog, character, code):
    problem = posed(tmp_path, inp(f"*CLOAD\n11,{character}2, -1.\n"))
    assert code in caplog.text and np.array_equal(problem.loads, posed(tmp_path, inp(PULL)).loads)
    case = tmp_path / "case.yaml"
    case.write_text(
        f"mesh: {{file: deck.inp}}\ncompliance:{character}{{limit: 1}}\n", encoding="utf-8"
    )
    with pytest.raises(fmo_bench.InputError, match=re.escape(code) + ".* on line 2"):
        fmo_bench.load(case)
