# A bridge on three pins, loaded on both spans.
mesh: {box: [16, 8], cells: [16, 8]}
supports:
  - {where: {x: 0, y: 0}, fix: [x, y]}
  - {where: {x: 8, y: 0}, fix: [x, y]}
  - {where: {x: 16, y: 0}, fix: [x, y]}
loads:
  - [{where: {y: 8}, traction: [0, -0.1]}]
material: {min_eigenvalue: 0.001, min_trace: 0.003, max_trace: 3}
compliance: {factor: 3}
