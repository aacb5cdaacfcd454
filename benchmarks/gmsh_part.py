"""The classic suite's 3-D bracket, in fine linear tetrahedra. It needs `pip install gmsh`."""

import json
from pathlib import Path


def write_part(folder: Path, name: str, cell_size: float) -> Path:
    """The case, with the material of the box cantilevers. A mesh that is there already is kept."""
    if not (mesh := folder / f"{name}.msh").exists():
        from cases.classic.meshes import bracket_3d, write  # it imports Gmsh

        write(bracket_3d, 3, cell_size, mesh)
    case = {
        "mesh": {"file": mesh.name},
        "supports": [{"where": {"x": 0}, "fix": ["x", "y", "z"]}],
        "loads": [[{"where": {"group": "bore"}, "force": [0, 0, -1]}]],
        "material": {"min_eigenvalue": 0.001, "min_trace": 0.003, "max_trace": 3},
        "compliance": {"factor": 3},
    }
    (path := folder / f"{name}.yaml").write_text(json.dumps(case))
    return path
