"""Exit statuses."""

RESULT, FAILED, BAD_INPUT, INFEASIBLE = 0, 1, 2, 3
