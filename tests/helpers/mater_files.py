"""Files in the form of the `mater` family, written from arrays whose answer is known."""

import numpy as np


def random_structure(m=3, N=7, L=2, k=3, nig=2, seed=0):
    """Dense B of shape (m, nig, k, N) and loads (L, N), with elements of different widths."""
    rng = np.random.default_rng(seed)
    strain = np.zeros((m, nig, k, N))
    for element, own in enumerate(np.array_split(np.arange(N), m)):
        touched = np.union1d(own, rng.integers(N, size=2))
        strain[element][:, :, touched] = rng.normal(size=(nig, k, len(touched)))
    return strain, rng.normal(size=(L, N))


def mater_lines(strain, loads):
    (m, nig, k, N), L = strain.shape, len(loads)
    alpha = N * L + 1
    entries = [(0, m + 2, 1, 1, -1.0), (alpha, m + 1, 1, 1, 1.0)]
    entries += [(alpha, i + 1, a + 1, a + 1, 1.0) for i in range(m) for a in range(k)]
    for j in range(L):
        first = k + j * nig + 1
        for i, point, a, d in zip(*np.nonzero(strain), strict=True):
            entries.append((j * N + d + 1, i + 1, a + 1, first + point, strain[i, point, a, d]))
        weight = alpha + 1 + j
        entries += [(weight, i + 1, c, c, 1.0) for i in range(m) for c in range(first, first + nig)]
        entries.append((weight, m + 2, 1, 1, -1.0))
    return [
        str(alpha + L),
        str(m + 2),
        " ".join(map(str, [k + nig * L] * m + [1, 1])),
        " ".join(f"{c:.17e}" for c in [*(-2 * loads.ravel()), 1, *[0] * L]),
        *("{} {} {} {} {:.17e}".format(*entry) for entry in sorted(entries)),
    ]


def as_bytes(lines):
    return "".join(f"{line}\n" for line in lines).encode()


def holds(problem, strain, loads):
    found = problem.strain_matrix().toarray()
    return np.array_equal(found, strain.reshape(-1, strain.shape[-1])) and np.array_equal(
        problem.loads, loads
    )
