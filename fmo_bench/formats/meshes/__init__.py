"""Mesh files: one reader for each format, and the checks that all share."""
