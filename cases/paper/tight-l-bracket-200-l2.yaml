# An L-bracket of unit cells: a leg of 10 x 15, clamped at its top, and an arm of 5 x 10.
mesh: {file: l-shape-200.msh}
supports:
  - {where: {y: 15}, fix: [x, y]}
loads:
  - [{where: {x: 15, y: [8, 10]}, force: [0, -1]}]
  - [{where: {x: 15, y: [0, 2]}, force: [1, 0]}]
material: {min_eigenvalue: 0.001, min_trace: 0.003, max_trace: 3}
compliance: {factor: 0.7}
