# A whole MBB beam on a pin and a roller.
mesh: {box: [40, 20], cells: [40, 20]}
supports:
  - {where: {x: 0, y: 0}, fix: [x, y]}
  - {where: {x: 40, y: 0}, fix: [y]}
loads:
  - [{where: {x: [18, 22], y: 20}, force: [0, -1]}]
material: {min_eigenvalue: 0.001, min_trace: 0.003, max_trace: 3}
compliance: {factor: 3}
