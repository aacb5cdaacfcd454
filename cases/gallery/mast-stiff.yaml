# The mast of mast.yaml, which may not sway too slowly with the mass that it carries.
mesh: {box: [1, 2], cells: [30, 60]}
supports:
  - {where: {y: 0}, fix: [x, y]}
loads:
  - [{where: {x: [0.4, 0.6], y: 2}, traction: [0, -5]}]
material: {min_eigenvalue: 0.001, max_trace: 3, density: 1.0e-6}
compliance: {limit: 10}
vibration:
  min_frequency: 30
  masses: [{where: {x: [0.4, 0.6], y: 2}, mass: 3.0e-7}]
