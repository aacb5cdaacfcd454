description: >-
  Every solver on small 2-D, 3-D and multi-load cases, and the cost of a step on a short ladder.
notes:
  - Each run is measured once and the ladder is short. The scaling suite gives firmer exponents.
settings: {tol: 1e-4, time_limit: 15}
groups:
  - name: accuracy
    cases:
      - {file: ../cantilever.yaml, reference: {optimum: 22.03704}}
      - {file: ../bridge-tight.yaml, reference: {optimum: 1.901279}}
      - {file: ../block.yaml, reference: {optimum: 10.66991}}
      - ../bracket.yaml
    solvers:
      - sdp
      - split
      - {name: cholesky, max_iter: 2000}
      - {name: da-restart, max_iter: 20000}
      - {name: da-simple, max_iter: 5000}
      - {name: da-weighted, max_iter: 5000}
      - {name: da-penalty, max_iter: 5000}

  - name: accuracy
    settings: {max_iter: 2000}
    cases:
      - {file: ../cantilever.yaml, reference: {optimum: 22.03704}}
    solvers:
      - {name: da-simple, algebra: dense}
      - {name: da-penalty, algebra: dense}
      - {name: cholesky, algebra: dense}

  - name: step-2d
    ladder: true
    settings: {tol: 0, time_limit: 30}
    cases:
      - name: cantilever-16x8
        case:
          mesh: {box: [16, 8], cells: [16, 8]}
          supports: [{where: {x: 0}, fix: [x, y]}]
          loads: [[{where: {x: 16}, force: [0, -1]}]]
          material: {min_eigenvalue: 0.001, min_trace: 0.003, max_trace: 3}
          compliance: {factor: 3}
      - name: cantilever-24x12
        case:
          mesh: {box: [24, 12], cells: [24, 12]}
          supports: [{where: {x: 0}, fix: [x, y]}]
          loads: [[{where: {x: 24}, force: [0, -1]}]]
          material: {min_eigenvalue: 0.001, min_trace: 0.003, max_trace: 3}
          compliance: {factor: 3}
      - name: cantilever-32x16
        case:
          mesh: {box: [32, 16], cells: [32, 16]}
          supports: [{where: {x: 0}, fix: [x, y]}]
          loads: [[{where: {x: 32}, force: [0, -1]}]]
          material: {min_eigenvalue: 0.001, min_trace: 0.003, max_trace: 3}
          compliance: {factor: 3}
      - name: cantilever-42x21
        case:
          mesh: {box: [42, 21], cells: [42, 21]}
          supports: [{where: {x: 0}, fix: [x, y]}]
          loads: [[{where: {x: 42}, force: [0, -1]}]]
          material: {min_eigenvalue: 0.001, min_trace: 0.003, max_trace: 3}
          compliance: {factor: 3}
      - name: cantilever-54x27
        case:
          mesh: {box: [54, 27], cells: [54, 27]}
          supports: [{where: {x: 0}, fix: [x, y]}]
          loads: [[{where: {x: 54}, force: [0, -1]}]]
          material: {min_eigenvalue: 0.001, min_trace: 0.003, max_trace: 3}
          compliance: {factor: 3}
    solvers:
      - {name: da-simple, max_iter: 1000}
      - {name: da-simple, algebra: dense, max_iter: 10}
      - {name: da-penalty, max_iter: 50}
      - {name: da-penalty, algebra: dense, max_iter: 3}
      - {name: cholesky, max_iter: 20}
      - {name: cholesky, algebra: dense, max_iter: 2}
