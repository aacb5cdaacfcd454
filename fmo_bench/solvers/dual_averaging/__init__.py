"""Dual averaging: the paper's three variants, and one with restarts."""
