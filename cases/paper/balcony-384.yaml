# A cantilever, loaded along its top edge.
mesh: {box: [24, 16], cells: [24, 16]}
supports:
  - {where: {x: 0}, fix: [x, y]}
loads:
  - [{where: {y: 16}, traction: [0, -0.1]}]
material: {min_eigenvalue: 0.001, min_trace: 0.003, max_trace: 3}
compliance: {factor: 3}
