"""An angle bracket with a bore, meshed into tetrahedra. It needs `pip install gmsh`."""

import json
from pathlib import Path


def write_part(folder: Path, name: str, cell_size: float) -> Path:
    """The case, with the material of the box cantilevers. A mesh that is there already is kept."""
    if not (mesh := folder / f"{name}.msh").exists():
        _mesh(mesh, cell_size)
    case = {
        "mesh": {"file": mesh.name},
        "supports": [{"where": {"x": 0}, "fix": ["x", "y", "z"]}],
        "loads": [[{"where": {"group": "bore"}, "force": [0, 0, -1]}]],
        "material": {"min_eigenvalue": 0.001, "min_trace": 0.003, "max_trace": 3},
        "compliance": {"factor": 3},
    }
    (path := folder / f"{name}.yaml").write_text(json.dumps(case))
    return path


def _mesh(path: Path, cell_size: float) -> None:
    import gmsh

    gmsh.initialize()
    for option, value in {"MeshSizeMin": cell_size, "MeshSizeMax": cell_size, "Binary": 1}.items():
        gmsh.option.setNumber(f"Mesh.{option}", value)
    gmsh.option.setNumber("General.Terminal", 0)
    model, shapes = gmsh.model, gmsh.model.occ
    back, arm = shapes.addBox(0, 0, 0, 15, 40, 70), shapes.addBox(0, 0, 0, 90, 40, 25)
    body, _ = shapes.fuse([(3, back)], [(3, arm)])
    shapes.cut(body, [(3, shapes.addCylinder(70, 20, -1, 0, 0, 27, 10))])
    shapes.synchronize()
    bore = model.getEntitiesInBoundingBox(59.9, 9.9, -0.1, 80.1, 30.1, 25.1, 2)
    model.addPhysicalGroup(3, [tag for _, tag in model.getEntities(3)], name="bracket")
    model.addPhysicalGroup(2, [tag for _, tag in bore], name="bore")
    model.mesh.generate(3)
    gmsh.write(str(path))
    gmsh.finalize()
