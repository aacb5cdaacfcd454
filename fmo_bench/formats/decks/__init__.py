"""Input decks, which state supports and loads as well as a mesh."""
