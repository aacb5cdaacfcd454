# A cantilever, loaded at the middle of its free end.
mesh: {box: [20, 10], cells: [20, 10]}
supports:
  - {where: {x: 0}, fix: [x, y]}
loads:
  - [{where: {x: 20, y: [3, 7]}, force: [0, -1]}]
material: {min_eigenvalue: 0.001, min_trace: 0.003, max_trace: 3}
compliance: {factor: 0.7}
