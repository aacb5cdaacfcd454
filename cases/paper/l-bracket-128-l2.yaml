# An L-bracket of unit cells: a leg of 5 x 13, clamped at its top, and an arm of 9 x 7.
mesh: {file: l-shape-128.msh}
supports:
  - {where: {y: 13}, fix: [x, y]}
loads:
  - [{where: {x: 14, y: [5, 7]}, force: [0, -1]}]
  - [{where: {x: 14, y: [0, 2]}, force: [1, 0]}]
material: {min_eigenvalue: 0.001, min_trace: 0.003, max_trace: 3}
compliance: {factor: 3}
