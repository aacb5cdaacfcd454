"""A second check of a certificate, which shares no code with the solvers."""
