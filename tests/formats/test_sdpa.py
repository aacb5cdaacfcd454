import gzip
import random

import cvxpy as cp
import numpy as np
import pytest

from fmo_bench.cases.public import PUBLIC_CASES
from fmo_bench.formats.sdpa.reading import read_sdpa
from tests.helpers.mater_files import as_bytes, holds, mater_lines, random_structure

STRUCTURE = random_structure()
LINES = mater_lines(*STRUCTURE)
HEAD, BODY = LINES[:4], LINES[4:]
TEXT = as_bytes(LINES).decode()


def read(tmp_path, content, name="case.dat-s"):
    (tmp_path / name).write_bytes(content)
    return read_sdpa(tmp_path / name)


def least_cost(problem):
    """The optimum by the stress formulation, which shares nothing with the file's SDP."""
    m, nig, k = problem.m, problem.nig, problem.k
    design = [cp.Variable((k, k), symmetric=True) for _ in range(m)]
    constraints = []
    for load in problem.loads:
        cones = [cp.Variable((k + nig, k + nig), PSD=True) for _ in range(m)]
        stress = cp.hstack([cp.vec(cone[k:, :k], order="C") for cone in cones])
        constraints += [cone[:k, :k] == tensor for cone, tensor in zip(cones, design, strict=True)]
        constraints += [problem.strain_matrix().T @ stress == load]
        constraints += [sum(cp.trace(cone[k:, k:]) for cone in cones) <= problem.gamma]
    cost = sum(w * cp.trace(tensor) for w, tensor in zip(problem.weights, design, strict=True))
    return cp.Problem(cp.Minimize(cost), constraints).solve(cp.CLARABEL)


@pytest.mark.parametrize(
    "sizes",
    [(1, 2, 1, 3, 1), (5, 12, 1, 3, 4), (4, 9, 3, 3, 1), (3, 20, 2, 6, 8), (2, 9, 3, 6, 1)],
)
def test_sizes_are_inferred(tmp_path, sizes):
    structure = random_structure(*sizes)
    problem = read(tmp_path, as_bytes(mater_lines(*structure)))
    assert (problem.m, problem.N, problem.L, problem.k, problem.nig) == sizes
    assert holds(problem, *structure)
    assert problem.min_eigenvalue == 0 and not problem.min_trace.any()
    assert np.isinf(problem.max_trace).all() and problem.mesh is None


def test_an_element_may_be_fixed_at_every_node(tmp_path):
    strain, loads = STRUCTURE
    strain = np.concatenate([0 * strain[:1], strain])
    assert holds(read(tmp_path, as_bytes(mater_lines(strain, loads))), strain, loads)


def test_a_file_of_several_megabytes(tmp_path):
    structure = random_structure(m=500, N=1000, nig=4)
    content = as_bytes(mater_lines(*structure))
    assert len(content) > 2**20
    assert holds(read(tmp_path, content), *structure)


def test_the_optimum_is_minus_that_of_the_sdp_as_written(tmp_path):
    y = cp.Variable(int(HEAD[0]))
    blocks = [np.zeros((y.size + 1, int(order), int(order))) for order in HEAD[2].split()]
    for line in BODY:
        *indices, value = line.split()
        matrix, block, row, column = map(int, indices)
        blocks[block - 1][matrix, [row - 1, column - 1], [column - 1, row - 1]] = float(value)
    cones = [sum(y[i] * F[i + 1] for i in range(y.size)) - F[0] >> 0 for F in blocks]
    sdp = cp.Problem(cp.Minimize(np.array(HEAD[3].split(), float) @ y), cones)
    assert least_cost(read(tmp_path, TEXT.encode())) == pytest.approx(-sdp.solve(cp.CLARABEL), 1e-5)


@pytest.mark.parametrize(
    ("name", "m", "N"), [("mater-1", 20, 50), ("mater-2", 92, 210), ("mater-3", 326, 718)]
)
def test_published_sizes(shared_data, name, m, N):
    problem = read_sdpa(shared_data / "kocvara" / PUBLIC_CASES[name].file)
    assert (problem.name, problem.m, problem.N) == (name, m, N)
    assert (problem.L, problem.k, problem.nig) == (2, 3, 4)


def test_published_optimum(shared_data):
    problem = read_sdpa(shared_data / "kocvara" / "mater-1.dat-s.gz")
    assert least_cost(problem) == pytest.approx(PUBLIC_CASES["mater-1"].optimum, rel=1e-6)


def mirrored(line):
    matrix, block, row, column, value = line.split()
    return f"{matrix} {block} {column} {row} {value}"


def labelled(*labels):
    return as_bytes([line + label for line, label in zip(HEAD, labels, strict=True)] + BODY)


VARIANTS = {
    "comment lines": as_bytes(['"a title"', "* 3 4", *LINES[:9], "  * note", *LINES[9:], "# end"]),
    "trailing comments": as_bytes([f'{line} "note 1' for line in LINES]),
    "labels": labelled(" = mDIM", "=nBLOCK", " = bLOCKsTRUCT", " = c"),
    "labels without =": labelled(" mDIM", " number of blocks", " (sizes)", ""),
    "braces and commas": as_bytes(["{" + line.replace(" ", ", ") + "}" for line in LINES]),
    "parentheses": as_bytes([*HEAD[:2], f"({HEAD[2].replace(' ', ',')})", *LINES[3:]]),
    "wrapped header": as_bytes([*" ".join(HEAD).split(), *BODY]),
    "diagonal scalar blocks": as_bytes([*HEAD[:2], "7 7 7 -1 -1", *LINES[3:]]),
    "Fortran D": TEXT.replace("e", "D").encode(),
    "Fortran d": TEXT.replace("e", "d").encode(),
    "capital E and plus signs": TEXT.replace("e", "E").replace(" 1 ", " +1 ").encode(),
    "tabs and blank lines": TEXT.replace(" ", "\t").replace("\n", " \n\n  ").encode(),
    "CRLF": TEXT.replace("\n", "\r\n").encode(),
    "CR": TEXT.replace("\n", "\r").encode(),
    "no final line end": TEXT.rstrip().encode(),
    "DOS end mark": TEXT.encode() + b"\x1a",
    "typeset minus and blank": TEXT.replace("-", "\u2212").replace(" ", "\u00a0").encode(),
    "code page": f'"Kočvara\n{TEXT}'.encode("cp1250"),
    **{
        encoding: f'"Kočvara\n{TEXT}'.encode(encoding)
        for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    "gzip": gzip.compress(TEXT.encode()),
    "gzip of UTF-16": gzip.compress(TEXT.encode("utf-16")),
    "lower triangle": as_bytes([*HEAD, *map(mirrored, BODY)]),
    "shuffled": as_bytes([*HEAD, *random.Random(0).sample(BODY, len(BODY))]),
    "explicit zeros": as_bytes([*LINES, "0 1 1 1 0.0", "1 1 1 2 -0"]),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_variants_give_the_clean_result(tmp_path, variant):
    assert holds(read(tmp_path, VARIANTS[variant]), *STRUCTURE)


def test_the_content_decides_whether_to_unpack(tmp_path):
    problem = read(tmp_path, TEXT.encode(), "v1.2 beam.DAT-S.gz")
    assert problem.name == "v1.2 beam" and holds(problem, *STRUCTURE)
