# Half an MBB beam, cut at its plane of symmetry and carried along its whole end.
mesh: {box: [25, 16], cells: [25, 16]}
supports:
  - {where: {x: 0}, fix: [x]}
  - {where: {x: 25}, fix: [y]}
loads:
  - [{where: {x: [0, 2], y: 16}, force: [0, -1]}]
material: {min_eigenvalue: 0.001, min_trace: 0.003, max_trace: 3}
compliance: {factor: 0.7}
