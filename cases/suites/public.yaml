description: >-
  Every solver on Kočvara's mater problems, whose optima are published.
notes:
  - The files hold no coordinates, so there are no pictures of the designs.
# max_iter lifts the solvers' own step limits, so that each gets the same time.
settings: {time_limit: 5, max_iter: 1000000000, exclusive: false}
groups:
  - name: mater
    cases:
      - {public: mater-1, problem: mater}
      - {public: mater-2, problem: mater}
      - {public: mater-3, problem: mater}
    solvers:
      - {name: sdp, tol: 1e-4}
      - {name: clarabel, tol: 1e-6}
      - {name: sdpa, tol: 1e-6}
      - {name: interior, tol: 1e-6}
      - {name: cholesky, tol: 1e-3}
      - {name: split, tol: 1e-5}
      - {name: da-restart, tol: 1e-3}
      - {name: pdhg, tol: 1e-3}
      - da-simple
      - da-weighted
      - {name: da-penalty, options: {nu_scale: 0.01}}
