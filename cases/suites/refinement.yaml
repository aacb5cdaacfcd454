description: >-
  One cantilever on finer and finer meshes, with every kind of element.
notes:
  - The wall and the traction on the free end have a finite extent, so the continuous optimum exists.
settings: {tol: 1e-4, time_limit: 600, exclusive: false}
groups:
  - name: refinement
    solvers: [split]
    cases:
      - name: linear-triangles-8
        problem: linear-triangles
        case: &cantilever
          mesh: {box: [2, 1], cells: [16, 8], simplices: true}
          supports: [{where: {x: 0}, fix: [x, y]}]
          loads: [[{where: {x: 2}, traction: [0, -1]}]]
          material: {min_eigenvalue: 0.001, max_trace: 3}
          compliance: {limit: 100}
      - name: linear-triangles-16
        problem: linear-triangles
        case:
          <<: *cantilever
          mesh: {box: [2, 1], cells: [32, 16], simplices: true}
      - name: linear-triangles-32
        problem: linear-triangles
        case:
          <<: *cantilever
          mesh: {box: [2, 1], cells: [64, 32], simplices: true}
      - name: linear-triangles-64
        problem: linear-triangles
        case:
          <<: *cantilever
          mesh: {box: [2, 1], cells: [128, 64], simplices: true}
      - name: linear-triangles-128
        problem: linear-triangles
        case:
          <<: *cantilever
          mesh: {box: [2, 1], cells: [256, 128], simplices: true}
      - name: linear-triangles-256
        problem: linear-triangles
        case:
          <<: *cantilever
          mesh: {box: [2, 1], cells: [512, 256], simplices: true}
      - name: linear-quads-8
        problem: linear-quads
        case:
          <<: *cantilever
          mesh: {box: [2, 1], cells: [16, 8]}
      - name: linear-quads-16
        problem: linear-quads
        case:
          <<: *cantilever
          mesh: {box: [2, 1], cells: [32, 16]}
      - name: linear-quads-32
        problem: linear-quads
        case:
          <<: *cantilever
          mesh: {box: [2, 1], cells: [64, 32]}
      - name: linear-quads-64
        problem: linear-quads
        case:
          <<: *cantilever
          mesh: {box: [2, 1], cells: [128, 64]}
      - name: linear-quads-128
        problem: linear-quads
        case:
          <<: *cantilever
          mesh: {box: [2, 1], cells: [256, 128]}
      - name: quadratic-triangles-8
        problem: quadratic-triangles
        case:
          <<: *cantilever
          mesh: {box: [2, 1], cells: [16, 8], simplices: true}
          elements: quadratic
      - name: quadratic-triangles-16
        problem: quadratic-triangles
        case:
          <<: *cantilever
          mesh: {box: [2, 1], cells: [32, 16], simplices: true}
          elements: quadratic
      - name: quadratic-triangles-32
        problem: quadratic-triangles
        case:
          <<: *cantilever
          mesh: {box: [2, 1], cells: [64, 32], simplices: true}
          elements: quadratic
      - name: quadratic-triangles-64
        problem: quadratic-triangles
        case:
          <<: *cantilever
          mesh: {box: [2, 1], cells: [128, 64], simplices: true}
          elements: quadratic
      - name: quadratic-quads-8
        problem: quadratic-quads
        case:
          <<: *cantilever
          mesh: {box: [2, 1], cells: [16, 8]}
          elements: quadratic
      - name: quadratic-quads-16
        problem: quadratic-quads
        case:
          <<: *cantilever
          mesh: {box: [2, 1], cells: [32, 16]}
          elements: quadratic
      - name: quadratic-quads-32
        problem: quadratic-quads
        case:
          <<: *cantilever
          mesh: {box: [2, 1], cells: [64, 32]}
          elements: quadratic
      - name: quadratic-quads-64
        problem: quadratic-quads
        case:
          <<: *cantilever
          mesh: {box: [2, 1], cells: [128, 64]}
          elements: quadratic
      - name: equilibrium-8
        problem: equilibrium
        case:
          <<: *cantilever
          mesh: {box: [2, 1], cells: [16, 8]}
          elements: equilibrium
      - name: equilibrium-16
        problem: equilibrium
        case:
          <<: *cantilever
          mesh: {box: [2, 1], cells: [32, 16]}
          elements: equilibrium
      - name: equilibrium-32
        problem: equilibrium
        case:
          <<: *cantilever
          mesh: {box: [2, 1], cells: [64, 32]}
          elements: equilibrium
      - name: equilibrium-64
        problem: equilibrium
        case:
          <<: *cantilever
          mesh: {box: [2, 1], cells: [128, 64]}
          elements: equilibrium
