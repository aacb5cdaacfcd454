"""Design files: NumPy arrays, VTU, pictures and CalculiX decks."""
