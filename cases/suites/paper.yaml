description: >-
  The paper's two tables, on cases of our own with the same m, N, L and nig.
notes:
  - >-
    The paper gives no geometry, loads, γ or r, so each case here shares only its row's sizes and
    starting cost. Objective values cannot be compared with the paper's, and its CPU seconds come
    from MATLAB on other hardware.
  - >-
    The three bmat2x2 rows of the second table are not built. They have m = 4 and N = 114, and four
    bilinear cells have at most 32 unknowns.
  - >-
    The second table's cases start infeasible but have feasible designs. The paper's own may have
    none.
  - >-
    Rows are built as printed, although three look misprinted. bmat1g has the starting cost and the
    times of the rows with m = 200, not 400; bmat (2) and (3) have L = 1 but take much longer
    without the penalty than bmat (1).
  - >-
    Dense runs have a short time limit, which stops the larger ones before 5,000 steps. Dense and
    sparse runs take the same steps. Dense runs have the machine to themselves, since the speed of
    its memory decides their time.
settings: {tol: 0, max_iter: 5000, time_limit: 120, exclusive: false}
groups:
  - name: table-1
    cases:
      - &cantilever-96 {file: ../paper/cantilever-96.yaml, reference: {paper_table: 1, paper_name: tc01_s1, paper_cpu_seconds: 277}}
      - &cantilever-384 {file: ../paper/cantilever-384.yaml, reference: {paper_table: 1, paper_name: tc01_s2, paper_cpu_seconds: 1730}}
      - &corner-96 {file: ../paper/corner-96.yaml, reference: {paper_table: 1, paper_name: tc02_s1, paper_cpu_seconds: 296}}
      - &corner-384 {file: ../paper/corner-384.yaml, reference: {paper_table: 1, paper_name: tc02_s2, paper_cpu_seconds: 1850}}
      - &balcony-96 {file: ../paper/balcony-96.yaml, reference: {paper_table: 1, paper_name: tc03_s1, paper_cpu_seconds: 277}}
      - &balcony-384 {file: ../paper/balcony-384.yaml, reference: {paper_table: 1, paper_name: tc03_s2, paper_cpu_seconds: 1680}}
      - &half-mbb-300 {file: ../paper/half-mbb-300.yaml, reference: {paper_table: 1, paper_name: tc04_s1, paper_cpu_seconds: 1260}}
      - &mbb-800 {file: ../paper/mbb-800.yaml, reference: {paper_table: 1, paper_name: tc05_s1, paper_cpu_seconds: 5190}}
      - &cantilever-800 {file: ../paper/cantilever-800.yaml, reference: {paper_table: 1, paper_name: tc07_s1, paper_cpu_seconds: 5110}}
      - &wall-128 {file: ../paper/wall-128.yaml, reference: {paper_table: 1, paper_name: tc08_s1, paper_cpu_seconds: 379}}
      - &wall-512 {file: ../paper/wall-512.yaml, reference: {paper_table: 1, paper_name: tc08_s2, paper_cpu_seconds: 2480}}
      - &bridge-100 {file: ../paper/bridge-100.yaml, reference: {paper_table: 1, paper_name: tc14_s1, paper_cpu_seconds: 320}}
      - &bridge-400 {file: ../paper/bridge-400.yaml, reference: {paper_table: 1, paper_name: tc14_s2, paper_cpu_seconds: 1800}}
      - &l-bracket-128 {file: ../paper/l-bracket-128.yaml, reference: {paper_table: 1, paper_name: tc16_s1, paper_cpu_seconds: 390}}
      - &l-bracket-512 {file: ../paper/l-bracket-512.yaml, reference: {paper_table: 1, paper_name: tc16_s2, paper_cpu_seconds: 2740}}
      - &two-span-128 {file: ../paper/two-span-128.yaml, reference: {paper_table: 1, paper_name: tc17_s1, paper_cpu_seconds: 414}}
      - &two-span-512 {file: ../paper/two-span-512.yaml, reference: {paper_table: 1, paper_name: tc17_s2, paper_cpu_seconds: 2688}}
      - &panel-128 {file: ../paper/panel-128.yaml, reference: {paper_table: 1, paper_name: tc18_s1, paper_cpu_seconds: 400}}
      - &panel-512 {file: ../paper/panel-512.yaml, reference: {paper_table: 1, paper_name: tc18_s2, paper_cpu_seconds: 2570}}
      - &arch-128 {file: ../paper/arch-128.yaml, reference: {paper_table: 1, paper_name: tc18sl_s1, paper_cpu_seconds: 385}}
      - &arch-512 {file: ../paper/arch-512.yaml, reference: {paper_table: 1, paper_name: tc18sl_s2, paper_cpu_seconds: 2570}}
      - &balcony-96-l2 {file: ../paper/balcony-96-l2.yaml, reference: {paper_table: 1, paper_name: tc03_s1, paper_cpu_seconds: 424}}
      - &balcony-384-l2 {file: ../paper/balcony-384-l2.yaml, reference: {paper_table: 1, paper_name: tc03_s2, paper_cpu_seconds: 3190}}
      - &bridge-800-l3 {file: ../paper/bridge-800-l3.yaml, reference: {paper_table: 1, paper_name: tc06_s1, paper_cpu_seconds: 13700}}
      - &l-bracket-128-l2 {file: ../paper/l-bracket-128-l2.yaml, reference: {paper_table: 1, paper_name: tc16_s1, paper_cpu_seconds: 591}}
      - &l-bracket-512-l2 {file: ../paper/l-bracket-512-l2.yaml, reference: {paper_table: 1, paper_name: tc16_s2, paper_cpu_seconds: 4320}}
      - &two-span-128-l2 {file: ../paper/two-span-128-l2.yaml, reference: {paper_table: 1, paper_name: tc17_s1, paper_cpu_seconds: 599}}
      - &two-span-512-l2 {file: ../paper/two-span-512-l2.yaml, reference: {paper_table: 1, paper_name: tc17_s2, paper_cpu_seconds: 4040}}
      - &two-span-3d-100-l4 {file: ../paper/two-span-3d-100-l4.yaml, reference: {paper_table: 1, paper_name: tc09_s1 (3d), paper_cpu_seconds: 2560}}
      - &two-span-3d-512-l4 {file: ../paper/two-span-3d-512-l4.yaml, reference: {paper_table: 1, paper_name: tc09_s2 (3d), paper_cpu_seconds: 36600}}
      - &half-mbb-3d-100-l2 {file: ../paper/half-mbb-3d-100-l2.yaml, reference: {paper_table: 1, paper_name: tc10_s1 (3d), paper_cpu_seconds: 1620}}
    solvers:
      - da-simple
      - da-weighted
      # The defaults aim at the certified gap. This is the sensitivity suite's best for feasibility.
      - name: da-simple
        label: da-simple for feasibility
        options: {eta_scale: 10, design_step_scale: 0.5, dual_step_scale: 100}
      - {name: da-simple, algebra: dense, time_limit: 12, exclusive: true}
  - name: table-2
    cases:
      - &tight-cantilever-16 {file: ../paper/tight-cantilever-16.yaml, reference: {paper_table: 2, paper_name: bmat1 (1), paper_cpu_seconds: 41.89, paper_penalty_cpu_seconds: 63}}
      - &tight-cantilever-16-l2 {file: ../paper/tight-cantilever-16-l2.yaml, reference: {paper_table: 2, paper_name: bmat1 (2), paper_cpu_seconds: 59.73, paper_penalty_cpu_seconds: 88.89}}
      - &tight-balcony-16-l2 {file: ../paper/tight-balcony-16-l2.yaml, reference: {paper_table: 2, paper_name: bmat1 (3), paper_cpu_seconds: 59.66, paper_penalty_cpu_seconds: 86.58}}
      - &tight-cantilever-200 {file: ../paper/tight-cantilever-200.yaml, reference: {paper_table: 2, paper_name: bmat2 (1), paper_cpu_seconds: 661.6, paper_penalty_cpu_seconds: 23200}}
      - &tight-l-bracket-200-l2 {file: ../paper/tight-l-bracket-200-l2.yaml, reference: {paper_table: 2, paper_name: bmat2 (2), paper_cpu_seconds: 1030, paper_penalty_cpu_seconds: 23300}}
      - &tight-half-mbb-200-l2 {file: ../paper/tight-half-mbb-200-l2.yaml, reference: {paper_table: 2, paper_name: bmat2 (3), paper_cpu_seconds: 1030, paper_penalty_cpu_seconds: 24500}}
      - &tight-cantilever-400 {file: ../paper/tight-cantilever-400.yaml, reference: {paper_table: 2, paper_name: bmat (1), paper_cpu_seconds: 1770, paper_penalty_cpu_seconds: 164000}}
      - &tight-half-mbb-400 {file: ../paper/tight-half-mbb-400.yaml, reference: {paper_table: 2, paper_name: bmat (2), paper_cpu_seconds: 2790, paper_penalty_cpu_seconds: 166000}}
      - &tight-balcony-400 {file: ../paper/tight-balcony-400.yaml, reference: {paper_table: 2, paper_name: bmat (3), paper_cpu_seconds: 3140, paper_penalty_cpu_seconds: 166000}}
      - &tight-corner-400 {file: ../paper/tight-corner-400.yaml, reference: {paper_table: 2, paper_name: bmat1g, paper_cpu_seconds: 1070, paper_penalty_cpu_seconds: 23500}}
    solvers:
      - da-simple
      - da-penalty
      - {name: da-simple, algebra: dense, time_limit: 12, exclusive: true}
      - {name: da-penalty, algebra: dense, time_limit: 12, exclusive: true}
  - name: certified
    settings: {max_iter: null, time_limit: 30}
    cases: [
      *cantilever-96, *cantilever-384, *corner-96, *corner-384, *balcony-96, *balcony-384,
      *half-mbb-300, *mbb-800, *cantilever-800, *wall-128, *wall-512, *bridge-100, *bridge-400,
      *l-bracket-128, *l-bracket-512, *two-span-128, *two-span-512, *panel-128, *panel-512,
      *arch-128, *arch-512, *balcony-96-l2, *balcony-384-l2, *bridge-800-l3, *l-bracket-128-l2,
      *l-bracket-512-l2, *two-span-128-l2, *two-span-512-l2, *two-span-3d-100-l4,
      *two-span-3d-512-l4, *half-mbb-3d-100-l2, *tight-cantilever-16, *tight-cantilever-16-l2,
      *tight-balcony-16-l2, *tight-cantilever-200, *tight-l-bracket-200-l2,
      *tight-half-mbb-200-l2, *tight-cantilever-400, *tight-half-mbb-400, *tight-balcony-400,
      *tight-corner-400]
    solvers:
      - {name: split, tol: 1e-4}
      - {name: da-restart, tol: 1e-2}
