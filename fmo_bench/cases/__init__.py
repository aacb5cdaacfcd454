"""From case files, meshes and SDPA files to a `Problem`."""
