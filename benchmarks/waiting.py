"""Whole commands, side by side with the first release. It needs the git history, and Gmsh."""

import json
import shutil
from collections.abc import Callable
from pathlib import Path
from statistics import median

from benchmarks.common import cantilever_case, total_seconds
from benchmarks.gmsh_part import write_part
from benchmarks.releases import ROOT, Release, both, side_by_side_parser

Pair = tuple[Release, Release]


def _box(folder: Path, cells: list[int]) -> Path:
    (path := folder / f"box-{cells[0]}.yaml").write_text(json.dumps(cantilever_case(cells)))
    return path


def _compare(rounds: int, runs: dict[str, tuple]) -> None:
    """Each run is a release, a case and options. They take turns, and medians are printed."""
    rows = [[release.solve(*rest) for release, *rest in runs.values()] for _ in range(rounds)]
    for name, own in zip(runs, zip(*rows, strict=True), strict=True):
        times = (median(map(total_seconds, own)), median(row["command"] for row in own))
        print(
            f"{name:24} {own[0]['m']:>9,} elements, {own[0]['status']} in {own[0]['iterations']} "
            f"steps: time {times[0]:.2f} s, command {times[1]:.2f} s, "
            f"{own[0]['peak_bytes'] / 2**30:.2f} GiB",
            flush=True,
        )


def _compile_solid(pair: Pair, folder: Path) -> None:
    for release in pair:
        for case in (_box(folder, [24, 12, 12]), write_part(folder, "coarse", 2.8)):
            release.solve(case, "-o", folder / "design.vtu")


def start(pair: Pair, folder: Path) -> None:
    case = ROOT / "cases/cantilever.yaml"
    for release in pair:
        shutil.rmtree(release.cache, ignore_errors=True)
    _compare(1, {f"first solve, {release.name}": (release, case) for release in pair})
    rounds = [
        [pair[1].python("-c", "import numpy, scipy, numba")[0]]
        + [release.solve(case)["command"] for release in pair]
        for _ in range(7)
    ]
    imports, *commands = map(median, zip(*rounds, strict=True))
    for release, seconds in zip(pair, commands, strict=True):
        print(
            f"small solve, {release.name}: {seconds:.2f} s, {seconds / imports:.1f} × the imports"
        )


def part(pair: Pair, folder: Path) -> None:
    _compile_solid(pair, folder)
    cases = {"box": _box(folder, [74, 37, 37]), "part": write_part(folder, "part", 1.29)}
    _compare(
        3,
        {f"{name}, now": (pair[1], case) for name, case in cases.items()}
        | {f"box, {pair[0].name}": (pair[0], cases["box"])},
    )
    _compare(1, {f"part, {pair[0].name}": (pair[0], cases["part"])})


def output(pair: Pair, folder: Path) -> None:
    _compile_solid(pair, folder)
    case, files = _box(folder, [74, 37, 37]), ("-o", folder / "a.vtu", "-o", folder / "a.png")
    for release, rounds in zip(pair, (1, 3), strict=True):
        runs = {"plain": (release, case), "VTU and PNG": (release, case, *files)}
        _compare(rounds, {f"{name}, {release.name}": run for name, run in runs.items()})


def hexahedra(pair: Pair, folder: Path) -> None:
    _compile_solid(pair, folder)
    _compare(1, {release.name: (release, _box(folder, [160, 80, 80])) for release in pair})


def tetrahedra(pair: Pair, folder: Path) -> None:
    _compare(1, {"now": (pair[1], write_part(folder, "million", 0.785))})


PARTS: dict[str, Callable[[Pair, Path], None]] = {
    each.__name__: each for each in (start, part, output, hexahedra, tetrahedra)
}


def main() -> None:
    parser = side_by_side_parser(__doc__)
    parser.add_argument("names", nargs="*", metavar="PART", help=", ".join(PARTS))
    arguments = parser.parse_args()
    pair = both(arguments.folder, arguments.commit)
    for name in arguments.names or PARTS:
        print(name)
        PARTS[name](pair, arguments.folder)


if __name__ == "__main__":
    main()
