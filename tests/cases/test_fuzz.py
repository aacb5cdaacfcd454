"""Damaged files end in a problem or an InputError: no other error, warning or output."""

import multiprocessing
import os
import random
import re
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor

import meshio
import numpy as np
import pytest

from fmo_bench import InputError, build, load
from fmo_bench.formats.converted.case import save_problem
from fmo_bench.formats.meshes import reading
from fmo_bench.formats.meshes.confinement import read_unconfined
from fmo_bench.formats.meshes.raw import MeshError
from tests.helpers.case_files import CASE, cantilever, grid, in_space, saved
from tests.helpers.deck_samples import FULL_BDF, FULL_INP, posed
from tests.helpers.mesh_samples import ABAQUS_PARTS, SAMPLES

ROUNDS = 250
WORDS = [
    *(b"", b"0", b"-1", b"1", b"3", b"7", b"1.5", b"nan", b"inf", b"1e308", b"1e-320", b"9" * 25),
    *(b"\n", b",", b"*", b"=", b".", b'"', b"[", b"{", b"&a", b"*a", b"<<", b"~", b"\xff", b"\0"),
]
NAMES = [*SAMPLES, "parts.inp", "gmsh22.msh", "gmsh.msh", "case.yaml", "case.npz"]
NAMES += ["deck.inp", "deck.bdf", "linked.npz", "medit.mesh"]


def mutated(data, rng):
    for _ in range(rng.choice([1, 1, 2, 4])):
        pieces = re.findall(rng.choice([rb"[\w.]+|\W", rb"[^\n]*\n?", rb"(?s)."]), data) or [b""]
        at = rng.randrange(len(pieces))
        options = [rng.choice(WORDS), rng.choice(pieces), 2 * pieces[at], rng.randbytes(1), b""]
        pieces[at] = rng.choice(options)
        data = b"".join(pieces[: at if rng.random() < 0.03 else None])
    return data


def seed_file(folder, name):
    path = folder / name
    if name in ("gmsh22.msh", "gmsh.msh"):
        points, cells = grid("tetra", (1, 1, 1))
        meshio.write(path, meshio.Mesh(in_space(points), {"tetra": cells}), path.stem, binary=True)
    elif name == "case.npz":
        save_problem(load(saved(folder / "case.yaml", CASE)), path)
    elif name == "linked.npz":
        save_problem(posed(folder, FULL_BDF), path)
    elif name == "medit.mesh":
        points, cells = grid("quad")
        meshio.write(path, meshio.Mesh(points, {"quad": cells}))
    elif path.stem == "deck":
        saved(path, FULL_INP if name == "deck.inp" else FULL_BDF)
    else:
        saved(path, (SAMPLES | {"parts.inp": ABAQUS_PARTS, "case.yaml": CASE})[name])
    return path


def attempt(path):
    """Whether the file was accepted."""
    try:
        if path.stem in ("case", "linked"):
            problem = load(path)
        elif path.stem == "deck":
            problem = build({"mesh": {"file": path, "merge": True}, "compliance": {"limit": 1}})
        elif path.stem == "parts":  # two instances, each with feet of its own
            feet = [{"where": {"group": "FEET"}, "fix": ["x", "y"]}]
            loads = [[{"body_force": [0, -1]}]]
            problem = build(cantilever(path, supports=feet, loads=loads, compliance={"limit": 1}))
        else:
            dimension = 3 if path.stem in ("gmsh", "gmsh22") else 2
            problem = build(cantilever(path, dimension, compliance={"limit": 1}))
    except InputError:
        return False
    assert np.isfinite(problem.shapes).all()
    assert np.isfinite(problem.loads).all()
    assert problem.weights.min() > 0
    assert 0 < problem.gamma < np.inf
    return True


@pytest.fixture
def read_apart():
    """VTK may abort. Its process is kept between files, which spares starting one for each."""
    pools = []

    def read(path):
        if not pools:
            pools.append(ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), silence))
        try:
            return pools[0].submit(read_unconfined, path).result()
        except BrokenProcessPool:
            pools.pop().shutdown()
            raise MeshError("the reader crashed") from None

    yield read
    for pool in pools:
        pool.shutdown()


def silence():
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", NAMES)
def test_mutated_files(tmp_path, monkeypatch, capfd, read_apart, name):
    monkeypatch.setattr(reading, "read_confined", read_apart if ".vt" in name else read_unconfined)
    path, rng = seed_file(tmp_path, name), random.Random(name)
    original = path.read_bytes()
    assert attempt(path), "the undamaged file must be read"
    capfd.readouterr()
    accepted = sum(attempt(saved(path, mutated(original, rng))) for _ in range(ROUNDS))
    assert 0 < accepted < ROUNDS  # some damage is harmless, such as that to a comment
    assert capfd.readouterr() == ("", "")
