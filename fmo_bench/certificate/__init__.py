"""What checks every solver: a feasible design, a lower bound, and a second check of both."""
