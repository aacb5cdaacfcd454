# An L-bracket of unit cells: a leg of 12 x 26, clamped at its top, and an arm of 20 x 10.
mesh: {file: l-shape-512.msh}
supports:
  - {where: {y: 26}, fix: [x, y]}
loads:
  - [{where: {x: 32, y: [8, 10]}, force: [0, -1]}]
material: {min_eigenvalue: 0.001, min_trace: 0.003, max_trace: 3}
compliance: {factor: 3}
