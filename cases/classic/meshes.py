"""Write the meshes of the curved problems beside this script. Needs Gmsh: pip install gmsh."""

from collections.abc import Callable
from pathlib import Path

import gmsh

shapes = gmsh.model.occ


def name(label: str, dimension: int, low: tuple[float, ...], high: tuple[float, ...]) -> None:
    """Make a group of what lies within a box."""
    corners = [value - 1e-4 for value in low] + [value + 1e-4 for value in high]
    inside = gmsh.model.getEntitiesInBoundingBox(*corners, dimension)
    gmsh.model.addPhysicalGroup(dimension, [tag for _, tag in inside], name=label)


def plate_with_hole() -> None:
    shapes.cut([(2, shapes.addRectangle(0, 0, 0, 2, 2))], [(2, shapes.addDisk(0, 0, 0, 0.6, 0.6))])
    shapes.synchronize()
    name("plate", 2, (0, 0, 0), (2, 2, 0))
    gmsh.option.setNumber("Mesh.ElementOrder", 2)


def michell() -> None:
    corners = [(-0.6, -1), (2.4, -1), (2.4, -0.15), (2.4, 0.15), (2.4, 1), (-0.6, 1)]
    points = [shapes.addPoint(x, y, 0) for x, y in corners]
    lines = [shapes.addLine(points[i - 1], points[i]) for i in range(len(points))]
    plate = shapes.addPlaneSurface([shapes.addCurveLoop(lines)])
    shapes.cut([(2, plate)], [(2, shapes.addDisk(0, 0, 0, 0.3, 0.3))])
    shapes.synchronize()
    name("plate", 2, (-1, -1, 0), (3, 1, 0))
    name("support", 1, (-0.3, -0.3, 0), (0.3, 0.3, 0))


def wheel() -> None:
    # The rim is cut at these points, which are the ends of three patches of contact.
    ends = [(-0.28, -0.96), (0.28, -0.96), (0.96, -0.28), (0.96, 0.28), (0.28, 0.96), (-0.28, 0.96)]
    centre, points = shapes.addPoint(0, 0, 0), [shapes.addPoint(x, y, 0) for x, y in ends]
    arcs = [shapes.addCircleArc(points[i - 1], centre, points[i]) for i in range(len(points))]
    disc = shapes.addPlaneSurface([shapes.addCurveLoop(arcs)])
    shapes.cut([(2, disc)], [(2, shapes.addDisk(0, 0, 0, 0.2, 0.2))])
    shapes.synchronize()
    name("wheel", 2, (-2, -2, 0), (2, 2, 0))
    name("hub", 1, (-0.2, -0.2, 0), (0.2, 0.2, 0))
    gmsh.option.setNumber("Mesh.RecombineAll", 1)


def bracket_3d() -> None:
    back, arm = shapes.addBox(0, 0, 0, 15, 40, 70), shapes.addBox(0, 0, 0, 90, 40, 25)
    body, _ = shapes.fuse([(3, back)], [(3, arm)])
    shapes.cut(body, [(3, shapes.addCylinder(70, 20, -1, 0, 0, 27, 10))])
    shapes.synchronize()
    name("bracket", 3, (0, 0, 0), (90, 40, 70))
    name("bore", 2, (60, 10, 0), (80, 30, 25))


def write(draw: Callable[[], None], dimension: int, size: float, path: Path) -> None:
    gmsh.initialize()
    for option, value in {"MeshSizeMin": size, "MeshSizeMax": size, "Binary": 1}.items():
        gmsh.option.setNumber(f"Mesh.{option}", value)
    gmsh.option.setNumber("General.Terminal", 0)
    draw()
    gmsh.model.mesh.generate(dimension)
    gmsh.write(str(path))
    gmsh.finalize()


def write_sizes(draw: Callable[[], None], dimension: int, sizes: list[float]) -> None:
    for size, label in zip(sizes, ("small", "medium", "large"), strict=True):
        path = Path(__file__).with_name(f"{draw.__name__.replace('_', '-')}-{label}.msh")
        write(draw, dimension, size, path)


if __name__ == "__main__":
    write_sizes(plate_with_hole, 2, [0.2, 0.1, 0.045])
    write_sizes(michell, 2, [0.4, 0.2, 0.085])
    write_sizes(wheel, 2, [0.115, 0.057, 0.024])
    write_sizes(bracket_3d, 3, [20, 11, 6.2])
