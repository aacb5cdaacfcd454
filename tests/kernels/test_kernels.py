"""The element kernels and the material search against NumPy and cvxpy."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

from fmo_bench.kernels.blocks import Blocks, drain
from fmo_bench.kernels.operators import StrainOperator
from fmo_bench.material.duality import lower_bound
from fmo_bench.material.kernels import curvature
from fmo_bench.material.search import Candidate, MaterialSearch
from fmo_bench.model.formulations import LeastCost
from fmo_bench.solvers.dual_averaging.kernels import new_primal, prox_step
from tests.helpers.numpy_step import project
from tests.helpers.problems import beam, known


def spectra(rng, count, k):
    """Generic, repeated, nearly repeated, zero and widely spread eigenvalues."""
    values = rng.standard_normal((count, k))
    values[0::6, 1:] = values[0::6, :1]
    values[1::6, 1] = values[1::6, 0] * (1 + 1e-9)
    values[2::6, 1:] = 0
    values[3::6] = 0
    values[4::6] *= 10.0 ** -rng.integers(0, 18, values[4::6].shape)
    return values


@pytest.mark.slow
@pytest.mark.parametrize("scale", [1e-120, 1.0, 1e120])
@pytest.mark.parametrize("cells", [[11, 9], [5, 5, 3]])
def test_the_projection_is_accurate_on_any_spectrum(cells, scale):
    bounds = {"min_eigenvalue": 0.01, "min_trace": 0.5, "max_trace": 1.5}
    unit, rng = beam(cells, material=bounds), np.random.default_rng(0)
    turns = np.linalg.qr(rng.standard_normal((unit.m, unit.k, unit.k)))[0]
    matrices = (turns * spectra(rng, unit.m, unit.k)[:, None]) @ turns.transpose(0, 2, 1)
    blocks = Blocks(replace(unit, **{name: scale * getattr(unit, name) for name in bounds}))
    state = new_primal(blocks, blocks.new_design(), 1)
    state.gradient_sum[:] = blocks.pack_design(0.01 * np.eye(unit.k) - matrices)
    prox_step(blocks.elements, state, 0.0, scale)
    assert (
        np.abs(blocks.unpack_design(state.design) / scale - project(unit, matrices)).max() < 1e-13
    )


def test_eigenvectors_that_are_carried_over_stay_accurate():
    problem = beam([4, 2, 2], material={"min_eigenvalue": 0.01, "max_trace": 1.5})
    blocks, rng = Blocks(problem), np.random.default_rng(0)
    state, matrices = new_primal(blocks, blocks.new_design(), 1), np.zeros((problem.m, 6, 6))
    for step in range(3_000):
        change = rng.standard_normal(matrices.shape) * 10.0 ** -(step % 8)
        matrices = 0.99 * matrices + 0.1 * (change + change.transpose(0, 2, 1))
        state.gradient_sum[:] = blocks.pack_design(0.01 * np.eye(6) - matrices)
        state.axes[..., 0] *= np.nan if step == 2_000 else 1.0
        prox_step(blocks.elements, state, 0.0, 1.0)
    assert np.abs(blocks.unpack_design(state.design) - project(problem, matrices)).max() < 1e-11


@pytest.mark.parametrize("scale", [1e-60, 1.0, 1e60])
@pytest.mark.parametrize("cells", [[5, 4], [3, 2, 2]])
def test_the_closed_form_for_one_load_at_one_point(cells, scale):
    problem = beam(cells, mesh={"box": cells, "cells": cells, "simplices": True})
    problem = replace(problem, min_eigenvalue=0.0, min_trace=0.0, max_trace=np.inf)
    blocks, k = Blocks(problem), problem.k
    stresses = np.random.default_rng(0).standard_normal((problem.m, k))
    stresses[: 2 * k + 1] = [*np.eye(k), *-np.eye(k), np.zeros(k)]
    search = MaterialSearch(blocks)
    search.load(blocks.pack_field(scale * stresses[None, :, None]))
    search.set_floor(1e-3, scale)
    floor = search.spectrum.floors[0, 0]
    design = search.design(Candidate(np.ones(1), 1.0, None), blocks.new_design())
    lengths = np.linalg.norm(stresses, axis=1)[:, None, None]
    along = stresses[:, :, None] * stresses[:, None] / np.maximum(lengths, 1e-100) ** 2
    top = np.maximum(scale * lengths / np.sqrt(problem.weights[0]), floor)
    wanted = floor * np.eye(k) + (top - floor) * along
    assert blocks.elements.rank_one
    assert np.abs(blocks.unpack_design(design) - wanted).max() < 1e-13 * scale


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("name", ["box", "bracket", "block"])
def test_matrix_free_products_equal_the_matrix(name, threads):
    problem = beam([53, 31], loads=2) if name == "box" else known(name)
    blocks, rng = Blocks(problem, threads), np.random.default_rng(2)
    operator, matrix = StrainOperator(blocks), problem.strain_matrix()
    for _ in range(2):  # the second round shows that the first left nothing behind
        x = rng.standard_normal(problem.loads.shape)
        strains = operator.strains(x, blocks.new_field())
        assert np.allclose(blocks.unpack_field(strains).reshape(problem.L, -1), x @ matrix.T)
        assert np.allclose(operator.forces(strains), x @ matrix.T @ matrix)


def loaded_search(problem, seed):
    blocks, rng = Blocks(problem), np.random.default_rng(seed)
    stresses = rng.standard_normal((problem.L, problem.m, problem.nig, problem.k))
    stresses *= 10 ** rng.uniform(-2, 0, (problem.L, problem.m, 1, problem.k))
    stresses[:, 0] = 0
    search = MaterialSearch(blocks)
    search.load(blocks.pack_field(stresses))
    return search, stresses


BOUNDED = {"min_eigenvalue": 0.03, "min_trace": 0.3, "max_trace": 1.0}


@pytest.mark.parametrize("seed", range(4))
def test_the_material_search_agrees_with_cvxpy(seed):
    problem = beam([3, 2], [6, 1], loads=3, material=BOUNDED)
    search, stresses = loaded_search(problem, seed)
    limit = 3 * (stresses**2).sum(axis=(1, 2, 3)).max()
    found = search.best(np.ones(3), LeastCost(limit), lambda cost: 1e-9 * cost, np.inf)
    tensors = [cp.Variable((3, 3), symmetric=True) for _ in range(problem.m)]
    traces = cp.hstack([cp.trace(tensor) for tensor in tensors])
    rules = [traces >= 0.3, traces <= 1, *(tensor >> 0.03 * np.eye(3) for tensor in tensors)]
    rules += [
        sum(map(cp.matrix_frac, load.transpose(0, 2, 1), tensors)) <= limit for load in stresses
    ]
    optimum = cp.Problem(cp.Minimize(problem.weights @ traces), rules).solve("CLARABEL")
    assert found.totals.cost == pytest.approx(optimum, rel=1e-6)
    design = search.blocks.unpack_design(search.design(found, search.blocks.new_design()))
    assert np.allclose(design[0], 0.1 * np.eye(3))  # unstressed, and held up by the least trace


@pytest.mark.parametrize("family", ["free", "isotropic"])
@pytest.mark.parametrize("cells", [[5, 4], [3, 2, 2]])
def test_the_curvature_agrees_with_finite_differences(cells, family):
    search, _ = loaded_search(beam(cells, loads=2, material=BOUNDED | {"family": family}), 0)
    blocks, multipliers = search.blocks, np.array([0.1, 0.04])

    def compliances(values):
        search.decompose(values)
        return search._evaluate(1.0).totals.compliances

    push = np.array([1e-7, 0])
    slopes = (compliances(multipliers - push) - compliances(multipliers + push)) / 2e-7
    compliances(multipliers)
    sums = blocks.per_part(4)
    curvature(blocks.elements, search.spectrum, 1.0, sums)
    assert drain(sums)[[0, 2]] == pytest.approx(slopes, rel=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_the_lower_bound_is_the_best_value_of_the_dual_function(seed):
    problem, rng = beam([5, 3], material=BOUNDED), np.random.default_rng(seed)
    blocks, strain = Blocks(problem), problem.strain_matrix().toarray()
    moved = np.linalg.solve(
        strain.T @ strain, problem.loads[0] + 0.02 * rng.standard_normal(problem.N)
    )
    rows = (strain @ moved).reshape(problem.m, 4, 3)
    values = np.linalg.eigvalsh(rows.transpose(0, 2, 1) @ rows)

    def dual(scale):
        slopes = problem.weights[:, None] - scale * values
        free = np.where(slopes[:, -1] < 0, 1.0, 0.3) - 0.09
        gain = scale * (problem.loads[0] @ moved) ** 2 / problem.gamma
        return gain + 0.03 * slopes.sum() + free @ slopes[:, -1]

    best = max(map(dual, [0, *(problem.weights / values[:, -1])]))
    strains = StrainOperator(blocks).strains(moved[None].copy(), blocks.new_field())
    bound = lower_bound(MaterialSearch(blocks), strains, moved[None], np.ones(1))
    assert best * (1 - 1e-9) < bound <= best
