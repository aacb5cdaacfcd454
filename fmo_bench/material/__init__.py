"""The material subproblem and its dual, which the solvers and the certifier share."""
