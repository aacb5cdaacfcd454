# A cantilever, loaded along its top edge or by a pull on its free end.
mesh: {box: [4, 4], cells: [4, 4]}
supports:
  - {where: {x: 0}, fix: [x, y]}
loads:
  - [{where: {y: 4}, traction: [0, -0.1]}]
  - [{where: {x: 4, y: [3, 4]}, force: [2, 0]}]
material: {min_eigenvalue: 0.001, min_trace: 0.003, max_trace: 3}
compliance: {factor: 0.7}
