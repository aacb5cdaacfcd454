# A shear wall, clamped at its foot and pushed along its top.
mesh: {box: [16, 8], cells: [16, 8]}
supports:
  - {where: {y: 0}, fix: [x, y]}
loads:
  - [{where: {y: 8}, traction: [0.1, 0]}]
material: {min_eigenvalue: 0.001, min_trace: 0.003, max_trace: 3}
compliance: {factor: 3}
