"""SDPA files of the `shmup` kind: known by their structure, and solved as they are written."""

import cvxpy as cp
import numpy as np
import pytest

import fmo_bench
from fmo_bench.cases.public import PUBLIC_CASES
from tests.helpers.problems import beam, if_installed

LEAST, GREATEST, LIMIT = 0.05, 9.0, 60.0


def blocks(digits=17, border=0):
    """F₀ … F_m of each block: a cantilever of 4 × 2 cells, with lumped and point masses."""
    problem = beam([4, 2], box=[4.3, 2.0])
    m, size = problem.m, problem.N
    strain = problem.strain_matrix().toarray().reshape(m, -1, size)
    own = strain.any(axis=1)[:, None] * np.eye(size)
    stiffness, lumped = np.round(strain.mT @ strain - 10.0**-digits * own, digits), 2e-3 * own
    static, inner = np.zeros((m + 1, size + 1, size + 1)), np.delete(np.arange(size + 1), border)
    static[0, border, border], static[1:, inner[:, None], inner] = -LIMIT, stiffness
    static[0, border, inner] = static[0, inner, border] = -np.roll(problem.loads[0], size // 2)
    dynamic = np.concatenate([0.02 * np.diag(problem.loads[0] != 0)[None], stiffness - lumped])
    bounds = np.vstack([np.repeat([LEAST, -GREATEST], m), np.hstack([np.eye(m), -np.eye(m)])])
    return [static, dynamic, bounds[:, None] * np.eye(2 * m)]


def lines(matrices):
    orders = [len(f[0]) * (-1 if not np.triu(f, 1).any() else 1) for f in matrices]
    m = len(matrices[0]) - 1
    entries = [
        f"{n} {block} {row + 1} {column + 1} {float(f[n, row, column])!r}"
        for block, f in enumerate(matrices, start=1)
        for n, row, column in zip(*np.nonzero(np.triu(f)), strict=True)
    ]
    return [str(m), "3", " ".join(map(str, orders)), " ".join(map(str, costs(m))), *entries]


def costs(m):
    return 1 + np.arange(m) % 3 / 2


def loaded(tmp_path, text):
    (tmp_path / "any-name.dat-s").write_text("\n".join(text) + "\n")
    return fmo_bench.load(tmp_path / "any-name.dat-s")


@pytest.mark.parametrize("solver", ["interior", if_installed("sdpa")])
@pytest.mark.parametrize(("digits", "border", "order"), [(17, 0, 1), (5, 0, 1), (17, 24, -1)])
def test_the_optimum_is_that_of_the_sdp_as_written(tmp_path, digits, border, order, solver):
    matrices = blocks(digits, border)[::order]
    t = cp.Variable(len(matrices[0]) - 1)
    cones = [sum(t[i] * f[i + 1] for i in range(t.size)) - f[0] >> 0 for f in matrices]
    optimum = cp.Problem(cp.Minimize(costs(t.size) @ t), cones).solve("CVXOPT", reltol=1e-9)
    problem = loaded(tmp_path, lines(matrices))
    assert (problem.vibration.defects is not None) == (digits == 5)
    result = fmo_bench.solve(problem, solver, tol=1e-6)
    assert result.status == "optimal" and result.lower_bound <= optimum <= result.objective
    assert result.row["frequency"] == pytest.approx(problem.vibration.min_frequency, 1e-5)
    assert all(fmo_bench.verify(problem, result, rigorous).holds for rigorous in (False, True))


def test_rounded_matrices_survive_conversion_and_sdp_refuses_them(tmp_path, command):
    problem = loaded(tmp_path, lines(blocks(5)))
    assert command("convert", "any-name.dat-s", "-o", "case.npz")[0] == 0
    assert np.array_equal(fmo_bench.load("case.npz").vibration.defects, problem.vibration.defects)
    with pytest.raises(fmo_bench.InputError, match="Use sdpa or interior"):
        fmo_bench.solve(problem, "sdp")


def test_a_file_that_is_cut_short_or_lacks_stiffness_is_refused(tmp_path):
    text = lines(blocks())
    for length in range(5, len(text), 23):
        with pytest.raises(fmo_bench.InputError, match="any-name"):
            loaded(tmp_path, text[:length])
    large = [
        n
        for n, line in enumerate(text[4:], 4)
        if line[:3] == "3 1" and abs(float(line.split()[4])) > 0.05
    ]
    for lost in large:
        with pytest.raises(fmo_bench.InputError, match="lost lines"):
            loaded(tmp_path, text[:lost] + text[lost + 1 :])


@pytest.mark.parametrize("name", ["shmup1", "shmup2", "shmup3"])
def test_the_published_optima(shared_data, name):
    case = PUBLIC_CASES[name]
    result = fmo_bench.solve(shared_data / "kocvara" / case.file, tol=1e-6)
    half_digit = 0.5 * 10.0 ** -len(str(case.optimum).partition(".")[2])
    assert result.status == "optimal"
    assert result.lower_bound - half_digit <= case.optimum <= result.objective + half_digit
    assert fmo_bench.verify(result.problem, result, rigorous=True).holds
