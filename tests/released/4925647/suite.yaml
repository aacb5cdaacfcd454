format_version: 1
description: A suite in the first format.
settings: {tol: 1e-2, time_limit: 300}
groups:
  - name: beams
    cases: [beam.yaml]
    solvers:
      - split
      - {name: da-simple, max_iter: 200}
      - {file: fully_stressed.py}
