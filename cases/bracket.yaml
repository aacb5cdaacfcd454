# A steel wall bracket of unit thickness, in newtons and millimetres.
# bracket_mesh.py makes the mesh.
mesh: {file: bracket.msh}
supports:
  - {where: {group: wall}, fix: [x, y]}
loads:
  - [{where: {group: hole, y: [51, 60]}, force: [0, -1000]}]  # a pin bears on the hole's lower half
  - [{where: {group: top}, traction: [0, -10]}]               # a shelf rests on the top edge
material: {min_eigenvalue: 200, max_trace: 6e5}
compliance: {factor: 3}
