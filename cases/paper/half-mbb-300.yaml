# Half an MBB beam, cut at its plane of symmetry.
mesh: {box: [30, 10], cells: [30, 10]}
supports:
  - {where: {x: 0}, fix: [x]}
  - {where: {x: 30, y: 0}, fix: [y]}
loads:
  - [{where: {x: [0, 2], y: 10}, force: [0, -1]}]
material: {min_eigenvalue: 0.001, min_trace: 0.003, max_trace: 3}
compliance: {factor: 3}
