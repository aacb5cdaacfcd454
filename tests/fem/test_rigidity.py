"""The support check names what can move, and agrees with the rank of B."""

import numpy as np
import pytest

from fmo_bench import InputError, build
from fmo_bench.fem import discretisation
from tests.helpers.case_files import cantilever, grid, refusal, write_mesh


def cells_at(tmp_path, *starts):
    """Unit squares or cubes at these corners, sharing the nodes where they meet."""
    dimension = len(starts[0])
    kind = "quad" if dimension == 2 else "hexahedron"
    unit, (nodes,) = grid(kind, (1,) * dimension)
    corners = (np.array(starts)[:, None] + np.sign(unit[nodes])).reshape(-1, dimension)
    points, cells = np.unique(corners, axis=0, return_inverse=True)
    path = write_mesh(tmp_path / "m.msh", points, **{kind: cells.reshape(len(starts), -1)})
    loads = [[{"where": {"x": [0, 1000]}, "force": [1] * dimension}]]
    return cantilever(path, dimension, loads=loads, compliance={"limit": 1})


@pytest.mark.parametrize(
    ("second", "link", "motion"),
    [
        ((2, 0), "1 cell around (2.5, 0.5) shares no node", "translate along x and y"),
        ((1, 1), "around (1.5, 1.5) is hinged to the rest only at (1, 1)", "rotate about (1, 1)"),
        ((1, 1, 1), "is hinged to the rest only at (1, 1, 1)", "rotate about the axis"),
        ((1, 1, 0), "only at (1, 1, 0), (1, 1, 1)", "axis along z through (1, 1, 0.5)"),
    ],
)
def test_loose_part_is_named(tmp_path, second, link, motion):
    message = refusal(cells_at(tmp_path, (0,) * len(second), second))
    assert link in message
    assert motion in message


def test_three_hinged_arch_stands_unless_its_hinges_are_in_line(tmp_path, caplog):
    def pinned(*places):
        supports = [{"where": {"x": x, "y": y}, "fix": ["x", "y"]} for x, y in places]
        return cells_at(tmp_path, (0, 0), (1, 1)) | {"supports": supports}

    assert build(pinned((0, 0), (2, 1))).N == 10
    assert "2 parts that share no facet" in caplog.text
    assert "loose part" in refusal(pinned((0, 0), (2, 2)))


def test_too_many_parts(tmp_path):
    case = cells_at(tmp_path, *((0, 2 * row) for row in range(201)))
    assert "201 loose or hinged parts" in refusal(case)


@pytest.mark.parametrize("lengths", [[1e5, 1], [1e-20, 1e-20], [1e20, 1e20], [1e4, 1, 1]])
def test_slender_tiny_and_huge_bodies_are_held(lengths):
    mesh = {"box": lengths, "cells": [2] * len(lengths)}
    problem = build(cantilever(mesh, len(lengths), lengths[0], compliance={"limit": 1}))
    assert problem.m == 2 ** len(lengths)


@pytest.mark.slow
@pytest.mark.parametrize("dimension", [2, 3])
def test_verdict_agrees_with_the_rank_of_the_strain_matrix(tmp_path, monkeypatch, dimension):
    rng, verdicts = np.random.default_rng(dimension), []
    for _ in range(60):
        starts = np.unique(rng.integers(3, size=(rng.integers(2, 8), dimension)), axis=0)
        case = cells_at(tmp_path, *starts)
        case["supports"] = [
            {
                "where": dict(
                    zip("xyz", (start + rng.integers(2, size=dimension)).tolist(), strict=False)
                ),
                "fix": rng.permutation(list("xyz"[:dimension]))[rng.integers(2) :].tolist(),
            }
            for start in rng.choice(starts, rng.integers(1, 5 * dimension))
        ]
        with monkeypatch.context() as unchecked:
            unchecked.setattr(discretisation, "require_held", lambda *_: None)
            unchecked.setattr(
                discretisation, "load_vectors", lambda unknowns, *_: np.ones((1, unknowns.count))
            )
            problem = build(case)
        verdicts.append(np.linalg.matrix_rank(problem.strain_matrix().toarray()) == problem.N)
        if verdicts[-1]:
            assert build(case).N == problem.N
        else:
            with pytest.raises(InputError, match=r"rigid motion|loose part"):
                build(case)
    assert 10 < sum(verdicts) < 50
