"""Write the curved meshes beside this script, with Gmsh's own writers: pip install gmsh."""

import itertools
import math
from pathlib import Path

import gmsh

gmsh.initialize()
gmsh.option.setNumber("General.Terminal", 0)
geometry = gmsh.model.geo
# A quarter of a ring of radii 1 and 2, and of height 1 in 3-D.
for dimension, bricks, complete in itertools.product((2, 3), (False, True), (False, True)):
    if complete and not bricks:
        continue
    gmsh.clear()
    start = geometry.addLine(geometry.addPoint(1, 0, 0), geometry.addPoint(2, 0, 0))
    geometry.mesh.setTransfiniteCurve(start, 2)
    made = geometry.revolve([(1, start)], 0, 0, 0, 0, 0, 1, math.pi / 2, [3], recombine=bricks)
    if dimension == 3:
        made = geometry.extrude([made[1]], 0, 0, 1, [1], recombine=bricks)
    geometry.synchronize()
    gmsh.model.addPhysicalGroup(dimension, [made[1][1]], name="ring")
    gmsh.option.setNumber("Mesh.SecondOrderIncomplete", not complete)
    gmsh.model.mesh.generate(dimension)
    gmsh.model.mesh.setOrder(2)
    nodes = len(gmsh.model.mesh.getElements(dimension)[2][0]) // len(
        gmsh.model.mesh.getElements(dimension)[1][0]
    )
    gmsh.option.setNumber("Mesh.BdfFieldFormat", 2)
    for suffix in ("msh", "vtk", "inp", "bdf")[: 3 if complete else 4]:
        path = Path(__file__).with_name(f"ring{nodes}.{suffix}")
        gmsh.write(str(path))
        path.write_text(path.read_text().replace(str(path), path.name))

# A 2 × 1 × 1 bar: wedges, or tetrahedra that meet quadrilaterals on its skin through pyramids.
for shape, complete in itertools.product(("wedges", "pyramids"), (False, True)):
    gmsh.clear()
    if shape == "wedges":
        gmsh.model.occ.extrude(
            [(2, gmsh.model.occ.addRectangle(0, 0, 0, 2, 1))], 0, 0, 1, [1], [], True
        )
    else:
        gmsh.model.occ.addBox(0, 0, 0, 2, 1, 1)
    gmsh.model.occ.synchronize()
    for _, curve in gmsh.model.getEntities(1):
        gmsh.model.mesh.setTransfiniteCurve(curve, 2)
    if shape == "pyramids":
        gmsh.model.mesh.setTransfiniteSurface(1)
        gmsh.model.mesh.setRecombine(2, 1)
    gmsh.model.addPhysicalGroup(3, [1], name="bar")
    gmsh.option.setNumber("Mesh.MeshSizeMin", 2)
    gmsh.option.setNumber("Mesh.SecondOrderIncomplete", not complete)
    gmsh.model.mesh.generate(3)
    gmsh.model.mesh.setOrder(2)
    suffixes = ["msh"] if complete else ["msh", "med", "vtk", "bdf", "inp"]
    for suffix in suffixes[: 5 if shape == "wedges" else 2]:
        path = Path(__file__).with_name(f"mixed-{shape}{'-complete' * complete}.{suffix}")
        gmsh.write(str(path))
        if suffix != "med":
            path.write_text(path.read_text().replace(str(path), path.name))
gmsh.finalize()
