"""The keyword blocks and element names of an Abaqus input file."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache

from fmo_bench.formats.decks.checks import bounded
from fmo_bench.formats.meshes.raw import MeshError

_FAMILY = re.compile(
    r"(?P<solid>D?C3D|SC|COH3D)(\d+)"
    r"|(?:CPS|CPEG?|CAX|DC2D|M3D|SFM3D|R3D|STRI|S)(?P<flat>[34689])"
    r"|(?P<line>T[23]D[23]|R2D2|B[23][123])"
)
# Elements that are no part of the body, and how many nodes they have.
DISCRETE = {
    **dict.fromkeys(("MASS", "ROTARYI", "HEATCAP", "SPRING1", "DASHPOT1", "DCOUP2D", "DCOUP3D"), 1),
    **dict.fromkeys(("SPRING2", "SPRINGA", "DASHPOT2", "DASHPOTA", "JOINTC"), 2),
    **dict.fromkeys(("GAPUNI", "GAPCYL", "GAPSPHER", "CONN2D2", "CONN3D2"), 2),
}
_SOLIDS = {4: "tetra", 10: "tetra10", 8: "hexahedron", 20: "hexahedron20", 27: "hexahedron27"}
_SOLIDS |= {5: "pyramid", 13: "pyramid13", 6: "wedge", 15: "wedge15"}
_FLATS = {3: "triangle", 6: "triangle6", 4: "quad", 8: "quad8", 9: "quad9"}


@dataclass
class KeywordBlock:
    """A keyword line with its data lines."""

    keyword: str
    parameters: dict[str, str]
    lines: list[str] = field(default_factory=list)

    def rows(self) -> Iterator[list[str]]:
        for line in self.lines:
            yield [text.strip() for text in line.rstrip(", \t").split(",")]

    def words(self) -> Iterator[str]:
        return (word for row in self.rows() for word in row if word)

    def required(self, parameter: str) -> str:
        if not self.parameters.get(parameter):
            raise MeshError(f"a *{self.keyword} line lacks {parameter}=. Add it.")
        return self.parameters[parameter]

    def choice(self, parameter: str, *options: str) -> str:
        """A parameter's value among `options`, the first by default. It may be abbreviated."""
        written = self.parameters.get(parameter, "").replace(" ", "")
        fitting = [option for option in options if option.replace(" ", "").startswith(written)]
        if not fitting:
            raise MeshError(
                f"{parameter}={written[:40]} on *{self.keyword} is not supported. "
                f"Use {' or '.join(options)}."
            )
        return fitting[0]

    def unknown_parameters(self) -> list[str]:
        """Its parameters that are not known."""
        return [name for name in self.parameters if name not in PARAMETERS[self.keyword]]


def blocks(text: str) -> Iterator[KeywordBlock]:
    """The keyword blocks of a deck, in capitals and without quotes, since Abaqus ignores case."""
    lines = (line.strip() for line in text.upper().replace('"', "").split("\n"))
    lines = (line for line in lines if line.strip(",") and not line.startswith("**"))
    block, comma = KeywordBlock("HEADING", {}), False
    for line in lines:
        if not line.startswith("*"):
            if _continues(block, line, comma):
                comma = line.endswith(",")
                block.parameters |= _parameters(block.keyword, line.split(","))
            else:
                block.lines.append(line)
            continue
        yield block
        (written, *words), comma = line[1:].split(","), line.endswith(",")
        keyword = full_keyword(" ".join(written.split())[:80])
        block = KeywordBlock(keyword, _parameters(keyword, words))
    yield block


def cell_type(name: str) -> str:
    """Our type of cell for an element's name."""
    match, kind = _FAMILY.match(name), None
    if name in DISCRETE:
        kind = "vertex"
    elif match and match["solid"]:
        kind = _SOLIDS.get(int(match[2][:3]))
    elif match and match["flat"]:
        kind = _FLATS[int(match["flat"])]
    elif match:
        kind = "line3" if re.match(r"T.D3|B.2", name) else "line"
    if kind is None:
        raise MeshError(
            f"the element type {name[:40]!r} is not supported. Export continuum elements."
        )
    return kind


def real(text: str) -> float:
    return bounded(float(text.replace("D", "E") or 0))


def _continues(block: KeywordBlock, line: str, after_comma: bool) -> bool:
    """Whether a line continues the keyword line. No data line holds `=`, except a step's title."""
    if block.keyword == "STEP" and not block.lines:
        return after_comma and ("=" in line or line.startswith(("NLGEOM", "PERTURBATION")))
    flag = block.keyword in ("NSET", "ELSET") and len(line) > 2 and "GENERATE".startswith(line)
    return not block.lines and ("=" in line or flag)


def _parameters(keyword: str, words: list[str]) -> dict[str, str]:
    pairs = (word.partition("=") for word in words if word.strip())
    return {full_parameter(keyword, " ".join(key.split())): to.strip() for key, _, to in pairs}


def _listed(text: str) -> list[str]:
    return [" ".join(name.split()) for name in text.split(",")]


_TIMED = "OP, AMPLITUDE, TIME DELAY, LOAD CASE, REAL, IMAGINARY, USER, SUBMODEL, STEP, DATA SET"
_SECTION = "ELSET, MATERIAL, ORIENTATION, CONTROLS, COMPOSITE, OFFSET, NODAL THICKNESS, POISSON"
_SECTION += ", SECTION INTEGRATION, STACK DIRECTION, SYMMETRIC, LAYUP, TEMPERATURE"
_SECTION += ", THICKNESS MODULUS"
PARAMETERS = {
    keyword: _listed(names)
    for keyword, names in {
        "NODE": "NSET, SYSTEM",
        "ELEMENT": "TYPE, ELSET",
        "NSET": "NSET, ELSET, GENERATE, INSTANCE, INTERNAL, UNSORTED, FREQUENCY",
        "ELSET": "ELSET, GENERATE, INSTANCE, INTERNAL, UNSORTED",
        "PART": "NAME",
        "ASSEMBLY": "NAME",
        "INSTANCE": "NAME, PART",
        **dict.fromkeys(_listed("END PART, END INSTANCE, END STEP, END LOAD CASE, SYSTEM"), ""),
        "SURFACE": "NAME, TYPE, INTERNAL, TRIM",
        "TRANSFORM": "NSET, TYPE",
        "TIE": "NAME, POSITION TOLERANCE, ADJUST, TYPE, NO ROTATION, NO THICKNESS, TIED NSET, "
        "CYCLIC SYMMETRY, MULTISTAGE, FLUID PERIODIC, FLUID CYCLIC",
        "RIGID BODY": "NSET, ELSET, REF NODE, ROT NODE, PIN NSET, TIE NSET, POSITION, "
        "ANALYTICAL SURFACE, ISOTHERMAL, DENSITY",
        "COUPLING": "CONSTRAINT NAME, REF NODE, SURFACE, ORIENTATION, INFLUENCE RADIUS",
        "KINEMATIC": "",
        "DISTRIBUTING": "WEIGHTING METHOD, COUPLING, ROTATIONAL COUPLING",
        "KINEMATIC COUPLING": "REF NODE, ORIENTATION",
        "DISTRIBUTING COUPLING": "ELSET",
        "EQUATION": "",
        "MPC": "",
        "MATERIAL": "NAME",
        "ELASTIC": "TYPE, DEPENDENCIES, MODULI",
        "DENSITY": "DEPENDENCIES",
        **dict.fromkeys(_listed("SOLID SECTION, SHELL SECTION, MEMBRANE SECTION"), _SECTION),
        "STEP": "NAME, NLGEOM, PERTURBATION, INC, INCF, AMPLITUDE, UNSYMM, EXTRAPOLATION, SOLVER, "
        "CONVERT SDI, THERMAL NETWORK, SHOCK SMOOTHING",
        "LOAD CASE": "NAME",
        "BOUNDARY": f"{_TIMED}, TYPE, FIXED, MASS FLOW",
        "CLOAD": f"{_TIMED}, FOLLOWER, SECTOR",
        **dict.fromkeys(
            ("DLOAD", "DSLOAD"), f"{_TIMED}, FOLLOWER, SECTOR, CONSTANT RESULTANT, ORIENTATION"
        ),
        "INITIAL CONDITIONS": "TYPE, USER",
    }.items()
}
"""Of the keywords that are honoured."""

GENERATORS = _listed("NGEN, NFILL, NCOPY, NMAP, ELGEN, ELCOPY, IMPORT, INCLUDE")
"""Without these the mesh would be another."""

# In Abaqus, loads do not carry over into or out of the second kind.
GENERAL_PROCEDURES = _listed(
    "STATIC, DYNAMIC, VISCO, HEAT TRANSFER, COUPLED TEMPERATURE-DISPLACEMENT, GEOSTATIC, SOILS, "
    "UNCOUPLED TEMPERATURE-DISPLACEMENT, CFD, ELECTROMAGNETICS, NO ANALYSIS, SENSITIVITY, "
    "CRACK PROPAGATION, FEASIBLE DIRECTION, ROBUST DESIGN"
)
PERTURBATIONS = _listed(
    "FREQUENCY, BUCKLE, MODAL DYNAMIC, STEADY STATE DYNAMICS, COMPLEX FREQUENCY, GREEN, "
    "RESPONSE SPECTRUM, RANDOM RESPONSE, SUBSTRUCTURE GENERATE"
)
INEXPRESSIBLE = {
    keyword: kind
    for kind, keywords in {
        "contact": "CONTACT, CONTACT PAIR, GAP",
        "such constraints": "EMBEDDED ELEMENT, SHELL TO SOLID COUPLING, "
        "CYCLIC SYMMETRY MODEL, CONNECTOR SECTION, FASTENER",
        "such a model": "MODEL CHANGE, PRE-TENSION SECTION, SUBMODEL, IMPERFECTION, ADJUST, "
        "NODAL THICKNESS, INERTIA RELIEF, SYMMETRIC MODEL GENERATION, MATRIX ASSEMBLE",
        "such supports": "FOUNDATION",
    }.items()
    for keyword in _listed(keywords)
}
"""Wherever they stand in the deck."""
INEXPRESSIBLE_LOADS = {
    "TEMPERATURE": "thermal loads",
    "CONNECTOR LOAD": "such loads",
    "CONNECTOR MOTION": "prescribed displacements",
    "FIELD": "such loads",
}
"""In the static steps that they reach."""

HARMLESS = _listed(
    """HEADING, PREPRINT, END ASSEMBLY, RESTART, OUTPUT, NODE OUTPUT, ELEMENT OUTPUT, NODE FILE,
    NODE PRINT, EL FILE, EL PRINT, ENERGY OUTPUT, ENERGY PRINT, ENERGY FILE, CONTACT OUTPUT,
    CONTACT FILE, CONTACT PRINT, SECTION PRINT, FACE PRINT, MONITOR, PRINT, FILE FORMAT,
    CONTROLS, SOLVER CONTROLS, SECTION CONTROLS, HOURGLASS STIFFNESS, AMPLITUDE, ORIENTATION,
    PHYSICAL CONSTANTS, PLASTIC, CREEP, HYPERELASTIC, HYPERFOAM, DEFORMATION PLASTICITY, DEPVAR,
    USER MATERIAL, CYCLIC HARDENING, EXPANSION, CONDUCTIVITY, SPECIFIC HEAT, DAMPING, MODAL DAMPING,
    BULK VISCOSITY, SURFACE INTERACTION, SURFACE BEHAVIOR, FRICTION, CONTACT INCLUSIONS,
    CONTACT PROPERTY ASSIGNMENT, GAP CONDUCTANCE, SPRING, DASHPOT, MASS, ROTARY INERTIA,
    BEAM SECTION, BEAM GENERAL SECTION, TRANSVERSE SHEAR STIFFNESS, NORMAL, CFLUX, DFLUX, DSFLUX,
    FILM, SFILM, RADIATE, SRADIATE, SELECT EIGENMODES, UNIT SYSTEM, TIME POINTS,
    BASE MOTION, CHANGE FRICTION, CHANGE PLASTIC, CHANGE SURFACE BEHAVIOR, CLEARANCE, CONSTRAINT,
    CONTACT DAMPING, CONTACT CONTROLS, CORRELATION LENGTH, DESIGN RESPONSE, DESIGN VARIABLES,
    DISTRIBUTION, DISTRIBUTION TABLE, ELECTRICAL CONDUCTIVITY, MAGNETIC PERMEABILITY, FILTER,
    FLUID CONSTANTS, SPECIFIC GAS CONSTANT, GAP HEAT GENERATION, GEOMETRIC CONSTRAINT, HCF,
    GEOMETRIC TOLERANCE, OBJECTIVE, REFINE MESH, RETAINED NODAL DOFS, SUBSTRUCTURE MATRIX OUTPUT,
    VALUES AT INFINITY, VIEWFACTOR, MOHR COULOMB, MOHR COULOMB HARDENING, DRUCKER PRAGER,
    DRUCKER PRAGER HARDENING, VISCOELASTIC, RATE DEPENDENT, DAMAGE INITIATION, DAMAGE EVOLUTION,
    FAIL STRESS, FAIL STRAIN, POTENTIAL, LATENT HEAT, INELASTIC HEAT FRACTION, UNIAXIAL TEST DATA,
    CONCRETE DAMAGED PLASTICITY, CONCRETE COMPRESSION HARDENING, CONCRETE TENSION STIFFENING,
    USER OUTPUT VARIABLES, INTEGRATED OUTPUT, INTEGRATED OUTPUT SECTION, ELEMENT MATRIX OUTPUT,
    MODAL OUTPUT, DIAGNOSTICS, FILM PROPERTY, CONNECTOR BEHAVIOR, CONNECTOR ELASTICITY"""
)
"""They change neither the geometry nor a static step's supports and loads."""

_KEYWORDS = {
    name.replace(" ", ""): name
    for name in (
        *(*PARAMETERS, *GENERATORS, *GENERAL_PROCEDURES, *PERTURBATIONS),
        *(*INEXPRESSIBLE, *INEXPRESSIBLE_LOADS, *HARMLESS),
    )
}


@lru_cache(maxsize=1024)
def full_keyword(written: str) -> str:
    """A keyword written out. An unknown one is returned as it is."""
    meanings = _meanings(written, _KEYWORDS.values())
    if len(meanings) > 1 and not set(meanings) <= set(HARMLESS):
        raise MeshError(f"*{written} could be *{meanings[0]} or *{meanings[1]}. Write it out.")
    return meanings[0] if meanings else written


def full_parameter(keyword: str, written: str) -> str:
    meanings = _meanings(written, PARAMETERS.get(keyword, ["OP"]))
    if len(meanings) > 1:
        first, second, *_ = meanings
        raise MeshError(f"{written} on *{keyword} could be {first} or {second}. Write it out.")
    return meanings[0] if meanings else written


def _meanings(written: str, names: Iterable[str]) -> list[str]:
    """The names that an abbreviation may mean. Blanks do not count; NODE wins over NODE FILE."""
    words, letters = written.split(), written.replace(" ", "")
    if not letters:
        return []
    found = [name for name in names if name.replace(" ", "").startswith(letters)] or [
        name
        for name in names
        if len(name.split()) == len(words) and all(map(str.startswith, name.split(), words))
    ]
    exact = [name for name in found if name.replace(" ", "") == letters]
    shortest = sorted(found, key=len)[:1]
    return exact or (shortest if all(name.startswith(shortest[0]) for name in found) else found)
