"""Renumbered meshes, compact B, and sparse matrices in runs, panels and blocks, against SciPy."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.interpolate import RegularGridInterpolator

import fmo_bench
from fmo_bench.kernels.blocks import Blocks
from fmo_bench.kernels.fields import copy_into
from fmo_bench.kernels.operators import StrainOperator
from fmo_bench.linalg import gram
from fmo_bench.linalg.assembly import gram_matrix, stencil_gram
from fmo_bench.linalg.cholesky import FixedCholesky, SparseCholesky, SymbolicFactor
from fmo_bench.linalg.multigrid import aggregation, diagonals, panels, stencils
from fmo_bench.linalg.multigrid.aggregation import block_product
from fmo_bench.linalg.multigrid.coarsening import box_prolongations
from fmo_bench.model.equilibrium import has_equilibrium_layout
from fmo_bench.model.renumbering import local_numbering, renumbered
from fmo_bench.model.standard_form import StandardForm
from tests.helpers.case_files import cantilever
from tests.helpers.irregular_meshes import write_irregular
from tests.helpers.mixed_cases import mixed_problem
from tests.helpers.paths import ROOT
from tests.helpers.problems import assert_verified, beam, known

STEEL = {"young": 2.0, "poisson": 0.3}


def irregular(folder, cells, simplices=True, **keys):
    mesh = write_irregular(folder / "m.msh", [2, 1, 1][: len(cells)], cells, simplices)
    return fmo_bench.build(cantilever(mesh, len(cells), **keys))


def weighted_gram(problem, weights):
    strain = problem.strain_matrix()
    return strain.T @ sp.diags_array(weights.repeat(problem.nig * problem.k)) @ strain


@pytest.mark.parametrize("elements", ["linear", "quadratic", "equilibrium"])
def test_renumbering_only_permutes(tmp_path, elements):
    problem = irregular(tmp_path, [5, 3, 2], elements=elements)
    numbering = local_numbering(problem)
    local = renumbered(problem, numbering)
    rows = np.arange(problem.m * problem.nig * 6).reshape(problem.m, -1)[numbering.elements].ravel()
    assert (local.strain_matrix() != problem.strain_matrix()[rows][:, numbering.unknowns]).nnz == 0
    assert np.array_equal(local.mesh.nodal(local.loads[0]), problem.mesh.nodal(problem.loads[0]))
    assert elements != "equilibrium" or has_equilibrium_layout(local)


def test_renumbering_brings_neighbours_together():
    def unknowns_in_a_block(problem):
        return np.mean([len(np.unique(block)) for block in Blocks(problem).elements.dofs])

    problem = fmo_bench.load(ROOT / "cases/classic/bracket-3d-large.yaml")
    local = renumbered(problem, local_numbering(problem))
    assert unknowns_in_a_block(local) < 0.6 * unknowns_in_a_block(problem)


@pytest.mark.parametrize("solver", ["split", "interior", "cholesky"])
def test_results_come_back_in_the_users_numbering(tmp_path, solver):
    regions = [
        {"where": {"x": [0.5, 1]}, "fixed": STEEL},
        {"where": {"y": [0, 0.3]}, "max_trace": 1},
    ]
    result = fmo_bench.solve(irregular(tmp_path, [9, 5], regions=regions), solver)
    assert result.status == "optimal"
    assert_verified(result)


@pytest.mark.parametrize("strain", ["mandel", "paper"])
@pytest.mark.parametrize("cells", [[12, 8], [8, 4, 3]])
def test_blocks_of_gradients_and_whole_blocks_mix(tmp_path, cells, strain):
    keys = {"regions": [{"where": {"y": [0.7, 1]}, "fixed": STEEL}], "strain": strain}
    for original in (
        irregular(tmp_path, cells, False, **keys),
        beam([40, *cells[1:]], [2, 1, 1][: len(cells)], **keys),
    ):
        problem = StandardForm(original).problem
        blocks, strain_matrix = Blocks(problem), problem.strain_matrix()
        assert 0 < np.count_nonzero(blocks.elements.compact >= 0) < blocks.count
        operator, x = StrainOperator(blocks), np.random.default_rng(0).random(problem.loads.shape)
        strains = operator.strains(x, blocks.new_field())
        assert np.allclose(blocks.unpack_field(strains).ravel(), strain_matrix @ x[0])
        assert np.allclose(operator.forces(strains), x @ strain_matrix.T @ strain_matrix)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_runs_of_rows_give_the_whole_matrix_on_every_level(monkeypatch, seed):
    monkeypatch.setattr("fmo_bench.linalg.multigrid.coarsening.COARSEST_UNKNOWNS", 10)
    boxes = [beam([70, 9]), beam([37, 5, 4])]
    problem = StandardForm(boxes[seed] if seed < 2 else mixed_problem(seed)).problem
    held, whole = stencil_gram(problem), weighted_gram(problem, np.ones(problem.m))
    assert seed > 1 or len(held.stencils.damping) < problem.N / 5
    for up in box_prolongations(problem.mesh):
        held, whole = held.coarsened(up, up.T), up.tocsr().T @ whole @ up.tocsr()
        assert abs(held.tocsr() - whole).max() < 1e-12 * abs(whole).max()


@pytest.mark.parametrize("seed", range(8))
def test_a_box_transfer_interpolates_as_scipy_does(monkeypatch, seed):
    monkeypatch.setattr("fmo_bench.linalg.multigrid.coarsening.COARSEST_UNKNOWNS", 10)
    rng = np.random.default_rng(seed)
    cells = rng.integers(5, 12, 2 + seed % 2).tolist()
    problem = beam(cells, regions=[{"where": {"x": [1, 3], "y": [0, 2]}, "void": True}])
    up, points = next(box_prolongations(problem.mesh)), problem.mesh.points
    matrix, x, y = up.tocsr(), rng.random(up.shape[1]), rng.random(up.shape[0])
    assert np.allclose(up @ x, matrix @ x) and np.allclose(up.T @ y, y @ matrix)
    # The fine nodes' values of a function that is multilinear between every other node.
    lines = [np.unique([*range(0, count, 2), count]) for count in cells]
    values = RegularGridInterpolator(lines, rng.random([*map(len, lines), len(cells)]))(points)
    free, wanted = problem.mesh.node_dofs >= 0, np.empty(problem.N)
    wanted[problem.mesh.node_dofs[free]] = values[free]
    assert np.allclose(matrix @ np.linalg.lstsq(matrix.toarray(), wanted)[0], wanted)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("seed", range(8))
def test_smoothers_on_boxes_multiply_as_scipy_does(seed, dtype):
    rng = np.random.default_rng(seed)
    cells = [[5, 17, 18, 34, 35, 50, 67, 90][seed], *rng.integers(2, 5, 1 + seed % 2).tolist()]
    problem = beam(cells, regions=[{"where": {"x": [1, 3], "y": [0, 1]}, "void": True}])
    weights, ones = 10 ** rng.uniform(-2, 2, problem.m), np.ones(problem.m)
    x, b = np.pad(rng.random((2, problem.N)).astype(dtype), [(0, 0), (16, 16)])[:, 16:-16]
    layouts = [
        (stencils, stencil_gram(problem).stencils, ones),
        (diagonals, diagonals.as_diagonals(gram_matrix(problem, weights)), weights),
    ]
    for kernels, stored, own in layouts:
        matrix, out = weighted_gram(problem, own), np.full(problem.N, np.nan, dtype)
        sums = abs(matrix).sum(axis=1)
        kernels.relax(stored, x, b, 0.0, out, 3, 2)
        assert np.abs((out - b + matrix @ x) / sums).max() < 1e-5
        kernels.relax(stored, x, b, 0.7, out, 1, 1)
        assert np.allclose(out, x + 0.7 * (b - matrix @ x) / sums, 1e-5, 1e-5)


@pytest.mark.parametrize("supernodal", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_a_fixed_factor_solves_as_scipy_does(seed, supernodal):
    rng = np.random.default_rng(seed)
    root = sp.random_array((150, 150), density=0.004 * 2**seed, rng=rng)
    matrix, sides = (root @ root.T + sp.eye_array(150)).tocsr(), rng.random((1 + seed, 150))
    symbolic = SymbolicFactor(matrix, rng.permutation(150).astype(np.int32) if seed % 2 else None)
    factor = SparseCholesky(symbolic, supernodal)
    factor.factorise(symbolic.lower.data)
    assert np.allclose(FixedCholesky(factor).solve(sides) @ matrix, sides, 0, 1e-12)


@pytest.mark.parametrize("elements", ["linear", "quadratic", "equilibrium"])
def test_a_weighted_solver_solves_with_the_weighted_matrix(tmp_path, elements):
    problem = irregular(tmp_path, [3, 2, 2], elements=elements)
    weights = 10 ** np.random.default_rng(0).uniform(-1, 1, problem.m)
    matrix = weighted_gram(problem, weights)
    for parts in (1, 3):
        assert abs(gram_matrix(problem, weights, parts) - matrix).max() < 1e-12 * abs(matrix).max()
    if elements == "equilibrium":  # a simplex takes the greatest weight of its pieces
        matrix = weighted_gram(problem, weights.reshape(-1, 4).max(axis=1).repeat(4))
    for last in (None, gram.new_gram_solver(problem, 1, weights[::-1].copy())):
        solved = gram.new_gram_solver(problem, 1, weights, last).precondition(problem.loads)
        assert np.allclose(solved @ matrix, problem.loads, atol=1e-9)


@pytest.mark.parametrize("size", [(2, 3), (3, 6), (6, 6)])
def test_a_coarse_matrix_made_in_strips_is_scipys(size):
    rng = np.random.default_rng(0)
    matrix, prolongation = (
        sp.kron(sp.random_array((400, count), density=0.01, rng=rng), rng.random(own)).tobsr(own)
        for count, own in ((400, size[:1] * 2), (2 * aggregation.STRIP + 5, size))
    )
    coarse = aggregation.coarse_matrix(matrix, prolongation, 2)
    assert abs(coarse - prolongation.T @ matrix @ prolongation).max() < 1e-12


@pytest.mark.parametrize("kinds", [(np.float32, float), (float, np.float32)])
def test_a_copy_on_several_threads_ignores_what_was_there(kinds):
    source, out = np.arange(35, dtype=kinds[0]).reshape(5, 7), np.full((5, 7), np.nan, kinds[1])
    assert np.array_equal(copy_into(out, source, 3), source)


@pytest.mark.parametrize(("precision", "error"), [(np.float64, 1e-14), (np.float32, 1e-6)])
@pytest.mark.parametrize("scale", [1e-60, 1e60])
def test_panels_multiply_at_any_scale(scale, precision, error):
    matrix = scale * gram_matrix(known("bracket"))
    x, out = np.random.default_rng(0).standard_normal((2, matrix.shape[0]))
    panels.transfer(panels.as_panels(matrix, precision, 2), x, False, out, 3, 1)
    assert np.abs(out - matrix @ x).max() < error * np.abs(out).max()


@pytest.mark.parametrize("sizes", [(2, 2, 3), (3, 2, 2), (3, 3, 6), (6, 3, 6), (6, 6, 6)])
def test_block_products(sizes):
    rng = np.random.default_rng(0)
    left, right = (
        sp.kron(sp.random_array((20, 20), density=0.1, rng=rng), rng.random(size)).tobsr(size)
        for size in (sizes[:2], sizes[1:])
    )
    assert np.allclose(block_product(left, right, 3).toarray(), left.toarray() @ right.toarray())


@pytest.mark.slow
def test_a_bulky_mesh_gets_multigrid_and_stretched_cells_a_factor(tmp_path):
    def chosen(cells):
        return gram.gram_solver(Blocks(irregular(tmp_path, cells))).name

    assert (chosen([20, 15, 15]), chosen([500, 2, 2])) == ("algebraic multigrid", "CHOLMOD")
