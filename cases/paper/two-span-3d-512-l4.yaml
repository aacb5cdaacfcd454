# A solid bridge on three piers: a load on either span, wind, or braking.
mesh: {box: [16, 4, 8], cells: [16, 4, 8]}
supports:
  - {where: {x: 0, z: 0}, fix: [x, y, z]}
  - {where: {x: 8, z: 0}, fix: [x, y, z]}
  - {where: {x: 16, z: 0}, fix: [x, y, z]}
loads:
  - [{where: {x: [0, 8], z: 8}, traction: [0, 0, -0.1]}]
  - [{where: {x: [8, 16], z: 8}, traction: [0, 0, -0.1]}]
  - [{where: {y: 0}, traction: [0, 0.005, 0]}]
  - [{where: {z: 8}, traction: [0.02, 0, 0]}]
material: {min_eigenvalue: 0.001, min_trace: 0.006, max_trace: 3}
compliance: {factor: 3}
