"""Case files as people save them, and their mistakes, keyed by the rows of the page on inputs."""

import codecs
import json
import os
import tracemalloc

import pytest
import yaml
from pydantic import BaseModel, ConfigDict

from fmo_bench import InputError, load
from fmo_bench.support.documents import validate
from fmo_bench.support.files import MAX_TEXT_BYTES
from tests.helpers.case_files import CASE, assert_same, edited, refusal, saved


def case(*pairs):
    return edited(CASE, *pairs)


VARIANTS = {
    "byte-order-mark": [CASE.encode("utf-8-sig"), 2 * codecs.BOM_UTF8 + CASE.encode()],
    "wide-encodings": [
        *(CASE.encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        codecs.BOM_UTF16_BE + CASE.encode("utf-16-be"),
    ],
    "code-pages": [
        *(CASE.encode(name) for name in ("cp1252", "mac-roman")),
        case("Träger", "für").encode("cp437"),
        case("Träger", "балка").encode("cp1251"),
        case("Träger", "片持ち梁").encode("shift-jis"),
    ],
    "line-ends": [case("\n", "\r\n"), case("\n", "\r"), CASE.rstrip(), CASE + "\x1a"],
    "tabs-between-values": [case(": {", ":\t{"), case("\n", " \t\n")],
    "exponents": [case("0.001", form) for form in ("1e-3", "1E-3", "1.e-3", ".1e-2", "+1.0e-03")],
    "other-numbers": [case("10}", "010}"), case("10}", "'10'}"), case("s: [4,", "s: [4.0,")],
    "capital-axes": [case("{x:", "{X:", " y:", " Y:", "[x, y]", "[X, Y]") + "strain: Mandel\n"],
    "other-styles": [
        yaml.safe_dump(yaml.safe_load(CASE)),
        json.dumps(yaml.safe_load(CASE), indent="\t"),
        f"---\n{CASE}...\n",
        f"{CASE}---\n",
    ],
    "anchors": [
        case("x: [4, 2], cells: [4, 2]", "x: &a [4, 2], cells: *a", "{fa", "{<<: {factor: 1}, fa")
    ],
}

BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(25))
CHAIN = "a0: &a0 [x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}]\n" for i in range(40))
BLOCK = case("[4, 2]", "[4, 2, 2]", "[0, -1]", "[0, -1, 0]", "[x, y]", "[x, y, z]")
MISTAKES = {
    "unknown-key": [
        (case("supports", "suports"), "unknown key 'suports'. Did you mean 'supports'?"),
        (case("force", "Forse"), "loads[0][0]: unknown key 'Forse'. Did you mean 'force'?"),
        (
            case("x: 0", "q: 0"),
            "supports[0].where: unknown key 'q'. Choose from: group, node, x, y, z.",
        ),
    ],
    "missing-key": [
        (case("compliance: {factor: 3}", ""), "the key 'compliance' is missing"),
        (case("x: 4,", "x: ,"), "'x' has no value"),
        (case("{x: 0}", "{}"), "supports[0].where: is empty"),
        (case(", cells: [4, 2]", ""), "Give as many counts in 'cells'"),
    ],
    "repeated-key": [
        (CASE + "mesh: 1\n", "line 9: the key 'mesh' is repeated (first on line 2)"),
        (case("x: 0", "x: 0, X: 1"), "the key 'x' is repeated"),
        (case("[x, y]", "[x, X]"), "names an axis twice"),
    ],
    "rival-keys": [
        (case("factor: 3", "factor: 3, limit: 1"), "exactly one of 'limit' and 'factor'"),
        (case("force:", "traction: [0, 1], force:"), "exactly one of 'force', 'traction',"),
        (case("box:", "file: a.msh, box:"), "exactly one of 'box' and 'file'"),
    ],
    "nan": [
        *((case("-1", form), "force[1]: should be a finite") for form in (".nan", "NaN", "1e999")),
        (case("10}", ".NaN}"), "max_trace: should be a finite"),
    ],
    "not-a-number": [
        (case("-1", "true"), "should be a number, but is true"),
        (case("-1", "−1"), "should be a number, as in 0.5 or 1e-3, but is '−1'"),
        (case("10}", "1:30}"), "should be a number"),
        (case("s: [4,", "s: [4.5,"), "cells[0]: should be a whole number"),
        (case("x: [4,", "x: [-4,"), "box[0]: should be greater than 0"),
    ],
    "decimal-comma": [
        (case("0.001", "0,001"), "Write decimals with a point"),
        (case("-1]", "-1,5]"), "has 3 components, but the mesh is 2-D"),
    ],
    "bad-syntax": [
        (case("[x, y]", "[x, y"), "line 4: not valid YAML"),
        (case("  - {", "\t- {"), "line 4: the line is indented with a tab"),
        (case("x: 0", "x:0"), "space after the colon"),
        (case("[{where: {x: 4", "{where: {x: 4", "-1]}]", "-1]}"), "Put it in brackets"),
        (f"{CASE}---\n{CASE}", "a second document"),
        ("mesh: !!python/object/apply:os.getcwd []", "tags (!) are not read"),
        ("{[a]: b}", "a key must be a name"),
    ],
    "not-a-case": [
        ("# nothing\n", "is empty"),
        ("[1, 2]", "should be keys with values"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not a text file"),
        (CASE.encode("utf-16")[:-1], "not a text file, or is damaged"),
        (case("10}", "10\x07}"), "control character U+0007"),
    ],
    "empty-selection": [
        (case("x: 4,", "x: 4.2,"), "none has x = 4.2; the nearest has x = 4"),
        (case("[1, 2]", "[2, 1]"), "Put the lower end first"),
        (case("x: 0", "group: left"), "The mesh has no groups"),
        (case("force", "traction", "[1, 2]", "1"), "no whole boundary edge"),
        (case("force", "traction", "x: 4,", "x: 3,"), "no whole boundary edge"),
    ],
    "z-in-2-d": [
        (case("x: 0", "z: 0"), "has no axis 'z'"),
        (case("[x, y]", "[x, y, z]"), "supports[0].fix: the mesh is 2-D"),
    ],
    "zero-load": [
        (case("-1", "0"), "loads[0]: the load is zero"),
        (case("-1]}", "-1]}, {where: {x: 4, y: [1, 2]}, force: [0, 1]}"), "does not cancel"),
        (case("x: 4,", "x: 0,"), "only on components that the supports fix"),
        (case("{x: 0}", "{x: [0, 4]}"), "only on components that the supports fix"),
    ],
    "rigid-motion": [
        (case("[x, y]", "[x]"), "the mesh can translate along y"),
        (case("\n  - {where: {x: 0}, fix: [x, y]}", " []"), "translate along x and y"),
        (case("x: 0", "x: 1, y: 2"), "rotate about (1, 2)"),
        (edited(BLOCK, "x: 0", "x: 0, z: 2"), "rotate about the axis along y through (0, 1, 2)"),
    ],
    "contradictory-bounds": [
        (case("0.003", "11"), "min_trace 11 exceeds max_trace 10"),
        (case("0.001", "4"), "at least 12, which exceeds max_trace 10"),
        (edited(BLOCK, "0.001", "2"), "at least 12, which exceeds max_trace 10"),
        (case("0.001", "-1"), "min_eigenvalue: should be greater than or equal to 0"),
    ],
    "factor-alone": [
        (case(", max_trace: 10", ""), "Give max_trace, or give compliance.limit"),
        (case("10}", ".inf}"), "Give max_trace, or give compliance.limit"),
    ],
    "extreme-numbers": [
        (case("x: [4,", "x: [4e200,"), "beyond the limit of 1e+30"),
        (case("x: [4,", "x: [4e-200,"), "below the limit of 1e-30"),
        (case("-1", "1e-200"), "the load is below 1e-30"),
    ],
    "deep-nesting": [
        ("[" * 100_000, "deeper than 32 levels"),
        (CHAIN, "deeper than 32 levels"),
        ("a: &a [*a]", "inside its own anchor"),
    ],
    "alias-bomb": [(BOMB, "more than 200,000 values")],
    "too-large": [
        ("#" * (MAX_TEXT_BYTES + 1), "the limit for this kind of file is 4,194,304"),
        (case("s: [4, 2]", "s: [100000, 100000]"), "the limit is 50,000,000"),
        (case("s: [4, 2]", "s: [5000, 5000]"), "a box of 25,000,000 cells"),
        (case("loads:", "loads:" + "\n  - []" * 1001), "at most 1000 items"),
    ],
}


@pytest.mark.parametrize("row", VARIANTS)
def test_variant_gives_the_clean_result(tmp_path, row):
    clean = load(saved(tmp_path / "clean.yaml", CASE))
    for content in VARIANTS[row]:
        assert_same(load(saved(tmp_path / "case.yaml", content)), clean)


@pytest.mark.parametrize("row", MISTAKES)
def test_mistake_is_named(tmp_path, monkeypatch, row):
    monkeypatch.setenv("FMO_BENCH_MEMORY_BYTES", str(2**31))
    for content, cause in MISTAKES[row]:
        message = refusal(saved(tmp_path / "case.yaml", content))
        assert message.startswith(str(tmp_path / "case.yaml"))
        assert cause in message


def test_oversized_box_is_refused_before_it_is_allocated(tmp_path, monkeypatch):
    monkeypatch.setenv("FMO_BENCH_MEMORY_BYTES", str(2**31))
    load(saved(tmp_path / "case.yaml", CASE))
    tracemalloc.start()
    refusal(saved(tmp_path / "case.yaml", case("s: [4, 2]", "s: [5000, 5000]")))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**20


def test_legacy_code_page_gets_a_notice(tmp_path, caplog):
    load(saved(tmp_path / "case.yaml", CASE.encode("cp1252")))
    assert "read as Windows-1252" in caplog.text


def test_what_is_no_case_file(tmp_path):
    os.mkfifo(tmp_path / "pipe.yaml")
    assert "no such file" in refusal(tmp_path / "absent.yaml")
    assert "is a folder or a device" in refusal(tmp_path)
    assert "is a folder or a device" in refusal(tmp_path / "pipe.yaml")
    assert "Name it in a case file" in refusal(saved(tmp_path / "a.msh", "$MeshFormat"))
    assert "of no known kind" in refusal(saved(tmp_path / "a.txt", CASE))


class Named(BaseModel):
    model_config = ConfigDict(extra="forbid")
    name: str
    weight: float = 0


class Listing(BaseModel):
    entries: list[str | Named]


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"nmae": "a"}, "f: entries[1]: unknown key 'nmae'. Did you mean 'name'?"),
        ({"name": "a", "weight": "nan"}, "f: entries[1].weight: is NaN. Give a number."),
    ],
)
def test_any_model_gets_plain_messages(entry, message):
    with pytest.raises(InputError) as caught:
        validate({"entries": ["a", entry]}, Listing, "f")
    assert str(caught.value) == message
