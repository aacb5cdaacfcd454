# Half an MBB beam, cut at its plane of symmetry and carried along its whole end.
mesh: {box: [20, 10], cells: [20, 10]}
supports:
  - {where: {x: 0}, fix: [x]}
  - {where: {x: 20}, fix: [y]}
loads:
  - [{where: {x: [0, 2], y: 10}, force: [0, -1]}]
  - [{where: {x: [10, 12], y: 10}, force: [0, -1]}]
material: {min_eigenvalue: 0.001, min_trace: 0.003, max_trace: 5}
compliance: {factor: 0.6}
