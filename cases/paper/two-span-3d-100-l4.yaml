# A solid bridge on three piers: a load on either span, wind, or braking.
mesh: {box: [10, 2, 5], cells: [10, 2, 5]}
supports:
  - {where: {x: 0, z: 0}, fix: [x, y, z]}
  - {where: {x: 5, z: 0}, fix: [x, y, z]}
  - {where: {x: 10, z: 0}, fix: [x, y, z]}
loads:
  - [{where: {x: [0, 5], z: 5}, traction: [0, 0, -0.1]}]
  - [{where: {x: [5, 10], z: 5}, traction: [0, 0, -0.1]}]
  - [{where: {y: 0}, traction: [0, 0.005, 0]}]
  - [{where: {z: 5}, traction: [0.02, 0, 0]}]
material: {min_eigenvalue: 0.001, min_trace: 0.006, max_trace: 3}
compliance: {factor: 3}
