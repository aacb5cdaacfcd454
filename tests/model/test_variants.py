"""Problems made with `dataclasses.replace` are followed or refused, never ignored."""

from dataclasses import replace

import meshio
import numpy as np
import pytest

import fmo_bench
from fmo_bench.formats.designs.writers import write_design
from fmo_bench.solving.result import stored_design
from tests.helpers.case_files import cantilever

MESH = {"box": [2, 1], "cells": [6, 3], "simplices": True}
ELEMENTS = pytest.mark.parametrize("elements", ["linear", "quadratic", "equilibrium"])


def built(*tractions, **changes):
    loads = [[{"where": {"x": 2}, "traction": list(each)}] for each in tractions]
    return fmo_bench.build(cantilever(MESH, loads=loads, compliance={"limit": 900}) | changes)


@pytest.mark.slow
@ELEMENTS
def test_the_recheck_and_the_outputs_follow_combined_loads(elements, tmp_path):
    problem, twin = built((0, -1), (1, 0), elements=elements), built((3, -2), elements=elements)
    variant = replace(problem, loads=np.array([[2, 3]]) @ problem.loads)
    results = [
        fmo_bench.solve(each, "interior", tol=1e-7, recheck=True) for each in (variant, twin)
    ]
    assert results[0].row["recheck_ratio"] == pytest.approx(results[1].row["recheck_ratio"], 1e-3)
    forces = []
    for each in (variant, twin):
        for suffix in ("inp", "vtu", "png"):
            write_design(each, stored_design(results[1]), tmp_path / f"design.{suffix}")
        lines = (tmp_path / "design.inp").read_text().split("OP=NEW\n")[1].split("\n*")[0]
        in_deck = np.loadtxt(lines.splitlines(), delimiter=",")[:, 2].sum()
        forces.append([in_deck, *meshio.read(tmp_path / "design.vtu").point_data["load_1"].sum(0)])
    np.testing.assert_allclose(forces, [[1, 3, -2, 0]] * 2, atol=1e-9)


def test_other_replacements_are_refused_before_solving(tmp_path):
    problem = built((0, -1))
    moved = replace(problem.mesh, points=2 * problem.mesh.points)
    changes = {"loads": problem.loads[:, ::-1], "shapes": 2 * problem.shapes, "mesh": moved}
    for field, value in (changes | {"strain": "paper"}).items():
        with pytest.raises(fmo_bench.InputError, match=f"recheck: '{field}.*was replaced"):
            fmo_bench.solve(replace(problem, **{field: value}), recheck=True)
    result = fmo_bench.solve(replace(problem, shapes=2 * problem.shapes))
    with pytest.raises(fmo_bench.InputError, match="'shapes' was replaced"):
        write_design(result.problem, stored_design(result), tmp_path / "design.inp")


def test_a_bound_may_be_one_number():
    variant = replace(built((0, -1)), min_trace=0.1, max_trace=0.5)
    twin = built((0, -1), material={"min_eigenvalue": 1e-3, "min_trace": 0.1, "max_trace": 0.5})
    assert fmo_bench.solve(variant).objective == fmo_bench.solve(twin).objective


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"max_trace": np.ones(3)}, "'max_trace' has shape"),
        ({"max_trace": -1}, "'max_trace' is not positive"),
        ({"max_trace": "much"}, "'max_trace' holds no numbers"),
        ({"min_trace": 4}, "contradict"),
        ({"min_eigenvalue": np.nan}, "'min_eigenvalue' holds NaN"),
        ({"gamma": 0}, "'gamma' is not a positive"),
        ({"gamma": [1, 2]}, "'gamma' is not a number"),
        ({"loads": np.ones(48)}, "'loads' is not an array with 2 axes"),
        ({"loads": np.ones((1, 5))}, "out of range"),
        ({"loads": np.ones((1, 50))}, "belongs to no element"),
        ({"loads": np.zeros((1, 48))}, "a load is zero"),
        ({"weights": np.zeros(36)}, "'weights' is not positive"),
        ({"limit_shares": np.ones(2)}, "'limit_shares' has shape"),
        ({"budget": 5.0}, "'budget'"),
    ],
)
def test_an_unsound_variant_is_refused_by_its_field(change, words):
    with pytest.raises(fmo_bench.InputError, match=words):
        fmo_bench.solve(replace(built((0, -1)), **change))
