"""Large meshes of every kind of element, each against a tenth of the cells."""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from fmo_bench.solving.columns import total_seconds
from tests.helpers.case_files import cantilever_case
from tests.helpers.irregular_meshes import write_irregular

# A tenth and the whole, in cells of a box. The simplices' boxes are irregular.
LADDERS = {
    "quadrilaterals": ("linear", [448, 224], [1416, 708]),
    "ten-million-quadrilaterals": ("linear", [1416, 708], [4472, 2236]),
    "hexahedra": ("linear", [35, 17, 17], [74, 37, 37]),
    "million-hexahedra": ("linear", [74, 37, 37], [160, 80, 80]),
    "quadratic-tetrahedra": ("quadratic", [23, 12, 12], [50, 26, 26]),
    "equilibrium-triangles": ("equilibrium", [100, 50], [317, 158]),
    "equilibrium-tetrahedra": ("equilibrium", [9, 6, 6], [24, 12, 12]),
}
PART_CELL_SIZES = 1.29, 0.785


def case_of(elements: str, cells: list[int], folder: Path) -> dict[str, Any]:
    if elements == "linear":
        return cantilever_case(cells)
    lengths = [2, 1, 1][: len(cells)]
    mesh = write_irregular(folder / "box.msh", list(lengths), cells, simplices=True)
    load = {"where": {"x": 2}, "traction": [0, -1, 0][: len(cells)]}
    keys = {"mesh": {"file": mesh.name}, "loads": [[load]], "elements": elements}
    return cantilever_case(cells, lengths) | keys


def part_case(cell_size: float, folder: Path) -> dict[str, Any]:
    """The classic suite's 3-D bracket in linear tetrahedra. It needs `pip install gmsh`."""
    from cases.classic.meshes import bracket_3d, write

    write(bracket_3d, 3, cell_size, folder / "part.msh")
    load = {"where": {"group": "bore"}, "force": [0, 0, -1]}
    return cantilever_case([1, 1, 1]) | {"mesh": {"file": "part.msh"}, "loads": [[load]]}


def solve(make_case: Callable[[Path], dict[str, Any]]) -> float:
    with tempfile.TemporaryDirectory() as folder:
        case = Path(folder) / "case.yaml"
        case.write_text(json.dumps(make_case(Path(folder))))
        started = time.perf_counter()
        command = [sys.executable, "-m", "fmo_bench", "solve", str(case), "--json"]
        row = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    print(
        f"{row['m']:>9,} elements: {row['status']}, gap {row['gap']:.1e}, "
        f"{row['iterations']} steps, {total_seconds(row):.1f} s, of which setup "
        f"{row['seconds_setup']:.1f} and certificates {row['seconds_certify']:.1f}, "
        f"{row['peak_bytes'] / 2**30:.2f} GiB; whole command {time.perf_counter() - started:.0f} s"
    )
    return total_seconds(row)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="LADDER", help=", ".join([*LADDERS, "part"]))
    for name in parser.parse_args().names or LADDERS:
        print(name)
        if name == "part":
            small, large = (solve(partial(part_case, size)) for size in PART_CELL_SIZES)
        else:
            elements, *sizes = LADDERS[name]
            small, large = (solve(partial(case_of, elements, cells)) for cells in sizes)
        print(f"ratio {large / small:.1f}", flush=True)


if __name__ == "__main__":
    main()
