description: >-
  A quick pass over every solver, for the regression gate.
notes:
  - Each run takes a fixed number of steps, so its result does not depend on the machine's speed.
  - Most are made twice, and the gate takes the faster, because one short timing can be twice another.
# The time limit only catches a hang. After a change here, renew the baseline: make baseline.
settings: {tol: 0, time_limit: 300, repetitions: 2}
groups:
  - name: plane
    cases:
      - {file: ../cantilever.yaml, reference: {optimum: 22.03704}}
    solvers:
      - {name: da-simple, max_iter: 10000}
      - {name: da-simple, algebra: dense, max_iter: 1000}
      - {name: da-penalty, algebra: dense, max_iter: 100}
      - {name: cholesky, algebra: dense, max_iter: 100}
  - name: two-loads
    cases:
      - {file: ../bridge-tight.yaml, reference: {optimum: 1.901279}}
    solvers:
      - {name: da-penalty, max_iter: 500}
      - {name: da-restart, max_iter: 2000}
      - {name: split, max_iter: 1000}
      - {name: sdp, tol: 1e-4}
      - {name: sdpa, tol: 1e-6}
      - {name: clarabel, tol: 1e-6}
      - {name: pdhg, max_iter: 2000}
      - {name: interior, max_iter: 8}
  - name: solid
    cases:
      - {file: ../block.yaml, reference: {optimum: 10.66991}}
    solvers:
      - {name: da-weighted, max_iter: 2000}
      - {name: split, max_iter: 500}
      - {name: cholesky, max_iter: 100}
  - name: forms-and-elements
    cases:
      - ../classic/mbb-small.yaml  # a sheet under a budget
      - ../classic/deep-beam-small.yaml  # isotropic, with a void
      - ../classic/bridge-small.yaml  # fixed cells
      - ../classic/plate-with-hole-small.yaml  # quadratic elements, and a limit for each load
      - ../classic/michell-small.yaml  # equilibrium elements
    settings: {repetitions: 1}
    solvers:
      - {name: split, max_iter: 300}
      - {name: interior, max_iter: 8}
  - name: vibration
    cases:
      - name: small-mast
        file: ../gallery/mast-stiff.yaml
        change: {mesh: {box: [1, 2], cells: [10, 20]}}
    solvers: [{name: interior, max_iter: 10}]
