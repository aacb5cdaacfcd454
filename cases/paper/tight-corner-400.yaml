# A cantilever, loaded at its lower free corner.
mesh: {box: [25, 16], cells: [25, 16]}
supports:
  - {where: {x: 0}, fix: [x, y]}
loads:
  - [{where: {x: 25, y: [0, 2]}, force: [0, -1]}]
material: {min_eigenvalue: 0.001, min_trace: 0.003, max_trace: 1.5}
compliance: {factor: 0.5}
