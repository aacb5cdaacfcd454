description: >-
  Twelve well-known problems at three sizes each, to a certified 1e-3 and 1e-6.
notes:
  - >-
    Every run has one core and a minute. A solver that meets its limit is skipped on the larger sizes
    of that problem.
  - >-
    The solvers that decide the leads are measured three times: split, interior, and clarabel, the
    fastest outside solver. The others are measured once.
  - >-
    The outside solvers go to 1e-6 on the small and medium cases only, which saves a quarter of the
    suite's time.
  - >-
    da-weighted stands for the paper's methods, of which the sensitivity suite finds it the best.
    It and da-restart take only the four problems with one compliance limit, free material and no
    fixed cells.
settings: {time_limit: 60, max_iter: 1000000000, exclusive: false}
# Groups of one name are one group: each entry gives some of its solvers the cases that suit them.
groups:
  - name: to-1e-6
    ladder: true
    settings: {tol: 1e-6}
    solvers: [{name: interior, repetitions: 3}, {name: split, repetitions: 3}]
    # The bounds come from `python -m benchmarks.classic_bounds`.
    cases: &all
      - &mbb-small {file: ../classic/mbb-small.yaml, problem: mbb, reference: {bounds: [135.955952685, 135.955954176]}}
      - &mbb-medium {file: ../classic/mbb-medium.yaml, problem: mbb, reference: {bounds: [138.541134071, 138.541137887]}}
      - &mbb-large {file: ../classic/mbb-large.yaml, problem: mbb, reference: {bounds: [140.214154924, 140.214155746]}}
      - &michell-small {file: ../classic/michell-small.yaml, problem: michell, reference: {bounds: [0.867382922821, 0.867382988362]}}
      - &michell-medium {file: ../classic/michell-medium.yaml, problem: michell, reference: {bounds: [0.755604594221, 0.755604596715]}}
      - &michell-large {file: ../classic/michell-large.yaml, problem: michell, reference: {bounds: [0.685449047671, 0.685449085475]}}
      - &l-bracket-small {file: ../classic/l-bracket-small.yaml, problem: l-bracket, reference: {bounds: [0.226352371354, 0.226352373406]}}
      - &l-bracket-medium {file: ../classic/l-bracket-medium.yaml, problem: l-bracket, reference: {bounds: [0.209312734728, 0.20931273669]}}
      - &l-bracket-large {file: ../classic/l-bracket-large.yaml, problem: l-bracket, reference: {bounds: [0.204942776757, 0.204942777727]}}
      - &bridge-small {file: ../classic/bridge-small.yaml, problem: bridge, reference: {bounds: [0.930220069261, 0.930220087331]}}
      - &bridge-medium {file: ../classic/bridge-medium.yaml, problem: bridge, reference: {bounds: [0.885057955067, 0.885058037451]}}
      - &bridge-large {file: ../classic/bridge-large.yaml, problem: bridge, reference: {bounds: [0.872341634683, 0.872341673467]}}
      - &plate-with-hole-small {file: ../classic/plate-with-hole-small.yaml, problem: plate-with-hole, reference: {bounds: [3.48119225733, 3.4811923212]}}
      - &plate-with-hole-medium {file: ../classic/plate-with-hole-medium.yaml, problem: plate-with-hole, reference: {bounds: [3.45640319207, 3.45640327475]}}
      - &plate-with-hole-large {file: ../classic/plate-with-hole-large.yaml, problem: plate-with-hole, reference: {bounds: [3.44129486276, 3.4412948809]}}
      - &wheel-small {file: ../classic/wheel-small.yaml, problem: wheel, reference: {bounds: [1.04394767646, 1.04394768104]}}
      - &wheel-medium {file: ../classic/wheel-medium.yaml, problem: wheel, reference: {bounds: [1.03270656428, 1.03270657278]}}
      - &wheel-large {file: ../classic/wheel-large.yaml, problem: wheel, reference: {bounds: [1.03080967506, 1.03080971985]}}
      - &two-bar-small {file: ../classic/two-bar-small.yaml, problem: two-bar, reference: {bounds: [0.339801492014, 0.339801516306]}}
      - &two-bar-medium {file: ../classic/two-bar-medium.yaml, problem: two-bar, reference: {bounds: [0.33911331697, 0.339113341569]}}
      - &two-bar-large {file: ../classic/two-bar-large.yaml, problem: two-bar, reference: {bounds: [0.33871591418, 0.33871594282]}}
      - &deep-beam-small {file: ../classic/deep-beam-small.yaml, problem: deep-beam, reference: {bounds: [711645989350, 711646005587]}}
      - &deep-beam-medium {file: ../classic/deep-beam-medium.yaml, problem: deep-beam, reference: {bounds: [673159017550, 673159029058]}}
      - &deep-beam-large {file: ../classic/deep-beam-large.yaml, problem: deep-beam, reference: {bounds: [664223202817, 664223211894]}}
      - &cantilever-3d-small {file: ../classic/cantilever-3d-small.yaml, problem: cantilever-3d, reference: {bounds: [0.501752600778, 0.501752604674]}}
      - &cantilever-3d-medium {file: ../classic/cantilever-3d-medium.yaml, problem: cantilever-3d, reference: {bounds: [0.431834782946, 0.431834801387]}}
      - &cantilever-3d-large {file: ../classic/cantilever-3d-large.yaml, problem: cantilever-3d, reference: {bounds: [0.394769235485, 0.394769254409]}}
      - &torsion-small {file: ../classic/torsion-small.yaml, problem: torsion, reference: {bounds: [153.455634807, 153.455648823]}}
      - &torsion-medium {file: ../classic/torsion-medium.yaml, problem: torsion, reference: {bounds: [122.994931261, 122.994934231]}}
      - &torsion-large {file: ../classic/torsion-large.yaml, problem: torsion, reference: {bounds: [108.588119983, 108.588123223]}}
      - &bracket-3d-small {file: ../classic/bracket-3d-small.yaml, problem: bracket-3d, reference: {bounds: [385.079511342, 385.079512408]}}
      - &bracket-3d-medium {file: ../classic/bracket-3d-medium.yaml, problem: bracket-3d, reference: {bounds: [359.356835723, 359.356839017]}}
      - &bracket-3d-large {file: ../classic/bracket-3d-large.yaml, problem: bracket-3d, reference: {bounds: [339.577920064, 339.577922082]}}
      - &table-3d-small {file: ../classic/table-3d-small.yaml, problem: table-3d, reference: {bounds: [8.75431960461, 8.75431963443]}}
      - &table-3d-medium {file: ../classic/table-3d-medium.yaml, problem: table-3d, reference: {bounds: [9.5530056989, 9.5530058803]}}
      - &table-3d-large {file: ../classic/table-3d-large.yaml, problem: table-3d, reference: {bounds: [9.89365403398, 9.89365408896]}}
  - name: to-1e-6
    ladder: true
    settings: {tol: 1e-6}
    solvers: [{name: clarabel, repetitions: 3}, sdpa, sdp]
    cases: [
      *mbb-small, *mbb-medium, *michell-small, *michell-medium, *l-bracket-small, *l-bracket-medium,
      *bridge-small, *bridge-medium, *plate-with-hole-small, *plate-with-hole-medium, *wheel-small,
      *wheel-medium, *two-bar-small, *two-bar-medium, *deep-beam-small, *deep-beam-medium,
      *cantilever-3d-small, *cantilever-3d-medium, *torsion-small, *torsion-medium,
      *bracket-3d-small, *bracket-3d-medium, *table-3d-small, *table-3d-medium]
  - name: to-1e-6
    settings: {tol: 1e-6}
    solvers: [cholesky]
    cases: [
      *mbb-small, *michell-small, *l-bracket-small, *bridge-small, *plate-with-hole-small,
      *wheel-small, *two-bar-small, *deep-beam-small, *cantilever-3d-small, *torsion-small,
      *bracket-3d-small, *table-3d-small]
  - name: to-1e-3
    ladder: true
    solvers: [{name: split, repetitions: 3}, cholesky, pdhg, {name: clarabel, repetitions: 3}, sdpa, sdp]
    cases: *all
  - name: to-1e-3
    ladder: true
    solvers: [da-restart, da-weighted]
    cases: [
      *michell-small, *michell-medium, *michell-large, *l-bracket-small, *l-bracket-medium,
      *l-bracket-large, *two-bar-small, *two-bar-medium, *two-bar-large, *cantilever-3d-small,
      *cantilever-3d-medium, *cantilever-3d-large]
