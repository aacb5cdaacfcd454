# A cantilever, loaded at the middle of its free end or by a pull on its free end.
mesh: {box: [4, 4], cells: [4, 4]}
supports:
  - {where: {x: 0}, fix: [x, y]}
loads:
  - [{where: {x: 4, y: [1, 3]}, force: [0, -1]}]
  - [{where: {x: 4, y: [3, 4]}, force: [2, 0]}]
material: {min_eigenvalue: 0.001, min_trace: 0.003, max_trace: 5}
compliance: {factor: 0.8}
