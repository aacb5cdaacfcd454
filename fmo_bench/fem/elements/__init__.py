"""Reference cells, element spaces, and the strain matrices B."""
