import gzip
import random
import shutil
import tracemalloc

import numpy as np
import pytest

from fmo_bench.formats.sdpa import limits, syntax
from fmo_bench.formats.sdpa.reading import read_sdpa
from fmo_bench.support.errors import InputError, TooLargeError
from tests.helpers.mater_files import as_bytes, holds, mater_lines, random_structure

STRAIN, LOADS = random_structure()
LINES = mater_lines(STRAIN, LOADS)
FIRST_B = 5  # index of the line "1 1 1 4 value"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "case.dat-s"


def refusal(path, content, kind=InputError):
    path.write_bytes(content)
    with pytest.raises(kind) as caught:
        read_sdpa(path)
    assert str(caught.value).startswith(f"{path}: ") and len(str(caught.value)) < 500
    return str(caught.value)


def with_line(index, line):
    return as_bytes([*LINES[:index], line, *LINES[index + 1 :]])


def with_strain(strain):
    return as_bytes(mater_lines(strain, LOADS))


def with_mechanism(digits):
    motion = np.random.default_rng(1).normal(size=STRAIN.shape[-1])
    strain = STRAIN - (STRAIN @ motion)[..., None] * motion / (motion @ motion)
    return with_strain(strain.round(digits))


PACKED = gzip.compress(as_bytes(LINES))
MISTAKES = {
    "empty": (b"", "truncated"),
    "web page": (b"<!DOCTYPE html>\n<html>404</html>", "not in SDPA format"),
    "binary": (b"PK\x03\x04\0\0\0\0", "binary"),
    "packed twice": (gzip.compress(PACKED), "binary"),
    "cut gzip": (PACKED[:-20], "truncated or damaged"),
    "corrupt gzip": (PACKED[:99] + b"\xff" * 9 + PACKED[108:], "truncated or damaged"),
    "fractional count": (with_line(0, "17.5"), "line 1: the number of variables must be whole"),
    "negative count": (with_line(1, "-5"), "line 2: .* positive"),
    "block of size 0": (with_line(2, "7 7 0 1 1"), "line 3: .* not 0"),
    "extra block": (with_line(2, "7 7 7 7 1 1"), "line 3: too many"),
    "NaN objective": (with_line(3, "nan " * 17), "line 4: expected finite"),
    "NaN entry": (with_line(FIRST_B, "1 1 1 4 NaN"), "line 6: expected five finite.*NaN"),
    "overflow": (with_line(FIRST_B, "1 1 1 4 1e999"), "line 6: expected five finite"),
    "Fortran overflow": (with_line(FIRST_B, "1 1 1 4 *****"), "line 6"),
    "product": (with_line(FIRST_B, "1 1 1 4 2*3"), "line 6"),
    "decimal comma": (with_line(FIRST_B, "1 1 1 4 0,5"), "line 6: .*decimal points"),
    "fractional index": (with_line(FIRST_B, "1 1 1.5 4 1"), "not whole"),
    "huge index": (with_line(FIRST_B, "1 1e300 1 4 1"), "outside blocks 1 to 5"),
    "unknown matrix": (with_line(FIRST_B, "18 1 1 4 1"), "outside matrices 0 to 17"),
    "row 0": (with_line(FIRST_B, "1 1 0 4 1"), "outside its block"),
    "diagonal block": (with_line(2, "-7 -7 -7 1 1"), "off the diagonal"),
    "repeated entry": (as_bytes([*LINES, "1 1 4 1 2"]), "given twice"),
    "repeated as zero": (as_bytes([*LINES, "1 1 1 4 0"]), "given twice"),
    "loads differ in B": (with_line(FIRST_B, "1 1 1 4 0.5"), "share one B"),
    "another load's column": (with_line(FIRST_B, "1 1 1 6 1"), "another problem.*column 6"),
    "constant term": (as_bytes([*LINES, "0 1 1 1 1"]), "another problem.*matrix 0"),
    "scaled weight": (with_line(len(LINES) - 1, "17 5 1 1 -2"), "another problem.*cannot be -2"),
    "k = 2": (as_bytes(mater_lines(*random_structure(k=2))), "order 2, not 3 or 6"),
    "zero load": (as_bytes(mater_lines(STRAIN, LOADS * [[1], [0]])), "load 2 is zero"),
    "huge load": (as_bytes(mater_lines(STRAIN, LOADS * 1e200)), "load 1 .* units"),
    "huge B": (with_strain(STRAIN * 1e200), "B for displacement .* units"),
    "tiny B": (with_strain(STRAIN * 1e-200), "B for displacement .* units"),
    "no B": (with_strain(STRAIN * 0), "singular"),
    "loose unknown": (with_strain(STRAIN * (np.arange(7) != 4)), "singular: displacement 5"),
    "mechanism": (with_mechanism(17), "singular"),
    "mechanism, rounded": (with_mechanism(8), "singular"),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("mistake", MISTAKES)
def test_mistakes_are_named(path, mistake):
    content, cause = MISTAKES[mistake]
    path.write_bytes(content)
    with pytest.raises(InputError, match=f"case.dat-s: .*{cause}"):
        read_sdpa(path)


def test_badly_scaled_unknowns_are_not_singular(path):
    strain = STRAIN * np.logspace(-12, 12, 7)
    path.write_bytes(with_strain(strain))
    assert holds(read_sdpa(path), strain, LOADS)


@pytest.mark.slow
@pytest.mark.parametrize(("L", "k"), [(1, 3), (2, 3), (1, 6)])
def test_truncation_anywhere_is_noticed(path, L, k):
    content = as_bytes(mater_lines(*random_structure(m=2, N=2, L=L, k=k, nig=1)))
    # Zeros after the final −1 carry nothing.
    for length in range(content.rindex(b"-1.") + 2):
        message = refusal(path, content[:length])
        assert "truncated" in message or "damaged" in message, length


def test_any_lost_line_is_noticed(path):
    for index in range(4, len(LINES)):
        assert "lost lines" in refusal(path, with_line(index, ""))


def test_a_published_truss_is_refused(shared_data, path):
    shutil.copy(shared_data / "kocvara" / "trto1.dat-s.gz", path)
    assert "a truss design problem" in refusal(path, path.read_bytes())


def test_foreign_problems_are_known_by_structure(path):
    bars = ["0 1 1 1 -1", "0 1 1 3 1", "1 1 2 2 1", "2 1 2 2 1", "2 1 2 3 -1", "2 1 3 3 1"]
    assert "a truss design" in refusal(path, as_bytes(["2", "2", "3 -2", "1 1", *bars]))
    vibrating = ["2", "3", "3 2 -2", "1 1", *bars, "1 2 1 1 1"]
    assert "a truss with a vibration" in refusal(path, as_bytes(vibrating))
    assert "another problem" in refusal(path, as_bytes(["1", "1", "2", "1", "1 1 1 2 1"]))


@pytest.mark.slow
def test_a_bomb_is_refused_without_being_held(path):
    bomb = gzip.compress(b" " * 2**24) * (syntax.MAX_BYTES // 2**24 + 1)
    tracemalloc.start()
    try:
        assert "512 MiB" in refusal(path, bomb, TooLargeError)
        assert tracemalloc.get_traced_memory()[1] < 2**24
    finally:
        tracemalloc.stop()


def test_limits(path, monkeypatch):
    assert "2,000,000" in refusal(path, with_line(0, "99999999999"), TooLargeError)
    assert "2,000,000" in refusal(path, with_line(0, "1e300"), TooLargeError)
    assert "16,000,000 lines" in refusal(path, b"\n" * 16_000_001, TooLargeError)
    assert "1 MiB" in refusal(path, with_line(FIRST_B, " " * 2**21), TooLargeError)
    wide = as_bytes(mater_lines(*random_structure(m=1, N=129, L=1, nig=1)))
    assert "129 displacements" in refusal(path, wide, TooLargeError)
    monkeypatch.setattr(limits, "MAX_STRAIN_VALUES", 50)
    assert "50 values" in refusal(path, as_bytes(LINES), TooLargeError)


def mutated(rng):
    lines = [line.split() for line in LINES]
    words = ["0", "-1", "1", "2", "7", "17", "1e308", "1e-320", "-", ".", "e", "=", "\x1c", "é", ""]
    for _ in range(rng.randint(1, 3)):
        line = lines[rng.randrange(4 if rng.random() < 0.4 else len(lines))]
        line[rng.randrange(len(line))] = rng.choice(words)
    return as_bytes(map(" ".join, lines))


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_fuzzed_files_are_refused_or_keep_their_structure(path):
    rng, refused = random.Random(0), 0
    for _ in range(1000):
        path.write_bytes(mutated(rng))
        try:
            problem = read_sdpa(path)
        except InputError:
            refused += 1
        else:
            assert holds(problem, STRAIN, problem.loads) and np.isfinite(problem.loads).all()
    assert 800 < refused < 1000
