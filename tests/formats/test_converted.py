"""A converted case comes back as it was saved, and a damaged one is refused."""

import dataclasses
import io
import zipfile

import numpy as np
import pytest

from fmo_bench import InputError, build, load
from fmo_bench.formats.converted.case import describe_problem, load_problem, save_problem
from tests.helpers.case_files import CASE, cantilever, grid, refusal, saved, write_mesh
from tests.helpers.mixed_cases import mixed_problem


@pytest.fixture
def converted(tmp_path):
    save_problem(load(saved(tmp_path / "case.yaml", CASE)), tmp_path / "case.npz")
    return tmp_path / "case.npz"


@pytest.mark.slow
def test_round_trip(tmp_path):
    points, quads = grid("quad", jitter=0.1)
    mixed = write_mesh(tmp_path / "m.msh", points, triangle=grid("triangle")[1][8:], quad=quads[:4])
    block = build(cantilever({"box": [2, 1, 1], "cells": [2, 1, 3]}, 3, strain="paper"), "Träger")
    bare = dataclasses.replace(block, mesh=None, gamma=1, max_trace=np.full(6, np.inf))
    for problem in (build(cantilever(mixed)), block, bare, *map(mixed_problem, range(0, 36, 2))):
        save_problem(problem, tmp_path / "case.npz")
        again = load_problem(tmp_path / "case.npz")
        np.testing.assert_equal(dataclasses.asdict(again), dataclasses.asdict(problem))
        assert problem.mesh is None or list(again.mesh.cells) == list(problem.mesh.cells)
        assert describe_problem(tmp_path / "case.npz") == problem.description
        with np.load(tmp_path / "case.npz") as stored:  # or an older release would misread it
            assert stored["format_version"] == 2 or not problem.features


@pytest.mark.parametrize(
    ("key", "change", "cause"),
    [
        ("format_version", lambda old: old + 3, "has format version 4"),
        ("weights", None, "lacks 'weights'"),
        ("weights", lambda old: old[1:], "does not fit the other arrays"),
        ("weights", lambda old: -old, "'weights' is not positive"),
        ("loads", lambda old: old * np.nan, "'loads' holds NaN"),
        ("loads", lambda old: old * 0, "a load is zero"),
        ("loads", lambda old: np.tile(old, 2), "an unknown belongs to no element"),
        ("max_trace", lambda old: old * np.nan, "'max_trace' is not positive"),
        ("min_trace", lambda old: old + 100, "bounds contradict"),
        ("dofs", lambda old: old + 1, "'dofs' is out of range"),
        ("dofs", lambda old: old.astype(np.int64) + 2**32, "'dofs' is out of range"),
        ("dofs", lambda old: old.astype(float), "holds values of type float64"),
        ("shape_of", lambda old: old - 1, "'shape_of' is out of range"),
        ("shapes", lambda old: old[:, :, :2], "k is neither 3 nor 6"),
        ("cells_quad", lambda old: old + 1, "'cells_quad' is out of range"),
        ("cells_quad", None, "do not fit the mesh"),
        ("grid", lambda old: old + 1, "'grid' does not fit"),
        ("name", lambda old: old.astype(object), "holds values of type object"),
    ],
)
def test_unsound_arrays_are_refused(converted, key, change, cause):
    with np.load(converted) as archive:
        arrays = dict(archive)
    old = arrays.pop(key)
    np.savez(converted, **arrays, **({key: change(old)} if change else {}))
    assert cause in refusal(converted)


@pytest.mark.parametrize(
    ("key", "change", "cause"),
    [
        ("budget", lambda old: -old, "'budget' is not positive"),
        ("budget_weights", lambda old: 0 * old, "negative or zero"),
        ("family_generators", lambda old: -old, "the family is unsound"),
        ("family_parameters", None, "lacks 'family_parameters'"),
        ("fixed_elements", lambda old: old + 99, "'fixed_elements' is out of range"),
        ("fixed_elements", lambda old: old[::-1], "not in order"),
        ("fixed_tensors", lambda old: -old, "not positive definite"),
        ("weights", lambda old: old + 1, "a fixed element has a weight"),
        ("points", lambda old: old.clip(0, 1) + old * (old > 1.9), "'grid' does not fit"),
    ],
)
def test_unsound_features_are_refused(converted, key, change, cause):
    solid = {"young": 1, "poisson": 0.3}
    case = cantilever({"box": [2, 1], "cells": [4, 2]}, material={"family": "sheet", **solid})
    case |= {"compliance": None, "budget": {"fraction": 0.5, "weights": [2]}}
    case["regions"] = [{"where": {"x": [0, 0.5]}, "fixed": solid}]
    case["regions"] += [{"where": {"x": 0.75, "y": 0.25}, "void": True}]
    save_problem(build(case), converted)
    test_unsound_arrays_are_refused(converted, key, change, cause)


def test_false_size_is_refused_before_allocation(converted):
    header = io.BytesIO()
    vast = {"descr": "<f8", "fortran_order": False, "shape": (1, 10**12)}
    np.lib.format.write_array_header_1_0(header, vast)
    with zipfile.ZipFile(converted) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(converted, "w") as archive:
        for name, content in (members | {"loads.npy": header.getvalue()}).items():
            archive.writestr(name, content)
    assert "'loads' is not of its stated size" in refusal(converted)


def test_case_beyond_memory_is_refused(converted, monkeypatch):
    monkeypatch.setenv("FMO_BENCH_MEMORY_BYTES", "100")
    assert "the converted case" in refusal(converted)


def test_other_files_are_refused(converted):
    assert "not a sound converted case" in refusal(saved(converted, converted.read_bytes()[:900]))
    np.savez(converted, E=np.zeros((1, 3, 3)))
    assert "it holds a design" in refusal(converted)


def test_unwritable_target_is_named(converted):
    with pytest.raises(InputError, match="cannot be written"):
        save_problem(load_problem(converted), converted / "inside.npz")
