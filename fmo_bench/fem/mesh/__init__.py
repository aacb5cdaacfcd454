"""Meshes in memory: topology, selections and subdivision."""
