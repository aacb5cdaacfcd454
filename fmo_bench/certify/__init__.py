"""The one judge of every solver: a feasible design, a lower bound and the gap."""
