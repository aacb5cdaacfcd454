"""`interior`: a primal–dual interior-point method."""
