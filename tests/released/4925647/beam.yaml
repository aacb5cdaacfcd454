mesh: {box: [6, 3], cells: [6, 3]}
supports: [{where: {x: 0}, fix: [x, y]}]
loads:
  - [{where: {x: 6, y: 0}, force: [0, -1]}]
  - [{where: {y: 3}, traction: [0.1, -0.2]}]
material: {min_eigenvalue: 0.001, min_trace: 0.003, max_trace: 3}
compliance: {factor: 3}
