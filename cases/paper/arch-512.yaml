# An arch bridge on two abutments, with its deck at the bottom.
mesh: {box: [32, 16], cells: [32, 16]}
supports:
  - {where: {x: [0, 1], y: 0}, fix: [x, y]}
  - {where: {x: [31, 32], y: 0}, fix: [x, y]}
loads:
  - [{where: {x: [2, 30], y: 0}, traction: [0, -0.1]}]
material: {min_eigenvalue: 0.001, min_trace: 0.003, max_trace: 3}
compliance: {factor: 3}
