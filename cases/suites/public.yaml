description: >-
  Every solver on Kočvara's mater problems, whose optima are published.
notes:
  - The files hold no coordinates, so there are no pictures of the designs.
settings: {time_limit: 60}
groups:
  - name: mater
    cases: [{public: mater-1}, {public: mater-2}, {public: mater-3}]
    solvers:
      - {name: sdp, tol: 1e-4}
      - {name: cholesky, tol: 1e-3}
      - {name: split, tol: 1e-5}
      - {name: da-restart, tol: 1e-3, max_iter: 50000}
      - {name: da-simple, max_iter: 5000}
      - {name: da-weighted, max_iter: 5000}
      - {name: da-penalty, max_iter: 5000}
