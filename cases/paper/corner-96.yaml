# A cantilever, loaded at its lower free corner.
mesh: {box: [12, 8], cells: [12, 8]}
supports:
  - {where: {x: 0}, fix: [x, y]}
loads:
  - [{where: {x: 12, y: [0, 1]}, force: [0, -1]}]
material: {min_eigenvalue: 0.001, min_trace: 0.003, max_trace: 3}
compliance: {factor: 3}
