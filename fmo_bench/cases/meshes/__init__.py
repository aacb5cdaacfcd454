"""Mesh files, from their bytes to a checked `Domain`."""
