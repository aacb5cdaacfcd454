description: >-
  How the paper's methods depend on the parameters that it does not state.
notes:
  - >-
    Parameters are multiples of the defaults: η is the radius, E and x are the two steps, and ν is
    the penalty. The defaults were tuned on the tuning cases and never on the held-out ones.
  - >-
    The group paper-sizes has the 31 cases of the paper's first table with a loose limit. Its
    parameters were tuned on those same cases, to show that the paper's result can be had.
  - >-
    At a factor of 1000 the least material allowed is feasible, and so optimal. The certified gap is
    then zero whatever the method does, and only its own design tells anything.
  - Runs take a fixed number of steps, so no result here depends on the machine's speed.
settings: {tol: 0, max_iter: 5000, time_limit: 120, exclusive: false}
groups:
  - name: sensitivity-tuning
    cases: [../paper/corner-96.yaml, ../paper/bridge-100.yaml, ../paper/tight-cantilever-16-l2.yaml]
    solvers: &settings
      - da-simple
      - {name: da-simple, label: da-simple η×0.1, options: {eta_scale: 0.1}}
      - {name: da-simple, label: da-simple η×10, options: {eta_scale: 10}}
      - {name: da-simple, label: da-simple E×0.2, options: {design_step_scale: 0.2}}
      - {name: da-simple, label: da-simple E×5, options: {design_step_scale: 5}}
      - {name: da-simple, label: da-simple x×0.2, options: {dual_step_scale: 0.2}}
      - {name: da-simple, label: da-simple x×5, options: {dual_step_scale: 5}}
      - {name: da-simple, label: da-simple x×100, options: {dual_step_scale: 100}}
      - da-weighted
      - {name: da-weighted, label: da-weighted η×0.1, options: {eta_scale: 0.1}}
      - {name: da-weighted, label: da-weighted η×10, options: {eta_scale: 10}}
      - {name: da-weighted, label: da-weighted E×0.2, options: {design_step_scale: 0.2}}
      - {name: da-weighted, label: da-weighted E×5, options: {design_step_scale: 5}}
      - {name: da-weighted, label: da-weighted x×0.2, options: {dual_step_scale: 0.2}}
      - {name: da-weighted, label: da-weighted x×5, options: {dual_step_scale: 5}}
      - {name: da-weighted, label: da-weighted x×100, options: {dual_step_scale: 100}}
      - {name: da-simple, label: da-simple η×10 E×0.5 x×100, options: {eta_scale: 10, design_step_scale: 0.5, dual_step_scale: 100}}
      - da-penalty
      - {name: da-penalty, label: da-penalty ν×0.01, options: {nu_scale: 0.01}}
      - {name: da-penalty, label: da-penalty ν×0.1, options: {nu_scale: 0.1}}
      - {name: da-penalty, label: da-penalty ν×10, options: {nu_scale: 10}}
  - name: sensitivity-held-out
    cases:
      - ../paper/wall-128.yaml
      - ../paper/l-bracket-128-l2.yaml
      - ../paper/arch-128.yaml
      - ../paper/half-mbb-3d-100-l2.yaml
    solvers: *settings
  - name: sensitivity-factor
    cases:
      - {file: ../paper/wall-128.yaml, name: wall-128-factor-3, problem: wall-128, change: {compliance: {factor: 3}}}
      - {file: ../paper/wall-128.yaml, name: wall-128-factor-30, problem: wall-128, change: {compliance: {factor: 30}}}
      - {file: ../paper/wall-128.yaml, name: wall-128-factor-1000, problem: wall-128, change: {compliance: {factor: 1000}}}
      - {file: ../paper/l-bracket-128-l2.yaml, name: l-bracket-128-l2-factor-3, problem: l-bracket-128-l2, change: {compliance: {factor: 3}}}
      - {file: ../paper/l-bracket-128-l2.yaml, name: l-bracket-128-l2-factor-30, problem: l-bracket-128-l2, change: {compliance: {factor: 30}}}
      - {file: ../paper/l-bracket-128-l2.yaml, name: l-bracket-128-l2-factor-1000, problem: l-bracket-128-l2, change: {compliance: {factor: 1000}}}
      - {file: ../paper/arch-128.yaml, name: arch-128-factor-3, problem: arch-128, change: {compliance: {factor: 3}}}
      - {file: ../paper/arch-128.yaml, name: arch-128-factor-30, problem: arch-128, change: {compliance: {factor: 30}}}
      - {file: ../paper/arch-128.yaml, name: arch-128-factor-1000, problem: arch-128, change: {compliance: {factor: 1000}}}
    solvers:
      - da-simple
      - &loose
        name: da-simple
        label: da-simple η×1000 E×25 x×2000
        options: {eta_scale: 1000, design_step_scale: 25, dual_step_scale: 2000}
  - name: sensitivity-paper-sizes
    solvers: [*loose]
    cases:
      - {file: ../paper/cantilever-96.yaml, name: cantilever-96-factor-1000, problem: cantilever-96, change: {compliance: {factor: 1000}}}
      - {file: ../paper/cantilever-384.yaml, name: cantilever-384-factor-1000, problem: cantilever-384, change: {compliance: {factor: 1000}}}
      - {file: ../paper/corner-96.yaml, name: corner-96-factor-1000, problem: corner-96, change: {compliance: {factor: 1000}}}
      - {file: ../paper/corner-384.yaml, name: corner-384-factor-1000, problem: corner-384, change: {compliance: {factor: 1000}}}
      - {file: ../paper/balcony-96.yaml, name: balcony-96-factor-1000, problem: balcony-96, change: {compliance: {factor: 1000}}}
      - {file: ../paper/balcony-384.yaml, name: balcony-384-factor-1000, problem: balcony-384, change: {compliance: {factor: 1000}}}
      - {file: ../paper/half-mbb-300.yaml, name: half-mbb-300-factor-1000, problem: half-mbb-300, change: {compliance: {factor: 1000}}}
      - {file: ../paper/mbb-800.yaml, name: mbb-800-factor-1000, problem: mbb-800, change: {compliance: {factor: 1000}}}
      - {file: ../paper/cantilever-800.yaml, name: cantilever-800-factor-1000, problem: cantilever-800, change: {compliance: {factor: 1000}}}
      - {file: ../paper/wall-128.yaml, name: wall-128-factor-1000, problem: wall-128, change: {compliance: {factor: 1000}}}
      - {file: ../paper/wall-512.yaml, name: wall-512-factor-1000, problem: wall-512, change: {compliance: {factor: 1000}}}
      - {file: ../paper/bridge-100.yaml, name: bridge-100-factor-1000, problem: bridge-100, change: {compliance: {factor: 1000}}}
      - {file: ../paper/bridge-400.yaml, name: bridge-400-factor-1000, problem: bridge-400, change: {compliance: {factor: 1000}}}
      - {file: ../paper/l-bracket-128.yaml, name: l-bracket-128-factor-1000, problem: l-bracket-128, change: {compliance: {factor: 1000}}}
      - {file: ../paper/l-bracket-512.yaml, name: l-bracket-512-factor-1000, problem: l-bracket-512, change: {compliance: {factor: 1000}}}
      - {file: ../paper/two-span-128.yaml, name: two-span-128-factor-1000, problem: two-span-128, change: {compliance: {factor: 1000}}}
      - {file: ../paper/two-span-512.yaml, name: two-span-512-factor-1000, problem: two-span-512, change: {compliance: {factor: 1000}}}
      - {file: ../paper/panel-128.yaml, name: panel-128-factor-1000, problem: panel-128, change: {compliance: {factor: 1000}}}
      - {file: ../paper/panel-512.yaml, name: panel-512-factor-1000, problem: panel-512, change: {compliance: {factor: 1000}}}
      - {file: ../paper/arch-128.yaml, name: arch-128-factor-1000, problem: arch-128, change: {compliance: {factor: 1000}}}
      - {file: ../paper/arch-512.yaml, name: arch-512-factor-1000, problem: arch-512, change: {compliance: {factor: 1000}}}
      - {file: ../paper/balcony-96-l2.yaml, name: balcony-96-l2-factor-1000, problem: balcony-96-l2, change: {compliance: {factor: 1000}}}
      - {file: ../paper/balcony-384-l2.yaml, name: balcony-384-l2-factor-1000, problem: balcony-384-l2, change: {compliance: {factor: 1000}}}
      - {file: ../paper/bridge-800-l3.yaml, name: bridge-800-l3-factor-1000, problem: bridge-800-l3, change: {compliance: {factor: 1000}}}
      - {file: ../paper/l-bracket-128-l2.yaml, name: l-bracket-128-l2-factor-1000, problem: l-bracket-128-l2, change: {compliance: {factor: 1000}}}
      - {file: ../paper/l-bracket-512-l2.yaml, name: l-bracket-512-l2-factor-1000, problem: l-bracket-512-l2, change: {compliance: {factor: 1000}}}
      - {file: ../paper/two-span-128-l2.yaml, name: two-span-128-l2-factor-1000, problem: two-span-128-l2, change: {compliance: {factor: 1000}}}
      - {file: ../paper/two-span-512-l2.yaml, name: two-span-512-l2-factor-1000, problem: two-span-512-l2, change: {compliance: {factor: 1000}}}
      - {file: ../paper/two-span-3d-100-l4.yaml, name: two-span-3d-100-l4-factor-1000, problem: two-span-3d-100-l4, change: {compliance: {factor: 1000}}}
      - {file: ../paper/two-span-3d-512-l4.yaml, name: two-span-3d-512-l4-factor-1000, problem: two-span-3d-512-l4, change: {compliance: {factor: 1000}}}
      - {file: ../paper/half-mbb-3d-100-l2.yaml, name: half-mbb-3d-100-l2-factor-1000, problem: half-mbb-3d-100-l2, change: {compliance: {factor: 1000}}}
  - name: sensitivity-long-run
    settings: {tol: 1e-2, max_iter: 1000000}
    solvers: [da-simple, da-weighted]
    cases:
      - name: cantilever-32
        case:
          mesh: {box: [2, 1], cells: [8, 4]}
          supports: [{where: {x: 0}, fix: [x, y]}]
          loads: [[{where: {x: 2, y: [0.25, 0.75]}, traction: [0, -1]}]]
          material: {min_eigenvalue: 0.001, min_trace: 0.003, max_trace: 3}
          compliance: {factor: 3}
