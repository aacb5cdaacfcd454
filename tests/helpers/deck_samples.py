"""One bar of two unit cubes, clamped at x = 0, as decks that tests add to."""

import shutil

import numpy as np
import pytest

from fmo_bench.fem.boundary.loads import nodal_forces
from tests.helpers.calculix import deck_problem
from tests.helpers.case_files import saved

needs_calculix = pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")

_POINTS = [(x, y, z) for x in range(3) for y, z in ((0, 0), (1, 0), (1, 1), (0, 1))]
NODES = dict(enumerate(_POINTS, start=1)) | {20: (3, 0.5, 0.5), 21: (3, 0.5, 0.5)}
_INP = (
    "*NODE, NSET=NALL\n"
    + "".join(f"{n}, {x}, {y}, {z}\n" for n, (x, y, z) in NODES.items())
    + """\
*ELEMENT, TYPE=C3D8, ELSET=EALL
1, 1, 2, 3, 4, 5, 6, 7, 8
2, 5, 6, 7, 8, 9, 10, 11, 12
*NSET, NSET=ROOT
1, 2, 3, 4
*NSET, NSET=TIP
9, 10, 11, 12
*SURFACE, NAME=END
2, S2
*MATERIAL, NAME=M
*ELASTIC
1., 0.
*DENSITY
2.
*SOLID SECTION, ELSET=EALL, MATERIAL=M
"""
)
_BDF = "".join(f"GRID,{n},,{x:.1f},{y:.1f},{z:.1f}\n" for n, (x, y, z) in NODES.items()) + (
    "CHEXA,1,1,1,2,3,4,5,6\n,7,8\nCHEXA,2,1,5,6,7,8,9,10\n,11,12\n"
    "PSOLID,1,1\nMAT1,1,1.,,0.,2.\nSPC1,1,123,1,THRU,4\n"
)
CLAMP = "*BOUNDARY\nROOT, 1, 3\n"
PULL = "*CLOAD\n11, 2, -1.\n"


def inp(*steps, model=CLAMP):
    printed = "*EL PRINT, ELSET=EALL, TOTALS=ONLY\nELSE\n*END STEP\n"
    return _INP + model + "".join(f"*STEP\n*STATIC\n{step}{printed}" for step in steps)


def bdf(bulk, control="SPC = 1\nLOAD = 2\n"):
    return f"SOL 101\nCEND\n{control}BEGIN BULK\n{_BDF}{bulk}ENDDATA\n"


def written(folder, text):
    return saved(folder / ("deck.inp" if text.lstrip().startswith("*") else "deck.bdf"), text)


def posed(folder, text, **keys):
    return deck_problem(written(folder, text), **keys)


def resultants(problem):
    """(L, 6): the force, and the moment about the origin, that the unknowns take."""
    forces = np.array(nodal_forces(problem))
    return np.hstack([forces.sum(axis=1), np.cross(problem.mesh.points, forces).sum(axis=1)])


FULL_INP = inp(
    "*CLOAD\n20, 2, -1.\n21, 1, 0.5\n6, 1, 1.\n*DLOAD\nEALL, GRAV, 9.8, 0, 0, -1\n1, P3, 2.\n",
    "*DSLOAD, OP=NEW\nEND, P, 3.\n*BOUNDARY\nROOT, PINNED\n*CLOAD\n30, 3, 1.\n",
    model="""\
*SYSTEM
1., 0., 0., 1., 1., 0.
*NODE, SYSTEM=C
30, 2., 30., 1.
*NSET, NSET=MID, GEN
5, 8
*SURFACE, NAME=RING, TYPE=NODE
MID, 1.
*COUPLING, CONSTRAINT NAME=C, REF NODE=30, SURFACE=RING
*DISTRIBUTING
1, 6
*RIGID BODY, NSET=TIP, REF NODE=20, ROT NODE=21
*TRANSFORM, NSET=MID, TYPE=C
0., .4, .4, 1., .4, .4
*TIE, NAME=T
END, END
*BOUNDARY
ROOT, 1, 3
5, 2
""",
)
FULL_BDF = bdf(
    """\
CORD2C,5,,0.,.4,.4,1.,.4,.4,+C
CORD1R,6,1,2,5
+C,0.,1.,.4
GRID,30,5,2.,30.,1.,6
RBE2,8,20,123456,9,THRU,12
RBE3,9,,30,123456,1.,123,5,6
,7,8
SET1,7,5,THRU,8
SPC,3,20,4,0.
SPCADD,4,1,3
FORCE,10,20,5,2.,1.,0.,0.
MOMENT,10,30,,1.,0.,1.,0.
PLOAD4,11,2,1.,2.,3.,4.,9,11
GRAV,12,,9.8,0.,0.,-1.
LOAD,2,1.,2.,10,1.,12
""",
    "SPC = 4\nSUBCASE 1\nLOAD = 2\nSUBCASE 2\nLOAD = 11\nSUBCOM 3\nSUBSEQ = 1., -2.\n",
)
