mesh: {box: [6, 3], cells: [6, 3]}
elements: quadratic
supports: [{where: {x: 0}, fix: [x, y]}]
loads:
  - [{where: {x: 6}, traction: [0, -1]}]
  - [{where: {y: 3}, traction: [0.1, -0.2]}]
material: {family: sheet, young: 1, poisson: 0.3, min_eigenvalue: 0.001}
regions:
  - {where: {x: [5, 6]}, fixed: {young: 2, poisson: 0.25}}
  - {where: {x: [2, 3], y: [1, 2]}, void: true}
budget: {fraction: 0.4, weights: [1, 3]}
