"""Isolated runs, their tables and the regression gate."""
