"""The conic formulations, and the outside solvers that are given them."""
