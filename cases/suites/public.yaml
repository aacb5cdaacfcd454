description: >-
  Kočvara's mater and shmup problems, whose optima are published, with every solver that takes them.
notes:
  - The files hold no coordinates, so there are no pictures of the designs.
  - >-
    The shmup problems limit the lowest frequency. sdp is left out on the two larger ones, whose matrix
    inequalities are too much for it.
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
  - name: shmup
    settings: {tol: 1e-6, time_limit: 120}
    cases:
      - &shmup1 {public: shmup1, problem: shmup}
      - {public: shmup2, problem: shmup}
      - {public: shmup3, problem: shmup}
    solvers: [{name: interior, repetitions: 3}, sdpa]
  - name: shmup
    settings: {tol: 1e-6}
    cases: [*shmup1]
    solvers: [sdp]
