# Half a solid MBB beam, loaded downwards or sideways.
mesh: {box: [10, 2, 5], cells: [10, 2, 5]}
supports:
  - {where: {x: 0}, fix: [x]}
  - {where: {x: [9, 10], z: 0}, fix: [z]}
  - {where: {x: 10, z: 0}, fix: [y]}
loads:
  - [{where: {x: [0, 1], z: 5}, force: [0, 0, -1]}]
  - [{where: {x: [0, 1], z: 5}, force: [0, 0.1, 0]}]
material: {min_eigenvalue: 0.001, min_trace: 0.006, max_trace: 3}
compliance: {factor: 3}
