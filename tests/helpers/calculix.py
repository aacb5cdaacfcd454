"""Compliances of decks, by CalculiX and by us."""

import re
import subprocess
from pathlib import Path

import numpy as np
from scipy.sparse.linalg import splu

import fmo_bench
from fmo_bench.model.arrays import Floats
from tests.helpers.deck_writers import as_calculix, as_nastran
from tests.helpers.joined_decks import JoinedDeck
from tests.helpers.random_decks import random_model


def deck_problem(deck: Path, **keys: object) -> fmo_bench.Problem:
    return fmo_bench.build({"mesh": {"file": deck}, "compliance": {"limit": 1}} | keys)


def unit_compliances(problem: fmo_bench.Problem) -> Floats:
    """Under E = I, which is Young's modulus 1 and Poisson's ratio 0."""
    strain = problem.strain_matrix()
    moved = splu((strain.T @ strain).tocsc()).solve(problem.loads.T.copy())
    return np.asarray(np.einsum("jn,nj->j", problem.loads, moved))


def calculix_compliances(deck: Path) -> Floats:
    """Twice the internal energy that each step prints."""
    run = subprocess.run(["ccx", deck.stem], cwd=deck.parent, capture_output=True, text=True)
    if run.returncode or "*ERROR" in run.stdout:
        raise RuntimeError(run.stdout[-2000:])
    printed = deck.with_suffix(".dat").read_text()
    return 2 * np.array(re.findall(r"total internal energy.*\s+(\S+)", printed), dtype=float)


def differences(seed: int, folder: Path) -> tuple[float, float]:
    """The largest relative ones, from CalculiX and between the two formats."""
    model = random_model(seed)
    ours = []
    for name, text in (("model.inp", as_calculix(model)), ("model.bdf", as_nastran(model))):
        (folder / name).write_text(text)
        elements = "quadratic" if model.quadratic else "linear"
        ours.append(unit_compliances(deck_problem(folder / name, elements=elements)))
    theirs = calculix_compliances(folder / "model.inp")
    assert len(theirs) == len(ours[0]) == len(ours[1]) == len(model.steps)
    return float(np.abs(ours[0] / theirs - 1).max()), float(np.abs(ours[1] / ours[0] - 1).max())


def joined_difference(seed: int, folder: Path) -> float:
    """The largest relative one from CalculiX, over the static steps of a `JoinedDeck`."""
    deck = JoinedDeck(seed)
    (path := folder / "joined.inp").write_text(deck.text())
    ours = unit_compliances(deck_problem(path, **deck.keys()))
    path.write_text(deck.text(for_calculix=True))
    theirs = calculix_compliances(path)
    return float(np.abs(ours / theirs - 1).max()) if len(ours) == len(theirs) else np.inf


def exported_compliances(deck):
    """An exported design's, from its forces and the displacements that CalculiX prints."""
    done = subprocess.run(["ccx", deck.stem], cwd=deck.parent, capture_output=True, text=True)
    assert "ERROR" not in done.stdout and "WARNING" not in done.stdout, done.stdout[-2000:]
    printed = deck.with_suffix(".dat").read_text().split("displacements")[1:]
    values = []
    for loads, table in zip(re.findall(r"OP=NEW\n([^*]*)", deck.read_text()), printed, strict=True):
        displacements = {int(row[0]): row[1:] for row in np.loadtxt(table.splitlines()[1:])}
        forces = np.loadtxt(loads.splitlines(), delimiter=",", ndmin=2)
        values.append(
            sum(force * displacements[node][int(axis) - 1] for node, axis, force in forces)
        )
    return np.array(values)


def calculix_frequency(deck):
    """The lowest, in cycles per unit time."""
    done = subprocess.run(["ccx", deck.stem], cwd=deck.parent, capture_output=True, text=True)
    assert "ERROR" not in done.stdout, done.stdout[-2000:]  # it warns that a mass has no moduli
    table = deck.with_suffix(".dat").read_text().partition("E I G E N V A L U E   O U T P U T")[2]
    return float(re.search(r"(?m)^ +1 +\S+ +\S+ +(\S+)", table)[1])
