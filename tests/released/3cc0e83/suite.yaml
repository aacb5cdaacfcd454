format_version: 1
description: A suite of the second release.
settings: {tol: 1e-4, time_limit: 300}
groups:
  - name: beams
    cases:
      - beam.yaml
      - {file: beam.yaml, name: limits, change: {elements: equilibrium, budget: null, compliance: {limit: [2000, 100]}}}
    solvers: [split, interior, da-simple]
