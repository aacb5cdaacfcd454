# A panel pinned at its four corners and loaded at its centre.
mesh: {box: [32, 16], cells: [32, 16]}
supports:
  - {where: {x: 0, y: 0}, fix: [x, y]}
  - {where: {x: 0, y: 16}, fix: [x, y]}
  - {where: {x: 32, y: 0}, fix: [x, y]}
  - {where: {x: 32, y: 16}, fix: [x, y]}
loads:
  - [{where: {x: [15, 17], y: [7, 9]}, force: [0, -1]}]
material: {min_eigenvalue: 0.001, min_trace: 0.003, max_trace: 3}
compliance: {factor: 3}
