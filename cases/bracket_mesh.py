"""Write bracket.msh beside this script. Needs Gmsh: pip install gmsh."""

from pathlib import Path

import gmsh

# In millimetres: a plate that tapers from the wall to a round nose, with a pin hole in the nose.
WALL_HEIGHT, PIN_X, PIN_Y, PIN_RADIUS, NOSE_RADIUS, CELL_SIZE = 80, 100, 60, 9, 20, 3.6

gmsh.initialize()
gmsh.option.setNumber("General.Terminal", 0)
geometry = gmsh.model.geo


def point(x: float, y: float) -> int:
    return geometry.addPoint(x, y, 0, CELL_SIZE)


foot, head, pin = point(0, 0), point(0, WALL_HEIGHT), point(PIN_X, PIN_Y)
chin = point(PIN_X + 0.4 * NOSE_RADIUS, PIN_Y - 0.84**0.5 * NOSE_RADIUS)
brow = point(PIN_X, PIN_Y + NOSE_RADIUS)
wall, top = geometry.addLine(head, foot), geometry.addLine(brow, head)
outline = [wall, geometry.addLine(foot, chin), geometry.addCircleArc(chin, pin, brow), top]

compass = [(1, 0), (0, 1), (-1, 0), (0, -1)]
rim = [point(PIN_X + PIN_RADIUS * x, PIN_Y + PIN_RADIUS * y) for x, y in compass]
hole = [geometry.addCircleArc(rim[i - 1], pin, rim[i]) for i in range(4)]
plate = geometry.addPlaneSurface([geometry.addCurveLoop(outline), geometry.addCurveLoop(hole)])
geometry.synchronize()

for name, curves in {"wall": [wall], "top": [top], "hole": hole}.items():
    gmsh.model.addPhysicalGroup(1, curves, name=name)
gmsh.model.addPhysicalGroup(2, [plate], name="plate")
gmsh.model.mesh.setRecombine(2, plate)
gmsh.model.mesh.generate(2)
gmsh.write(str(Path(__file__).with_name("bracket.msh")))
gmsh.finalize()
