# A cantilever, loaded at the middle of its free end.
mesh: {box: [40, 20], cells: [40, 20]}
supports:
  - {where: {x: 0}, fix: [x, y]}
loads:
  - [{where: {x: 40, y: [7, 13]}, force: [0, -1]}]
material: {min_eigenvalue: 0.001, min_trace: 0.003, max_trace: 3}
compliance: {factor: 3}
