"""A problem: its arrays, its formulation, its material family and its standard form."""
