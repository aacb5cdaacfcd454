import doctest

import cvxpy as cp
import numpy as np
import pytest

from fmo_bench import InputError, bounded_least_squares, project_hermitian
from tests.helpers.paths import ROOT

INF = np.inf


def between(expression, lower, upper):
    return [expression >= lower] * (lower > -INF) + [expression <= upper] * (upper < INF)


def random_interval(rng):
    low, high = sorted(float(x) for x in rng.integers(-6, 7, 2))
    return [(low, high), (low, low), (-INF, high), (low, INF)][rng.integers(4)]


def random_least_squares(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 8)
    # Small integers give zeros and ties; the other half is in general position.
    a, b, w, r = rng.integers(-2, 3, (4, n)) * (rng.uniform(0.3, 2, (4, n)) if seed % 2 else 1.0)
    r[rng.random(n) < 0.1] = -INF
    return a, b, np.abs(w) if seed % 3 == 0 else w, r, *random_interval(rng)


@pytest.mark.slow
def test_least_squares_agrees_with_cvxpy():
    refused = 0
    for seed in range(300):
        a, b, w, r, lower, upper = case = random_least_squares(seed)
        z = cp.Variable(len(a))
        floors = [z[i] >= r[i] for i in np.flatnonzero(r > -INF)]
        cost = cp.sum_squares(cp.multiply(a, z) - b)
        oracle = cp.Problem(cp.Minimize(cost), floors + between(w @ z, lower, upper))
        oracle.solve(cp.CLARABEL)
        if oracle.status == cp.INFEASIBLE:
            refused += 1
            with pytest.raises(InputError, match="Infeasible"):
                bounded_least_squares(*case)
            continue
        found = bounded_least_squares(*case)
        assert (found >= r).all() and lower - 1e-11 <= w @ found <= upper + 1e-11, seed
        assert np.sum((a * found - b) ** 2) == pytest.approx(oracle.value, rel=1e-6, abs=1e-6), seed
    assert 10 < refused < 100


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_hermitian_projection_agrees_with_cvxpy(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 6))
    matrix = 2 * rng.normal(size=(n, n)) + (2j * rng.normal(size=(n, n)) if seed % 2 else 0)
    floor = rng.choice([-0.5, 0, 0.3])
    lower, upper = np.add(random_interval(rng), n * floor + 6.5).tolist()
    z = cp.Variable((n, n), hermitian=True)
    bounds = [z >> floor * np.eye(n), *between(cp.real(cp.trace(z)), lower, upper)]
    cp.Problem(cp.Minimize(cp.sum_squares(z - matrix)), bounds).solve(cp.CLARABEL)

    found = project_hermitian(matrix, floor, lower, upper)
    assert found.dtype == matrix.dtype and np.array_equal(found, found.conj().T)
    assert np.linalg.eigvalsh(found)[0] >= floor - 1e-12
    assert lower - 1e-12 <= np.trace(found).real <= upper + 1e-12
    assert np.linalg.norm(found - matrix) == pytest.approx(np.linalg.norm(z.value - matrix), 1e-6)
    assert project_hermitian(found, floor, lower, upper) == pytest.approx(found, abs=1e-12)


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        # Weights of mixed sign with nothing above its floor: the printed algorithm's 0/0.
        ((1, [-1, -2], [1, -1], 0, -INF, -1), [0, 1]),
        ((1, [-1, -2], [1, -1], 0, 1, INF), [1, 0]),
        ((1, [5, 6, 7], 1, 0.1, -INF, 0.3), [0.1, 0.1, 0.1]),
        (([0, -2], [9, -4], [1, 1], [1, 0], 7, 7), [5, 2]),
        ((1, [1e18, 1e18, -1], 1, 0, -INF, 1), [0.5, 0.5, 0]),
        ((1, [], 1, 0), []),
    ],
)
def test_least_squares_exact_solutions(case, expected):
    assert bounded_least_squares(*case) == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize("unit", [1e-150, 1e-9, 1e9, 1e150])
def test_least_squares_does_not_depend_on_units(unit):
    a, b, w, r = np.random.default_rng(0).normal(size=(4, 9))
    expected = bounded_least_squares(a, b, w, r, 9, 9)
    scaled = bounded_least_squares(a / unit, b, w, r * unit, 9 * unit, 9 * unit)
    assert scaled / unit == pytest.approx(expected, rel=1e-12)


def test_repeated_eigenvalues_share_the_trace():
    assert project_hermitian(np.zeros((3, 3), int), 0, 6) == pytest.approx(2 * np.eye(3))
    assert project_hermitian(np.eye(3), 0.1, max_trace=0.3) == pytest.approx(0.1 * np.eye(3))


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (bounded_least_squares, ([1], [1, 2], 1, 0), "one length"),
        (bounded_least_squares, (np.eye(2), [1, 2], 1, 0), "one length"),
        (bounded_least_squares, (1, [np.nan], 1, 0), "b holds NaN"),
        (bounded_least_squares, (1, [1j], 1, 0), "b must hold real"),
        (bounded_least_squares, (1, [1], 1, INF), "r holds"),
        (bounded_least_squares, (1, [1], 1, 0, 2, 1), "lower = 2 exceeds upper = 1"),
        (bounded_least_squares, (1, [1], 1, 0, np.nan), "lower is nan"),
        (bounded_least_squares, (1, [1], 0, 0, 1), "Infeasible"),
        (project_hermitian, (np.ones((2, 3)),), "square"),
        (project_hermitian, ([[1, 2], [3]],), "different lengths"),
        (project_hermitian, ([[INF]],), "finite"),
        (project_hermitian, (np.eye(3), 1, 0, 2), "3 eigenvalues of at least 1"),
        (project_hermitian, (np.eye(3), 0, 0, None), "max_trace must hold real"),
    ],
)
def test_bad_input_is_refused(function, arguments, message):
    with pytest.raises(InputError, match=message):
        function(*arguments)


def test_the_documented_examples_run():
    page = ROOT / "docs/reference/projections.md"
    outcome = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert outcome.attempted and not outcome.failed
