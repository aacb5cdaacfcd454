# A panel pinned at its four corners and loaded at its centre.
mesh: {box: [16, 8], cells: [16, 8]}
supports:
  - {where: {x: 0, y: 0}, fix: [x, y]}
  - {where: {x: 0, y: 8}, fix: [x, y]}
  - {where: {x: 16, y: 0}, fix: [x, y]}
  - {where: {x: 16, y: 8}, fix: [x, y]}
loads:
  - [{where: {x: [7, 9], y: [3, 5]}, force: [0, -1]}]
material: {min_eigenvalue: 0.001, min_trace: 0.003, max_trace: 3}
compliance: {factor: 3}
