description: >-
  The solvers on small 2-D, 3-D and multi-load cases, and the cost of a step on a short ladder.
notes:
  - All but the outside solvers get the same time, and the paper's methods their best parameters for the gap.
  - Each run is measured once and the ladder is short. The scaling suite gives firmer exponents.
# max_iter lifts the solvers' own step limits, so that each gets the same time.
settings: {tol: 1e-3, time_limit: 2, max_iter: 1000000000, exclusive: false}
groups:
  - name: accuracy
    cases:
      - {file: ../cantilever.yaml, reference: {optimum: 22.03704}}
      - {file: ../bridge-tight.yaml, reference: {optimum: 1.901279}}
      - {file: ../block.yaml, reference: {optimum: 10.66991}}
      - ../bracket.yaml
    solvers:
      - {name: clarabel, time_limit: 30}  # an outside solver gives no result before it ends
      - interior
      - split
      - cholesky
      - pdhg
      - da-simple
      - da-weighted
      - {name: da-penalty, options: &for-the-gap {nu_scale: 0.01}}

  - name: accuracy
    cases:
      - {file: ../cantilever.yaml, reference: {optimum: 22.03704}}
    solvers:
      - {name: da-simple, algebra: dense}
      - {name: da-penalty, algebra: dense, options: *for-the-gap}
      - {name: cholesky, algebra: dense}
      - da-restart
      - {name: sdp, time_limit: 30}
      - {name: sdpa, time_limit: 30}

  - name: step-2d
    settings: &steps {tol: 1e-12, time_limit: 30, exclusive: true}
    cases:
      - &plane-24
        name: plane-24x12
        case: &plane
          mesh: {box: [2, 1], cells: [24, 12]}
          supports: [{where: {x: 0}, fix: [x, y]}]
          loads: [[{where: {x: 2, y: [0.25, 0.75]}, traction: [0, -1]}]]
          material: {min_eigenvalue: 0.001, min_trace: 0.003, max_trace: 3}
          compliance: {factor: 3}
      - &plane-30 {name: plane-30x15, case: {mesh: {box: [2, 1], cells: [30, 15]}, <<: *plane}}
      - &plane-40 {name: plane-40x20, case: {mesh: {box: [2, 1], cells: [40, 20]}, <<: *plane}}
      - &plane-50 {name: plane-50x25, case: {mesh: {box: [2, 1], cells: [50, 25]}, <<: *plane}}
    solvers:
      - {name: da-simple, algebra: dense, max_iter: 32}
      - {name: da-penalty, algebra: dense, max_iter: 2}
  - name: step-2d
    settings: *steps
    cases:
      - *plane-24
      - *plane-50
      - &plane-100 {name: plane-100x50, case: {mesh: {box: [2, 1], cells: [100, 50]}, <<: *plane}}
      - &plane-200 {name: plane-200x100, case: {mesh: {box: [2, 1], cells: [200, 100]}, <<: *plane}}
    solvers:
      - {name: da-simple, max_iter: 256}
      - {name: da-penalty, max_iter: 4}
