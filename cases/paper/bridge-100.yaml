# A bridge between two pins, loaded along its deck.
mesh: {box: [20, 5], cells: [20, 5]}
supports:
  - {where: {x: 0, y: 0}, fix: [x, y]}
  - {where: {x: 20, y: 0}, fix: [x, y]}
loads:
  - [{where: {y: 5}, traction: [0, -0.1]}]
material: {min_eigenvalue: 0.001, min_trace: 0.003, max_trace: 3}
compliance: {factor: 3}
