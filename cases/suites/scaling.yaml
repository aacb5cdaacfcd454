description: >-
  Cantilevers on ever finer meshes, in 2-D and 3-D: the cost of a step, and the time and flops to a
  certified answer.
notes:
  - >-
    The step groups stop after a few steps, so they measure cost and say nothing about accuracy.
    Their runs have the machine to themselves.
  - >-
    On a coarse 3-D mesh the elements grow faster than the unknowns, which adds about 0.1 to an
    exponent in N.
  - >-
    In the accuracy groups, a solver that meets its time or memory limit on one mesh is skipped on
    the finer ones, even if it reached a looser gap there.
# A gap that no step group reaches. With 0 they would be interrupted for far more certificates.
settings: {tol: 1e-12, time_limit: 300}
# Groups of one name are one group: each entry gives some of its solvers the sizes that suit them.
groups:
  - name: step-2d
    settings: {repetitions: 2}
    cases:
      - &plane-24
        name: plane-24x12
        case: &plane
          mesh: {box: [2, 1], cells: [24, 12]}
          supports: [{where: {x: 0}, fix: [x, y]}]
          loads: [[{where: {x: 2, y: [0.25, 0.75]}, traction: [0, -1]}]]
          material: {min_eigenvalue: 0.001, min_trace: 0.003, max_trace: 3}
          compliance: {factor: 3}
      - &plane-40 {name: plane-40x20, case: {mesh: {box: [2, 1], cells: [40, 20]}, <<: *plane}}
      - &plane-66 {name: plane-66x33, case: {mesh: {box: [2, 1], cells: [66, 33]}, <<: *plane}}
      - &plane-110 {name: plane-110x55, case: {mesh: {box: [2, 1], cells: [110, 55]}, <<: *plane}}
    solvers:
      - {name: da-simple, max_iter: 2048}
      - {name: pdhg, max_iter: 2048}
      - {name: da-penalty, max_iter: 32}
  - name: step-2d
    settings: {repetitions: 2}
    cases:
      - &plane-180 {name: plane-180x90, case: {mesh: {box: [2, 1], cells: [180, 90]}, <<: *plane}}
      - &plane-300 {name: plane-300x150, case: {mesh: {box: [2, 1], cells: [300, 150]}, <<: *plane}}
      - &plane-490 {name: plane-490x245, case: {mesh: {box: [2, 1], cells: [490, 245]}, <<: *plane}}
      - &plane-790 {name: plane-790x395, case: {mesh: {box: [2, 1], cells: [790, 395]}, <<: *plane}}
    solvers:
      - {name: da-simple, max_iter: 32}
      - {name: pdhg, max_iter: 32}
      - {name: da-penalty, max_iter: 2}
  # Dense B takes 8·m·nig·k·N bytes: 1.8 GB at the top of this ladder.
  - name: step-2d
    settings: {repetitions: 3}
    cases:
      - *plane-24
      - &plane-28 {name: plane-28x14, case: {mesh: {box: [2, 1], cells: [28, 14]}, <<: *plane}}
      - &plane-34 {name: plane-34x17, case: {mesh: {box: [2, 1], cells: [34, 17]}, <<: *plane}}
      - *plane-40
      - &plane-46 {name: plane-46x23, case: {mesh: {box: [2, 1], cells: [46, 23]}, <<: *plane}}
    solvers:
      - {name: da-simple, algebra: dense, max_iter: 64}
      - {name: da-penalty, algebra: dense, max_iter: 4}
  - name: step-2d
    settings: {repetitions: 2}
    cases:
      - &plane-54 {name: plane-54x27, case: {mesh: {box: [2, 1], cells: [54, 27]}, <<: *plane}}
      - *plane-66
      - &plane-78 {name: plane-78x39, case: {mesh: {box: [2, 1], cells: [78, 39]}, <<: *plane}}
    solvers:
      - {name: da-simple, algebra: dense, max_iter: 16}
      - {name: da-penalty, algebra: dense, max_iter: 1}
  - name: step-3d
    cases:
      - &solid-8
        name: solid-8x4x4
        case: &solid
          mesh: {box: [2, 1, 1], cells: [8, 4, 4]}
          supports: [{where: {x: 0}, fix: [x, y, z]}]
          loads: [[{where: {x: 2}, traction: [0, 0, -1]}]]
          material: {min_eigenvalue: 0.001, min_trace: 0.006, max_trace: 3}
          compliance: {factor: 3}
      - &solid-12 {name: solid-12x6x6, case: {mesh: {box: [2, 1, 1], cells: [12, 6, 6]}, <<: *solid}}
      - &solid-18 {name: solid-18x9x9, case: {mesh: {box: [2, 1, 1], cells: [18, 9, 9]}, <<: *solid}}
      - &solid-28 {name: solid-28x14x14, case: {mesh: {box: [2, 1, 1], cells: [28, 14, 14]}, <<: *solid}}
    solvers:
      - {name: da-simple, max_iter: 128}
      - {name: pdhg, max_iter: 128}
      - {name: da-penalty, max_iter: 2}
  - name: step-3d
    cases:
      - *solid-8
      - &solid-10 {name: solid-10x5x5, case: {mesh: {box: [2, 1, 1], cells: [10, 5, 5]}, <<: *solid}}
      - *solid-12
      - &solid-14 {name: solid-14x7x7, case: {mesh: {box: [2, 1, 1], cells: [14, 7, 7]}, <<: *solid}}
    solvers:
      - {name: da-simple, algebra: dense, max_iter: 16}
      - {name: da-penalty, algebra: dense, max_iter: 1}
  - name: accuracy-2d
    ladder: true
    settings: &accuracy {tol: 1e-3, time_limit: 30, max_iter: 1000000000, exclusive: false}
    cases:
      - &plane-12 {name: plane-12x6, case: {mesh: {box: [2, 1], cells: [12, 6]}, <<: *plane}}
      - *plane-24
      - *plane-40
      - *plane-66
      - *plane-110
      - *plane-180
      - *plane-300
    solvers: &converging [pdhg, split, cholesky, interior]
  - name: accuracy-3d
    ladder: true
    settings: *accuracy
    cases:
      - &solid-4 {name: solid-4x2x2, case: {mesh: {box: [2, 1, 1], cells: [4, 2, 2]}, <<: *solid}}
      - *solid-8
      - *solid-12
      - *solid-18
      - *solid-28
    solvers: *converging
  # The paper's schemes get equal times, and their best parameters for the gap.
  - name: accuracy-2d
    settings: &equal-time {tol: 1e-3, time_limit: 5, max_iter: 1000000000, exclusive: false}
    cases: [*plane-12, *plane-24, *plane-40]
    solvers: &paper
      - da-simple
      - da-weighted
      - {name: da-penalty, options: &for-the-gap {nu_scale: 0.01}}
      - {name: da-simple, algebra: dense}
      - {name: da-penalty, algebra: dense, options: *for-the-gap}
  - name: accuracy-3d
    settings: *equal-time
    cases: [*solid-4, *solid-8]
    solvers: *paper
