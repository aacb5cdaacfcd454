# A bridge on a pin and a roller, with a load at each quarter point in turn.
mesh: {box: [40, 20], cells: [40, 20]}
supports:
  - {where: {x: 0, y: 0}, fix: [x, y]}
  - {where: {x: 40, y: 0}, fix: [y]}
loads:
  - [{where: {x: [9, 11], y: 0}, force: [0, -1]}]
  - [{where: {x: [19, 21], y: 0}, force: [0, -1]}]
  - [{where: {x: [29, 31], y: 0}, force: [0, -1]}]
material: {min_eigenvalue: 0.001, min_trace: 0.003, max_trace: 3}
compliance: {factor: 3}
